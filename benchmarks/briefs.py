"""Briefs for synthesize.

Beyond the first five, each target is the curve of a known part, which it never sees.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

import tmfire as tm

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "peers"))
import ipc_part

Span = float | tuple[float, float]


class Brief(NamedTuple):
    """Lengths are written in millimetres and moduli in megapascals; `length` and `modulus` turn
    them into the units.
    """

    box: tuple[float, float]
    held: list[str | tuple[Span, Span]]
    driven: tuple[Span, Span]
    direction: tuple[float, float]
    strokes: list[float]
    known: shapely.Geometry | list[float]  # a part, or the forces themselves
    wall: float = 1.0
    young: float = 2.0
    poisson: float = 0.3
    plane: str = "strain"
    length: float = 1.0
    modulus: float = 1.0

    def model(self) -> tm.Model:
        places = {f"held {k}": x for k, x in enumerate(self.held) if not isinstance(x, str)} | {
            "drive": self.driven
        }
        boxes = {
            name: tm.Box(*(np.multiply(span, self.length).tolist() for span in xy))
            for name, xy in places.items()
        }
        ticks = [
            np.unique([0, end, *np.hstack([xy[k] for xy in places.values()])])
            for k, end in enumerate(self.box)
        ]
        domain = tm.rectangle(
            np.multiply(self.box, self.length), [np.diff(x) for x in ticks], boxes, simplices=True
        )
        supports = [
            tm.Fixed(x if isinstance(x, str) else f"held {k}") for k, x in enumerate(self.held)
        ]
        material = tm.NeoHookean(young=self.young * self.modulus, poisson=self.poisson)
        units = {1: "mm", 1e-3: "m", 0.1: "cm", 1 / 25.4: "in"}[self.length], "N"
        return tm.Model(
            domain,
            material,
            supports,
            tm.Drive("drive", self.direction),
            plane=self.plane,
            units=units,
        )

    def target(self, model: tm.Model) -> tuple[np.ndarray, np.ndarray]:
        strokes = np.multiply(self.strokes, self.length)
        if isinstance(self.known, list):
            return strokes, np.array(self.known)
        part = tm.Part(
            shapely.transform(self.known & shapely.box(0, 0, *self.box), lambda x: x * self.length)
        )
        return strokes, forces_of(model, part, strokes)


def independent_forces(brief: Brief, dxf: Path) -> np.ndarray:
    """At the brief's strokes, by the code in tests/peers/ipc_part.py."""
    width, height = brief.box
    sides = {"left": (0, (0, height)), "right": (width, (0, height))}
    sides |= {"bottom": ((0, width), 0), "top": ((0, width), height)}

    def bounds(place: str | tuple[Span, Span]) -> np.ndarray:
        spans = sides[place] if isinstance(place, str) else place
        return np.hstack([np.broadcast_to(span, 2) for span in spans]) + np.tile([-1e-3, 1e-3], 2)

    along, across = "xy" if brief.direction[0] else "yx"
    drive = (along if sum(brief.direction) > 0 else f"m{along}", *bounds(brief.driven))
    fixes = [("xy", *bounds(place)) for place in brief.held] + [(across, *bounds(brief.driven))]
    outline = shapely.transform(ipc_part.read_dxf(dxf), lambda x: x / brief.length)
    mesh = ipc_part.triangulate(outline, max(brief.box) / 60)
    bulk = brief.young / 3 / (1 - 2 * brief.poisson)
    shear = brief.young / 2 / (1 + brief.poisson)
    part = ipc_part.Part(*mesh, bulk, shear, fixes, drive, 0.0, brief.plane)
    return brief.length * brief.modulus * np.array(list(part.curve(brief.strokes)))


def forces_of(model: tm.Model, part: tm.Part, strokes: np.ndarray) -> np.ndarray:
    report = tm.verify(
        model, part, strokes, steps=2, cell_size=model.domain.size / 70, progress=False
    )
    return report.fitted.force[1::2]


