"""A problem on a private pyadjoint tape."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import firedrake as fd
import pyadjoint
from pyadjoint import Control, ReducedFunctional, Tape, no_annotations

from ..analysis.linear import SolverOptions
from ..analysis.state import SolveError, State
from ..analysis.taping import EquilibriumBlock, solve_at
from .objectives import Integral, Objective

if TYPE_CHECKING:
    from .problem import Problem


class Recording:
    """One converged solve for each control point, and the integral of every term."""

    def __init__(self, problem: "Problem", design: fd.Function, options: SolverOptions) -> None:
        self.problem, self.tape, model = problem, Tape(), problem.model
        with pyadjoint.stop_annotating():
            model.check(design)
            self.design = design.copy(deepcopy=True)
        with _taping(self.tape):
            self.control = Control(self.design, riesz_map="L2")
            field = model.field(self.design)
            self._states: list[State] = []
            for j, level in enumerate(problem.levels):
                earlier = problem.predecessor(j)
                self._states.append(
                    solve_at(
                        model, self.design, field, *level, None if earlier is None else self._states[earlier], options
                    )
                )
            at = dict(zip(problem.levels, self._states, strict=True))
            self.integrals: dict[Integral, Any] = {
                term: fd.assemble(problem.form(term, at[problem.level(term)] if term.needs_state else self._states[0]))
                for term in [*problem.terms, problem.volume]
            }
        self._replay = RecoveringFunctional(self.integrals[problem.volume], self.control, tape=self.tape)

    def functional(self, objective: Objective) -> ReducedFunctional:
        """An objective made of the recorded terms, at the weights that they have now."""
        tape = self.tape.copy()  # it shares the solves, and the recording does not grow as weights change
        with _taping(tape):
            value = sum(term.value(self.integrals[term], self.problem.model) for term in objective.terms)
        with pyadjoint.stop_annotating():
            for block in tape.get_blocks()[len(self.tape.get_blocks()) :]:  # taped with the first design's integrals
                block.recompute()
        return RecoveringFunctional(value, self.control, tape=tape)

    def evaluate(self, design: fd.Function) -> None:
        """Replay the tape at `design`."""
        self._replay(design)

    def from_rest(self) -> None:
        """Replay the tape at the same design, without starting from the last solutions."""
        blocks = [block for block in self.tape.get_blocks() if isinstance(block, EquilibriumBlock)]
        design = _taped(self.design)
        try:
            for block in blocks:
                block.warm = False
            ReducedFunctional.__call__(self._replay, design)
        finally:
            for block in blocks:
                block.warm = True
            self._replay(design)

    def integral(self, term: Integral) -> float:
        """A term's integral at the design evaluated last."""
        return float(self.integrals[term].block_variable.saved_output)

    def value(self, objective: Objective) -> float:
        return sum(term.value(self.integral(term), self.problem.model) for term in objective.terms)

    @no_annotations
    def states(self) -> list[State]:
        """Copies of the states at the design evaluated last."""
        design, field = (_taped(x) for x in (self.design, self._states[0].field))
        return [
            replace(state, design=design, field=field, displacement=_taped(state.displacement))
            for state in self._states
        ]


@contextmanager
def _taping(tape: Tape) -> Iterator[None]:
    was_on = pyadjoint.annotate_tape()
    with pyadjoint.set_working_tape(tape):
        pyadjoint.continue_annotation()
        try:
            yield
        finally:
            if not was_on:
                pyadjoint.pause_annotation()


class RecoveringFunctional(ReducedFunctional):
    """After a failed evaluation it returns to the last design that worked, so that its tape stays consistent."""

    @no_annotations
    def __call__(self, values: Any) -> Any:
        last = [control.tape_value().copy(deepcopy=True) for control in self.controls]
        try:
            return super().__call__(values)
        except SolveError:
            super().__call__(last)
            raise


def _taped(function: fd.Function) -> fd.Function:
    return function.block_variable.saved_output.copy(deepcopy=True)
