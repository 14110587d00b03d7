"""What to minimize, and under which constraints."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import ReducedFunctional, no_annotations
from tsfc.ufl_utils import extract_firedrake_constants

from ..analysis.newton import Level
from ..analysis.state import State
from ..analysis.stepping import checked_level
from ..errors import InputError
from ..mechanics.designs import Regions, listed
from ..mechanics.interpolation import Density
from ..mechanics.model import Model
from ..options import SolverOptions
from ..parallel import largest, smallest
from ..schedule import Schedule, parameter
from .objectives import Constraint, Integral, InterfaceWidth, Objective
from .taped import Recording
from .team import Team


class Problem:
    """Minimize `objective` over the designs of `model`.

    Parameters
    ----------
    volume_fraction
        The largest mean density.
    constraints
        More inequalities, such as ``Compliance() <= 2``. They need :class:`MMA`.
    solid, void
        Shapes, or names of regions, in which the design is held. Where they overlap it is solid.

    Attributes
    ----------
    model
        The :class:`Model`.
    """

    @no_annotations
    def __init__(
        self,
        model: Model,
        objective: Objective,
        volume_fraction: Any = 1.0,
        *,
        constraints: Sequence[Constraint] = (),
        solid: Regions = (),
        void: Regions = (),
    ) -> None:
        if not isinstance(objective, Objective):
            raise InputError(f"objective must be a sum of terms such as Reaction or Integral, not {objective!r}.")
        self.model, self.objective = model, objective
        self.constraints = [constraints] if isinstance(constraints, Constraint) else list(constraints)
        if not all(isinstance(constraint, Constraint) for constraint in self.constraints):
            raise InputError("A constraint is an objective with a bound, such as Compliance() <= 2.")
        self.volume_fraction = parameter("volume_fraction", volume_fraction, above=0, most=1)
        self.volume = Integral(lambda state: state.density / fd.Constant(model.domain.volume) * model.design_dx)
        self.terms = [term for part in (objective, *(c.objective for c in self.constraints)) for term in part.terms]
        self.levels = sorted(
            {self.level(term) for term in self.terms if term.needs_state},
            key=lambda level: (level.load < 0, abs(level.load), level.stroke < 0, abs(level.stroke)),
        )
        if not self.levels or not all(map(any, self.levels)):
            raise InputError(
                "The objective needs a term with a stroke or a load, and every such term must load the "
                "model: a stroke that is not zero, or forces."
            )
        self.solid, self.void = solid, void
        self._hold(solid, void)
        self._check_widths()
        self.schedules = self._find_schedules()
        self.last_scheduled = max((schedule.last_update for schedule in self.schedules), default=0)

    def reduced_functional(
        self,
        design: fd.Function,
        *,
        solver_parameters: Mapping[str, Any] | None = None,
        options_prefix: str | None = None,
    ) -> ReducedFunctional:
        """The objective as a pyadjoint ``ReducedFunctional`` of the design, on a tape of its own.

        It has a value, a derivative, a tangent and a Hessian action. If an evaluation raises :class:`SolveError`,
        the functional stays at the last design that worked. It knows nothing of constraints or held regions.
        """
        options = SolverOptions.of(solver_parameters, options_prefix)
        return Recording(self, design, options, Team(self.model.domain, len(self.levels))).functional(self.objective)

    def level(self, term: Integral) -> Level:
        return checked_level(self.model, term.stroke, term.load)

    def predecessor(self, index: int) -> int | None:
        """The control point that the load passes on its way to control point `index`."""
        here, before = self.levels[index], self.levels[index - 1]
        onward = before.stroke * here.stroke > 0 if before.load == here.load else before.stroke == here.stroke == 0
        return index - 1 if index and onward and before.load * here.load >= 0 else None

    def form(self, term: Integral, state: State) -> ufl.Form:
        form = term.penalty(state, self._free_cells) if isinstance(term, InterfaceWidth) else term.form(state)
        if not isinstance(form, ufl.Form) or form.arguments():
            raise InputError(f"An Integral's function must return a UFL form with no test function, not {form}.")
        if not term.needs_state and state.displacement in form.coefficients():
            raise InputError("An Integral that uses the displacement needs a stroke or a load.")
        return form

    def set_update(self, update: int | None) -> None:
        """Set every schedule to its value at `update`, or to its last."""
        for schedule in self.schedules:
            schedule.assign(schedule.at(schedule.last_update if update is None else update))

    def end_schedules(self) -> None:
        """Keep every schedule at its last value from now on."""
        self.set_update(None)
        self.schedules, self.last_scheduled = [], 0

    @no_annotations
    def start(self, design: fd.Function) -> fd.Function:
        """A checked copy of `design`, with the held regions drawn in."""
        self.model.check(design)
        if design.function_space() != self.model.design_space:
            raise InputError(
                "A design to optimize is continuous and linear in each cell: make it with tmfire.design, "
                "or on model.design_space. A layout is for analysis."
            )
        comm, values = self.model.domain.comm, design.dat.data_ro
        if len(self.levels) > 1 and largest(comm, values) - smallest(comm, values) < 1e-9:
            warnings.warn(
                "The start is uniform. If the objective asks for contact, this will fail: a uniform body "
                "responds almost linearly and has no surfaces that could meet, so nothing leads to a gap. "
                "Draw a stripe of void where the parts are to meet: design(model, void=Stripe(...)).",
                stacklevel=4,
            )
        start = fd.Function(self.model.design_space, name="design")
        start.dat.data_wo[:] = np.where(self.held, self.held_values, values)
        return start

    def _hold(self, solid: Regions, void: Regions) -> None:
        model, space = self.model, self.model.design_space
        none = np.zeros(space.dof_dset.size, dtype=bool)
        full, empty = (
            np.any([none, *(model.domain.inside(region, space) for region in listed(regions))], axis=0)
            for regions in (solid, void)
        )
        low, high = model.interpolation.extremes
        self.held, self.held_values = full | empty, model.interpolation.inverse(np.where(full, high, low))
        if not model.domain.comm.allreduce(int((~self.held).sum())):
            raise InputError("The solid and void regions leave nothing to design.")
        marks = fd.Function(space)
        marks.dat.data_wo[:] = full
        share = fd.assemble(fd.conditional(marks > 1 - 1e-9, 1, 0) * model.design_dx) / model.domain.volume
        if float(self.volume_fraction) <= share:
            raise InputError(
                f"The volume fraction {float(self.volume_fraction):g} leaves nothing beyond the fixed "
                f"solid, which fills {share:.3g} of the domain."
            )
        # The edge of a held region is as sharp as it was drawn, so the width penalty spares it.
        marks.dat.data_wo[:] = self.held
        self._free_cells = fd.Function(model.domain.cells).interpolate(fd.conditional(marks > 0, 0, 1))

    def _check_widths(self) -> None:
        self.widths = [term.width for term in self.terms if isinstance(term, InterfaceWidth)]
        h = self.model.domain.cell_size
        if self.widths and isinstance(self.model.interpolation, Density):
            raise InputError("InterfaceWidth belongs to the Sigmoid design. With Density the filter sets the width.")
        for width in self.widths:
            narrowest = min(width.knots.values()) if isinstance(width, Schedule) else float(width)
            if narrowest < h:
                raise InputError(
                    f"An interface width of {narrowest:g} is narrower than the mesh can hold: its cells "
                    f"measure {h:.3g}. Use at least one cell, and better two."
                )

    def _find_schedules(self) -> list[Schedule]:
        model = self.model
        field, u = fd.Function(model.design_space), fd.Function(model.space)
        state = State(model, field, field, u, 1.0, 1.0)
        found = [self.volume_fraction, *(constraint.bound for constraint in self.constraints)]
        for form in [state.reaction(), *(self.form(term, state) for term in self.terms)]:
            found += extract_firedrake_constants(form)
        for term in self.terms:
            found += [term.target, *term.factors]
        return list({id(x): x for x in found if isinstance(x, Schedule)}.values())
