"""Materials. A material is any function from the 3×3 deformation gradient to a UFL energy density."""

from collections.abc import Callable
from typing import Any, TypeAlias

import ufl
from ufl import det, inner, ln

from ..errors import InputError, choice
from ..schedule import parameter

Expr: TypeAlias = ufl.core.expr.Expr
Material = Callable[[Expr], Expr]


class NeoHookean:
    r"""A compressible neo-Hookean solid. Give `bulk` and `shear`, or `young` and `poisson`.

    Each is a number, or a Function on an ``"R"`` space if pyadjoint is to differentiate with respect to it.

    Parameters
    ----------
    energy
        ``"isochoric"`` is the paper's :math:`\frac K2 \ln^2 J + \frac G2 (J^{-2/3} \operatorname{tr} C - 3)`.
        ``"lame"`` is :math:`\frac\mu2 (\operatorname{tr} C - 3) - \mu \ln J + \frac\lambda2 \ln^2 J`.
    """

    def __init__(
        self, *, bulk: Any = None, shear: Any = None, young: Any = None, poisson: Any = None, energy: str = "isochoric"
    ) -> None:
        choice("energy", energy, ("isochoric", "lame"))
        given = [value is not None for value in (bulk, shear, young, poisson)]
        if given == [True, True, False, False]:
            self.bulk, self.shear = parameter("bulk", bulk, above=0), parameter("shear", shear, above=0)
        elif given == [False, False, True, True]:
            E, nu = parameter("young", young, above=0), parameter("poisson", poisson, above=-1, below=0.5)
            self.bulk, self.shear = E / (3 * (1 - 2 * nu)), E / (2 * (1 + nu))
        else:
            raise InputError("NeoHookean takes either bulk and shear, or young and poisson.")
        self.energy = energy

    def __call__(self, F: Expr) -> Expr:
        K, G, J = self.bulk, self.shear, det(F)
        if self.energy == "isochoric":
            return K / 2 * ln(J) ** 2 + G / 2 * (J ** (-2 / 3) * inner(F, F) - 3)
        mu, lmbda = G, K - 2 * G / 3
        return mu / 2 * (inner(F, F) - 3) - mu * ln(J) + lmbda / 2 * ln(J) ** 2


def deformation_gradient(u: Expr) -> Expr:
    """F = I + ∇u, with as many rows as u."""
    return ufl.Identity(len(u)) + ufl.grad(u)


def in_3d(F: Expr) -> Expr:
    """The 3×3 deformation gradient of plane strain, or F itself."""
    return ufl.as_matrix([[F[0, 0], F[0, 1], 0], [F[1, 0], F[1, 1], 0], [0, 0, 1]]) if F.ufl_shape == (2, 2) else F


def energy_density(material: Material, F: Expr, slack: Expr | None = None) -> Expr:
    """The material's energy at a 3D or plane-strain F. With `slack`, it sees det F + slack in place of det F."""
    full, J = in_3d(F), det(F) if slack is None else det(F) + slack
    return ufl.replace(material(full), {det(full): J, det(full.T * full): J**2})


def piola_stress(material: Material, F: Expr, slack: Expr | None = None) -> Expr:
    """The first Piola-Kirchhoff stress P = ∂Ψ/∂F."""
    F = ufl.variable(F)
    return ufl.diff(energy_density(material, F, slack), F)