def bar(width: float, *points: tuple[float, float]) -> shapely.Polygon:
    return shapely.LineString(points).buffer(width / 2, cap_style="square", quad_segs=4)


def arc(
    width: float, centre: tuple[float, float], radii: tuple[float, float], start: float, end: float
) -> shapely.Polygon:
    angles = np.radians(np.linspace(start, end, 40))
    return bar(
        width,
        *(np.add(centre, np.multiply(radii, np.column_stack([np.cos(angles), np.sin(angles)])))),
    )


def graph(width: float, x0: float, x1: float, y) -> shapely.Polygon:
    x = np.linspace(x0, x1, 70)
    return bar(width, *zip(x, y((x - x0) / (x1 - x0)), strict=True))


box = shapely.box
BUTTON = ((16, 24), 24), (0, -1)

#: Five curves as a user might draw them.
DRAWN = {
    "linear": Brief((40, 24), ["bottom"], *BUTTON, [2, 4], [0.1, 0.2]),
    "stop": Brief((40, 24), ["bottom"], *BUTTON, [2, 4, 6], [0.02, 0.04, 0.3]),
    "plateau": Brief((40, 24), ["bottom"], *BUTTON, [2, 4, 6, 8], [0.08, 0.1, 0.1, 0.1]),
    "click": Brief(
        (40, 24), ["left", "right"], *BUTTON, [2, 4, 6, 8, 10], [0.05, 0.06, 0.04, 0.02, 0.05]
    ),
    "leash": Brief((40, 24), ["left"], (40, (9.6, 14.4)), (1, 0), [2, 4, 6], [0.01, 0.02, 0.15]),
}

#: The paper's coupling, with nothing but its curve.
PAPER = {
    "coupling": Brief(
        (52, 26),
        [(0, (20.8, 23.4))],
        ((20.8, 31.2), 0),
        (1, 0),
        [5.2, 7.8],
        [0, 0.08],
        young=1,
        poisson=0.4,
    )
}

