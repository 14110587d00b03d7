"""Frictionless large-sliding contact between all surfaces of a 2D mesh, by augmented Lagrange multipliers.

Every surface node is held off the edge nearest to it, and pushed along that edge's normal. The solid is the model's
own residual; only the contact, which is no integral over the mesh, is written here.
"""

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..analysis.assembly import Kernel, peak
from ..analysis.linear import Breakdown, LinearSolver
from ..analysis.newton import TOLERANCE, Iterate, Level, Newton
from ..mechanics.materials import deformation_gradient, energy_density
from ..mechanics.model import Model
from ..options import SolverOptions
from .surface import Surface, gap


class ContactNewton(Newton):
    """Newton's method with a line search on the augmented Lagrangian, and Uzawa's update of the multipliers."""

    easy = 25

    def __init__(self, model: Model, design_space: fd.FunctionSpace, options: SolverOptions) -> None:
        super().__init__(model, design_space, options)
        self.options, self.surface = options, Surface(model)
        self.multipliers: np.ndarray = np.zeros(len(self.surface.nodes))
        self._energy = Kernel(
            energy_density(model.material, deformation_gradient(self.u)) * model.dx
            - model.external_work(self.field, self.load * self.u)
        )

    def solve(self, guess: Iterate, level: Level, tolerance: float = TOLERANCE, viscosity: float = 0.0) -> Iterate:
        u, stroke, multipliers = guess.u, level.stroke - guess.level.stroke, self.multipliers
        penalty = softest = 2 * self.model.shear  # force on a node per depth: about the stiffness of the cell behind it
        error = np.inf
        damping = viscosity * self._damping() if viscosity else None

        def merit(u: PETSc.Vec) -> float:
            self.set_state(level, u)
            viscous = 0 if damping is None else (u - guess.u).dot(damping * (u - guess.u)) / 2
            return self._energy() + (self._touching(u, multipliers, penalty)[2] ** 2).sum() / (2 * penalty) + viscous

        for _ in range(80):
            self.set_state(level, u)
            for shift in 0, 1e-3, 1e-2, 1e-1, 1:  # far from equilibrium the plain step may point uphill
                K, r = self.tangent().copy(), self.residual()
                self._add_contact(u, multipliers, penalty, r, K, curved=not shift)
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
                # A node may come to rest in a true corner, where the step never vanishes.
                if abs(r.dot(du)) < 1e-3 * abs(before):
                    size *= length
            u, stroke = u + length * du, 0.0
            if size < 1e-4:
                rows, gaps, forces, _ = self._touching(u, multipliers, penalty)
                earlier, error = error, np.abs(gaps / self.surface.size[rows[:, 0]]).max(initial=0)
                if error < 1e-3 and size >= tolerance:
                    continue
                multipliers = np.bincount(rows[:, 0], forces, len(multipliers))
                if error < 1e-3:
                    self.multipliers = multipliers
                    return self.at(level, u)
                if error > earlier / 2:  # where the surfaces slide freely, a soft penalty lets the multipliers swing
                    penalty = min(4 * penalty, 64 * softest)
        raise Breakdown("Newton's method does not converge")

    def _touching(self, u: PETSc.Vec, multipliers: np.ndarray, penalty: float) -> list[np.ndarray]:
        """The pairs that carry a force, their gaps, their forces and their edges' shapes."""
        x = self.surface.positions(u)
        rows, shapes = self.surface.pairs(x)
        gaps = gap(x[rows], shapes)[0]
        forces = multipliers[rows[:, 0]] - penalty * gaps
        return [values[forces > 0] for values in (rows, gaps, forces, shapes)]

    def _add_contact(
        self, u: PETSc.Vec, multipliers: np.ndarray, penalty: float, r: PETSc.Vec, K: PETSc.Mat, curved: bool
    ) -> None:
        touching = self._touching(u, multipliers, penalty)
        rows, _, force, shapes = (values[self.comm.rank :: self.comm.size] for values in touching)
        z = self.surface.positions(u)[rows]
        gradient = gap(z, shapes)[1]
        count = gradient.shape[1]
        blocks = penalty * gradient[:, :, None] * gradient[:, None]
        if curved:
            blocks -= force[:, None, None] * np.stack(
                [gap(z + 1e-30j * step.reshape(-1, 2), shapes)[1].imag / 1e-30 for step in np.eye(count)], axis=2
            )
        dofs = (2 * self.surface.nodes[rows][:, :, None] + [0, 1]).reshape(-1, count).astype(PETSc.IntType)
        for option in "NEW_NONZERO_LOCATION_ERR", "NEW_NONZERO_ALLOCATION_ERR", "UNUSED_NONZERO_LOCATION_ERR":
            K.setOption(getattr(PETSc.Mat.Option, option), False)
        for index, push, block in zip(dofs, force[:, None] * gradient, blocks, strict=True):
            r.setValues(index, -push, addv=True)
            K.setValues(index, index, block, addv=True)
        r.assemble()
        K.assemble()
