"""How often synthesize meets a brief, and how long it takes.

Each part is judged from its DXF file, on a finer mesh. Seconds are rank 0's: of CPU, and of wall.
"""

import argparse
import time
import warnings
from pathlib import Path

import firedrake as fd
import matplotlib.pyplot as plt
import numpy as np
from briefs import (
    DRAWN,
    FIRST,
    PAPER,
    SECOND,
    STAGED,
    THIRD,
    UNTUNED,
    forces_of,
    independent_forces,
)

import tmfire as tm

SETS = {
    "drawn": DRAWN,
    "paper": PAPER,
    "first": FIRST,
    "second": SECOND,
    "third": THIRD,
    "staged": STAGED,
    "untuned": UNTUNED,
}
#: A brief counts as met within this share of its peak.
ENOUGH = 0.03

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "names", nargs="*", default=list(SETS), help=f"briefs, or sets of them: {', '.join(SETS)}"
)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--time-limit", type=float, default=600, metavar="SECONDS")
parser.add_argument("--independent", action="store_true", help="judge by tests/peers/ipc_part.py")
parser.add_argument("--output", default="out/synthesis", metavar="DIR")
args = parser.parse_args()
everything = {name: brief for briefs in SETS.values() for name, brief in briefs.items()}
briefs = {key: everything[key] for name in args.names for key in SETS.get(name, [name])}
warnings.filterwarnings("ignore", "The part does not reach the support")

columns = min(len(briefs), 6)
rows = -(-len(briefs) // columns)
figure, grid = plt.subplots(
    2 * rows, columns, figsize=(2.7 * columns, 3.9 * rows), layout="constrained", squeeze=False
)
for axes in grid.ravel():
    axes.axis("off")

say = fd.PETSc.Sys.Print
say("brief            error %  CPU s   wall s")
errors = []
times = []
for k, (name, brief) in enumerate(briefs.items()):
    model = brief.model()
    folder = Path(args.output, name)
    strokes, forces = brief.target(model)
    cpu = -time.process_time()
    wall = -time.perf_counter()
    part = tm.synthesize(
        model,
        strokes,
        forces,
        min_wall=brief.wall * brief.length,
        seed=args.seed,
        time_limit=args.time_limit,
        output=folder,
        overwrite=True,
        progress=False,
    )
    cpu += time.process_time()
    wall += time.perf_counter()
    if args.independent:
        found = independent_forces(brief, folder / "part.dxf")
    else:
        found = forces_of(model, tm.load_part(folder / "part.dxf"), strokes)
    error = np.abs(found - forces).max() / np.abs(forces).max()
    errors.append(np.inf if part.fit.faults else error)
    times.append(cpu)
    remarks = " ".join([*part.fit.faults, *part.fit.notes])
    say(f"{name:<17}{100 * error:<9.1f}{cpu:<8.0f}{wall:<8.0f}{remarks}")

    row, column = divmod(k, columns)
    curve, shape = grid[2 * row : 2 * row + 2, column]
    curve.axis("on")
    tm.plot.fit(part, model=model, axes=curve)
    curve.get_legend().remove()
    curve.set_title(name)
    tm.plot.design(model, part, axes=shape, path=Path(args.output, "gallery.png"))
met = sum(error <= ENOUGH for error in errors)
say(f"{met} of {len(errors)} within {ENOUGH:.0%}; the median takes {np.median(times):.0f} s of CPU")