#: The briefs on which the method was developed.
FIRST = {
    "ring": Brief(
        (30, 30),
        ["bottom"],
        ((12, 18), 30),
        (0, -1),
        [2.5, 5, 7.5, 10],
        arc(2.2, (15, 15), (13, 13.5), 0, 360) | box(12, 28, 18, 30) | box(11, 0, 19, 2),
        young=5,
        poisson=0.45,
    ),
    "bistable": Brief(
        (60, 20),
        ["left", "right"],
        ((27, 33), 20),
        (0, -1),
        [1, 2, 4, 6, 8, 10, 12],
        graph(1.5, 0, 60, lambda t: 8 + 7 * np.sin(np.pi * t) ** 2) | box(27, 14, 33, 20),
        wall=1.2,
        young=12,
        plane="stress",
    ),
    "slack": Brief(
        (50, 20),
        ["left"],
        (50, (7, 13)),
        (1, 0),
        [1.5, 3, 4.5, 6, 7.5],
        graph(1.6, 0, 49, lambda t: 10 + 5 * np.sin(2 * np.pi * t)) | box(48, 7, 50, 13),
        length=1e-3,
        modulus=1e6,
    ),
    "parallelogram": Brief(
        (30, 30),
        ["bottom"],
        ((5, 25), 30),
        (1, 0),
        [2, 4, 6, 8],
        bar(2, (8, 0), (8, 29)) | bar(2, (22, 0), (22, 29)) | box(5, 27, 25, 30),
        young=20,
        poisson=0.4,
    ),
    "shear stop": Brief(
        (40, 30),
        ["bottom"],
        ((8, 24), 30),
        (1, 0),
        [1.5, 3, 4.5, 6],
        bar(1.5, (9, 0), (9, 29)) | box(8, 27, 24, 30) | box(19, 14, 24, 30) | box(27.2, 0, 35, 19),
        young=8,
        length=0.1,
        modulus=100,
    ),
    "column": Brief(
        (20, 40),
        ["bottom"],
        ((6, 14), 40),
        (0, -1),
        [0.5, 1, 2, 4, 6],
        bar(2.2, (10, 0), (10.8, 20), (10, 39)) | box(6, 38, 14, 40),
        young=3,
        poisson=0.49,
        plane="stress",
    ),
    "two stages": Brief(
        (50, 30),
        ["left", "right"],
        ((21, 29), 30),
        (0, -1),
        [1.5, 3, 4.5, 6, 7.5],
        bar(1.4, (0, 26), (50, 26)) | box(21, 22, 29, 30) | bar(3.5, (0, 17), (50, 17)),
    ),
    "closing C": Brief(
        (36, 20),
        ["bottom"],
        ((26, 34), 20),
        (0, -1),
        [2, 4, 5, 6, 7],
        box(0, 0, 36, 3) | box(0, 0, 3, 20) | box(0, 17, 36, 20) | box(27, 3, 33, 12.5),
        length=1 / 25.4,
        modulus=145,
    ),
    "latch": Brief(
        (50, 30),
        ["left"],
        (50, (11, 19)),
        (1, 0),
        [2, 3, 4, 5, 6],
        box(12, 13, 50, 17)
        | box(10, 8, 15, 22)
        | box(48, 11, 50, 19)
        | bar(5, (0, 26), (20.5, 26), (20.5, 20.5))
        | bar(5, (0, 4), (20.5, 4), (20.5, 9.5)),
        young=10,
    ),
    "sideways arch": Brief(
        (24, 48),
        ["top", "bottom"],
        (0, (20, 28)),
        (1, 0),
        [1.5, 3, 5, 7, 9],
        bar(2, (14, 0), (3, 24), (14, 48)) | box(0, 20, 4, 28),
        young=1.2,
        poisson=0.35,
    ),
    "corner pull": Brief(
        (40, 40),
        [(0, (0, 12))],
        ((30, 38), 40),
        (0, 1),
        [3, 6, 9, 12],
        bar(3.5, (0, 6), (20, 6), (20, 24), (34, 24), (34, 39)) | box(30, 38, 38, 40),
        wall=1.5,
        young=30,
    ),
}

