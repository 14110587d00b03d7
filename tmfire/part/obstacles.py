"""Held and driven boundaries, as things that a part can run into.

In a design, void that is crushed against such a boundary pushes back. So the floor is a floor, and a line of
symmetry is the part's mirror image, even where no solid touches them at rest.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..geometry.lattice import Lattice
from ..geometry.search import point_tree
from ..mechanics.model import Model
from ..mechanics.supports import Drive, Fixed


@dataclass(frozen=True, eq=False)
class Obstacle:
    """Rigid facets.

    Attributes
    ----------
    facets, motion
        The corners of segments or triangles, and their displacement for a unit stroke; by facet, corner and axis.
    outward
        Each facet's normal out of the domain, or zero if it lies within.
    rough
        Whether friction acts. It does not on a boundary that is free to slide, such as a line of symmetry.
    source
        The support or drive that it comes from.
    """

    facets: np.ndarray
    motion: np.ndarray
    outward: np.ndarray
    rough: bool
    source: object


def obstacles_of(model: Model, facets: Mapping[int, np.ndarray]) -> list[Obstacle]:
    """The facets whose motion along their normal is prescribed."""
    domain, lattice = model.domain, Lattice.of(model.domain, 1)
    corners, centres = lattice.points.reshape(-1, domain.dim), lattice.points.mean(axis=1)
    tree, lift = point_tree(corners), lattice.sample(model.constraints.lift).reshape(corners.shape)
    items: dict[int, list[Fixed | Drive]] = {}
    for item in model.prescribed:
        for marker in () if domain.is_point(item.boundary) else domain.boundary(item.boundary):
            items.setdefault(marker, []).append(item)
    obstacles = []
    for marker, (source, *others) in items.items():
        held = np.isin(np.arange(domain.dim), [k for item in (source, *others) for k in item.components(domain.dim)])
        x = facets[marker]
        normals = np.linalg.svd(x - x.mean(axis=1, keepdims=True))[2][:, -1]
        blocking = np.linalg.norm(normals[:, ~held], axis=1) < 1e-6
        if not blocking.any():
            continue
        x, normals = x[blocking], normals[blocking]
        motion = lift[tree.query(x)[1]] * held
        near = tree.query_ball_point(x, 1e-9 * domain.size)  # by facet and corner: the cells' corners there
        cells = [set.intersection(*({k // lattice.points.shape[1] for k in same} for same in facet)) for facet in near]
        # Outward from one cell; between two the sides cancel.
        sides = [
            np.sign((y[0] - centres[list(owners)]) @ n).sum() for y, n, owners in zip(x, normals, cells, strict=True)
        ]
        outward = np.array(sides)[:, None] * normals
        if x.shape[1] == 4:
            x, motion, outward = *_triangles(x, motion), outward.repeat(2, axis=0)
        obstacles.append(Obstacle(x, motion, outward, bool(held.all()), source))
    return obstacles


def _triangles(x: np.ndarray, motion: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Split quadrilaterals, whose corners come in any order."""
    order = np.linalg.norm(x - x[:, :1], axis=2).argsort(axis=1)[:, [[0, 1, 3], [0, 2, 3]]]
    rows = np.arange(len(x))[:, None, None]
    return x[rows, order].reshape(-1, 3, 3), motion[rows, order].reshape(-1, 3, 3)
