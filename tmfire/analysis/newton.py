"""Newton's method for equilibrium, with the volume ratio as an unknown of its own.

In contact J falls to 1e-4 or less, and a step that is right to first order inverts cells at second order. So the
material sees θ = J + slack at each quadrature point. θ stays positive, and Newton drives the slack to zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from ufl import grad, inner

from ..mechanics.materials import Expr, deformation_gradient, energy_density
from ..mechanics.medium import Softness
from ..mechanics.model import Model
from ..options import SolverOptions
from ..parallel import largest
from .assembly import Kernel, add_into, peak, store, vector
from .linear import LARGE, Breakdown, LinearSolver
from .overlap import Overlap, find_overlap
from .state import State

#: The last correction, relative to the displacement. The error is at least three times smaller.
TOLERANCE = 1e-5
ITERATION_LIMIT = 30
#: Below this volume ratio a point counts as crushed.
CRUSHED = 0.1


class Level(NamedTuple):
    """How far the model is loaded."""

    stroke: float = 0.0
    load: float = 0.0


@dataclass(frozen=True)
class Iterate:
    """A displacement that meets the drives at `level`, with θ at this rank's quadrature points."""

    level: Level
    u: PETSc.Vec
    theta: np.ndarray


class VolumeRatio:
    """J, and its change along a step, at the quadrature points."""

    def __init__(self, model: Model) -> None:
        self.u, self.du = fd.Function(model.space), fd.Function(model.space)
        J = ufl.det(deformation_gradient(self.u))
        if model.allow_overlap and not model.resists_inversion:  # then cells are free to pass through themselves
            J = 1 + fd.Constant(0) * J
        # Each test function is 1 at one point and 0 at the others. Firedrake repeats an assembly with less overhead
        # than an interpolation.
        test = fd.TestFunction(fd.VectorFunctionSpace(model.domain.mesh, model.points.ufl_element(), dim=2))
        self._weights = Kernel(fd.TestFunction(model.points) * model.dx)().array.copy()
        self._weighted = Kernel(inner(ufl.as_vector([J, ufl.derivative(J, self.u, self.du)]), test) * model.dx)

    def __call__(self, u: PETSc.Vec, du: PETSc.Vec | None = None) -> np.ndarray:
        store(self.u, u)
        if du is not None:
            store(self.du, du)
        return self._weighted().array_r.reshape(-1, 2).T / self._weights


def positive_update(theta: np.ndarray, change: np.ndarray) -> np.ndarray:
    """θ + change to first order, and positive always: growth is linear in θ, and shrinkage in the pressure, ~1/θ."""
    return theta * np.exp(np.arcsinh(change / theta))