#: These were written later, and had some part in its development.
SECOND = {
    "leaf": Brief(
        (70, 16),
        [(0, (4, 12))],
        (70, (4, 12)),
        (0, -1),
        [3, 6, 9, 12],
        bar(2.4, (0, 8), (70, 8)) | box(67, 4, 70, 12),
        wall=1.2,
        young=40,
        poisson=0.38,
        plane="stress",
    ),
    "dome key": Brief(
        (24, 14),
        ["bottom"],
        ((9, 15), 14),
        (0, -1),
        [0.6, 1.2, 2, 3, 4, 5],
        bar(0.9, (3, 4.5), (9.5, 11))
        | bar(0.9, (21, 4.5), (14.5, 11))
        | box(9, 10, 15, 14)
        | box(0, 0, 3.6, 5)
        | box(20.4, 0, 24, 5),
        wall=0.6,
        young=1.5,
        poisson=0.48,
        plane="stress",
    ),
    "zigzag": Brief(
        (26, 44),
        ["top"],
        ((9, 17), 0),
        (0, -1),
        [4, 8, 12, 16],
        bar(2, (13, 44), (13, 39), (23, 33), (3, 24), (23, 15), (13, 8), (13, 0))
        | box(9, 0, 17, 2),
        young=6,
        length=1e-3,
        modulus=1e6,
    ),
    "shear block": Brief(
        (36, 14),
        ["bottom"],
        ((4, 32), 14),
        (-1, 0),
        [1.5, 3, 4.5],
        box(4, 0, 32, 14) - box(8, 3, 16, 11) - box(20, 3, 28, 11),
        young=0.8,
        poisson=0.42,
    ),
    "slanted shear": Brief(
        (44, 26),
        ["bottom"],
        ((10, 20), 26),
        (1, 0),
        [1, 2, 4, 6, 8],
        bar(1.6, (16, 25), (36, 0)) | box(10, 23.5, 20, 26),
        young=15,
        length=0.1,
        modulus=100,
    ),
    "bump stop": Brief(
        (32, 32),
        ["bottom"],
        ((10, 22), 32),
        (0, -1),
        [2, 4, 6, 7, 8, 9],
        arc(1.8, (16, 0), (14, 30), 0, 180)
        | box(10, 28, 22, 32)
        | bar(3.5, (9, 0), (16, 20.2), (23, 0)),
        young=4,
    ),
    "bow string": Brief(
        (60, 30),
        ["left", "right"],
        ((26, 34), 30),
        (0, 1),
        [2, 4, 6, 8],
        bar(1.3, (0, 24), (60, 24)) | box(26, 23, 34, 30),
        young=9,
        poisson=0.45,
    ),
    "pulled ring": Brief(
        (34, 24),
        ["right"],
        (0, (9, 15)),
        (-1, 0),
        [2.5, 5, 7.5, 10, 12],
        arc(1.7, (17, 12), (11, 10.5), 0, 360) | box(0, 9, 6.5, 15) | box(27.5, 9, 34, 15),
        young=25,
        length=1 / 25.4,
        modulus=145,
    ),
    "pulled toggle": Brief(
        (40, 30),
        ["left", "right"],
        ((17, 23), 30),
        (0, 1),
        [1, 2, 4, 6, 8, 10],
        box(17, 6, 23, 30) | bar(1.4, (0, 14), (18, 8)) | bar(1.4, (40, 14), (22, 8)),
        young=3,
    ),
    "large pad": Brief(
        (120, 60),
        ["bottom"],
        ((30, 90), 60),
        (0, -1),
        [3, 6, 12, 18],
        box(30, 54, 90, 60)
        | shapely.union_all([arc(5, (x, 28), (r, 29), -90, 90) for x, r in ((42, -7), (78, 7))]),
        wall=3,
        young=0.5,
        poisson=0.4,
    ),
    "side stop": Brief(
        (28, 36),
        ["right"],
        (0, (4, 12)),
        (0, 1),
        [2, 4, 6, 8],
        bar(1.8, (0, 6), (28, 6)) | box(0, 4, 9, 12) | box(4, 17, 28, 23),
        young=7,
        poisson=0.33,
    ),
}

