"""The part as SVG, DXF or STL."""

from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
import shapely

from ..errors import InputError, choice, number
from ..mechanics.model import Model
from ..verification.part import outline, surface
from .files import PathLike, write_atomically

_DXF_UNITS = {"in": 1, "mm": 4, "cm": 5, "m": 6}


def export(path: PathLike, model: Model, design: fd.Function, *, thickness: float = 1.0, units: str = "mm") -> None:
    """Write the solid beyond a density of 0.5 to an ``.svg``, ``.dxf`` or ``.stl`` file, in the model's coordinates.

    Loose islands are dropped with a warning. A 3D design goes to STL only.

    Parameters
    ----------
    thickness
        How far a 2D design is extruded for STL.
    units
        The model's unit of length, which SVG and DXF record: ``"mm"``, ``"cm"``, ``"m"`` or ``"in"``.
    """
    kind = Path(path).suffix.lower()
    choice(f"The ending of {path}", kind, (".svg", ".dxf", ".stl"))
    choice("units", units, _DXF_UNITS)
    number("thickness", thickness, above=0)
    if model.domain.dim == 3:
        if kind != ".stl":
            raise InputError("A 3D design has no outline. Export it to .stl.")
        write_atomically(model.domain.comm, path, surface(model, design).export)
        return
    bodies = shapely.simplify(outline(model, design), 1e-3 * model.domain.cell_size)
    writers = {
        ".svg": lambda to: _svg(to, bodies, units),
        ".dxf": lambda to: _dxf(to, bodies, units),
        ".stl": lambda to: _extrusion(bodies, thickness).export(to),
    }
    write_atomically(model.domain.comm, path, writers[kind])


def _svg(path: Path, bodies: Any, units: str) -> None:
    left, bottom, right, top = bodies.bounds
    scale, units = (100, "cm") if units == "m" else (1, units)  # SVG has no metres
    upside_down = shapely.transform(bodies, lambda x: x * [1, -1])  # its y points down
    path.write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{scale * (right - left)}{units}" '
        f'height="{scale * (top - bottom)}{units}" viewBox="{left} {-top} {right - left} {top - bottom}">\n'
        f"{upside_down.svg(scale_factor=0, fill_color='black', opacity=1)}\n</svg>\n"
    )


def _dxf(path: Path, bodies: Any, units: str) -> None:
    import ezdxf  # slow to import

    drawing = ezdxf.new(units=_DXF_UNITS[units])
    for ring in shapely.get_rings(shapely.get_parts(bodies)):
        drawing.modelspace().add_lwpolyline(ring.coords[:-1], close=True)
    drawing.saveas(path)


def _extrusion(bodies: Any, thickness: float) -> Any:
    import trimesh  # slow to import

    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(bodies)))
    vertices, faces = np.unique(shapely.get_coordinates(triangles), axis=0, return_inverse=True)
    return trimesh.creation.extrude_triangulation(vertices, faces.reshape(-1, 4)[:, :3], thickness)
