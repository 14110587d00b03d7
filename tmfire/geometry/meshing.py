"""From arrays of vertices and cells to a labelled, distributed Firedrake mesh."""

import itertools
from collections.abc import Iterable, Mapping

import firedrake as fd
import numpy as np
from firedrake.mesh import plex_from_cell_list
from firedrake.petsc import PETSc
from mpi4py import MPI
from pyadjoint import no_annotations

from ..errors import InputError
from ..parallel import on_root
from .domain import Domain
from .shapes import Shape

Selection = Shape | np.ndarray


@no_annotations
def from_cells(
    vertices: np.ndarray,
    cells: np.ndarray,
    boundaries: Mapping[str, Selection],
    regions: Mapping[str, Selection],
    comm: MPI.Comm,
    tags: tuple[Mapping[str, int], Mapping[str, int]] = ({}, {}),
) -> Domain:
    """Build a domain. Cells list their vertices in DMPlex's order.

    A boundary is a shape or an array of facets, each a row of vertices. A region is a shape or an array of cells.
    `tags` has the markers that some boundaries and some regions must get.
    """
    faces, parts = _markers(boundaries, tags[0]), _markers(regions, tags[1])
    plex = plex_from_cell_list(vertices.shape[1], cells, vertices, comm)
    plex.createLabel("Face Sets")
    plex.createLabel("Cell Sets")
    tolerance = 1e-9 * np.ptp(vertices, axis=0).max()

    def label() -> None:
        facets = _Facets(plex, vertices, tolerance)
        for name, where in boundaries.items():
            for facet in facets.within(name, where) if isinstance(where, Shape) else facets.joining(where):
                plex.setLabelValue("Face Sets", facet, faces[name])
        for name, where in regions.items():
            if isinstance(where, Shape):
                where = np.flatnonzero(where.distance(vertices[cells].mean(axis=1)) <= tolerance)
            if not len(where):
                raise InputError(f"The region {name!r} selects nothing: no cell has its centre there.")
            for cell in where:
                plex.setLabelValue("Cell Sets", cell, parts[name])

    on_root(comm, label)
    return Domain(fd.Mesh(plex, comm=comm), faces, parts)


def _markers(names: Iterable[str], given: Mapping[str, int]) -> dict[str, int]:
    unused = itertools.count(max(given.values(), default=0) + 1)
    return {name: given[name] if name in given else next(unused) for name in names}


class _Facets:
    """The facets of a DMPlex that is not yet distributed."""

    def __init__(self, plex: PETSc.DMPlex, vertices: np.ndarray, tolerance: float) -> None:
        self.plex, self.vertices, self.tolerance = plex, vertices, tolerance
        self.first_vertex, self.last_vertex = plex.getDepthStratum(0)
        self.all = np.arange(*plex.getHeightStratum(1))
        self.outer = np.array([facet for facet in self.all if plex.getSupportSize(facet) == 1])

    def joining(self, rows: np.ndarray) -> list[int]:
        return [facet for row in rows for facet in self.plex.getFullJoin((row + self.first_vertex).astype("i"))]

    def within(self, name: str, shape: Shape) -> np.ndarray:
        """The outer facets in `shape`; failing those, the inner ones."""
        for facets in self.outer, self.all:
            corners = self._corners(facets)
            inside = self._inside(shape, corners).all(axis=1)
            # Points just inside each corner, and the centre, show a facet that the shape covers in part.
            centres = corners.mean(axis=1, keepdims=True)
            probes = np.concatenate([corners + 1e-3 * (centres - corners), centres], axis=1)
            cut = self._inside(shape, probes).any(axis=1) & ~inside
            if cut.any():
                around = " to ".join(str(tuple(x.round(10).tolist())) for x in corners[cut][0][[0, -1]])
                raise InputError(
                    f"The boundary {name!r} = {shape} falls between mesh nodes: it covers only a part of "
                    f"the facet from {around}. Move its ends to nodes, or change the number of cells."
                )
            if inside.any():
                return facets[inside]
        raise InputError(
            f"The boundary {name!r} = {shape} selects nothing: it lies off the mesh, which spans "
            f"{self.vertices.min(axis=0)} to {self.vertices.max(axis=0)}, or between its nodes."
        )

    def _corners(self, facets: np.ndarray) -> np.ndarray:
        closures = np.array([self.plex.getTransitiveClosure(facet)[0] for facet in facets])
        is_vertex = (closures[0] >= self.first_vertex) & (closures[0] < self.last_vertex)
        return self.vertices[closures[:, is_vertex] - self.first_vertex]

    def _inside(self, shape: Shape, points: np.ndarray) -> np.ndarray:
        return shape.distance(points.reshape(-1, points.shape[2])).reshape(points.shape[:2]) <= self.tolerance
