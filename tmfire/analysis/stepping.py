"""Load stepping: from one equilibrium to the next, through contact and snaps."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import stop_annotating

from ..errors import InputError, count, number, point
from ..mechanics.model import Model
from ..options import SolverOptions
from ..parallel import gather
from .linear import Breakdown
from .newton import TOLERANCE, Iterate, Level, Newton
from .overlap import Overlap
from .state import Curve, PenetrationError, SolveError, State

#: The longest step where the user has set none. In one stride, a part could pass right through a thin one.
LONGEST_STEP = 1 / 4
#: A leg with more snaps than this is crawling, and an error says more than a wait.
MOST_SNAPS = 15


class Path:
    """Follows the equilibria of the design that `newton` is set to, from `start` or from rest."""

    def __init__(self, newton: Newton, start: Iterate | None = None, tolerance: float = TOLERANCE) -> None:
        self.newton, self.model, self.tolerance = newton, newton.model, tolerance
        self._history = [start or newton.at(Level(), 0 * newton.lift)]
        self._step = math.inf  # as a share of the way to the next level

    @property
    def now(self) -> Iterate:
        return self._history[-1]

    def advance(self, level: Level, longest: float = 1.0) -> Iterate:
        """Go straight to `level`, in as many steps as it takes."""
        start, done, step = np.array(self.now.level), 0.0, self._step
        snap_step, shortest = self.newton.snap_step, self.newton.snap_step / 40
        snaps = 0
        while self.now.level != level:
            step = min(step, longest)
            to = done + step if done + 1.01 * step < 1 else 1.0
            target = level if to == 1 else Level(*(start + to * (np.array(level) - start)).tolist())
            before = self.newton.iterations
            try:
                self._accept(self.newton.solve(self._predict(target), target, self.tolerance))
            except Breakdown as failure:
                step = (to - done) / self.newton.cut
                if step >= snap_step or (isinstance(failure, Overlap) and step >= shortest):
                    continue
                if isinstance(failure, Overlap):
                    raise self._error(failure) from None
                snaps += 1
                if snaps > MOST_SNAPS:
                    raise self._error(failure) from None
                try:
                    self.relax(target)
                except Breakdown as last:
                    if step >= shortest:
                        step /= 4
                        continue
                    raise self._error(last) from None
                step = snap_step
            step *= 2 if self.newton.iterations - before <= self.newton.easy else 1
            done = to
        self._step = min(step, 1.0)
        return self.now

    def settle(self) -> Iterate:
        """Find equilibrium at the present level again, after a small change of the design, or raise Breakdown."""
        self._accept(self.newton.solve(self.now, self.now.level, self.tolerance))
        del self._history[:-1]
        return self.now

    def resume(self) -> Iterate:
        """Find equilibrium at the present level again, after any change of the design."""
        try:
            try:
                return self.settle()
            except Breakdown:
                return self.relax(self.now.level)
        except Breakdown as failure:
            raise self._error(failure) from None

    def relax(self, level: Level) -> Iterate:
        """Creep to an equilibrium at `level` against a viscosity that fades: the way through a snap."""
        state, viscosity, failure = self.now, 1e-2, Breakdown("the body does not come to rest")
        for _ in range(80):
            try:
                moved = self._checked(self.newton.solve(state, level, 1e-3 if viscosity else self.tolerance, viscosity))
            except Breakdown as error:
                viscosity, failure = max(4 * viscosity, 1e-7), error
                if viscosity > 1e3:
                    break
                continue
            if not viscosity:
                self._history = [moved]
                return moved
            state, viscosity = moved, viscosity / 3 if viscosity > 1e-7 else 0.0
        raise failure

    def _accept(self, state: Iterate) -> None:
        self._history = [*self._history[-2:], self._checked(state)]

    def _checked(self, state: Iterate) -> Iterate:
        self.newton.check_overlap(state.u)
        return state

    def _predict(self, level: Level) -> Iterate:
        """Extrapolate from the last states that lie on a straight line to `level`."""
        ahead = np.subtract(level, self.now.level)
        axis, known, times = np.abs(ahead).argmax(), [self.now], [0.0]
        for state in self._history[-2::-1]:
            behind = np.subtract(state.level, self.now.level)
            t = behind[axis] / ahead[axis]
            if not (t < times[-1] - 0.1 and np.allclose(behind, t * ahead, rtol=1e-9, atol=0)):
                break
            known.append(state)
            times.append(t)
        if len(known) == 1 or not self.newton.extrapolates:
            return self.now
        u = 0 * self.now.u
        u.maxpy([math.prod((1 - s) / (t - s) for s in times if s != t) for t in times], [state.u for state in known])
        trend = (known[0].theta / known[1].theta) ** (-1 / times[1])
        return Iterate(level, u, self.now.theta * np.clip(trend, 0.5, 2))

    def _error(self, failure: Breakdown) -> SolveError:
        model, now = self.model, self.now
        at = " and ".join(
            f"{name} {value:.6g}"
            for name, value, used in zip(now.level._fields, now.level, (model.drives, model.loads), strict=True)
            if used
        )
        if isinstance(failure, Overlap):
            return PenetrationError(
                f"Beyond {at}, {failure}, however short the step. The void may not wrap the surfaces that meet: "
                "extend the domain so that at least one layer of void cells surrounds them. If it does, refine the "
                "mesh there or raise the medium's regularization.",
                failure.place,
            )
        J = gather(model.domain.comm, now.theta)
        place = gather(model.domain.comm, model.domain.nodes(model.points))[J.argmin()]
        return SolveError(
            f"No equilibrium beyond {at}: {failure}. The smallest J is {J.min():.1e}, at {point(place)}. If that is "
            "in the void, raise the medium's contrast and regularization tenfold, or refine the mesh there. If it is "
            "in the solid, the load may be more than the part can bear.",
            place,
        )


def checked_level(model: Model, stroke: Any, load: Any) -> Level:
    """The level of a `stroke` and a `load` factor. Forces act in full unless `load` says otherwise."""
    level = Level(number("stroke", stroke), number("load", 1.0 if load is None else load))
    if level.stroke and not model.drives:
        raise InputError("A stroke needs a drive, and the model has none. Forces follow `load`.")
    if load is not None and level.load and not model.loads:
        raise InputError("A load factor needs forces, and the model has no loads. Drives follow `stroke`.")
    return level if model.loads else Level(level.stroke, 0.0)


def load_path(model: Model, stroke: Any, load: Any, steps: int) -> list[Level]:
    """From rest through each given stroke and load, in `steps` equal steps to each."""
    try:
        strokes, loads = np.broadcast_arrays(*(np.atleast_1d(np.array(x, dtype=object)) for x in (stroke, load)))
    except ValueError:
        raise InputError("stroke and load must be lists of the same length, or single numbers.") from None
    corners = [Level(), *(checked_level(model, s, f) for s, f in zip(strokes, loads, strict=True))]
    if not any(map(any, corners)):
        raise InputError("Nothing loads the model: give a stroke for its drive, or give it loads.")
    return [
        Level(*map(float, level))
        for a, b in zip(corners, corners[1:], strict=False)
        for level in np.linspace(a, b, count("steps", steps) + 1)[1:]
    ]


def load_steps(
    model: Model, design: fd.Function, levels: Sequence[Level], options: SolverOptions, solver: type[Newton] = Newton
) -> Iterator[State]:
    """The state at each level. A SolveError carries those that converged."""
    with stop_annotating():
        model.check(design)
        design = design.copy(deepcopy=True)
        field = model.field(design, options)
        path, softness = Path(solver.of(model, field, options)), model.softness(field)
    states: list[State] = []

    def state(iterations: int) -> State:
        return path.newton.state(design, field, path.now.level, path.now.u, iterations)

    for level in levels:
        with stop_annotating():
            path.newton.set_field(field, softness)  # the consumer may have solved for another design meanwhile
            before = path.newton.iterations
            try:
                path.advance(level)
            except SolveError as error:
                moved = path.now.level != ((states[-1].stroke, states[-1].load) if states else Level())
                error.curve = Curve(states + [state(path.newton.iterations - before)] * moved)
                raise
            states.append(state(path.newton.iterations - before))
        yield states[-1]
