"""What a monolithic iteration of the coupling costs with the facet terms, and without.

The facet terms act in the void alone, so their cost grows as the design sharpens. It is measured
at the start, which is mostly grey, and at the finished hook, of which half is void.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path

import tmfire as tm
from tmfire.analysis.assembly import Assembler
from tmfire.analysis.linear import LinearSolver

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "examples"))
from coupling import HOOK, L, coupling_medium, coupling_model, interface_width  # noqa: E402

PARTS = {
    "assembly": (Assembler, "__call__"),
    "factors": (LinearSolver, "factor"),
    "solves": (LinearSolver, "solve"),
}
spent = Counter()


def time_calls(part, owner, name):
    """Count a method's processor time, which other jobs disturb less than PETSc's wall times."""
    method = getattr(owner, name)

    def timed(*args, **kwargs):
        began = time.process_time()
        try:
            return method(*args, **kwargs)
        finally:
            spent[part] += time.process_time() - began

    setattr(owner, name, timed)


def start_of(model, stage, width):
    if stage == "start":
        return tm.design(model, 0.2, void=tm.Stripe(HOOK, width=4.4), width=width)
    hook = tm.load_design(ROOT / "tests/optimizers/hook.npz", coupling_model(40))
    return model.new_design().interpolate(hook)


def seconds_per_iteration(model, stage, width, updates):
    """By part, over `updates` updates after the first, which may still compile."""
    rows = []

    def read_clocks(update):
        clocks = {**spent, "all": time.process_time()}
        rows.append(Counter(clocks | {"iterations": update.numbers["iterations"]}))
        if len(rows) == updates + 2:
            raise KeyboardInterrupt  # spares the check from rest

    objective = tm.Reaction(0.1 * L, 0, 1e5) + tm.Reaction(0.15 * L, 0.1, 1e3)
    problem = tm.Problem(model, objective + tm.InterfaceWidth(width), 0.35)
    try:
        tm.optimize(problem, start_of(model, stage, width), callback=read_clocks, progress=False)
    except KeyboardInterrupt:
        if len(rows) < updates + 2:
            raise
    used = rows[-1] - rows[1]
    return [used[part] / used["iterations"] for part in (*PARTS, "all")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=60)
    parser.add_argument("--updates", type=int, default=6)
    args = parser.parse_args()
    for part, method in PARTS.items():
        time_calls(part, *method)

    media = {"paper": coupling_medium("paper", args.cells), "default": tm.ThirdMedium()}
    models = {name: coupling_model(args.cells, medium) for name, medium in media.items()}
    models["default"].interpolation.void_below.assign(-5)  # the same void in both
    print("design medium  processor seconds for each iteration:", *PARTS, "all")
    for stage in "start", "hook":
        totals = []
        for name, model in models.items():
            seconds = seconds_per_iteration(model, stage, interface_width(args.cells), args.updates)
            print(f"{stage:<7}{name:<8}", *(f"{x:.3f}" for x in seconds), flush=True)
            totals.append(seconds[-1])
        print(f"{stage:<7}ratio    {totals[1] / totals[0]:.2f}")


if __name__ == "__main__":
    main()
