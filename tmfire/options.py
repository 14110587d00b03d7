"""The PETSc options of the linear solves."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import petsctools
from firedrake.petsc import PETSc

_MUMPS = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200}

# PETSc takes a script's --flags for options of its own, and would complain at exit that they went unused.
for _flag in sys.argv[1:]:
    if _flag.startswith("--") and len(_flag) > 2:
        PETSc.Options().delValue(_flag)


@dataclass(frozen=True)
class SolverOptions:
    """The user's options, which override those of an LU factorization by MUMPS one by one."""

    parameters: Mapping[str, Any] = field(default_factory=dict)
    prefix: str = "tmfire_"

    @classmethod
    def of(cls, parameters: Mapping[str, Any] | None, prefix: str | None) -> "SolverOptions":
        return cls(petsctools.flatten_parameters(dict(parameters or {})), prefix or cls.prefix)

    @property
    def given(self) -> bool:
        """Whether the user has set any, here or on the command line."""
        return bool(self.parameters) or any(name.startswith(self.prefix) for name in PETSc.Options().getAll())

    @property
    def complete(self) -> dict[str, Any]:
        return {**_MUMPS, **self.parameters}

    def __hash__(self) -> int:
        return hash((repr(sorted(self.parameters.items())), self.prefix))
