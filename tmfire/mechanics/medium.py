"""The third medium: how soft the void is, and what keeps its cells in shape."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import firedrake as fd
import ufl
from ufl import avg, det, dot, exp, grad, inner, jump

from ..errors import InputError, choice, number
from ..geometry.domain import Domain
from ..schedule import parameter
from .materials import Expr, deformation_gradient
from .quadrature import Gauss

_MODULI = {
    "bulk": lambda K, G: K,
    "longitudinal": lambda K, G: K + 4 * G / 3,
    "young": lambda K, G: 9 * K * G / (3 * K + G),
}


@dataclass(frozen=True)
class ThirdMedium:
    r"""The void as a contact medium.

    Parameters
    ----------
    contrast
        The void's stiffness relative to the solid's.
    regularization
        The factor :math:`\alpha` in :math:`k_r = \alpha L^2 M`. Zero turns the regularization off.
    modulus
        Which of the solid's small-strain moduli is :math:`M`: ``"young"``, ``"bulk"`` for :math:`K`, or
        ``"longitudinal"`` for :math:`K + 4G/3`.
    length
        The length :math:`L`; by default the domain's longest side.
    form
        ``"HuHu"`` penalizes all second derivatives. ``"HuHu-LuLu"`` subtracts the Laplacian, which spares bending.
    weighted
        Weight the regularization with :math:`e^{-5J}`, so that it acts where the void is crushed.
    everywhere
        Regularize the solid too.
    interior_penalty
        Add the facet terms that make the regularization consistent.
    quadrature
        :class:`Gauss` or :class:`Lobatto`, for every cell.
    """

    contrast: Any = 1e-9
    regularization: Any = 1e-7
    _: KW_ONLY
    modulus: str = "young"
    length: float | None = None
    form: str = "HuHu"
    weighted: bool = True
    everywhere: bool = False
    interior_penalty: bool = True
    quadrature: Gauss = Gauss()

    def __post_init__(self) -> None:
        object.__setattr__(self, "contrast", parameter("contrast", self.contrast, above=0, below=1))
        object.__setattr__(self, "regularization", parameter("regularization", self.regularization, least=0))
        choice("modulus", self.modulus, _MODULI)
        choice("form", self.form, ("HuHu", "HuHu-LuLu"))
        if self.length is not None:
            number("length", self.length, above=0)
        if not isinstance(self.quadrature, Gauss):
            raise InputError(f"quadrature must be Gauss() or Lobatto(), not {self.quadrature!r}.")

    @classmethod
    def paper(cls, **changes: Any) -> "ThirdMedium":
        """The settings of Bluhm, Sigmund and Poulios (2021), with any `changes`."""
        return replace(cls(1e-12, 1e-6, modulus="bulk", interior_penalty=False, quadrature=Gauss()), **changes)


class Regularization:
    """The virtual work of the second-gradient term, for one medium, mesh and element."""

    def __init__(self, medium: ThirdMedium, domain: Domain, degree: int, bulk: float, shear: float) -> None:
        self.medium, self.domain = medium, domain
        scale = (medium.length or domain.size) ** 2 * _MODULI[medium.modulus](bulk, shear)
        self.k_r = medium.regularization * fd.Constant(scale)
        self.dx = medium.quadrature.measure(domain, degree)
        self.dS = fd.dS(domain=domain.mesh, degree=2 * degree + 1 if degree > 1 else 2)
        # Twice what the trace inequality asks. On linear cells, 1 makes the jump a difference quotient of ∇u.
        self.gamma = max(1, domain.dim * degree * (degree - 1))

    def moment(self, u: Expr) -> Expr:
        """The derivative of ½ Hu⋮Hu, or of ½ (Hu⋮Hu − Lu·Lu / dim), with respect to Hu."""
        Hu, dim = grad(grad(u)), self.domain.dim
        if self.medium.form == "HuHu":
            return Hu
        return Hu - ufl.outer(ufl.div(grad(u)), ufl.Identity(dim)) / dim

    def work(self, u: Expr, v: Expr, void: Expr, sharp: bool) -> ufl.Form:
        """The virtual work on `v`. `void` is the indicator, which may jump across facets if `sharp`."""
        medium, M = self.medium, self.moment
        a = self.k_r * (exp(-5 * det(deformation_gradient(u))) if medium.weighted else 1)
        work = (1 if medium.everywhere else void) * a * inner(M(u), grad(grad(v))) * self.dx
        if not medium.interior_penalty:
            return work
        # The true solution has a kink where void meets solid; penalizing it would stiffen the solid.
        between_voids = 1 if medium.everywhere else void("+") * void("-") if sharp else void("+")
        n, h = fd.FacetNormal(self.domain.mesh), self.domain.thickness

        def bending(w: Expr) -> Expr:
            return avg(a * dot(dot(M(w), n), n))

        def kink(w: Expr) -> Expr:
            return jump(grad(w), n)

        return work + between_voids * (
            -dot(bending(u), kink(v)) - dot(kink(u), bending(v)) + self.gamma * avg(a / h) * dot(kink(u), kink(v))
        ) * self.dS
