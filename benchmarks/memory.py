"""Each rank's memory over 50 updates of the coupling at 40×20. Run it with scripts/run -n 2."""

import argparse
import os
import sys
from pathlib import Path

import firedrake as fd

import tmfire as tm

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from coupling import VARIANTS, coupling_medium, coupling_model, coupling_problem

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--method", choices=["monolithic", "mma"], default="monolithic")
method = (
    tm.Monolithic(tolerance=0)
    if parser.parse_args().method == "monolithic"
    else tm.MMA(0.02, tolerance=0)
)


def megabytes(update):
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return {"megabytes": max(fd.COMM_WORLD.allgather(pages * os.sysconf("SC_PAGE_SIZE") / 2**20))}


model = coupling_model(40, coupling_medium("consistent", 40))
variant = VARIANTS["paper"]
start = tm.design(model, 0.2, void=tm.Stripe(variant.stripe, width=4.4), width=2.25)
result = tm.optimize(
    coupling_problem(model, variant, 2.25),
    start,
    method,
    updates=50,
    callback=megabytes,
    progress=False,
)
used = result.history["megabytes"]
fd.PETSc.Sys.Print("MB at each update:", *used.round().astype(int))
fd.PETSc.Sys.Print(
    f"{used[5]:.0f} MB at update 5, and at most {used.max():.0f} up to update {len(used) - 1}: "
    f"{used[5:].max() / used[5] - 1:+.1%}"
)
