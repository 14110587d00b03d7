import numpy as np
import pytest

from tmfire.verification.surface import _frame, _smoothed, gap


def ring(x):
    """The edges of a closed curve whose nodes are ends and middles in turn."""
    return (2 * np.arange(len(x) // 2)[:, None] + [0, 1, 2]) % len(x)


def on_edges(x, stencils, shapes, s):
    """The points and normals at s."""
    z = np.concatenate([np.zeros((len(stencils), 1, 2)), x[stencils]], axis=1)
    _, offset, _, normal = _frame(z, np.full(len(z), float(s)), shapes)
    return -offset, normal


@pytest.fixture
def circle():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False) + 0.1 * np.cos(np.arange(12))  # edges of unequal length
    angles = np.column_stack([angles, (angles + np.append(angles[1:], angles[0] + 2 * np.pi)) / 2]).ravel()
    return np.column_stack([np.cos(angles), np.sin(angles)])


def test_a_deformed_surface_passes_through_its_nodes_with_no_kink(circle):
    stencils, shapes = _smoothed(ring(circle), circle)
    x = circle + 0.03 * np.random.default_rng(0).standard_normal(circle.shape)
    (start, leaving), (middle, _), (end, arriving) = (on_edges(x, stencils, shapes, s) for s in (-1, 0, 1))
    assert np.stack([start, middle, end], axis=1) == pytest.approx(x[ring(x)])
    assert arriving == pytest.approx(np.roll(leaving, -1, axis=0))


def test_a_square_keeps_its_corners():
    x = np.array([(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1)], dtype=float)
    for s in -1, 0.5, 1:
        normals = on_edges(x, *_smoothed(ring(x), x), s)[1]
        assert normals == pytest.approx(np.array([(0, -1), (1, 0), (0, 1), (-1, 0)]))


def test_the_gap_to_a_circle_and_its_gradient(circle):
    stencils, shapes = _smoothed(ring(circle), circle)
    nodes = circle[::2] + circle[1::2]
    z = np.concatenate([1.02 * (nodes / np.linalg.norm(nodes, axis=1, keepdims=True))[:, None], circle[stencils]], 1)
    gaps, gradient = gap(z, shapes)
    assert gaps == pytest.approx(0.02, abs=3e-4)
    step = 1e-6 * np.random.default_rng(0).standard_normal(z.shape)
    change = (gap(z + step, shapes)[0] - gap(z - step, shapes)[0]) / 2
    assert (gradient * step.reshape(len(z), -1)).sum(axis=1) == pytest.approx(change, rel=1e-6)
