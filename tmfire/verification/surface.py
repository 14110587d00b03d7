"""The surface of a 2D mesh, and the gaps between its nodes and the edges that they face."""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..geometry.search import point_tree
from ..mechanics.model import Model
from ..parallel import gather

#: An edge is a polynomial in s from -1 to 1, with these coefficients, by rising power, for its start, middle and end.
QUADRATIC = np.array([[0, 1, 0], [-0.5, 0, 0.5], [0.5, -1, 0.5]])
#: Quartics that vanish at all three nodes, and have a slope of 1 at the start, or at the end, and 0 at the other.
TURN_START, TURN_END = np.array([0, -1, 1, 1, -1]) / 4, np.array([0, -1, -1, 1, 1]) / 4
#: Edges that meet at a larger angle form a true corner.
CORNER = np.radians(60)


def _frame(z: np.ndarray, s: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For a node z[0] and an edge through z[1:] with the solid on its left, at s: the edge's shape functions, the
    node's offset, the tangent and the outward normal."""
    n = np.arange(shape.shape[-2])
    powers = np.vander(s, len(n), increasing=True)
    values, slopes = ((p[:, :, None] * shape).sum(axis=1) for p in (powers, n * np.roll(powers, 1, axis=1)))
    offset, tangent = z[:, 0] - np.einsum("nk,nkd->nd", values, z[:, 1:]), np.einsum("nk,nkd->nd", slopes, z[:, 1:])
    return values, offset, tangent, tangent[:, ::-1] * [1, -1] / np.sqrt((tangent * tangent).sum(axis=1, keepdims=True))


def _foot(z: np.ndarray, shape: np.ndarray, limit: float) -> np.ndarray:
    """The s nearest to the node, within ±`limit`."""
    s = np.zeros(len(z))
    for _ in range(8):
        _, offset, tangent, _ = _frame(z, s, shape)
        s = s + (offset * tangent).sum(axis=1) / (tangent * tangent).sum(axis=1)
        s = np.where(np.abs(s.real) > limit, limit * np.sign(s.real), s)
    return s


def gap(z: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The signed distance and its gradient in z. It is analytic, so a complex step differentiates it."""
    values, offset, _, normal = _frame(z, _foot(z, shape, 1.3), shape)
    weights = np.column_stack([np.ones(len(z)), -values])
    return (offset * normal).sum(axis=1), (weights[:, :, None] * normal[:, None]).reshape(len(z), 2 * z.shape[1])


def _smoothed(edges: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The seven nodes of each edge and its neighbours, and a shape through its own that shares their tangents.

    In a kink between two edges a node would flip between their normals, and Newton's method would not end.
    """
    ending, starting = np.zeros((2, len(x)), dtype=int)
    starting[edges[:, 0]] = ending[edges[:, 2]] = np.arange(len(edges))
    before, after = ending[edges[:, 0]], starting[edges[:, 2]]
    at_start, at_end = np.array([[0, 1, -2], [0, 1, 2]]) @ QUADRATIC
    first, last = (np.einsum("k,nkd->nd", slope, x[edges]) for slope in (at_start, at_end))
    shape = np.zeros((len(edges), 5, 7))
    shape[:, :3, 2:5] = QUADRATIC
    for turn, own, other, own_slope, other_slope in (
        (TURN_START, first, last[before], np.pad(at_start, 2), np.pad(at_end, (0, 4))),
        (TURN_END, last, first[after], np.pad(at_end, 2), np.pad(at_start, (4, 0))),
    ):
        own_length, other_length = np.linalg.norm([own, other], axis=2)
        smooth = (own * other).sum(axis=1) > np.cos(CORNER) * own_length * other_length
        change = smooth[:, None] * (np.outer(own_length / other_length, other_slope) - own_slope) / 2
        shape += turn[:, None] * change[:, None]
    return np.column_stack([edges[before, :2], edges, edges[after, 1:]]), shape


class Surface:
    """The boundary of a mesh of six-node triangles, whole on every rank."""

    def __init__(self, model: Model) -> None:
        mesh, space, self.comm = model.domain.mesh, model.space, model.domain.comm
        X = fd.Function(space).interpolate(fd.SpatialCoordinate(mesh))
        everywhere = gather(self.comm, X.dat.data_ro)
        cells = gather(self.comm, space.dof_dset.lgmap.applyBlock(space.cell_node_map().values.ravel()).reshape(-1, 6))
        fiat = space.finat_element.entity_dofs()
        corner, middle = [fiat[0][k][0] for k in range(3)], [fiat[1][k][0] for k in range(3)]  # edge k faces corner k
        edges = np.concatenate([cells[:, [corner[k - 2], middle[k], corner[k - 1], corner[k]]] for k in range(3)])
        edges = edges[np.bincount(edges[:, 1])[edges[:, 1]] == 1]
        (ax, ay), (bx, by) = ((everywhere[edges[:, k]] - everywhere[edges[:, 0]]).T for k in (2, 3))
        edges = np.where((ax * by > ay * bx)[:, None], edges[:, :3], edges[:, 2::-1])
        self.nodes, numbers = np.unique(edges, return_inverse=True)
        self.edges, self.rest = numbers.reshape(-1, 3), everywhere[self.nodes]
        lengths = np.linalg.norm(self.rest[self.edges[:, 2]] - self.rest[self.edges[:, 0]], axis=1)
        self.reach, self.size = float(lengths.max()), np.zeros(len(self.nodes))
        self.size[self.edges] = lengths[:, None]
        self._stencils, self._shapes = _smoothed(self.edges, self.rest)

    def positions(self, u: PETSc.Vec) -> np.ndarray:
        return self.rest + gather(self.comm, u.array_r).reshape(-1, 2)[self.nodes]

    def pairs(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of a node and the nodes that shape the edge that it faces; and that edge's shape."""
        near = point_tree(x[self.edges[:, 1]]).query_ball_point(x, 2 * self.reach)
        node, edge = np.repeat(np.arange(len(x)), [len(edges) for edges in near]), np.concatenate(near).astype(int)
        sides = x[self.edges[:, 2]] - x[self.edges[:, 0]]
        along = np.zeros_like(x)
        np.add.at(along, self.edges, (sides / np.linalg.norm(sides, axis=1, keepdims=True))[:, None])
        opposite = (along[node] * along[self.edges[edge, 1]]).sum(axis=1) < 0  # surfaces that face run opposite ways
        node, edge = (values[opposite & (self.edges[edge] != node[:, None]).all(axis=1)] for values in (node, edge))
        rows = np.column_stack([node, self.edges[edge]])
        s = _foot(x[rows], QUADRATIC, 3)
        _, offset, _, normal = _frame(x[rows], s, QUADRATIC)
        depth = np.abs((offset * normal).sum(axis=1))
        # A node that lay behind the edge at rest, and has not come much nearer, is on the same member's other side.
        _, offset, _, normal = _frame(self.rest[rows], np.clip(s, -1, 1), QUADRATIC)
        own = ((offset * normal).sum(axis=1) < 0) & (np.linalg.norm(offset, axis=1) < 3 * depth)
        distance = np.linalg.norm(_frame(x[rows], np.clip(s, -1, 1), QUADRATIC)[1], axis=1)
        order = np.lexsort((distance, node))
        order = order[~own[order]]
        nearest = order[np.unique(node[order], return_index=True)[1]]
        # Beside the edge's end, the node is passing a corner and does not face it.
        facing = nearest[(np.abs(s[nearest]) < 1.05) & (distance[nearest] < 2 * self.reach)]
        return np.column_stack([node[facing], self._stencils[edge[facing]]]), self._shapes[edge[facing]]
