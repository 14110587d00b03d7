"""Domains from Gmsh. Firedrake's own reader drops the physical names, so Gmsh itself reads the file."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
from mpi4py import MPI

from ..errors import InputError
from ..memory import check_memory
from ..parallel import on_root
from .domain import Domain
from .meshing import from_cells
from .shapes import Shape, check_shapes

_TO_PLEX = {(3, 4): [1, 0, 2, 3], (3, 8): [0, 3, 2, 1, 4, 5, 6, 7], (2, 3): [0, 1, 2], (2, 4): [0, 1, 2, 3]}


class GmshMesh(NamedTuple):
    vertices: np.ndarray
    cells: np.ndarray
    boundaries: dict[str, np.ndarray]
    regions: dict[str, np.ndarray]
    tags: tuple[dict[str, int], dict[str, int]]


def read_gmsh(
    path: str | os.PathLike[str],
    boundaries: Mapping[str, Shape] | None = None,
    regions: Mapping[str, Shape] | None = None,
    *,
    comm: MPI.Comm = fd.COMM_WORLD,
) -> Domain:
    """A domain from a Gmsh ``.msh`` file (2.2 or 4.1, text or binary), or from a ``.geo`` file, which is meshed.

    Physical groups become boundaries and regions, under their names and their numbers.
    Second-order cells are read as straight ones. `boundaries` and `regions` add names as in :func:`rectangle`.
    """
    check_shapes({**(boundaries or {}), **(regions or {})})
    mesh = on_root(comm, lambda: _read(Path(path)))
    check_memory(mesh.vertices.size, mesh.vertices.shape[1], comm)  # with linear elements
    faces, parts = {**mesh.boundaries, **(boundaries or {})}, {**mesh.regions, **(regions or {})}
    return from_cells(mesh.vertices, mesh.cells, faces, parts, comm, mesh.tags)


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


def _read(path: Path) -> GmshMesh:
    if path.suffix.lower() not in (".msh", ".geo"):
        raise InputError(f"{path} is neither a .msh nor a .geo file.")
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    if path.suffix.lower() == ".msh":
        # Gmsh would run anything else as a script, and accepts some files that are cut short.
        content = path.read_bytes().strip()
        if not content.startswith((b"$MeshFormat", b"$Comments")):
            raise InputError(f"{path} is no Gmsh mesh: it does not begin with $MeshFormat.")
        if b"$EndElements" not in content or not content.rsplit(b"\n", 1)[-1].startswith(b"$End"):
            raise InputError(f"{path} is truncated: it ends before its elements do. Write or copy it again.")
    with session() as gmsh:
        try:
            gmsh.open(str(path))
            if path.suffix.lower() == ".geo" and not len(gmsh.model.mesh.getElementTypes(2)):
                gmsh.model.mesh.generate(gmsh.model.getDimension())
        except Exception as error:  # Gmsh raises nothing more specific
            raise InputError(f"Gmsh cannot read {path}: {error}") from None
        return current_mesh(gmsh, str(path))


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
