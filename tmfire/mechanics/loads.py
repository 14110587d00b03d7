"""Supports, drives and forces. Drives scale with the stroke, forces with the load factor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import no_annotations
from ufl import dot

from ..errors import InputError, choice, number
from ..geometry.domain import Boundary, Domain
from .materials import Expr

if TYPE_CHECKING:
    from .model import Model


def axis(name: str, dim: int) -> int:
    choice(f"An axis in {dim}D", name, "xyz"[:dim])
    return "xyz".index(name)


def vector(name: str, value: Any, dim: int) -> Expr:
    """A UFL vector from an axis such as ``"x"`` or ``"-y"``, from numbers, or from UFL."""
    if isinstance(value, str):
        value = np.eye(dim)[axis(value.removeprefix("-"), dim)] * (-1 if value.startswith("-") else 1)
    if isinstance(value, Sequence | np.ndarray) and len(value):
        value = ufl.as_vector([x if isinstance(x, ufl.classes.Expr) else fd.Constant(number(name, x)) for x in value])
    if getattr(value, "ufl_shape", None) != (dim,):
        raise InputError(f"{name} must be a vector of {dim} components.")
    return value


@dataclass(frozen=True)
class Fixed:
    """Holds `boundary` still: along all axes, or along those in `axes`, such as ``"y"`` or ``"xz"``."""

    boundary: Boundary
    axes: str | None = None

    def components(self, dim: int) -> list[int]:
        return [axis(name, dim) for name in self.axes or "xyz"[:dim]]


@dataclass(frozen=True, eq=False)
class Drive:
    """Moves `boundary` by the stroke times `direction`.

    Parameters
    ----------
    direction
        An axis such as ``"x"`` or ``"-y"``, which leaves the others free; or a vector, in which ``None`` leaves a
        component free. In pointwise mode the components may be UFL expressions of position. They are read
        once, when the model is made, so they cannot be controls or schedules.
    mode
        ``"rigid"`` moves every point alike. ``"pointwise"`` gives each point its own displacement. ``"mean"``
        prescribes only the mean displacement along `direction`, with a uniform traction, so that the boundary
        can turn.
    """

    boundary: Boundary
    direction: Any
    mode: str = "rigid"

    def __post_init__(self) -> None:
        choice("mode", self.mode, ("rigid", "mean", "pointwise"))
        if self.mode != "pointwise" and any(isinstance(x, ufl.classes.Expr) for x in self._entries()):
            raise InputError(f'A {self.mode} drive takes numbers as its direction. For UFL, use mode="pointwise".')
        if all(x is None or (not isinstance(x, (ufl.classes.Expr, str)) and x == 0) for x in self._entries()):
            raise InputError("A drive's direction must not be zero. To hold a boundary, use Fixed.")

    def _entries(self) -> list[Any]:
        return (
            list(self.direction)
            if isinstance(self.direction, Sequence | np.ndarray | ufl.classes.Expr)
            else [self.direction]
        )

    def motion(self, dim: int) -> Expr:
        """The displacement per unit stroke."""
        given = self.direction if isinstance(self.direction, str) else [0 if x is None else x for x in self._entries()]
        return vector("A drive's direction", given, dim)

    def components(self, dim: int) -> list[int]:
        """The components that are prescribed at every point."""
        if self.mode == "mean":
            return []
        if isinstance(self.direction, str):
            return [axis(self.direction.removeprefix("-"), dim)]
        return [i for i, x in enumerate(self._entries()) if x is not None]


@dataclass(frozen=True, eq=False)
class Traction:
    """A dead `traction`, force per undeformed area, on `boundary`. Its components may be UFL."""

    boundary: Boundary
    traction: Any

    def work(self, model: "Model", field: Expr, v: Expr) -> ufl.Form:
        return model.domain.integral(dot(vector("traction", self.traction, model.domain.dim), v), self.boundary)


@dataclass(frozen=True, eq=False)
class BodyForce:
    """A dead `force` per undeformed volume of solid, such as its weight. It scales with the density."""

    force: Any

    def work(self, model: "Model", field: Expr, v: Expr) -> ufl.Form:
        return model.interpolation.density(field) * dot(vector("force", self.force, model.domain.dim), v) * model.dx


@dataclass(frozen=True, eq=False)
class PointForce:
    """A dead `force` at `point`, which may be any point of the domain."""

    point: Sequence[float]
    force: Any

    def work(self, model: "Model", field: Expr, v: Expr) -> ufl.Form:
        dx = fd.dx(domain=model.domain.mesh, degree=2 * model.degree + 1)
        if self not in model.cache:
            model.cache[self] = _dirac(model.domain, model.degree, [number("point", x) for x in self.point], dx)
        return model.cache[self] * dot(vector("force", self.force, model.domain.dim), v) * dx


def moved(item: Any, old: Domain, new: Domain, rename: Callable[[Any], Any]) -> Any:
    """A support, drive or force for another mesh: its UFL gets that mesh's coordinates."""

    def carry(value: Any) -> Any:
        if isinstance(value, ufl.classes.Expr):
            check_movable(f"A {type(item).__name__}", value)
            return ufl.replace(value, {fd.SpatialCoordinate(old.mesh): fd.SpatialCoordinate(new.mesh)})
        has_ufl = isinstance(value, list | tuple) and any(isinstance(x, ufl.classes.Expr) for x in value)
        return [carry(x) for x in value] if has_ufl else value

    given = vars(item)
    carried = {name: (rename if name == "boundary" else carry)(value) for name, value in given.items()}
    # What has not changed stays the same object, since an objective may name a drive.
    return item if all(carried[name] is given[name] for name in given) else replace(item, **carried)


def check_movable(name: str, expression: Expr) -> None:
    if ufl.algorithms.extract_coefficients(expression):
        raise InputError(
            f"{name} uses a Function, which cannot go to another mesh. Give numbers, or UFL of the position."
        )


@no_annotations
def _dirac(domain: Domain, degree: int, point: list[float], dx: ufl.Measure) -> fd.Function:
    """The polynomial δ on one cell with ∫ δ v dx = v(point). With it a point force is a plain UFL form."""
    if len(point) != domain.dim:
        raise InputError(f"A point force in {domain.dim}D needs {domain.dim} coordinates, not {point}.")
    spot = fd.VertexOnlyMesh(domain.mesh, [point], missing_points_behaviour="ignore", tolerance=1e-9)
    values, space = fd.FunctionSpace(spot, "DG", 0), fd.FunctionSpace(domain.mesh, domain.broken, degree)
    if not values.dim():
        raise InputError(f"The point force at {tuple(point)} lies outside the mesh.")
    test = fd.TestFunction(space)
    evaluation = fd.assemble(fd.interpolate(test, fd.Cofunction(values.dual()).assign(1)))
    mass = fd.Tensor(fd.TrialFunction(space) * test * dx)
    return fd.assemble(mass.inv * fd.AssembledVector(evaluation))


Force = Traction | BodyForce | PointForce