#: These came last, and had the least part in it.
THIRD = {
    "C spring": Brief(
        (32, 36),
        ["bottom"],
        ((18, 28), 36),
        (0, -1),
        [3, 6, 9, 12],
        arc(2.6, (19, 18), (15, 16.7), 90, 270) | box(18, 33, 28, 36) | box(18, 0, 28, 3),
        wall=1.3,
        young=9,
    ),
    "diamond": Brief(
        (44, 30),
        ["top"],
        ((18, 26), 0),
        (0, -1),
        [2, 4, 6, 8, 10],
        bar(1.7, (22, 1), (6, 15), (22, 29), (38, 15), (22, 1))
        | box(18, 0, 26, 3)
        | box(18, 27, 26, 30),
        young=14,
        poisson=0.42,
        length=1e-3,
        modulus=1e6,
    ),
    "knee": Brief(
        (22, 34),
        ["bottom"],
        ((5, 17), 34),
        (0, -1),
        [1, 2.5, 5, 7.5, 10],
        bar(1.9, (8, 0), (4.5, 16), (8, 32))
        | bar(1.9, (14, 0), (17.5, 16), (14, 32))
        | box(5, 31.5, 17, 34),
        young=6,
        poisson=0.47,
        plane="stress",
    ),
    "lid": Brief(
        (48, 22),
        ["left", "right"],
        ((20, 28), 22),
        (0, -1),
        [1, 2, 3.5, 5, 6.5, 8],
        graph(1.3, 0, 48, lambda t: 13 + 4 * np.sin(np.pi * t)) | box(20, 16.5, 28, 22),
        wall=0.8,
        young=2.5,
        length=1 / 25.4,
        modulus=145,
    ),
    "nested arches": Brief(
        (46, 28),
        ["bottom"],
        ((18, 28), 28),
        (0, -1),
        [2, 4, 5, 6, 7],
        arc(1.6, (23, 0), (21, 26), 0, 180)
        | box(18, 25, 28, 28)
        | arc(3, (23, 0), (13, 19.3), 0, 180),
        young=5,
    ),
    "ladder": Brief(
        (26, 40),
        ["left"],
        (26, (8, 32)),
        (0, 1),
        [1.5, 3, 4.5, 6],
        box(23, 8, 26, 32) | shapely.union_all([bar(1.5, (0, y), (25, y)) for y in (9, 20, 31)]),
        young=11,
        poisson=0.36,
        length=0.1,
        modulus=100,
    ),
    "tether": Brief(
        (24, 46),
        ["bottom"],
        ((8, 16), 46),
        (0, 1),
        [2, 4, 6, 8, 10],
        arc(1.5, (12, 23), (9, 22), -90, 90) | box(8, 43.5, 16, 46) | box(8, 0, 16, 2.5),
        young=7,
        poisson=0.45,
    ),
    "rocker": Brief(
        (54, 24),
        [((0, 16), 0)],
        ((44, 52), 24),
        (0, -1),
        [2, 4, 6, 8],
        bar(3.2, (8, 0), (8, 14), (48, 20)) | box(44, 19, 52, 24),
        wall=1.4,
        young=60,
        plane="stress",
    ),
    "slide stop": Brief(
        (42, 24),
        ["bottom"],
        ((6, 26), 24),
        (1, 0),
        [1, 2, 3, 4, 5],
        bar(1.6, (7.5, 0), (7.5, 23))
        | box(6, 21.5, 26, 24)
        | box(19, 11, 26, 24)
        | box(28.6, 0, 38, 17),
        young=3.5,
    ),
    "small key": Brief(
        (12, 9),
        ["left", "right"],
        ((4.5, 7.5), 9),
        (0, -1),
        [0.4, 0.8, 1.4, 2, 2.6],
        bar(0.45, (0, 5), (4.8, 6.4)) | bar(0.45, (12, 5), (7.2, 6.4)) | box(4.5, 6, 7.5, 9),
        wall=0.3,
        young=1.8,
        poisson=0.48,
        plane="stress",
    ),
    "side bumper": Brief(
        (36, 30),
        ["right"],
        (0, (10, 20)),
        (1, 0),
        [1.5, 3, 4.5, 6],
        arc(1.5, (36, 15), (34, 13.5), 90, 270) | box(0, 10, 4, 20) | box(7.4, 11.5, 36, 18.5),
        young=1.5,
    ),
}

PRESS = ((15, 35), 40), (0, -1)
KEY = ((20, 30), 40), (0, -1)

#: Curves of several stages, on which the stops were developed.
STAGED = {
    "stairs": Brief(
        (50, 40), ["bottom"], *PRESS, [2, 7, 9, 14], [0.1, 0.1, 0.25, 0.25], young=5, poisson=0.45
    ),
    "two clicks": Brief(
        (50, 40),
        ["left", "right"],
        *KEY,
        [2, 6, 9, 13, 15],
        [0.12, 0.04, 0.16, 0.06, 0.2],
        young=5,
        poisson=0.45,
    ),
    "shutter": Brief(
        (36, 26),
        ["left", "right"],
        ((14, 22), 26),
        (0, -1),
        [1.5, 3, 4.2, 6.5, 7.5],
        [0.03, 0.06, 0.2, 0.11, 0.16],
        wall=0.8,
        young=4,
    ),
    "two stops": Brief(
        (48, 36),
        ["bottom"],
        ((16, 32), 36),
        (0, -1),
        [2, 4, 6, 8, 10],
        [0.025, 0.05, 0.15, 0.25, 0.7],
        young=4,
        poisson=0.4,
    ),
    "three steps": Brief(
        (70, 60),
        ["bottom"],
        ((20, 50), 60),
        (0, -1),
        [2, 5, 7, 11, 13, 17],
        [0.15, 0.15, 0.35, 0.35, 0.6, 0.6],
        young=6,
        poisson=0.45,
    ),
    "plateau and stop": Brief(
        (30, 44),
        ["top", "bottom"],
        (0, (17, 27)),
        (1, 0),
        [1.5, 4, 7, 9],
        [0.12, 0.13, 0.13, 0.45],
        young=6,
        plane="stress",
    ),
    "three clicks": Brief(
        (80, 70),
        ["left", "right"],
        ((32, 48), 70),
        (0, -1),
        [2, 6, 9, 13, 16, 20],
        [0.12, 0.05, 0.2, 0.1, 0.28, 0.16],
        young=6,
        poisson=0.45,
    ),
    "pulled click": Brief(
        (44, 26),
        ["left", "right"],
        ((18, 26), 0),
        (0, -1),
        [1.5, 3, 6, 8.5],
        [0.07, 0.075, 0.03, 0.06],
        young=4,
        poisson=0.4,
    ),
}

