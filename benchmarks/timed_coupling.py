"""The coupling with the paper's two control points and fixed weights. race.py and scale.py run it;
it prints CSV.
"""

import argparse
import sys
from pathlib import Path

import firedrake as fd
import numpy as np

import tmfire as tm

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from coupling import HOOK, MEDIA, L, coupling_medium, coupling_model

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=60)
parser.add_argument("--updates", type=int, required=True)
parser.add_argument("--first-weight", type=float, default=1e5)
parser.add_argument("--medium", choices=MEDIA, default="paper")
parser.add_argument("--ensemble", action="store_true", help="a control point for each of two ranks")
parser.add_argument("--save-start", metavar="FILE", help="rows of x, y and χ, on one rank")
args = parser.parse_args()

ensemble = fd.Ensemble(fd.COMM_WORLD, 1) if args.ensemble else None
medium = coupling_medium(args.medium, args.cells)
model = coupling_model(args.cells, medium, comm=ensemble.comm if ensemble else fd.COMM_WORLD)
objective = (
    tm.Reaction(0.1 * L, 0, args.first_weight)
    + tm.Reaction(0.15 * L, 0.1, 1e3)
    + tm.InterfaceWidth(2)
)
start = tm.design(model, 0.2, void=tm.Stripe(HOOK, width=4.4), width=2)
if args.save_start:
    np.save(
        args.save_start,
        np.column_stack([model.domain.nodes(model.design_space), start.dat.data_ro]),
    )


def report(update):
    """Print the row, and leave before the optimizer's last check from rest, which the peer does not
    make.
    """
    for row in [update.numbers] * (update.numbers["update"] == 0) + [update.numbers.values()]:
        fd.PETSc.Sys.Print(",".join(map(str, row)))
    if update.numbers["update"] == args.updates:
        sys.exit()


problem = tm.Problem(model, objective, 0.35)
tm.optimize(
    problem, start, updates=args.updates + 1, callback=report, ensemble=ensemble, progress=False
)
