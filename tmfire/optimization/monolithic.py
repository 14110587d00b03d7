"""The paper's optimizer: backward Euler in pseudo-time, each step solved by Newton on the coupled system."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import firedrake as fd
import numpy as np

from ..analysis.assembly import peak, store, vector
from ..analysis.linear import Breakdown
from ..analysis.newton import positive_update
from ..analysis.state import SolveError, State
from ..analysis.stepping import LONGEST_STEP, Path
from ..errors import InputError, number
from ..mechanics.interpolation import Sigmoid
from ..options import SolverOptions
from ..parallel import largest
from .coupled import CoupledSystem, Unknowns
from .problem import Problem
from .records import Update, audit, scores
from .team import Team

#: The most that χ moves in a first step; and in a step beyond which Δt does not grow.
FIRST_MOVE, LONG_MOVE = 0.2, 2.0
#: If Newton's method fails for a step that would move χ less than this, the branch of equilibria ends here.
COLLAPSE = 2e-3
#: Newton's method stops at a correction of this size, reuses its matrices below the next, and has so many tries.
CONVERGED, CLOSE, ITERATION_LIMIT = 1e-2, 0.15, 7


@dataclass(frozen=True)
class Monolithic:
    r"""The second-order optimizer of Bluhm, Sigmund and Poulios (2021), for a :class:`Sigmoid` design.

    Parameters
    ----------
    tolerance
        It stops when a change of :math:`\chi` by 1, in the root mean square, can gain no more than this share of the
        objective, to first order.
    length
        The length :math:`l_t` over which design changes are smoothed; by default the interface width.
    """

    tolerance: float = 1e-4
    length: float | None = None

    def __post_init__(self) -> None:
        number("tolerance", self.tolerance, least=0)
        if self.length is not None:
            number("length", self.length, least=0)

    def check(self, problem: Problem) -> None:
        if not isinstance(problem.model.interpolation, Sigmoid):
            raise InputError("Monolithic needs the unbounded Sigmoid design. For Density, use method=MMA().")
        if problem.constraints:
            raise InputError("Monolithic takes the volume constraint only. For others, use method=MMA().")
        if not problem.widths:
            raise InputError("Monolithic needs an InterfaceWidth in the objective, or χ grows without bound.")

    def updates(
        self,
        problem: Problem,
        design: fd.Function,
        options: SolverOptions,
        team: Team,
        indices: range,
        memory: Mapping[str, Any],
    ) -> Iterator[Update]:
        """The start, or the update that `memory` recalls, and then one update after another."""
        problem.set_update(None)
        flow = _Flow(problem, float(problem.widths[0]) if self.length is None else self.length, options, team)

        def stationary(update: Update) -> bool:
            return index >= problem.last_scheduled and flow.feasible and update.numbers["stationarity"] < self.tolerance

        for index in indices:
            problem.set_update(index)
            if index > indices[0]:
                flow.advance()
                audit(flow.from_rest, index, final=index == indices[-1] or stationary(flow.record()))
            elif memory:
                flow.recall(memory)
            else:
                flow.begin(design)
            yield replace(update := flow.record(), converged=stationary(update))


class _Flow:
    """The design's way through pseudo-time."""

    def __init__(self, problem: Problem, length: float, options: SolverOptions, team: Team) -> None:
        self.problem, self.model, self.team = problem, problem.model, team
        self.system = CoupledSystem(problem, length, options, team)
        self.newton = self.system.newton
        self.velocity: Unknowns | None = None
        self._recorded: tuple[Unknowns, Update] | None = None
        self.dt, self.reach, self.scale, self.iterations, self.leaps = 0.0, 10 * COLLAPSE, 0.0, 0, 0

    def begin(self, design: fd.Function) -> None:
        self.x = self._with_adjoints(vector(design), 0.0, self._states(vector(design), None))
        self.dt = FIRST_MOVE / max(peak(self._descent()), 1e-300)

    def advance(self) -> None:
        """One update: the longest step that Newton's method can solve, or a leap where there is none."""
        speed, share = peak(self._descent()), 1.0
        for attempt in itertools.count():
            # A start above the volume limit sheds material at a pace of its own, which the last step does not predict.
            limit = max(float(self.problem.volume_fraction), self.volume * (1 - 0.05 * share))
            try:
                x, iterations = self._implicit_step(limit, predict=attempt < 2 and self.feasible)
                break
            except Breakdown:
                self.dt, share = self.dt / 3, share / 3
            if self.velocity is not None:
                speed = peak(self.velocity.chi)
            if attempt >= 8 or (attempt and self.dt * speed < COLLAPSE):
                self._leap()
                return
        change = x.plus(-1, self.x)
        self.x, self.velocity = x, change.plus(1 / self.dt - 1, change)
        self.reach = 10 * COLLAPSE if peak(change.chi) > self.reach else self.reach
        if iterations <= 5 and not attempt:
            self.dt *= min(2 if iterations < 5 else 1.5, max(1, LONG_MOVE / max(peak(change.chi), 1e-300)))

    def from_rest(self) -> None:
        """Take the states that loading from rest gives, if they are other ones."""
        found = self._states(self.x.chi, None)
        if any(self._distance(u, kept) > 2e-3 for u, kept in zip(found, self.x.u, strict=True)):
            self._restart(self._with_adjoints(self.x.chi, self.x.mu, found))

    def record(self) -> Update:
        if self._recorded is None or self._recorded[0] is not self.x:
            self._recorded = self.x, self._record()
        return self._recorded[1]

    def _record(self) -> Update:
        system, model = self.system, self.model
        system.evaluate(self.x)
        self.volume = system.volume
        self.feasible = self.volume <= float(self.problem.volume_fraction) * (1 + 1e-4)
        owners = system.owners
        numbers = scores(
            model,
            [term for owner in owners for term in owner.terms.terms],
            np.concatenate([owner.integrals for owner in owners]).tolist(),
        )
        self.scale = self.scale or abs(numbers["objective"])
        descent = self._descent()
        gain = math.sqrt(descent.dot(system.damping * descent) * model.domain.volume)
        numbers |= {
            "volume_fraction": self.volume,
            "time_step": self.dt,
            "iterations": self.iterations,
            "stationarity": gain / max(abs(numbers["objective"]), 1e-3 * self.scale, 1e-300),
            "leaps": self.leaps,
        }
        if model.drives:
            numbers |= {f"force_{j}": point.force for j, point in enumerate(system.points, 1)}
        design = store(fd.Function(model.design_space, name="design"), self.x.chi)
        states = [
            State(
                model,
                design,
                design,
                store(fd.Function(model.space, name="displacement"), u),
                *point.level,
                point.force,
            )
            for u, point in zip(self.x.u, system.points, strict=True)
        ]
        return Update(design, states, numbers, memory=self._memory())

    def _implicit_step(self, limit: float, predict: bool) -> tuple[Unknowns, int]:
        ratio, x = self.newton.volume_ratio, self.x
        if predict and self.velocity is not None:
            thetas = {j: positive_update(*ratio(x.u[j], self.dt * self.velocity.u[j])) for j in self.team.mine}
            x = x.plus(self.dt, self.velocity)
        else:
            thetas = {j: ratio(x.u[j])[0] for j in self.team.mine}
        size = before = math.inf
        for iteration in range(1, ITERATION_LIMIT + 1):
            self.iterations += 1
            fresh = size > CLOSE
            slacks = {j: theta - ratio(x.u[j])[0] for j, theta in thetas.items()}
            self.system.evaluate(x, slacks, linearize=fresh)
            step = self.system.step(x, self.x.chi, self.dt, limit, 3e-2, fresh)
            changes = {j: ratio(x.u[j], step.u[j])[1] - slack for j, slack in slacks.items()}
            strain = self.team.largest(np.concatenate([np.abs(changes[j] / thetas[j]) for j in thetas]))
            # One measure for all: a change of 1 in χ counts as 2 % of the domain in u.
            size = max(peak(step.chi), 50 * max(map(peak, step.u)) / self.model.domain.size, 0.3 * min(strain, 3))
            if size > 20 or (iteration > 2 and size > 1.5 * before):
                break
            x, thetas, before = x.plus(1, step), {j: positive_update(thetas[j], changes[j]) for j in thetas}, size
            if size < CONVERGED:
                self._check(x)
                return x, iteration
        raise Breakdown("Newton's method does not converge")

    def _check(self, x: Unknowns) -> None:
        def check(j: int) -> None:
            if largest(self.newton.comm, -self.newton.volume_ratio(x.u[j])[0]) >= 0:
                raise Breakdown("a cell is inverted")
            self.newton.check_overlap(x.u[j])

        self.system.set_design(x.chi)
        self.team.each(check)

    def _leap(self) -> None:
        """Cross a limit point, where the branch of equilibria ends and no Δt helps: move on, and let the body snap."""
        self.system.evaluate(self.x)
        direction = self._descent() if self.velocity is None else self.velocity.chi
        direction = direction / max(peak(direction), 1e-300)
        # Leaps that follow each other grow, until the design is clear of the place.
        reach, self.reach = self.reach, min(3 * self.reach, 1.0)
        for move in reach, 4 * reach, -reach:
            try:
                chi = self._within_volume(self.x.chi + move * direction)
                self._restart(self._with_adjoints(chi, self.x.mu, self._states(chi, self.x.u)))
                return
            except SolveError:
                if move < 0:
                    raise

    def _restart(self, x: Unknowns) -> None:
        self.x, self.velocity, self.leaps = x, None, self.leaps + 1
        self.dt = FIRST_MOVE / max(peak(self._descent()), 1e-300)

    def _within_volume(self, chi: Any) -> Any:
        """Lower χ evenly where it is free, if it has more volume than both the limit and the design before."""
        limit, free = max(float(self.problem.volume_fraction), self.volume), chi.duplicate()
        free.array[:] = ~self.problem.held
        for _ in range(3):
            volume, slope = self.system.volume_of(chi)
            chi = chi - (max(volume - limit, 0) / slope.dot(free)) * free
        return chi

    def _distance(self, u: Any, other: Any) -> float:
        """How far apart two displacements are in the solid, relative to their size."""
        weight = self.model.interpolation.density(self.newton.field)
        gap, size = (
            fd.assemble(weight * store(self.newton.u, values) ** 2 * self.model.design_dx) for values in (u - other, u)
        )
        return math.sqrt(gap / size)

    def _states(self, chi: Any, guesses: list[Any] | None) -> list[Any]:
        """The displacements of a design: from the `guesses` if they lead to an equilibrium, or else from rest."""
        newton, found = self.newton, []
        self.system.set_design(chi)

        def solve() -> tuple[list[Any], int]:
            before = newton.iterations
            for j, level in enumerate(self.problem.levels):
                try:
                    if guesses is None:
                        raise Breakdown
                    found.append(Path(newton, newton.at(level, guesses[j])).relax(level))
                except Breakdown:
                    earlier = self.problem.predecessor(j)
                    found.append(Path(newton, None if earlier is None else found[earlier]).advance(level, LONGEST_STEP))
            return [state.u for state in found], newton.iterations - before

        displacements, iterations = self.team.lead(solve)  # one load path passes through all control points
        self.iterations += iterations
        return displacements

    def _with_adjoints(self, chi: Any, mu: float, u: list[Any]) -> Unknowns:
        try:
            return self.system.with_adjoints(chi, mu, u)
        except Breakdown as failure:
            raise SolveError(f"The design has no adjoint: {failure}.") from None

    def _descent(self) -> Any:
        """χ's rate of change at the evaluated design: the steepest descent that the volume constraint allows."""
        system = self.system
        descent, g = -system.riesz.solve(system.gradient(self.x)), system.volume_chi
        if system.volume >= float(self.problem.volume_fraction) * (1 - 1e-4) and g.dot(descent) > 0:
            across = system.riesz.solve(g)
            descent.axpy(-g.dot(descent) / g.dot(across), across)
        return descent

    def _memory(self) -> dict[str, Any]:
        memory: dict[str, Any] = {"counters": np.array([self.dt, self.reach, self.scale, self.iterations, self.leaps])}
        for name, x in ("x", self.x), ("velocity", self.velocity):
            if x is not None:
                memory |= {f"{name}_chi": store(fd.Function(self.model.design_space), x.chi), f"{name}_mu": x.mu}
                memory |= {f"{name}_sigma_{j}": sigma for j, sigma in enumerate(x.sigma)}
                memory |= {
                    f"{name}_{part}_{j}": store(fd.Function(self.model.space), values)
                    for part in ("u", "adjoint")
                    for j, values in enumerate(getattr(x, part))
                }
        return memory

    def recall(self, memory: Mapping[str, Any]) -> None:
        def unknowns(name: str) -> Unknowns:
            points = range(len(self.problem.levels))
            u, adjoint = ([vector(memory[f"{name}_{part}_{j}"]) for j in points] for part in ("u", "adjoint"))
            return Unknowns(
                vector(memory[f"{name}_chi"]),
                float(memory[f"{name}_mu"]),
                u,
                adjoint,
                [memory[f"{name}_sigma_{j}"] for j in range(len(points) + 1)],
            )

        self.x, self.velocity = unknowns("x"), unknowns("velocity") if "velocity_chi" in memory else None
        self.dt, self.reach, self.scale, iterations, leaps = memory["counters"].tolist()
        self.iterations, self.leaps = int(iterations), int(leaps)
