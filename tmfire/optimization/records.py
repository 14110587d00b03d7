"""What an optimizer yields, and what an optimization returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import firedrake as fd

from ..analysis.state import State
from ..mechanics.model import Model
from .objectives import Integral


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
        Its row of the history.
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
    design, states
        The last design, and its :class:`State` at each control point.
    history
        For each column of ``history.csv``, an array with one entry for each update.
    reason
        Why it stopped: ``"stationary"``, ``"update limit"``, or ``"failed"`` in a :class:`SolveError`.
    """

    design: fd.Function
    states: Sequence[State]
    history: Mapping[str, Any]
    reason: str


def scores(model: Model, terms: Sequence[Integral], integrals: Sequence[float]) -> dict[str, float]:
    """The objective; and the misfit, which is its terms that need a state."""
    values = [term.value(float(x), model) for term, x in zip(terms, integrals, strict=True)]
    return {"objective": sum(values), "misfit": sum(x for term, x in zip(terms, values, strict=True) if term.needs_state)}
