import firedrake as fd
import numpy as np
import pytest
from c_shape import c_shape
from cases import LAGRANGE
from tmfire.verification.comparison import fitted_model, fitted_steps

import tmfire as tm
from tmfire.analysis.stepping import load_path
from tmfire.options import SolverOptions


def fitted_curve(model, design, stroke, steps):
    part = fitted_model(model, design, None)
    return tm.Curve(list(fitted_steps(part, load_path(part, stroke, None, steps), SolverOptions())))


@pytest.mark.parallel([1, 2])
def test_the_half_c_follows_getfems_lagrange_multipliers():
    force = fitted_curve(*c_shape(), stroke=0.5, steps=20).force
    assert [force[step - 1] for step in LAGRANGE] == pytest.approx(list(LAGRANGE.values()), rel=0.02)


def test_hertz():
    """A cylinder on a block of the same material: the width of the contact, and the peak shear below it."""
    R, gap, height = 4.0, 0.02, 8.0
    widths = np.array([*np.ones(12), *1.4 ** np.arange(1, 14)])
    rows = [*widths[::-1], gap * widths.sum() / height, *widths]
    grid = tm.rectangle(
        (height, 2 * height + gap), (widths, rows), simplices=True, keep=~tm.Box(y=(height, height + gap))
    )
    x, y = fd.SpatialCoordinate(grid.mesh)
    face = fd.conditional(x < 1, x**2, 2 * x - 1) / (2 * R)
    lift = fd.conditional(y > height + gap / 2, (2 * height + gap - y) / height * face, 0)
    curved = fd.Function(fd.VectorFunctionSpace(grid.mesh, "CG", 2)).interpolate(fd.as_vector([x, y + lift]))
    supports = [tm.Fixed("bottom"), tm.Fixed("left", "x"), tm.Fixed("right", "x")]
    model = tm.Model(
        tm.Domain(fd.Mesh(curved), grid.boundaries),
        tm.NeoHookean(young=1, poisson=0.3),
        supports,
        tm.Drive("top", "-y"),
        medium=tm.ThirdMedium(regularization=0),
    )
    *_, state = fitted_steps(model, load_path(model, gap + 0.035, None, 3), SolverOptions())

    force = 2 * state.force  # half of the cylinder is modelled
    a = np.sqrt(4 * force * R * 2 * (1 - 0.3**2) / np.pi)
    peak = 2 * force / (np.pi * a)
    depth = a * np.array([0.3, 0.786, 1.5])
    mesh = state.model.domain.mesh
    stress = fd.Function(fd.TensorFunctionSpace(mesh, "DG", 1, shape=(3, 3))).interpolate(state.stress)
    found = fd.PointEvaluator(mesh, [(1e-4, height - z) for z in depth]).evaluate(stress)
    assert -found[:, 1, 1] == pytest.approx(peak / np.sqrt(1 + (depth / a) ** 2), rel=0.04)
    assert (found[1, 0, 0] - found[1, 1, 1]) / 2 == pytest.approx(0.30 * peak, rel=0.06)


def test_the_onset_of_contact_is_where_the_gap_closes():
    domain = tm.rectangle((1, 1), (10, 10), simplices=True)
    model = tm.Model(
        domain, tm.NeoHookean(young=1, poisson=0), tm.Fixed("bottom"), tm.Drive("top", (0, -1)), element="P1"
    )
    report = tm.verify(
        model, tm.layout(model, ~tm.Box(y=(0.5, 0.6))), stroke=0.112, steps=14, cell_size=0.2, progress=False
    )
    assert report.onset == pytest.approx((0.1, 0.1), rel=0.01)
    assert report.stiffness == pytest.approx((1 / 0.9, 1 / 0.9), rel=0.05)  # E / length
    assert report.peak_stress == pytest.approx(0.012 / 0.9, rel=0.15)
