"""Algebraic multigrid against LU in 3D: a forward solve of the slotted bracket, before contact and into it."""

import argparse
import time

import tmfire as tm

MULTIGRID = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_max_it": 300, "ksp_rtol": 1e-6, "pc_type": "gamg"}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--refine", type=int, default=2, metavar="N", help="cells across the slot")
parser.add_argument("--strokes", type=float, nargs="+", default=[1.5, 3.5], help="the slot is 3 wide")
args = parser.parse_args()

domain = tm.cuboid((66, 30, 27), [n * args.refine for n in (22, 10, 9)], {"pad": tm.Box(x=(54, 60), y=30, z=(0, 6))})
model = tm.Model(
    domain,
    tm.NeoHookean(young=10.0, poisson=0.3, energy="lame"),
    supports=[tm.Fixed("left"), tm.Fixed("back", "z")],
    drive=tm.Drive("pad", "-y"),
    medium=tm.ThirdMedium(1e-6, 1e-7, length=60, weighted=False, interior_penalty=False),
)
design = tm.design(model, 0.99, void=tm.Box(x=(6, 99), y=(18, 21)) | tm.Box(x=(61, 99)) | tm.Box(z=(13, 99)))
print(f"{model.space.dim():,} unknowns\nsolver     stroke  force     iterations  seconds")
for name, parameters in ("multigrid", MULTIGRID), ("LU", None):
    for stroke in args.strokes:
        began = time.perf_counter()
        curve = tm.sweep(model, design, stroke, steps=1, progress=False, solver_parameters=parameters)
        seconds = time.perf_counter() - began
        print(f"{name:<11}{stroke:<8}{curve.force[-1]:<10.5f}{curve.iterations:<12}{seconds:.0f}", flush=True)
