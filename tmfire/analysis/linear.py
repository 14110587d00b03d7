"""Linear solves on the space that supports and drives leave free."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
import petsctools
from firedrake.petsc import PETSc

from ..mechanics.constraints import Constraints
from ..options import SolverOptions
from .assembly import copy_into, peak, vector

#: On one rank, up to this sum of squared row lengths, PETSc's own LU factors as fast as MUMPS and solves several
#: times faster. Longer rows make larger dense blocks, on which MUMPS wins.
SMALL = 15e6
# Its test for a zero pivot is absolute, and would take the void for one.
_NATIVE = {"pc_factor_mat_solver_type": "petsc", "pc_factor_mat_ordering_type": "nd", "pc_factor_zeropivot": 1e-300}
#: In 3D, from so many unknowns on, iterating beats a factorization that serves a single Newton step.
LARGE = 20_000
TRIES = 3
_ITERATIVE = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_max_it": 400, "ksp_rtol": 1e-6, "pc_type": "bjacobi"}


class Breakdown(ArithmeticError):
    """An iteration cannot go on; a shorter step may."""


class LinearSolver:
    """Solves with a matrix whose `held` unknowns are zero and whose solutions every one of `means` maps to zero.

    If `inexact`, it first tries GMRES with incomplete factors. LU takes over where that fails, and for good after
    `TRIES` failures in a row.
    """

    def __init__(
        self,
        options: SolverOptions,
        held: np.ndarray,
        means: Sequence[PETSc.Vec] = (),
        near_nullspace: fd.VectorSpaceBasis | None = None,
        inexact: bool = False,
    ) -> None:
        self._tries, self._iterating = TRIES if inexact and not options.given else 0, False
        self._options, self._given, self._near_nullspace = options, options.given, near_nullspace
        self._held = np.flatnonzero(held).astype(PETSc.IntType)
        self._means = [self.restrict(mean) for mean in means]
        self._matrix: PETSc.Mat | None = None
        self._ksp: PETSc.KSP | None = None
        self._borders: dict[bool, tuple[list[PETSc.Vec], np.ndarray]] = {}

    @classmethod
    def on(cls, constraints: Constraints, options: SolverOptions, inexact: bool = False) -> "LinearSolver":
        means = [vector(mean) for mean in constraints.means]
        return cls(options, constraints.held, means, constraints.rigid_motions if options.given else None, inexact)

    def restrict(self, x: PETSc.Vec) -> PETSc.Vec:
        x = x.copy()
        x.array[self._held] = 0
        return x

    def factor(self, matrix: PETSc.Mat) -> None:
        if not np.isfinite(matrix.norm()):
            raise Breakdown("the tangent is not finite")
        if self._given and matrix.type.endswith("baij"):  # many preconditioners take no blocked storage
            matrix = matrix.convert("aij", PETSc.Mat())
        self._matrix = copy_into(self._matrix, matrix)
        self._matrix.zeroRowsColumns(self._held + matrix.owner_range[0], diag=1)
        self._borders.clear()
        if self._ksp is None or (self._tries and not self._iterating):
            self._create(self._matrix, iterating=self._tries > 0)
        else:
            self._ksp.setUp()

    def _create(self, matrix: PETSc.Mat, iterating: bool) -> None:
        parameters, self._iterating = self._options.complete, iterating
        if iterating:
            parameters = _ITERATIVE
        elif not self._given and matrix.comm.size == 1 and matrix.getInfo()["nz_used"] ** 2 <= SMALL * matrix.size[0]:
            parameters = {"ksp_type": "preonly", "pc_type": "lu", **_NATIVE}
        if self._near_nullspace is not None:
            matrix.setNearNullSpace(self._near_nullspace.nullspace())
        manager = petsctools.OptionsManager(parameters, self._options.prefix)
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(matrix)
        self._ksp.setOptionsPrefix(manager.options_prefix)
        with manager.inserted_options():
            self._ksp.setFromOptions()
            self._ksp.setUp()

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
        failed = self._ksp.getConvergedReason() < 0 or not np.isfinite(peak(x))
        if self._iterating:
            # GMRES judges by the preconditioned residual. That sees the void, but misleads if the factors are unstable.
            if failed or (self._matrix * x - b).norm() > 0.1 * b.norm():
                self._tries -= 1
                self._create(self._matrix, iterating=False)
                return self._solve(b, transpose)
            self._tries = TRIES
        if failed:
            self._ksp = None  # MUMPS does not recover from a failed factorization
            raise Breakdown("the linear solve failed")
        return x
