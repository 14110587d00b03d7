"""What an optimizer yields, and what an optimization returns."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import firedrake as fd

from ..analysis.state import SolveError, State
from ..mechanics.model import Model
from .objectives import Integral
from .problem import Problem


@dataclass(frozen=True, eq=False)
class Update:
    """One accepted design.

    Attributes
    ----------
    design
        A Firedrake Function.
    states
        Its :class:`State` at each control point.
    numbers
        Its row of the history, with the index under ``"update"``.
    """

    design: fd.Function
    states: Sequence[State]
    numbers: Mapping[str, float]
    converged: bool = False
    memory: Mapping[str, Any] = field(default_factory=dict, repr=False)  # what the optimizer needs to go on


@dataclass(frozen=True, eq=False)
class Result:
    """The end of an optimization.

    Attributes
    ----------
    problem, method
        What was solved, and by which optimizer.
    design, states
        The last design, and its :class:`State` at each control point.
    history
        For each column of ``history.csv``, an array with one entry for each update.
    reason
        Why it stopped: ``"stationary"``, ``"update limit"``, or ``"failed"`` in a :class:`SolveError`.
    """

    problem: Problem
    method: Any
    design: fd.Function
    states: Sequence[State]
    history: Mapping[str, Any]
    reason: str


def audit(from_rest: Callable[[], None], index: int, final: bool) -> None:
    """Load the design from rest if that is due. Followed from design to design, a state can end up on a branch that
    loading never reaches: a hook may hold that in truth slips before it catches."""
    if final or index % 20 == 0:
        try:
            from_rest()
        except SolveError as error:
            if final:
                warnings.warn(
                    f"Loading the last design from rest fails, so its states are unconfirmed. {error}", stacklevel=2
                )


def scores(model: Model, terms: Sequence[Integral], integrals: Sequence[float]) -> dict[str, float]:
    """The objective; and the misfit, which is its terms that need a state."""
    values = [term.value(float(x), model) for term, x in zip(terms, integrals, strict=True)]
    return {
        "objective": sum(values),
        "misfit": sum(x for term, x in zip(terms, values, strict=True) if term.needs_state),
    }
