"""The bounds that held regions and obstacles set on a part."""

import math

from ..errors import InputError
from ..mechanics.designs import Regions, listed
from .clearance import Bounds
from .mount import Mount
from .part import polygons


def bounds_of(mount: Mount, solid: Regions, void: Regions, wall: float, gap: float, fraction: float = 1.0) -> Bounds:
    """Where `solid` and `void` overlap it is solid, as in a :class:`Problem`."""
    required, rigid = mount.area(listed(solid)), mount.area([item.where for item in mount.model.obstacles])
    allowed = polygons(mount.region - ((mount.area(listed(void)) | rigid.buffer(gap, quad_segs=4)) - required))
    if allowed.is_empty:
        raise InputError("The void regions leave no room for a part.")
    return Bounds(allowed, required, wall, gap, fraction * mount.region.area if fraction < 1 else math.inf)
