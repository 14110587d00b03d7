"""Warns of drives and forces that miss the solid."""

import warnings

import firedrake as fd
import numpy as np
from pyadjoint import no_annotations

from ..mechanics.model import Model

#: Below this density there is nothing to push on.
VOID = 0.01


@no_annotations
def warn_of_loads_on_void(model: Model, field: fd.Function) -> None:
    """Warn of each drive and force that has more than half of itself on void."""
    void = fd.conditional(model.interpolation.density(field) < VOID, 1, 0)
    for drive in model.drives:
        share = fd.assemble(model.integral(void * fd.Constant(1), drive.boundary)) / model.area(drive.boundary)
        _warn(f"The drive on {drive.boundary!r}", share)
    if model.forces:
        v = fd.TestFunction(fd.VectorFunctionSpace(model.domain.mesh, "CG", 1))
        u, on = fd.Function(model.space), fd.Constant(1)
        for load, work in model.forces:
            sizes = [np.abs(fd.assemble(work(u, share * v, field, on)).dat.data_ro).sum() for share in (void, on)]
            part, whole = model.domain.comm.allreduce(np.array(sizes))
            _warn(f"A {type(load).__name__}", part / whole if whole else 0)


def _warn(name: str, share: float) -> None:
    if share > 0.5 + 1e-9:
        warnings.warn(
            f"{name} acts mostly on void: {share:.0%} of it. Void carries no load until it is crushed. "
            "If that is not meant, move it, or draw solid there.",
            stacklevel=5,
        )
