"""A design's response beside that of the part that it stands for."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import firedrake as fd
import numpy as np
from pyadjoint import no_annotations

from ..analysis.newton import Level
from ..analysis.state import Curve, State
from ..analysis.stepping import load_steps
from ..errors import InputError, number
from ..mechanics.designs import layout
from ..mechanics.medium import ThirdMedium
from ..mechanics.model import Model
from ..options import SolverOptions
from ..parallel import largest
from .contact import ContactNewton
from .fitted import fitted_domain
from .part import outline


@dataclass(frozen=True, eq=False)
class Verification:
    """What :func:`verify` finds. ``print`` gives a summary.

    Attributes
    ----------
    graded, fitted
        The :class:`Curve` of the design in its third medium, and that of the body-fitted part.
    onset
        For each of the two, the stroke at which the curve's last tangent meets its first. NaN if it does not stiffen.
        With no drive, the forces times the displacement stand for the stroke.
    stiffness
        For each of the two, the slope of that last tangent.
    peak_stress
        The largest von Mises stress in the fitted part, averaged over a cell, at any step. At a narrow contact it
        depends on the mesh.
    """

    graded: Curve
    fitted: Curve
    onset: tuple[float, float]
    stiffness: tuple[float, float]
    peak_stress: float

    def __str__(self) -> str:
        return (
            f"Contact sets in at {self.onset[0]:.4g} in the design and at {self.onset[1]:.4g} in the part: a shift "
            f"of {self.onset[1] - self.onset[0]:+.3g}.\nThe stiffness after contact is {self.stiffness[0]:.4g} in "
            f"the design and {self.stiffness[1]:.4g} in the part.\nThe part's peak von Mises stress is "
            f"{self.peak_stress:.4g}."
        )


@no_annotations
def fitted_model(model: Model, design: fd.Function, cell_size: float | None) -> Model:
    """The model on a mesh of the part alone, with no void."""
    if model.domain.dim != 2:
        raise InputError("Body-fitted verification works in 2D only.")
    size = model.domain.cell_size if cell_size is None else number("cell_size", cell_size, above=0)
    attached = [item for item in (*model.supports, *model.drives, *model.loads) if hasattr(item, "boundary")]
    domain = fitted_domain(model.domain, outline(model, design), size, [item.boundary for item in attached])
    for item in attached:
        if item not in model.supports and str(item.boundary) not in domain.boundaries:
            raise InputError(f"The part does not reach the loaded boundary {item.boundary!r}.")
    supports = [item for item in model.supports if str(item.boundary) in domain.boundaries]
    return model.on(domain, supports=supports, medium=ThirdMedium(regularization=0), element="P2", rename=str)


def fitted_steps(model: Model, levels: Sequence[Level], options: SolverOptions) -> Iterator[State]:
    """The states of an all-solid model of six-node triangles, in contact with itself."""
    return load_steps(model, layout(model), levels, options, ContactNewton)


@no_annotations
def compare(graded: Curve, fitted: Curve) -> Verification:
    model = fitted[0].model
    test = fd.TestFunction(model.domain.cells)
    area = fd.assemble(test * model.dx).dat.data_ro
    peak = max(
        largest(model.domain.comm, fd.assemble(s.von_mises * test * model.dx).dat.data_ro / area) for s in fitted
    )
    onset, stiffness = zip(_knee(graded), _knee(fitted), strict=True)
    return Verification(graded, fitted, onset, stiffness, peak)  # type: ignore[arg-type]


def _knee(curve: Curve) -> tuple[float, float]:
    """On the first leg of the path that moves the body."""
    x, y = (np.append(0, values) for values in curve.response)
    moving = np.sign(np.diff(x))
    start = int(np.abs(moving).argmax())
    end = start + int(np.append(moving[start:] != moving[start], True).argmax())
    x, y = x[start + 1 : end + 1] - x[start], y[start + 1 : end + 1] - y[start]
    if len(x) < 2:
        return np.nan, np.nan
    first, last = y[0] / x[0], (y[-1] - y[-2]) / (x[-1] - x[-2])
    model = curve[0].model
    rounding = 1e-9 * model.shear * model.domain.size ** (model.domain.dim - 2) if model.drives else 0  # a free part
    stiffens = last > 1.1 * abs(first) + rounding
    return float((last * x[-1] - y[-1]) / (last - first)) if stiffens else np.nan, float(last)
