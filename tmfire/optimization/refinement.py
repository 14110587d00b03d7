"""A problem and its design, carried to a mesh twice as fine."""

import copy
import math
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import no_annotations

from ..analysis.assembly import Kernel, store, vector
from ..analysis.linear import LinearSolver
from ..errors import InputError
from ..geometry.domain import Domain
from ..mechanics.designs import transfer
from ..mechanics.interpolation import Density, helmholtz
from ..options import SolverOptions
from .objectives import Constraint, InterfaceWidth, Objective
from .problem import Problem


@no_annotations
def refined(
    problem: Problem, design: fd.Function, narrowing: float, options: SolverOptions
) -> tuple[Problem, fd.Function]:
    """The problem with narrower interfaces and its schedules at their end, and the design sharpened to match."""
    problem.set_update(None)
    coarse, interpolation = problem.model, problem.model.interpolation
    coarse.check(design)
    mesh = fd.MeshHierarchy(coarse.domain.mesh, 1)[-1]
    domain = Domain(mesh, coarse.domain.boundaries, coarse.domain.regions)
    moments = [fd.assemble(fd.SpatialCoordinate(m) ** 2 * fd.dx(degree=4)) for m in (mesh, coarse.domain.mesh)]
    if not math.isclose(*moments, rel_tol=1e-9):  # Firedrake refines the mesh as it was first made
        raise InputError(
            "A mesh whose coordinates were moved cannot be refined. Make the finer model yourself, "
            "and move the design to it with tmfire.transfer."
        )
    if isinstance(interpolation, Density):
        interpolation = copy.copy(interpolation)
        interpolation.radius /= narrowing
    model = coarse.on(domain, interpolation=interpolation)
    constraints = [Constraint(_narrower(c.objective, narrowing), c.bound, c.sign) for c in problem.constraints]
    fine = Problem(
        model,
        _narrower(problem.objective, narrowing),
        problem.volume_fraction,
        constraints=constraints,
        solid=problem.solid,
        void=problem.void,
    )
    fine.end_schedules()
    if isinstance(interpolation, Density):
        return fine, transfer(design, model)
    start = transfer(_without_held(problem, design, options), model)
    # The same contour at a steeper slope. Far from it χ stays, or the void would be too soft to feel a change.
    chi = start.dat.data
    chi += (narrowing - 1) * np.clip(chi, -4, 4)
    return fine, start


def _without_held(problem: Problem, design: fd.Function, options: SolverOptions) -> fd.Function:
    """The design, continued smoothly into the held regions, which the fine problem draws anew.

    Their old edges are steep and a coarse cell wide, of which the width penalty would spare only half.
    """
    model = problem.model
    if not model.domain.comm.allreduce(int(problem.held.sum())):
        return design
    smoother, chi = Kernel(helmholtz(model.design_space, model.domain.size, model.design_dx))(), vector(design)
    solver = LinearSolver(options, ~problem.held)
    solver.factor(smoother)
    return store(fd.Function(model.design_space), chi - solver.solve(smoother * chi))


def _narrower(objective: Objective, narrowing: float) -> Objective:
    terms: list[Any] = [copy.copy(term) if isinstance(term, InterfaceWidth) else term for term in objective.terms]
    for term in terms:
        if isinstance(term, InterfaceWidth):
            term.width = fd.Constant(float(term.width) / narrowing)
    return Objective(terms)
