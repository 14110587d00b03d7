"""The forward solve as one block on pyadjoint's tape.

Firedrake's solve block derives the adjoint, tangent and Hessian from the residual. This one replaces only how
equations are solved: a replay steps the load, and the linear solves share one factorization.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import firedrake as fd
import firedrake.adjoint  # noqa: F401  (registers Firedrake's types with pyadjoint)
from firedrake.adjoint_utils.blocks import GenericSolveBlock
from pyadjoint import annotate_tape, get_working_tape, stop_annotating

from ..errors import InputError
from ..mechanics.model import Model
from ..options import SolverOptions
from ..parallel import largest
from .assembly import store, vector
from .linear import Breakdown, LinearSolver
from .newton import Iterate, Level, Newton
from .state import Curve, SolveError, State
from .stepping import LONGEST_STEP, Path, checked_level

#: A replay starts from the last solution only if no density has changed by more than this. After a larger change
#: that solution could lead to an equilibrium that loading from rest does not reach, such as a hook that has slipped.
NEARBY = 0.25
#: Derivatives and line searches need more digits than a curve does.
TOLERANCE = 1e-11


def solve(
    model: Model,
    design: fd.Function,
    stroke: Any = 0.0,
    load: Any = None,
    *,
    start: State | None = None,
    solver_parameters: Mapping[str, Any] | None = None,
    options_prefix: str | None = None,
) -> State:
    """The equilibrium at one `stroke` and `load` factor, reached in adaptive steps.

    While pyadjoint annotates, the solve is taped. Any Function that it depends on can then be a ``Control``: the
    design, a load's field, or a Function on an ``"R"`` space that serves as `stroke`, `load` or material constant.

    Parameters
    ----------
    load
        The factor on the model's forces; by default 1.
    start
        A state of the same design to go on from, in place of rest.
    solver_parameters, options_prefix
        PETSc options for the linear solves. If given, they override those of an LU factorization by MUMPS, one by one.

    Raises
    ------
    SolveError
        If no equilibrium is found, or (:class:`PenetrationError`) if solid passes through solid.
    """
    level = checked_level(model, stroke, load)
    if start is not None and start.model is not model:
        raise InputError("start must be a state of the same model.")
    model.check(design)
    if not annotate_tape():  # the state outlives changes to the caller's Function
        design = design.copy(deepcopy=True)
    options = SolverOptions.of(solver_parameters, options_prefix)
    return solve_at(
        model,
        design,
        model.field(design, options),
        stroke if isinstance(stroke, fd.Function) else level.stroke,
        load if isinstance(load, fd.Function) else level.load,
        start,
        options,
    )


def solve_at(
    model: Model,
    design: fd.Function,
    field: fd.Function,
    stroke: Any,
    load: Any,
    start: State | None,
    options: SolverOptions,
) -> State:
    with stop_annotating():
        newton = Newton.of(model, field, options)
        before = newton.iterations
        path = Path(newton, _iterate(newton, start), TOLERANCE)
        try:
            if start is not None:
                path.settle()
            path.advance(_level(stroke, load), LONGEST_STEP)
        except Breakdown:
            raise InputError("start is not an equilibrium of this design.") from None
        except SolveError as error:
            error.curve = Curve([newton.state(design, field, path.now.level, path.now.u)])
            raise
        state = newton.state(design, field, path.now.level, path.now.u, newton.iterations - before)
    if annotate_tape():
        block = EquilibriumBlock(model, field, stroke, load, path.now, start, options)
        get_working_tape().add_block(block)
        block.add_output(block.func.create_block_variable())
        state.displacement.assign(block.func + block.stroke * model.constraints.lift)
        state.displacement._equilibrium_block = block
    return replace(state, stroke=stroke, load=load)


def _level(stroke: Any, load: Any) -> Level:
    return Level(float(stroke), float(load))


def _iterate(newton: Newton, state: State | None) -> Iterate | None:
    return None if state is None else newton.at(_level(state.stroke, state.load), vector(state.displacement))


class EquilibriumBlock(GenericSolveBlock):
    """R(w + stroke · φ; v) = 0, for w and v that move no support and no drive."""

    def __init__(
        self,
        model: Model,
        field: fd.Function,
        stroke: Any,
        load: Any,
        solution: Iterate,
        start: State | None,
        options: SolverOptions,
    ) -> None:
        self.model, self.field, self.solution, self.newton = model, field, solution, Newton.of(model, field, options)
        self.stroke, self.load = (x if isinstance(x, fd.Function) else fd.Constant(x) for x in (stroke, load))
        self.before = None if start is None else getattr(start.displacement, "_equilibrium_block", None)
        self.linear_solver, self.factored, self.warm = LinearSolver.on(model.constraints, options), False, True
        with stop_annotating():
            self.density, self.origin = self._density(), _iterate(self.newton, start)
            w = self._free_part()
        u = w + self.stroke * model.constraints.lift
        self.softness = model.softness(field)
        R = model.residual(u, fd.TestFunction(model.space), field, self.load, softness=self.softness)
        super().__init__(R, 0, w, [])

    def __str__(self) -> str:
        return f"tmfire.solve at {self.solution.level}"

    def prepare_recompute_component(self, inputs: Any, relevant_outputs: Any) -> None:
        return None

    def recompute_component(self, inputs: Any, block_variable: Any, idx: int, prepared: None) -> fd.Function:
        with self._taped_inputs() as newton:
            level, density = _level(self.stroke, self.load), self._density()
            nearby = (
                self.warm
                and largest(newton.comm, abs(density - self.density)) <= NEARBY
                and all(abs(new - old) <= 0.05 * abs(old) for new, old in zip(level, self.solution.level, strict=True))
            )
            try:
                if not nearby:
                    raise Breakdown
                path = Path(newton, self.solution, TOLERANCE)
                path.settle()
            except Breakdown:
                path = Path(newton, self.before.solution if self.before else self.origin, TOLERANCE)
                if self.origin is not None:  # a start that this tape does not replay is still the old design's
                    path.resume()
            self.solution, self.density, self.factored = path.advance(level, LONGEST_STEP), density, False
        return self._free_part()

    def _assemble_and_solve_adj_eq(self, form: Any, rhs: fd.Cofunction, compute_bdy: bool) -> tuple[fd.Function, None]:
        return self._solve(rhs, transpose=True), None

    def _assemble_and_solve_tlm_eq(self, matrix: Any, rhs: fd.Cofunction, result: Any, bcs: Any) -> fd.Function:
        return self._solve(rhs, transpose=False)

    def _solve(self, rhs: fd.Cofunction, transpose: bool) -> fd.Function:
        try:
            if not self.factored:
                with self._taped_inputs() as newton:
                    newton.set_state(self.solution.level, self.solution.u)
                    self.linear_solver.factor(newton.tangent())
                self.factored = True
            return store(fd.Function(self.model.space), self.linear_solver.solve(vector(rhs), transpose))
        except Breakdown as failure:
            self.factored = False
            raise SolveError(f"The state at {self.solution.level} has no derivative: {failure}.") from None

    @contextmanager
    def _taped_inputs(self) -> Iterator[Newton]:
        """Lend the inputs their values on the tape, so that the compiled solver sees them."""
        inputs = [x for x in self.get_dependencies() if isinstance(x.output, fd.Function) and x.output is not self.func]
        own, taped = [x.output.dat.data_ro.copy() for x in inputs], [x.saved_output.dat.data_ro.copy() for x in inputs]
        try:
            for x, values in zip(inputs, taped, strict=True):
                x.output.dat.data_wo[:] = values
            self.newton.set_field(self.field, self.softness)
            yield self.newton
        finally:
            for x, values in zip(inputs, own, strict=True):
                x.output.dat.data_wo[:] = values

    def _density(self) -> Any:
        density = self.model.interpolation.density(self.field)
        return fd.Function(self.field.function_space()).interpolate(density).dat.data_ro

    def _free_part(self) -> fd.Function:
        lift = vector(self.model.constraints.lift)
        return store(fd.Function(self.model.space), self.solution.u - self.solution.level.stroke * lift)
