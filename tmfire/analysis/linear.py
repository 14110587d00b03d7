"""Linear solves on the space that supports and drives leave free."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import petsctools
from firedrake.petsc import PETSc

from ..mechanics.constraints import Constraints
from .assembly import copy_into, peak, vector

DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200}

# PETSc takes a script's --flags for options of its own, and would complain at exit that they went unused.
for _flag in sys.argv[1:]:
    if _flag.startswith("--") and len(_flag) > 2:
        PETSc.Options().delValue(_flag)


class Breakdown(ArithmeticError):
    """An iteration cannot go on; a shorter step may."""


@dataclass(frozen=True)
class SolverOptions:
    """The user's PETSc options, which override the defaults one by one."""

    parameters: Mapping[str, Any] = field(default_factory=dict)
    prefix: str = "tmfire_"

    @classmethod
    def of(cls, parameters: Mapping[str, Any] | None, prefix: str | None) -> "SolverOptions":
        return cls(petsctools.flatten_parameters(dict(parameters or {})), prefix or cls.prefix)

    def __hash__(self) -> int:
        return hash((repr(sorted(self.parameters.items())), self.prefix))


class LinearSolver:
    """Solves with a matrix whose `held` unknowns are zero and whose solutions every one of `means` maps to zero."""

    #: Factorizations so far, by all instances: the cost that the docs and benchmarks count.
    factorizations = 0

    def __init__(self, options: SolverOptions, held: np.ndarray, means: Sequence[PETSc.Vec] = ()) -> None:
        self._options = petsctools.OptionsManager({**DIRECT, **options.parameters}, options.prefix)
        self._held = np.flatnonzero(held).astype(PETSc.IntType)
        self._means = [self.restrict(mean) for mean in means]
        self._matrix: PETSc.Mat | None = None
        self._ksp: PETSc.KSP | None = None
        self._borders: dict[bool, tuple[list[PETSc.Vec], np.ndarray]] = {}

    @classmethod
    def on(cls, constraints: Constraints, options: SolverOptions) -> "LinearSolver":
        return cls(options, constraints.held, [vector(mean) for mean in constraints.means])

    def restrict(self, x: PETSc.Vec) -> PETSc.Vec:
        x = x.copy()
        x.array[self._held] = 0
        return x

    def factor(self, matrix: PETSc.Mat) -> None:
        if not np.isfinite(matrix.norm()):
            raise Breakdown("the tangent is not finite")
        self._matrix = copy_into(self._matrix, matrix)
        self._matrix.zeroRowsColumns(self._held + matrix.owner_range[0], diag=1)
        self._borders.clear()
        if self._ksp is None:
            self._ksp = PETSc.KSP().create(matrix.comm)
            self._ksp.setOperators(self._matrix)
            self._ksp.setOptionsPrefix(self._options.options_prefix)
            with self._options.inserted_options():
                self._ksp.setFromOptions()
                self._ksp.setUp()
        self._ksp.setUp()
        LinearSolver.factorizations += 1

    def solve(self, b: PETSc.Vec, transpose: bool = False) -> PETSc.Vec:
        x = self._solve(self.restrict(b), transpose)
        if self._means:  # each mean has a multiplier, which a Schur complement eliminates
            if transpose not in self._borders:
                responses = [self._solve(mean, transpose) for mean in self._means]
                self._borders[transpose] = responses, np.array([[m.dot(r) for r in responses] for m in self._means])
            responses, schur = self._borders[transpose]
            x.maxpy(-np.linalg.solve(schur, [mean.dot(x) for mean in self._means]), responses)
        return x

    def _solve(self, b: PETSc.Vec, transpose: bool) -> PETSc.Vec:
        assert self._ksp is not None
        x = b.duplicate()
        (self._ksp.solveTranspose if transpose else self._ksp.solve)(b, x)
        if self._ksp.getConvergedReason() < 0 or not np.isfinite(peak(x)):
            self._ksp = None  # MUMPS does not recover from a failed factorization
            raise Breakdown("the linear solve failed")
        return x
