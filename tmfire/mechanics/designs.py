"""Design fields drawn from shapes."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from pyadjoint import no_annotations

from ..errors import InputError, number
from ..geometry.domain import Region
from ..geometry.shapes import Shape
from .interpolation import Sigmoid, is_sharp
from .model import Model

Regions = Region | Sequence[Region]


def listed(regions: Regions) -> list[Region]:
    return list(regions) if isinstance(regions, list | tuple) else [regions]  # type: ignore[list-item]


@no_annotations
def design(
    model: Model, density: float = 0.5, *, solid: Regions = (), void: Regions = (), width: float = 0.0
) -> fd.Function:
    """A start for an optimization: a uniform `density`, with `solid` and then `void` regions drawn on it.

    Parameters
    ----------
    solid, void
        Shapes, or names of the domain's regions.
    width
        The interface width that the edges of shapes respect, for a :class:`Sigmoid` design. With zero they are
        as sharp as the mesh.
    """
    number("density", density, least=0, most=1)
    number("width", width, least=0)
    domain, space = model.domain, model.design_space
    graded = isinstance(model.interpolation, Sigmoid)
    low, high = model.interpolation.extremes
    background, full, empty = model.interpolation.inverse(np.array([np.clip(density, low, high), high, low]))
    values = np.full(space.dof_dset.size, background)
    for regions, value, combine in (solid, full, np.maximum), (void, empty, np.minimum):
        for region in listed(regions):
            inside = domain.inside(region, space)
            if graded and width and isinstance(region, Shape):
                # The width penalty allows |∇χ| = 8 / width; the ramp is halfway on the shape's edge.
                depth = -region.distance(domain.nodes(space))
                ramp = (background + value) / 2 + np.sign(value) * depth * 8 / width
                values = combine(values, np.clip(ramp, empty, full))
            else:
                values[inside] = value
    result = fd.Function(space, name="design")
    result.dat.data_wo[:] = values
    return result


@no_annotations
def layout(model: Model, solid: Regions | None = None) -> fd.Function:
    """A sharp design, for analysis: each cell is solid if its centre lies in `solid`, and void otherwise.

    `solid` takes shapes, or names of the domain's regions. Without it every cell is solid.
    """
    cells = model.domain.cells
    found = np.full(cells.dof_dset.size, solid is None)
    for region in [] if solid is None else listed(solid):
        found |= model.domain.inside(region, cells)
    result = fd.Function(cells, name="design")
    result.dat.data_wo[:] = model.interpolation.inverse(found.astype(float))
    return result


@no_annotations
def transfer(design: fd.Function, model: Model) -> fd.Function:
    """Interpolate `design` onto the mesh of `model`, which covers the same geometry. A layout stays sharp."""
    try:
        return fd.Function(model.domain.cells if is_sharp(design) else model.design_space, name="design").interpolate(
            design
        )
    except fd.DofNotDefinedError:
        raise InputError("The model's mesh reaches beyond the mesh of the design.") from None
