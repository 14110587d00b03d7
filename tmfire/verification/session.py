"""Gmsh within this process, for the fitted mesh."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

_TO_PLEX = {(3, 4): [1, 0, 2, 3], (3, 8): [0, 3, 2, 1, 4, 5, 6, 7], (2, 3): [0, 1, 2], (2, 4): [0, 1, 2, 3]}


class GmshMesh(NamedTuple):
    vertices: np.ndarray
    cells: np.ndarray
    boundaries: dict[str, np.ndarray]
    regions: dict[str, np.ndarray]
    tags: tuple[dict[str, int], dict[str, int]]


@contextmanager
def session() -> Iterator[Any]:
    """Gmsh, quiet and with an empty model."""
    import gmsh  # it loads graphics libraries, which work on grids does without

    if gmsh.isInitialized():
        raise InputError("Gmsh is in use by your script. Write its mesh to a file and call gmsh.finalize() first.")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
    finally:
        gmsh.finalize()


def current_mesh(gmsh: Any, source: str) -> GmshMesh:
    """The vertices, cells and physical groups of Gmsh's current model."""
    mesh = gmsh.model.mesh
    dim = 3 if len(mesh.getElementTypes(3)) else 2
    kinds = [mesh.getElementProperties(kind) for kind in mesh.getElementTypes(dim)]
    if not kinds:
        raise InputError(
            f"{source} has no cells. Once there is a physical group, Gmsh saves only what lies in one: "
            "add a Physical Surface or Volume."
        )
    if len(kinds) > 1 or (dim, kinds[0][5]) not in _TO_PLEX:
        raise InputError(
            f"{source} has cells of the kinds {', '.join(kind[0] for kind in kinds)}. A mesh must be all "
            "triangles, quadrilaterals, tetrahedra or hexahedra."
        )

    def corners(dim: int, entities: Any) -> np.ndarray:
        parts = [
            nodes.reshape(len(tags), -1)[:, : mesh.getElementProperties(kind)[5]]
            for entity in entities
            for kind, tags, nodes in zip(*mesh.getElements(dim, entity), strict=True)
        ]
        return np.concatenate(parts) if parts else np.zeros((0, dim + 1), dtype=np.uint64)

    # Format 2.2 repeats a cell for each group that it is in.
    cells = np.unique(corners(dim, [-1]), axis=0)
    used, number = np.unique(cells), {tuple(cell): k for k, cell in enumerate(cells.tolist())}
    tags, coordinates, _ = mesh.getNodes()
    vertices = coordinates.reshape(-1, 3)[np.argsort(tags)[np.searchsorted(np.sort(tags), used)]]
    if dim == 2 and np.ptp(vertices[:, 2]) > 1e-9 * np.ptp(vertices):
        raise InputError(f"{source} is a surface that does not lie parallel to the xy-plane. For 3D, mesh the volume.")
    found = GmshMesh(
        vertices[:, :dim], np.searchsorted(used, cells)[:, _TO_PLEX[dim, cells.shape[1]]], {}, {}, ({}, {})
    )
    for d, tag in gmsh.model.getPhysicalGroups():
        name = gmsh.model.getPhysicalName(d, tag) or str(tag)
        if d >= dim - 1 and len(rows := corners(d, gmsh.model.getEntitiesForPhysicalGroup(d, tag))):
            found.tags[d == dim][name] = int(tag)
            if d == dim:
                found.regions[name] = np.array([number[tuple(row)] for row in rows.tolist()])
            else:
                found.boundaries[name] = np.searchsorted(used, rows[np.isin(rows, used).all(axis=1)])
    return found
