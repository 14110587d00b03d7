"""The share of the coupling's time that the test of stability takes, by PETSc's event log."""

import sys
import time
from pathlib import Path

from firedrake.petsc import PETSc

import tmfire as tm

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from coupling import VARIANTS, coupling_medium, coupling_model, coupling_problem, interface_width

CELLS = 40

model = coupling_model(CELLS, coupling_medium("consistent", CELLS))
variant = VARIANTS["paper"]
width = interface_width(CELLS)
problem = coupling_problem(model, variant, width)
start = tm.design(model, 0.2, void=tm.Stripe(variant.stripe, width=4.4), width=width)
tm.optimize(problem, start, updates=1, progress=False)  # compile first

PETSc.Log.begin()
began = time.perf_counter()
tm.optimize(problem, start, updates=100, progress=False)
seconds = time.perf_counter() - began
testing = PETSc.Log.Event("tmfire.stability").getPerfInfo()["time"]
PETSc.Sys.Print(f"The test takes {testing:.1f} s of {seconds:.0f} s: {testing / seconds:.1%}")