class Newton:
    """Finds equilibrium near a guess, for designs in one function space."""

    #: How load stepping treats this solver: whether to extrapolate a guess; the factor that cuts a failed step; the
    #: share of a leg below which a failure is taken for a snap; and the iterations up to which a step may grow.
    extrapolates, cut, snap_step, easy = True, 2, 1 / 50, 15

    def __init__(self, model: Model, design_space: fd.FunctionSpace, options: SolverOptions) -> None:
        self.model, self.comm = model, model.domain.comm
        self.u, self.field = fd.Function(model.space), fd.Function(design_space)
        self.load, self.slack = fd.Constant(0), fd.Function(model.points)
        du, v = fd.TrialFunction(model.space), fd.TestFunction(model.space)
        self.softness = Softness(fd.Constant(0), fd.Constant(0))
        R = self.work(v)
        self.residual = Kernel(self.at_zero_slack(R))

        # A pressure p adds p cof(∇δu) : ∇v to the tangent, which is indefinite. While p is still far from its
        # solution that term wrecks the step in crushed cells; |p| ∇δu : ∇v outweighs it. It fades as θ settles.
        slack, stiffness = ufl.variable(self.slack), model.stiffness(self.field, self.softness)
        p = stiffness * ufl.diff(energy_density(model.material, deformation_gradient(self.u), slack), slack)
        self._caution = fd.Function(model.points)
        self.tangent = Kernel(fd.derivative(R, self.u) + self._caution * abs(p) * inner(grad(du), grad(v)) * model.dx)
        self._damping = Kernel(
            fd.Constant(model.shear) * (stiffness + self.softness.regularization) * inner(grad(du), grad(v)) * model.dx
        )
        self.volume_ratio = VolumeRatio(model)
        self.linear = LinearSolver.on(model.constraints, options, model.domain.dim == 3 and model.space.dim() >= LARGE)
        self.lift = vector(model.constraints.lift)
        self.iterations = self.corrections = 0  # steps with a new tangent, and with the last one's factors

    @classmethod
    def of(cls, model: Model, field: fd.Function, options: SolverOptions) -> "Newton":
        """The model's solver, compiled once, set to `field`."""
        if cls is Newton and model.medium.newton == "plain":
            return PlainNewton.of(model, field, options)
        key = cls, field.ufl_element(), options
        if key not in model.cache:
            model.cache[key] = cls(model, field.function_space(), options)
        model.cache[key].set_field(field)
        return model.cache[key]

    def work(self, v: Expr) -> ufl.Form:
        """The model's residual, at whatever `set_field` and `set_state` set."""
        return self.model.residual(self.u, v, self.field, self.load, self.slack, self.softness)

    def at_zero_slack(self, form: ufl.Form) -> ufl.Form:
        """What `form` becomes, to first order, when the slack is taken up."""
        return form - fd.derivative(form, self.slack, self.slack)

    def set_field(self, field: fd.Function, softness: Softness | None = None) -> None:
        store(self.field, vector(field))
        for own, value in zip(self.softness, softness or self.model.softness(field), strict=True):
            own.assign(float(value))

    def set_state(
        self, level: Level, u: PETSc.Vec, slack: np.ndarray | float = 0.0, caution: np.ndarray | float = 0.0
    ) -> None:
        """Where `residual` and `tangent` are taken. With no `caution` the tangent is exact."""
        store(self.u, u)
        self.load.assign(level.load)
        self.slack.dat.data_wo[:] = slack
        self._caution.dat.data_wo[:] = caution

    def at(self, level: Level, u: PETSc.Vec) -> Iterate:
        return Iterate(level, u, self.volume_ratio(u)[0])

    def state(self, design: fd.Function, field: fd.Function, level: Level, u: PETSc.Vec, iterations: int = 0) -> State:
        """What users get of an equilibrium of the field that is set."""
        self.set_state(level, u)
        displacement = store(fd.Function(self.model.space, name="displacement"), u)
        return State(self.model, design, field, displacement, *level, self.residual().dot(self.lift), iterations)

    def check_overlap(self, u: PETSc.Vec) -> None:
        if overlap := find_overlap(self.model, self.field, store(self.u, u)):
            raise Overlap(*overlap)

    def solve(self, guess: Iterate, level: Level, tolerance: float = TOLERANCE, viscosity: float = 0.0) -> Iterate:
        """Equilibrium at `level`, or a Breakdown. A `viscosity` resists motion away from the guess."""
        u, theta, stroke = guess.u, guess.theta, level.stroke - guess.level.stroke
        damping = viscosity * self._damping() if viscosity else None
        scale, size, strain, fresh = max(peak(u), 1e-9 * self.model.domain.size), np.inf, 1.0, True
        last = self.iterations + ITERATION_LIMIT
        while self.iterations < last:
            J = self.volume_ratio(u)[0]
            self.set_state(level, u, theta - J, min(1, strain / 3) * (theta < CRUSHED))
            du = self._step(stroke, damping, u - guess.u, fresh)
            change = J + self.volume_ratio(u, du)[1] - theta
            strain = largest(self.comm, np.abs(change / theta))
            if peak(du) > 2 * self.model.domain.size or strain > 1e9:
                raise Breakdown("Newton's method diverges")
            u, theta, stroke = u + du, positive_update(theta, change), 0.0
            # The residual cannot see a void this soft, so convergence is judged by the step.
            scale = max(scale, peak(u))
            size, before = peak(du) / scale, size
            fast = size < 0.3 * before
            at_rounding = fresh and not fast and size < 1e-7
            if strain < 1e-2 and (size < tolerance and fast or at_rounding):
                found = self.at(level, u)
                if largest(self.comm, np.abs(found.theta / theta - 1)) < 1e-2:
                    return found
            fresh = not (0 < size < 1e-3 and strain < 0.1 and (fresh or fast))
        raise Breakdown("Newton's method does not converge")

    def _step(self, stroke: float, damping: PETSc.Mat | None, moved: PETSc.Vec, fresh: bool = True) -> PETSc.Vec:
        """The Newton step from the state that is set, with `stroke` still to go; on old factors unless `fresh`."""
        r = self.residual() if damping is None else self.residual() + damping * moved
        if fresh:
            K = self.tangent()
            if damping is not None:
                add_into(K, 1, damping)
            if stroke:  # the first step spreads the drive's move, which would crush the cells next to it
                r += stroke * (K * self.lift)
            self.iterations += 1
            self.linear.factor(K)
        self.corrections += not fresh
        return stroke * self.lift - self.linear.solve(r)


class PlainNewton(Newton):
    """Textbook Newton with no slack: each step is shortened until it shrinks no J more than tenfold."""

    extrapolates, cut, snap_step, easy = False, 4, 1e-4, ITERATION_LIMIT

    def solve(self, guess: Iterate, level: Level, tolerance: float = TOLERANCE, viscosity: float = 0.0) -> Iterate:
        now, stroke = self.at(level, guess.u), level.stroke - guess.level.stroke
        damping = viscosity * self._damping() if viscosity else None
        # A long step that converges slowly is wandering, and rounding decides which of the void's equilibria it ends
        # in. Cutting it sooner keeps the result repeatable.
        for _ in range(20 if abs(stroke) > 0.01 * self.model.domain.size else ITERATION_LIMIT):
            self.set_state(level, now.u)
            du, length = self._step(stroke, damping, now.u - guess.u), 1.0
            while largest(self.comm, 0.1 * now.theta - (trial := self.at(level, now.u + length * du)).theta) >= 0:
                length *= 0.7
                if length < 1e-4:
                    raise Breakdown("every step inverts a cell")
            now, stroke = trial, stroke * (1 - length)
            if length == 1 and peak(du) < max(tolerance / 10, 1e-9) * self.model.domain.size:
                return now
        raise Breakdown("Newton's method does not converge")
