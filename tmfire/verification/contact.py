"""Frictionless large-sliding contact between all surfaces of a 2D mesh, by augmented Lagrange multipliers.

Every surface node is held off the quadratic edge nearest to it, and pushed along that edge's normal. The solid is
the model's own residual; only the gap, which is no integral over the mesh, is written here.
"""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..analysis.assembly import Kernel, peak
from ..analysis.linear import Breakdown, LinearSolver
from ..analysis.newton import TOLERANCE, Iterate, Level, Newton
from ..geometry.search import point_tree
from ..mechanics.materials import deformation_gradient, energy_density
from ..mechanics.model import Model
from ..options import SolverOptions
from ..parallel import gather


def _shapes(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The shape functions of an edge's start, middle and end, and their derivatives, for s from -1 to 1."""
    return np.stack([s * (s - 1) / 2, 1 - s * s, s * (s + 1) / 2], -1), np.stack([s - 0.5, -2 * s, s + 0.5], -1)


def _frame(z: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For a node z[0] and an edge z[1:] with the solid on its left: the offset from the edge at s, the edge's tangent
    there, and its outward normal."""
    values, slopes = _shapes(s)
    offset, tangent = z[:, 0] - np.einsum("nk,nkd->nd", values, z[:, 1:]), np.einsum("nk,nkd->nd", slopes, z[:, 1:])
    return offset, tangent, tangent[:, ::-1] * [1, -1] / np.sqrt((tangent * tangent).sum(axis=1, keepdims=True))


def _gap(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The signed distance, its gradient in z, and the foot s. It is analytic, so a complex step differentiates it."""
    s = np.zeros(len(z), dtype=z.dtype)
    for _ in range(8):
        offset, tangent, normal = _frame(z, s)
        s = s + (offset * tangent).sum(axis=1) / (tangent * tangent).sum(axis=1)
        s = np.where(np.abs(s.real) > 3, 3 * np.sign(s.real), s)
    offset, _, normal = _frame(z, s)
    weights = np.column_stack([np.ones(len(z)), -_shapes(s)[0]])
    return (offset * normal).sum(axis=1), (weights[:, :, None] * normal[:, None]).reshape(-1, 8), s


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

    def positions(self, u: PETSc.Vec) -> np.ndarray:
        return self.rest + gather(self.comm, u.array_r).reshape(-1, 2)[self.nodes]

    def pairs(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows of a node and the three nodes of the edge that it faces; and their gaps."""
        near = point_tree(x[self.edges[:, 1]]).query_ball_point(x, 2 * self.reach)
        node = np.repeat(np.arange(len(x)), [len(edges) for edges in near])
        rows = np.column_stack([node, self.edges[np.concatenate(near).astype(int)]])
        rows = rows[(rows[:, 1:] != rows[:, :1]).all(axis=1)]
        sides = x[self.edges[:, 2]] - x[self.edges[:, 0]]
        along = np.zeros_like(x)
        np.add.at(along, self.edges, (sides / np.linalg.norm(sides, axis=1, keepdims=True))[:, None])
        rows = rows[(along[rows[:, 0]] * along[rows[:, 2]]).sum(axis=1) < 0]  # surfaces that face run opposite ways
        gap, _, s = _gap(x[rows])
        # A node that lay behind the edge at rest, and has not come much nearer, is on the same member's other side.
        offset, _, normal = _frame(self.rest[rows], np.clip(s, -1, 1))
        own = ((offset * normal).sum(axis=1) < 0) & (np.linalg.norm(offset, axis=1) < 3 * np.abs(gap))
        distance = np.linalg.norm(_frame(x[rows], np.clip(s, -1, 1))[0], axis=1)
        order = np.lexsort((distance, rows[:, 0]))
        order = order[~own[order]]
        nearest = order[np.unique(rows[order, 0], return_index=True)[1]]
        # Beside the edge's end, the node is passing a corner and does not face it.
        facing = nearest[(np.abs(s[nearest]) < 1.05) & (distance[nearest] < 2 * self.reach)]
        return rows[facing], gap[facing]


class ContactNewton(Newton):
    """Newton's method with a line search on the augmented Lagrangian, and Uzawa's update of the multipliers."""

    easy = 25

    def __init__(self, model: Model, design_space: fd.FunctionSpace, options: SolverOptions) -> None:
        super().__init__(model, design_space, options)
        self.options, self.surface = options, Surface(model)
        self.penalty = 2 * model.shear  # force on a node per depth, about the stiffness of the cell behind it
        self.multipliers: np.ndarray = np.zeros(len(self.surface.nodes))
        self._energy = Kernel(
            energy_density(model.material, deformation_gradient(self.u)) * model.dx
            - model.external_work(self.field, self.load * self.u)
        )

    def solve(self, guess: Iterate, level: Level, tolerance: float = TOLERANCE, viscosity: float = 0.0) -> Iterate:
        u, stroke, multipliers = guess.u, level.stroke - guess.level.stroke, self.multipliers
        damping = viscosity * self._damping() if viscosity else None

        def merit(u: PETSc.Vec) -> float:
            self.set_state(level, u)
            viscous = 0 if damping is None else (u - guess.u).dot(damping * (u - guess.u)) / 2
            return self._energy() + (self._touching(u, multipliers)[2] ** 2).sum() / (2 * self.penalty) + viscous

        for _ in range(80):
            self.set_state(level, u)
            for shift in 0, 1e-3, 1e-2, 1e-1, 1:  # far from equilibrium the plain step may point uphill
                K, r = self.tangent().copy(), self.residual()
                self._add_contact(u, multipliers, r, K, curved=not shift)
                if damping is not None:
                    K.axpy(1, damping)
                    r += damping * (u - guess.u)
                if shift:
                    K.axpy(shift, self._damping())
                linear = LinearSolver.on(self.model.constraints, self.options)  # the pattern changes as surfaces slide
                linear.factor(K)
                du = stroke * self.lift - linear.solve(r + stroke * (K * self.lift))
                if stroke or r.dot(du) <= 0:
                    break
            self.iterations += 1
            size, length = peak(du) / max(peak(u + du), 1e-9 * self.model.domain.size), 1.0
            if not stroke and size > tolerance:
                before, length = merit(u), min(1.0, self.surface.reach / peak(du))
                while not merit(u + length * du) < before and length * size > max(tolerance / 2, 1e-8):
                    length /= 2
                # A node may come to rest in the slight kink between two edges, where the step never vanishes.
                if abs(r.dot(du)) < 1e-3 * abs(before):
                    size *= length
            u, stroke = u + length * du, 0.0
            if size < 1e-4:
                rows, gaps, forces = self._touching(u, multipliers)
                multipliers = np.bincount(rows[:, 0], forces, len(multipliers))
                if size < tolerance and (np.abs(gaps) < 1e-3 * self.surface.size[rows[:, 0]]).all():
                    self.multipliers = multipliers
                    return self.at(level, u)
        raise Breakdown("Newton's method does not converge")

    def _touching(self, u: PETSc.Vec, multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The pairs that carry a force, their gaps and their forces."""
        rows, gaps = self.surface.pairs(self.surface.positions(u))
        forces = multipliers[rows[:, 0]] - self.penalty * gaps
        return rows[forces > 0], gaps[forces > 0], forces[forces > 0]

    def _add_contact(self, u: PETSc.Vec, multipliers: np.ndarray, r: PETSc.Vec, K: PETSc.Mat, curved: bool) -> None:
        rows, _, force = (values[self.comm.rank :: self.comm.size] for values in self._touching(u, multipliers))
        z = self.surface.positions(u)[rows]
        gradient = _gap(z)[1]
        blocks = self.penalty * gradient[:, :, None] * gradient[:, None]
        if curved:
            blocks -= force[:, None, None] * np.stack(
                [_gap(z + 1e-30j * step.reshape(4, 2))[1].imag / 1e-30 for step in np.eye(8)], axis=2
            )
        dofs = (2 * self.surface.nodes[rows][:, :, None] + [0, 1]).reshape(-1, 8).astype(PETSc.IntType)
        for option in "NEW_NONZERO_LOCATION_ERR", "NEW_NONZERO_ALLOCATION_ERR", "UNUSED_NONZERO_LOCATION_ERR":
            K.setOption(getattr(PETSc.Mat.Option, option), False)
        for index, push, block in zip(dofs, force[:, None] * gradient, blocks, strict=True):
            r.setValues(index, -push, addv=True)
            K.setValues(index, index, block, addv=True)
        r.assemble()
        K.assemble()
