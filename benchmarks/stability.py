"""What the test of stability adds to the coupling's time."""

import sys
import time
from pathlib import Path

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
seconds = []
for stability in False, True:
    began = time.process_time()
    history = tm.optimize(
        problem, start, updates=100, solver=tm.Solver(stability=stability), progress=False
    ).history
    seconds.append(time.process_time() - began)
    print(
        f"stability={stability}: {seconds[-1]:.0f} s, {history['update'][-1]:.0f} updates, "
        f"objective {history['objective'][-1]:.4f}"
    )
print(f"The test adds {seconds[1] / seconds[0] - 1:.1%}")
