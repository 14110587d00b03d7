"""From an outline to the nodes of a mesh's boundary."""

import itertools
from collections.abc import Sequence

import numpy as np
import shapely
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d

#: A smoothed outline keeps a corner where it turns by more than this. Elsewhere an edge turns by about the next.
CORNER, TURN = np.radians(40), np.radians(16)
#: As shares of the cell size: how far a mesh may stray from the outline, and the shortest edge that is worth having.
STRAY, SHORTEST = 0.01, 0.25


def ring_nodes(
    ring: shapely.LinearRing, lines: Sequence[shapely.Geometry], size: float, tolerance: float, smooth: bool
) -> np.ndarray:
    """Nodes about `size` apart, once round. There is one wherever the ring meets, leaves or bends with one of `lines`.

    They follow the ring's own edges, or if `smooth` a spline through them that keeps only true corners.
    """
    x = _with_meetings(ring, lines, tolerance)
    on = np.array([lies_on(x, np.roll(x, -1, axis=0), line, tolerance) for line in lines]).reshape(-1, len(x))
    touches = np.array([shapely.dwithin(shapely.points(x), line, tolerance) for line in lines]).reshape(-1, len(x))
    before = np.roll(on, 1, axis=1)
    kept = ((on != before) | (touches & ~on & ~before)).any(axis=0)
    breaks = np.flatnonzero(kept).tolist()
    if smooth:
        breaks = _with_corners(x, breaks, size)
    first = breaks[0] if breaks else int(np.lexsort(x.T)[0])
    ends = [*breaks, first + len(x)] if breaks else [first, first + len(x)]
    pieces = []
    for a, b in itertools.pairwise(ends):
        run = x[np.arange(a, b + 1) % len(x)]
        free = smooth and not on[:, a % len(x)].any()
        pieces.append((_along_spline(run, size, closed=not breaks) if free else along_edges(run, size))[:-1])
    return np.concatenate(pieces)


def lies_on(starts: np.ndarray, ends: np.ndarray, line: shapely.Geometry, tolerance: float) -> np.ndarray:
    """Which segments lie on `line`."""
    probes = shapely.points([starts, (starts + ends) / 2, ends])
    return shapely.dwithin(probes, line, tolerance).all(axis=0)


def along_edges(run: np.ndarray, size: float) -> np.ndarray:
    """The corners of a polyline that matter, with its long edges divided."""
    x = shapely.get_coordinates(shapely.simplify(shapely.LineString(run), STRAY * size))
    while len(x) > 4 or (len(x) > 2 and (x[0] != x[-1]).any()):
        # Of the nodes at a very short edge, drop the one that stands out least.
        lengths = np.linalg.norm(np.diff(x, axis=0), axis=1)
        heights = shapely.distance(shapely.points(x[1:-1]), shapely.linestrings(np.stack([x[:-2], x[2:]], axis=1)))
        heights[np.minimum(lengths[:-1], lengths[1:]) > SHORTEST * size] = np.inf
        if heights.min() > 3 * STRAY * size:
            break
        x = np.delete(x, 1 + heights.argmin(), axis=0)
    return shapely.get_coordinates(shapely.segmentize(shapely.LineString(x), 1.001 * size))


def _with_meetings(ring: shapely.LinearRing, lines: Sequence[shapely.Geometry], tolerance: float) -> np.ndarray:
    """The ring's corners, and the points at which a line ends on it or crosses it."""
    x = shapely.get_coordinates(ring)
    places = _arc(x)
    for line in lines:
        ends = shapely.get_parts(line.boundary)
        crossings = [piece for piece in shapely.get_parts(ring.intersection(line)) if piece.geom_type == "Point"]
        for meeting in [*ends[shapely.dwithin(ends, ring, tolerance)], *crossings]:
            if np.abs(places - (s := ring.project(meeting))).min() > tolerance:
                places = np.sort(np.append(places, s))
    places = places[np.append(np.diff(places) > 1e-3 * tolerance, False)]
    return _at(x, places)


def _with_corners(x: np.ndarray, breaks: list[int], size: float) -> list[int]:
    """The turn at a point is taken between arms of some length, which do not see a contour's noise."""
    closed = np.vstack([x, x[:1]])
    arc, arm = _arc(closed), SHORTEST * size
    behind, ahead = (_at(closed, (arc[:-1] + step) % arc[-1]) @ [1, 1j] for step in (-arm / 2, arm / 2))
    turn = np.abs(np.angle((ahead - x @ [1, 1j]) / (x @ [1, 1j] - behind)))
    for corner in sorted(np.flatnonzero(turn > CORNER), key=lambda k: -turn[k]):
        apart = np.abs(arc[breaks] - arc[corner])
        if (np.minimum(apart, arc[-1] - apart) > 1.5 * arm).all():
            breaks = [*breaks, int(corner)]
    return sorted(breaks)


def _along_spline(run: np.ndarray, size: float, closed: bool) -> np.ndarray:
    """Nodes on a spline, closer together where it bends."""
    knots = along_edges(run, size)
    arc = _arc(knots)
    spline = CubicSpline(arc, knots, bc_type="periodic" if closed else "natural")
    s = np.linspace(0, arc[-1], 8 * int(np.ceil(arc[-1] / size)) + 1)
    heading = np.unwrap(np.angle(spline(s, 1) @ [1, 1j]))
    curvature = np.abs(gaussian_filter1d(np.diff(heading) / np.diff(s), 3))
    density = np.clip(curvature / TURN, 1 / size, 1 / (1.3 * SHORTEST * size))
    count = np.append(0, np.cumsum(density * np.diff(s)))
    edges = max(round(count[-1]), 3 if (run[0] == run[-1]).all() else 1)
    nodes = spline(np.interp(np.linspace(0, count[-1], edges + 1), count, s))
    nodes[[0, -1]] = run[[0, -1]]
    return nodes


def _arc(x: np.ndarray) -> np.ndarray:
    return np.append(0, np.cumsum(np.linalg.norm(np.diff(x, axis=0), axis=1)))


def _at(x: np.ndarray, places: np.ndarray) -> np.ndarray:
    arc = _arc(x)
    return np.column_stack([np.interp(places, arc, coordinate) for coordinate in x.T])