#: More of those. Nothing was tuned on them.
UNTUNED = {
    "half press": Brief(
        (44, 34),
        ["bottom"],
        ((13, 31), 34),
        (0, -1),
        [1.5, 4, 5.5, 9],
        [0.06, 0.07, 0.2, 0.2],
        wall=0.9,
        young=4,
        poisson=0.42,
    ),
    "click and plateau": Brief(
        (56, 38),
        ["left", "right"],
        ((22, 34), 38),
        (0, -1),
        [2, 5.5, 8, 12],
        [0.1, 0.05, 0.22, 0.22],
        young=4.5,
        poisson=0.4,
    ),
    "slack and plateau": Brief(
        (46, 32),
        ["left"],
        (46, (11, 21)),
        (1, 0),
        [2.5, 4, 5, 6.5],
        [0.005, 0.3, 0.4, 0.42],
        young=8,
    ),
    "three rates": Brief(
        (40, 52),
        ["right"],
        (0, (17, 35)),
        (1, 0),
        [1.5, 3, 5, 7, 8, 9],
        [0.02, 0.04, 0.14, 0.24, 0.5, 0.76],
        young=6,
        poisson=0.35,
        plane="stress",
    ),
    "stairs and stop": Brief(
        (60, 48),
        ["bottom"],
        ((18, 42), 48),
        (0, -1),
        [2, 5, 7, 11, 13],
        [0.12, 0.12, 0.3, 0.3, 0.8],
        young=5,
        poisson=0.45,
    ),
    "two clicks and stop": Brief(
        (64, 50),
        ["left", "right"],
        ((25, 39), 50),
        (0, -1),
        [2, 6, 9, 13, 16],
        [0.15, 0.06, 0.24, 0.12, 0.7],
        young=6,
        poisson=0.45,
    ),
    "low stairs": Brief(
        (64, 36),
        ["bottom"],
        ((20, 44), 36),
        (0, -1),
        [1.5, 4.5, 6, 10],
        [0.2, 0.2, 0.32, 0.34],
        young=8,
    ),
    "hanging stairs": Brief(
        (38, 56),
        ["right"],
        (0, (18, 38)),
        (1, 0),
        [2, 6, 8, 12],
        [0.05, 0.055, 0.18, 0.19],
        young=3,
        poisson=0.48,
        plane="stress",
    ),
    "plateau and click": Brief(
        (52, 42),
        ["left", "right"],
        ((20, 32), 42),
        (0, -1),
        [2, 5, 7.5, 11.5],
        [0.06, 0.06, 0.22, 0.12],
        young=5,
        poisson=0.4,
    ),
    "click, plateau, stop": Brief(
        (60, 52),
        ["left", "right", "bottom"],
        ((23, 37), 52),
        (0, -1),
        [1.5, 4.5, 7, 10.5, 12.5],
        [0.08, 0.04, 0.2, 0.2, 0.55],
        young=5,
        poisson=0.4,
    ),
}
