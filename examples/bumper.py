"""A bumper on your own geometry, for a target curve: soft at first, then hard."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt

import tmfire as tm

here = Path(__file__).parent
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--geometry", default=here / "bumper.geo", metavar="FILE", help=".geo or .msh")
parser.add_argument("--target", default=here / "bumper.csv", metavar="CSV")
parser.add_argument("--updates", type=int, default=60, metavar="N")
parser.add_argument("--output", default="out/bumper", metavar="DIR")
parser.add_argument("--overwrite", action="store_true", help="replace the results in DIR")
args = parser.parse_args()

strokes, forces = tm.read_curve(args.target)
model = tm.Model(
    tm.read_gmsh(args.geometry),
    tm.NeoHookean(young=2.0, poisson=0.3),
    supports=[tm.Fixed("floor"), tm.Fixed("axis", "x")],
    drive=tm.Drive("crown", "-y"),
    element="P1",
)


def grey(state):
    return state.density * (1 - state.density) * state.model.dx


# A grey spring meets a target as well as a thin black one does, and cannot be made.
objective = tm.TargetCurve(strokes, forces) + tm.InterfaceWidth(2.0, weight=1e-3) + tm.Integral(grey, weight=1e-3)
problem = tm.Problem(model, objective, volume_fraction=0.4, solid="button")

# A shell to bend first, and a gap under the button with two faces that can meet.
shell = tm.Disc((6, 4), 18) - tm.Disc((6, 4), 15.5)
start = tm.design(
    model, 0.2, solid=[shell, tm.Box(x=(0, 4))], void=tm.Stripe([(0, 13), (13, 11)], width=3.5), width=2.0
)
result = tm.optimize(problem, start, updates=args.updates, output=args.output, overwrite=args.overwrite)

_, axes = plt.subplots(figsize=(6, 4), layout="constrained")
axes.plot(strokes, forces, "ko", label="target")
curve = tm.sweep(model, result.design, stroke=strokes[-1], steps=15)
tm.plot.load_curve(curve, label="design", axes=axes, path=f"{args.output}/curve.png")
tm.export(f"{args.output}/part.dxf", model, result.design)
