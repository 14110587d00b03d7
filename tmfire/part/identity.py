"""Numbers that tell one brief from another, so that a fit is never resumed with the wrong one."""

from pathlib import Path

import numpy as np
import shapely

from ..errors import InputError
from .fitting import Brief


def identity(brief: Brief) -> dict[str, list[float]]:
    """Stored in files: what an entry computes never changes."""
    mount, model, bounds = brief.mount, brief.mount.model, brief.bounds

    def place(geometry: shapely.Geometry) -> list[float]:
        return [geometry.length, *shapely.get_coordinates(geometry.centroid).ravel().tolist()]

    held = [x for item in model.prescribed for x in (*place(mount.line(item.boundary)), *item.components(2))]
    return {
        "target": brief.target.judged.ravel().tolist(),
        "material or plane": [model.bulk, model.shear, model.kinematics.thins, model.kinematics.axis is not None],
        "supports and drives": [*held, *mount.pins.ravel().tolist(), *mount.direction.tolist(), len(model.loads)],
        "domain or held regions": [
            *place(bounds.allowed),
            *place(bounds.required),
            min(bounds.area, mount.region.area),
        ],
        "least wall or gap": [bounds.wall, bounds.gap],
        "friction or limits": [brief.friction, *(float(limit.limit) for limit in brief.limits)],
    }


def check_same(path: Path, stored: dict[str, list[float]] | None, given: dict[str, list[float]]) -> None:
    """Refuse a file from another brief."""
    if stored is None:
        raise InputError(f"{path} holds a part alone. To start a new fit from it, use load_part.")

    def same(a: list[float], b: list[float]) -> bool:
        return len(a) == len(b) and np.allclose(a, b, rtol=1e-7, atol=1e-9 * np.abs(b).max())

    if different := [key for key in given if key in stored and not same(stored[key], given[key])]:
        raise InputError(
            f"{path} is from another problem: it differs in its {', '.join(different)}. "
            "To start anew from its part, use load_part."
        )
