"""A model's regions as polygons, and the bounds that they set on a part."""

import math

import contourpy
import numpy as np
import shapely
from pyadjoint import no_annotations

from ..errors import InputError
from ..geometry.contour import solid_polygons
from ..geometry.domain import Domain
from ..geometry.lattice import Lattice
from ..geometry.shapes import Shape
from ..mechanics.designs import Regions, layout, listed
from .clearance import Bounds
from .mount import Mount
from .part import polygons

#: Shapes are traced on a grid with so many cells along the domain.
GRID = 600


@no_annotations
def bounds_of(mount: Mount, solid: Regions, void: Regions, wall: float, gap: float, fraction: float = 1.0) -> Bounds:
    """Where `solid` and `void` overlap it is solid, as in a :class:`Problem`."""
    required = _polygons(mount, solid)
    allowed = polygons(mount.region - (_polygons(mount, void) - required))
    if allowed.is_empty:
        raise InputError("The void regions leave no room for a part.")
    return Bounds(allowed, required, wall, gap, fraction * mount.region.area if fraction < 1 else math.inf)


def _polygons(mount: Mount, regions: Regions) -> shapely.MultiPolygon:
    model, found = mount.model, []
    for region in listed(regions):
        if isinstance(region, Shape):
            solid = _contour(region, model.domain) & mount.region
        else:
            lattice = Lattice.of(model.domain, 4)
            solid = shapely.union_all(solid_polygons(lattice, lattice.sample(model.density(layout(model, region)))))
        if not solid.area:
            raise InputError(f"The region {region!r} selects nothing: it lies outside the domain, or is too thin.")
        found.append(solid)
    return polygons(shapely.union_all(found).simplify(1e-5 * model.domain.size))


def _contour(shape: Shape, domain: Domain) -> shapely.Geometry:
    """On a grid of its own, since the model's mesh may be coarse."""
    step = domain.size / GRID
    x, y = np.meshgrid(
        *(np.arange(a - 2 * step, b + 2 * step, step) for a, b in zip(domain.lower, domain.upper, strict=True))
    )
    distance = shape.distance(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    filled: tuple = contourpy.contour_generator(x, y, distance).filled(-2 * np.abs(distance).max(), 1e-9 * domain.size)
    rings = [np.split(xy, starts[1:-1]) for xy, starts in zip(*filled, strict=True)]
    return shapely.union_all([shapely.make_valid(shapely.Polygon(body[0], body[1:])) for body in rings])
