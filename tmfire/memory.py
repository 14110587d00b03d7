"""Refuses what cannot fit in memory, before the long work that would end in a kill."""

import os
from pathlib import Path

from mpi4py import MPI

from .errors import InputError

#: Low estimates of what a tangent and its factors take for each unknown, in 2D and 3D. The fill of a mesh that is
#: large enough to matter takes more, so a mesh that passes may still be too large.
_BYTES = {2: 2000, 3: 4000}


def check_memory(unknowns: int, dim: int, comm: MPI.Comm, points: int = 0) -> None:
    """Refuse a mesh on which the forward solve, and so many control `points`, could not keep their factors."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    memory, needed = comm.allreduce(_installed() / node.size), unknowns * (1 + points) * _BYTES[dim]
    node.Free()
    if needed > memory:
        at = f" at {points} control point(s)" if points else ""
        raise InputError(
            f"The mesh is too large: {unknowns:,} unknowns{at} need more than {needed / 1e9:,.1f} GB of memory, "
            f"and there are {memory / 1e9:,.1f} GB. Use fewer cells or more machines."
        )


def _installed() -> int:
    """This machine's memory, or its container's."""
    memory, limit = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), Path("/sys/fs/cgroup/memory.max")
    allowed = limit.read_text().strip() if os.access(limit, os.R_OK) else "max"
    return min(memory, int(allowed)) if allowed.isdigit() else memory
