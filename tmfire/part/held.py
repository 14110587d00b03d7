"""A model's regions as polygons, and the bounds that they set on a part."""

import math

import numpy as np
import shapely
from pyadjoint import no_annotations

from ..errors import InputError
from ..geometry.contour import solid_polygons
from ..geometry.lattice import Lattice
from ..geometry.shapes import Shape
from ..mechanics.designs import Regions, layout, listed
from .clearance import Bounds
from .mount import Mount
from .part import polygons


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
        lattice = Lattice.of(model.domain, 4)
        if isinstance(region, Shape):
            distance = region.distance(lattice.points.reshape(-1, 2)).reshape(lattice.points.shape[:2])
            # So steep that the contour keeps its place where it passes through the lattice's points.
            density = 0.5 - 1e3 * distance / model.domain.cell_size
        else:
            density = lattice.sample(model.density(layout(model, region)))
        if not np.max(density) > 0.5:
            raise InputError(f"The region {region!r} selects nothing: it lies outside the mesh or between its nodes.")
        found += solid_polygons(lattice, density)
    return polygons(shapely.union_all(found).simplify(1e-4 * model.domain.cell_size))
