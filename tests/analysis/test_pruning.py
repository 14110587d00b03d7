"""MUMPS is spared the zeros that the facet terms leave in the solid."""

import firedrake as fd
import numpy as np
import pytest
from cases import sweep, tongs

from tmfire.analysis.pruning import Pruning


@pytest.mark.parallel([1, 2])
def test_the_copy_follows_a_pattern_that_grows_and_shrinks():
    mesh = fd.UnitSquareMesh(8, 8)
    V, edge = fd.FunctionSpace(mesh, "CG", 1), fd.Constant(0)
    weight = fd.conditional(fd.SpatialCoordinate(mesh)[0] < edge, 1, 0)
    mass = weight * fd.TrialFunction(V) * fd.TestFunction(V) * fd.dx(degree=2)
    pruning, entries = Pruning(), []
    for x in 0.25, 1, 0.25, 0.25:
        edge.assign(x)
        matrix = fd.assemble(mass).petscmat
        copy = pruning(matrix)
        v, exact = matrix.createVecs()
        v.setRandom()
        matrix.mult(v, exact)
        assert np.allclose((copy * v).array, exact.array, rtol=1e-14, atol=0)
        entries.append(copy.getInfo(fd.PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"])
    # An entry for each vertex, and two for each edge, of 2 × 8 and of 8 × 8 squares.
    assert entries[1:] == [81 + 2 * 208, 27 + 2 * 58, 27 + 2 * 58]


def test_pruning_changes_no_force(monkeypatch):
    whole = sweep(*tongs(), 0.3, steps=3, solver_parameters={"pc_type": "lu"})
    monkeypatch.setattr("tmfire.analysis.linear.SMALL", 0)
    assert sweep(*tongs(), 0.3, steps=3).force == pytest.approx(whole.force, rel=1e-6)
