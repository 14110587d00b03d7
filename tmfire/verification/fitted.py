"""A mesh of six-node triangles that follows an outline, and keeps the domain's named boundaries."""

import itertools
from typing import Any

import firedrake as fd
import numpy as np
import shapely
from pyadjoint import no_annotations

from ..errors import InputError
from ..geometry.domain import Boundary, Domain
from ..geometry.meshing import from_cells
from ..geometry.search import point_tree
from ..parallel import on_root
from .part import facets
from .session import GmshMesh, current_mesh, session

#: The outline keeps a corner where a straight run turns by more than this. Elsewhere it is smoothed.
CORNER = np.radians(25)


@no_annotations
def fitted_domain(domain: Domain, bodies: shapely.MultiPolygon, size: float, needed: list[Boundary]) -> Domain:
    """Mesh `bodies`. Each of the domain's boundaries that they touch keeps its name, or its marker as a string."""
    lines = {str(name): shapely.MultiLineString(list(facets(domain, name))) for name in [*domain.boundaries, *needed]}
    mesh, straight, curved = on_root(domain.comm, lambda: _mesh(bodies, lines, size, 1e-7 * domain.size))
    linear = from_cells(mesh.vertices, mesh.cells, mesh.boundaries, {}, domain.comm)
    space = fd.VectorFunctionSpace(linear.mesh, "CG", 2)
    coordinates = fd.Function(space).interpolate(fd.SpatialCoordinate(linear.mesh))
    distance, edge = point_tree(straight).query(coordinates.dat.data_ro)
    on_edge = distance < 1e-9 * domain.size
    coordinates.dat.data[on_edge] = curved[edge[on_edge]]
    return Domain(fd.Mesh(coordinates), linear.boundaries)


def _mesh(
    bodies: shapely.MultiPolygon, lines: dict[str, Any], size: float, tolerance: float
) -> tuple[GmshMesh, np.ndarray, np.ndarray]:
    """The mesh; and the middle of each edge, where it would be if straight and where it is."""
    with session() as gmsh:
        geo = gmsh.model.geo
        groups: dict[str, list[int]] = {name: [] for name in lines}
        for body in bodies.geoms:
            # A hole smaller than a cell is noise in the contour.
            rings = [body.exterior, *(hole for hole in body.interiors if hole.length > 2 * size)]
            geo.addPlaneSurface(
                [_loop(geo, np.array(ring.coords)[:-1], lines, groups, size, tolerance) for ring in rings]
            )
        geo.synchronize()
        for name, curves in groups.items():
            if curves:
                gmsh.model.addPhysicalGroup(1, curves, name=name)
        options = {
            "MeshSizeMax": size,
            "MeshSizeMin": size / 3,
            "MeshSizeFromCurvature": 16,
            "ElementOrder": 2,
            "LcIntegrationPrecision": 1e-3,
        }  # the default takes a minute over the splines
        for option, value in options.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        try:
            gmsh.model.mesh.generate(2)
        except Exception as error:  # Gmsh raises nothing more specific
            raise InputError(f"Gmsh cannot mesh the design's outline: {error}. Try a smaller cell_size.") from None
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        x = np.zeros((int(tags.max()) + 1, 2))
        x[tags] = coordinates.reshape(-1, 3)[:, :2]
        edges = x[gmsh.model.mesh.getElementsByType(8)[1].reshape(-1, 3)]  # three-node lines: two ends, then the middle
        return current_mesh(gmsh, "The design's outline"), edges[:, :2].mean(axis=1), edges[:, 2]


def _loop(
    geo: Any, ring: np.ndarray, lines: dict[str, Any], groups: dict[str, list[int]], size: float, tolerance: float
) -> int:
    """One ring as curves, which end at its corners and wherever a named boundary does."""
    along = np.roll(ring, -1, axis=0) - ring
    middles = shapely.points(ring + along / 2)
    named = np.array([shapely.dwithin(middles, line, tolerance) for line in lines.values()]).T
    heading = np.arctan2(along[:, 1], along[:, 0])
    turn = np.abs((heading - np.roll(heading, 1) + np.pi) % (2 * np.pi) - np.pi)
    breaks: list[int] = np.flatnonzero((named != np.roll(named, 1, axis=0)).any(axis=1)).tolist()
    for corner in np.flatnonzero((turn > CORNER) & (np.minimum(np.roll(turn, 1), np.roll(turn, -1)) < 1e-6)):
        if all(np.linalg.norm(ring[corner] - ring[k]) > size / 4 for k in breaks):
            breaks.append(int(corner))
    breaks = sorted(breaks if len(breaks) >= 2 else {(k + sum(breaks)) % len(ring) for k in (0, len(ring) // 2)})
    ends = [geo.addPoint(*ring[k], 0) for k in breaks]
    curves = []
    for (a, start), (b, end) in itertools.pairwise([*zip(breaks, ends, strict=True), (breaks[0] + len(ring), ends[0])]):
        piece = shapely.LineString(ring[np.arange(a, b + 1) % len(ring)])
        knots = piece.interpolate(np.linspace(0, 1, max(3, round(piece.length / size) + 1))[1:-1], normalized=True)
        curves.append(geo.addSpline([start, *(geo.addPoint(knot.x, knot.y, 0) for knot in knots), end]))
        for name in itertools.compress(lines, named[a]):
            groups[name].append(curves[-1])
    return geo.addCurveLoop(curves)
