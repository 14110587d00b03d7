"""A Firedrake mesh with names for its boundaries and regions."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from pyadjoint import no_annotations

from ..errors import InputError
from ..parallel import gather, largest, smallest
from .shapes import Shape

Markers = Mapping[str, int | Sequence[int]]
Boundary = str | int
Region = str | int | Shape


class Domain:
    """The space that solid and void share.

    :func:`rectangle`, :func:`cuboid` and :func:`read_gmsh` make one. So does any Firedrake mesh.

    Parameters
    ----------
    mesh
        A Firedrake mesh of triangles, quadrilaterals, tetrahedra or hexahedra.
    boundaries, regions
        Names for the mesh's facet markers and cell markers. A bare marker also works wherever a name does.

    Attributes
    ----------
    mesh
        The Firedrake mesh.
    volume
        The domain's area or volume.
    lower, upper
        The corners of its bounding box.
    boundaries, regions
        Each name's markers.
    """

    @no_annotations
    def __init__(
        self, mesh: fd.MeshGeometry, boundaries: Markers | None = None, regions: Markers | None = None
    ) -> None:
        if not isinstance(mesh, fd.MeshGeometry):
            raise InputError(f"A domain needs a Firedrake mesh, not {mesh!r}.")
        self.mesh, self.comm, self.dim = mesh, mesh.comm, mesh.geometric_dimension
        self.cell = mesh.ufl_cell().cellname
        if self.dim != {"triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}.get(self.cell):
            raise InputError(
                f"tmfire works on plane 2D meshes and solid 3D meshes, not on {self.cell} cells in {self.dim}D."
            )
        self.simplex = mesh.ufl_cell().is_simplex
        self.broken = "DG" if self.simplex else "DQ"  # the family of discontinuous elements
        self.boundaries, self.regions = _tuples(boundaries), _tuples(regions)
        corners = mesh.coordinates.dat.data_ro.T
        self.lower = np.array([smallest(self.comm, x) for x in corners])
        self.upper = np.array([largest(self.comm, x) for x in corners])
        self.size = float((self.upper - self.lower).max())
        self.lattices: dict[int, Any] = {}
        self.cells = fd.FunctionSpace(mesh, "DG", 0)
        self._cell_volumes = fd.assemble(fd.TestFunction(self.cells) * fd.dx).dat.data_ro
        self._check_cells()
        self.volume = self.comm.allreduce(float(self._cell_volumes.sum()))
        self.cell_size = (self.volume / self.cells.dim() * (self.dim * (self.dim - 1) if self.simplex else 1)) ** (
            1 / self.dim
        )

    def boundary(self, name: Boundary) -> tuple[int, ...]:
        """The facet markers of a boundary."""
        return self._markers(name, "boundary", self.boundaries, "Face Sets")

    def integral(self, integrand: ufl.core.expr.Expr, boundary: Boundary, degree: int = 5) -> ufl.Form:
        """The integral of `integrand` over a boundary, which may lie inside the mesh."""
        markers = self.boundary(boundary)
        form = integrand * fd.ds(markers, domain=self.mesh, degree=degree)
        if set(markers) & self._inner_markers:
            form += fd.avg(integrand) * fd.dS(markers, domain=self.mesh, degree=degree)
        return form

    @no_annotations
    def area(self, boundary: Boundary) -> float:
        """The length or area of a boundary."""
        return float(fd.assemble(self.integral(fd.Constant(1), boundary)))

    @no_annotations
    def nodes(self, space: fd.FunctionSpace) -> np.ndarray:
        """Where this rank's nodes of a Lagrange or quadrature space lie."""
        element = space.ufl_element()
        vectors = fd.VectorFunctionSpace(self.mesh, element.sub_elements[0] if space.value_shape else element)
        return fd.Function(vectors).interpolate(fd.SpatialCoordinate(self.mesh)).dat.data_ro.copy()

    @no_annotations
    def inside(self, region: Region, space: fd.FunctionSpace) -> np.ndarray:
        """Which of this rank's nodes of a scalar space lie in `region` or on its edge."""
        if isinstance(region, Shape):
            found = region.distance(self.nodes(space)) <= 1e-9 * self.size
        else:
            markers = self._markers(region, "region", self.regions, "Cell Sets")
            found = fd.assemble(fd.TestFunction(space) * fd.dx(markers)).dat.data_ro > 0
        if not self.comm.allreduce(int(found.sum())):
            raise InputError(f"The region {region!r} selects nothing: it lies outside the mesh or between its nodes.")
        return found

    @cached_property
    @no_annotations
    def thickness(self) -> fd.Function:
        """Each cell's size, measured as volume over surface, so that slivers count as thin."""
        test = fd.TestFunction(self.cells)
        surface = fd.assemble(test * fd.ds + 2 * fd.avg(test) * fd.dS(degree=2)).dat.data_ro
        h = fd.Function(self.cells, name="h")
        h.dat.data_wo[:] = 2 * self.dim * self._cell_volumes / surface
        return h

    @cached_property
    def _inner_markers(self) -> set[int]:
        plex = self.mesh.topology_dm
        local = [
            int(marker)
            for marker in plex.getLabelIdIS("Face Sets").indices
            if any(
                plex.getSupportSize(facet) == 2 and plex.getPointHeight(facet) == 1
                for facet in plex.getStratumIS("Face Sets", marker).indices
            )
        ]
        return set(self.comm.allreduce(local))

    def _check_cells(self) -> None:
        """Firedrake ignores a cell's orientation, so inversion shows as a fold between cells, or within one."""
        x, n, test = fd.SpatialCoordinate(self.mesh), fd.FacetNormal(self.mesh), fd.TestFunction(self.cells)
        centre = fd.Function(fd.VectorFunctionSpace(self.mesh, "DG", 0)).interpolate(x)
        sides = [fd.dot(centre(side) - x("+"), n("+")) for side in "+-"]
        folded = fd.assemble(
            fd.conditional(sides[0] * sides[1] >= 0, 1, 0) * fd.avg(test) * fd.dS(degree=2)
        ).dat.data_ro
        corners = fd.FunctionSpace(self.mesh, self.broken, 1, variant="equispaced")
        J = fd.Function(corners).interpolate(ufl.JacobianDeterminant(self.mesh)).dat.data_ro
        J = J[corners.cell_node_map().values]
        bad = gather(self.comm, centre.dat.data_ro[(folded > 0) | (J.min(axis=1) * J.max(axis=1) < 0) | ~J.any(axis=1)])
        if len(bad):
            raise InputError(
                f"The mesh has inverted or flat cells, the first near {tuple(bad[0].round(6).tolist())}. "
                "Mesh it again, or move the nodes there."
            )

    def _markers(self, name: str | int, kind: str, named: dict[str, tuple[int, ...]], label: str) -> tuple[int, ...]:
        plex = self.mesh.topology_dm
        local = plex.getLabelIdIS(label).indices.tolist() if plex.hasLabel(label) else []
        known = set(self.comm.allreduce([m for m in local if plex.getStratumSize(label, m)]))
        markers = named.get(name) if isinstance(name, str) else (name,)
        if markers is None or not known.issuperset(markers):
            names = ", ".join(repr(n) for n in sorted(named) if n != name) or "none"
            raise InputError(
                f"The mesh has no {kind} {name!r}. Its {kind} names: {names}. "
                f"Its markers: {', '.join(map(str, sorted(known))) or 'none'}."
            )
        return markers


def as_domain(domain: Domain | fd.MeshGeometry) -> Domain:
    """Accept a bare Firedrake mesh in place of a domain."""
    return domain if isinstance(domain, Domain) else Domain(domain)


def _tuples(markers: Markers | None) -> dict[str, tuple[int, ...]]:
    for name, value in (markers or {}).items():
        if isinstance(value, Shape):
            raise InputError(
                f"{name!r} must be a marker of the mesh. Shapes work with rectangle, cuboid and read_gmsh."
            )
    return {name: tuple(map(int, np.atleast_1d(value))) for name, value in (markers or {}).items()}
