"""The model, and the one residual that every solver shares."""

from collections.abc import Callable, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import no_annotations
from ufl import grad, inner

from ..errors import InputError, choice
from ..geometry.domain import Domain, as_domain
from ..memory import check_memory
from ..options import SolverOptions
from ..parallel import largest, smallest
from .constraints import Constraints
from .interpolation import Density, Interpolation, Sigmoid, is_sharp
from .loads import Drive, Fixed, Force, check_movable, moved
from .materials import Expr, Material, deformation_gradient, energy_density, piola_stress
from .medium import Regularization, Softness, ThirdMedium
from .quadrature import Gauss

_ELEMENTS = {  # the first of each is the default
    "quadrilateral": {"Q8": ("S", 2), "Q9": ("Q", 2), "Q1": ("Q", 1)},
    "hexahedron": {"Q1": ("Q", 1), "Q2": ("Q", 2)},
    "triangle": {"P2": ("P", 2), "P1": ("P", 1)},
    "tetrahedron": {"P2": ("P", 2), "P1": ("P", 1)},
}


class Model:
    """A hyperelastic solid in a third medium, with its supports and loads. In 2D it is in plane strain.

    Parameters
    ----------
    domain
        A :class:`Domain` or a Firedrake mesh.
    material
        A :class:`NeoHookean`, or any function from the 3×3 deformation gradient to a UFL energy density.
    supports
        One :class:`Fixed` or several.
    drive
        One :class:`Drive` or several. They all follow the stroke.
    loads
        Any of :class:`Traction`, :class:`PointForce` and :class:`BodyForce`. They all follow the load factor.
    medium
        A :class:`ThirdMedium`.
    interpolation
        :class:`Sigmoid`, the default, or :class:`Density`.
    element
        ``"Q8"`` (default), ``"Q9"`` or ``"Q1"`` on quadrilaterals; ``"Q1"`` (default) or ``"Q2"`` on hexahedra;
        ``"P2"`` (default) or ``"P1"`` on triangles and tetrahedra.
    allow_overlap
        Do not check whether solid passes through solid: for leaving contact out on purpose, on a mesh with no
        void or with a material whose energy does not use det F.

    Attributes
    ----------
    domain
        The :class:`Domain`.
    space, design_space
        The Firedrake spaces of the displacement and of a design that can be optimized.
    dx
        The cell measure, with the model's quadrature.
    """

    @no_annotations
    def __init__(
        self,
        domain: Domain | fd.MeshGeometry,
        material: Material,
        supports: Fixed | Sequence[Fixed] = (),
        drive: Drive | Sequence[Drive] = (),
        loads: Force | Sequence[Force] = (),
        *,
        medium: ThirdMedium | None = None,
        interpolation: Interpolation | None = None,
        element: str | None = None,
        allow_overlap: bool = False,
    ) -> None:
        self.domain, self.material, self.allow_overlap = as_domain(domain), material, allow_overlap
        self.supports, self.drives = _listed("supports", supports, Fixed), _listed("drive", drive, Drive)
        self.loads = _listed("loads", loads, Force)
        (self.medium,) = _listed("medium", medium or ThirdMedium(), ThirdMedium)
        (self.interpolation,) = _listed("interpolation", interpolation or Sigmoid(), Interpolation)
        elements = _ELEMENTS[self.domain.cell]
        self.element = element or next(iter(elements))
        choice(f"element, on a mesh of {self.domain.cell} cells,", self.element, elements)
        if self.element == "P1" and self.medium.regularized and not self.medium.interior_penalty:
            raise InputError(
                "The regularization cannot see P1 elements, whose second derivatives vanish in every "
                'cell. Use interior_penalty=True or element="P2".'
            )
        family, self.degree = elements[self.element]
        self.space = fd.VectorFunctionSpace(self.domain.mesh, family, self.degree)
        check_memory(self.space.dim(), self.domain.dim, self.domain.comm)
        self.design_space = fd.FunctionSpace(self.domain.mesh, "CG", 1)
        self.dx = self.medium.quadrature.measure(self.domain, self.degree)
        self.design_dx = Gauss().measure(self.domain, self.degree)
        self.points = self.medium.quadrature.space(self.domain, self.degree)
        self.constraints = Constraints(self.domain, self.space, self.supports, self.drives)
        self.drive_area = sum(self.domain.area(drive.boundary) for drive in self.drives)
        self.bulk, self.shear = self._moduli()
        self.regularization = Regularization(self.medium, self.domain, self.degree, self.bulk, self.shear)
        self.cache: dict[Any, Any] = {}  # compiled solvers and the like, which live as long as the model
        self.external_work(fd.Function(self.design_space), fd.TestFunction(self.space))  # refuses bad loads now

    def on(self, domain: Domain, rename: Callable[[Any], Any] = lambda name: name, **changes: Any) -> "Model":
        """This model on another mesh of the same geometry, with any of its arguments changed."""
        check_movable("The material", self.material(fd.Constant(np.eye(3))))
        settings = {
            "supports": self.supports,
            "drive": self.drives,
            "loads": self.loads,
            "medium": self.medium,
            "interpolation": self.interpolation,
            "element": self.element,
            "allow_overlap": self.allow_overlap,
        } | changes
        for name in "supports", "drive", "loads":
            settings[name] = [moved(item, self.domain, domain, rename) for item in settings[name]]
        return Model(domain, self.material, **settings)

    @property
    def resists_inversion(self) -> bool:
        """Whether the material's energy depends on det F, which is what makes crushed void carry load."""
        slack = fd.Function(self.points)
        energy = energy_density(self.material, deformation_gradient(fd.Function(self.space)), slack)
        return slack in ufl.algorithms.extract_coefficients(energy)

    def softness(self, field: fd.Function) -> Softness:
        """The medium's factors for this design."""
        solid = ufl.conditional(self.interpolation.density(field) > 0.5, 1, 0)
        return self.medium.sized(self.domain, solid if is_sharp(field) else None)

    def stiffness(self, field: fd.Function, softness: Softness | None = None) -> Expr:
        """The stiffness relative to the solid's."""
        contrast = (softness or self.softness(field)).contrast
        return contrast + (1 - contrast) * self.interpolation.stiffness(field)

    def external_work(self, field: Expr, v: Expr) -> ufl.Form:
        """The work of the forces on `v`, at a load factor of 1."""
        return sum((force.work(self, field, v) for force in self.loads), ufl.Form([]))

    def residual(
        self,
        u: Expr,
        v: Expr,
        field: fd.Function,
        load: Expr,
        slack: Expr | None = None,
        softness: Softness | None = None,
    ) -> ufl.Form:
        """The virtual work on `v`. It vanishes at equilibrium if `v` moves no support and no drive.

        `slack` belongs to Newton's method, and is zero at a solution. `softness` is by default that of `field` now.
        """
        P = piola_stress(self.material, deformation_gradient(u), slack)
        softness = softness or self.softness(field)
        work = self.stiffness(field, softness) * inner(P, grad(v)) * self.dx
        if self.medium.regularized:
            void = self.interpolation.void(field)
            work += self.regularization.work(u, v, softness.regularization, void, is_sharp(field))
        return work - self.external_work(field, load * v) if self.loads else work

    def density(self, design: fd.Function) -> Expr:
        """The physical density of a design, as UFL."""
        return self.interpolation.density(self.field(design))

    def field(self, design: fd.Function, options: SolverOptions | None = None) -> fd.Function:
        """Check a design, and return the field that the residual takes."""
        self.check(design)
        return self.interpolation.field(self.domain, design, options or SolverOptions())

    def check(self, design: fd.Function) -> None:
        """Refuse what is no design of this model."""
        if not isinstance(design, fd.Function) or design.ufl_shape:
            raise InputError(
                f"A design is a scalar Firedrake Function, not {type(design).__name__}. "
                "tmfire.design and tmfire.layout make one."
            )
        if design.function_space().mesh() is not self.domain.mesh:
            raise InputError("The design lives on another mesh than the model. tmfire.transfer moves it over.")
        comm, values = self.domain.comm, design.dat.data_ro
        if not np.isfinite(largest(comm, np.abs(values))):
            raise InputError("The design has NaN or infinite values.")
        if isinstance(self.interpolation, Density) and largest(comm, np.abs(values - 0.5)) > 0.5 + 1e-9:
            raise InputError(
                "With Density the design must lie in [0, 1], but it spans "
                f"{smallest(comm, values):g} to {largest(comm, values):g}."
            )

    def _moduli(self) -> tuple[float, float]:
        """The small-strain bulk and shear moduli, from the energy's curvature at rest."""
        if not callable(self.material):
            raise InputError(f"material must be a function from F to an energy, not {self.material!r}.")
        strain = fd.Constant(np.zeros((3, 3)))
        t = ufl.variable(fd.Constant(0))
        energy = energy_density(self.material, ufl.Identity(3) + t * strain)
        if getattr(energy, "ufl_shape", None) != ():
            raise InputError("material must return a scalar UFL expression, the energy density.")

        def mean(expression: Expr, direction: np.ndarray) -> float:
            strain.assign(direction)
            return float(fd.assemble(expression * fd.dx(domain=self.domain.mesh, degree=1))) / self.domain.volume

        slope, curvature = ufl.diff(energy, t), ufl.diff(ufl.diff(energy, t), t)
        bulk, shear = mean(curvature, np.eye(3)) / 9, mean(curvature, np.diag([1.0, -1, 0])) / 4
        if not (0 < bulk < np.inf and 0 < shear < np.inf):
            raise InputError(
                f"The material is not stable at rest: its bulk modulus is {bulk:g} and its shear "
                f"modulus {shear:g}. Both must be positive."
            )
        if abs(mean(slope, np.eye(3))) > 1e-8 * bulk:
            raise InputError("The material is under stress at rest: its energy must be least at F = I.")
        return bulk, shear


def _listed(name: str, items: Any, kind: Any) -> list[Any]:
    items = [] if items is None else list(items) if isinstance(items, list | tuple) else [items]
    for item in items:
        if not isinstance(item, kind):
            kinds = " or ".join(k.__name__ for k in getattr(kind, "__args__", [kind]))
            raise InputError(f"{name} takes {kinds}, not {item!r}.")
    return items
