"""Quadrature rules. They matter more than usual: contact is felt at the quadrature points alone."""

from dataclasses import dataclass

import firedrake as fd
import ufl

from ..errors import InputError, count
from ..geometry.domain import Domain


@dataclass(frozen=True)
class Gauss:
    """Gauss quadrature with `points` points to a side, by default one more than the element's degree.

    On triangles and tetrahedra it is the rule of degree 2 `points` − 2.
    """

    points: int | None = None

    def __post_init__(self) -> None:
        if self.points is not None:
            count("points", self.points, 2)

    def _rule(self, domain: Domain, points: int) -> tuple[str, int]:
        return "default", 2 * points - (2 if domain.simplex else 1)

    def measure(self, domain: Domain, degree: int) -> ufl.Measure:
        """The cell measure for elements of `degree`."""
        scheme, order = self._rule(domain, self.points or degree + 1)
        return fd.dx(domain=domain.mesh, scheme=scheme, degree=order)

    def space(self, domain: Domain, degree: int) -> fd.FunctionSpace:
        """Scalars at the points of that measure."""
        scheme, order = self._rule(domain, self.points or degree + 1)
        return fd.FunctionSpace(domain.mesh, fd.FiniteElement("Quadrature", domain.mesh.ufl_cell(), order,
                                                              quad_scheme=scheme))


@dataclass(frozen=True)
class Lobatto(Gauss):
    """Gauss-Lobatto quadrature with `points` points to a side. It includes the corners of the cell.

    On triangles and tetrahedra it is the Kong-Mulder-van Veldhuizen rule with that many points on an edge.
    """

    def _rule(self, domain: Domain, points: int) -> tuple[str, int]:
        if domain.simplex and points > 4:
            raise InputError("Lobatto has at most 4 points to a side on triangles and tetrahedra.")
        return "KMV", points - 1
