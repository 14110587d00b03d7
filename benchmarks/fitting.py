"""The time of each example's shape fit, beside that of the optimization before it.

Run it twice: the first compiles.
"""

import argparse
import runpy
import sys
import time
from pathlib import Path

import tmfire as tm

EXAMPLES = {"bumper": [], "coupling": ["--fit"]}

parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to the example.")
parser.add_argument("example", choices=EXAMPLES)
args, flags = parser.parse_known_args()
seconds = {}


def timed(call):
    def wrapper(*arguments, **options):
        began = time.perf_counter()
        result = call(*arguments, **options)
        seconds[call.__name__] = time.perf_counter() - began
        return result

    return wrapper


tm.optimize, tm.fit_shape = timed(tm.optimize), timed(tm.fit_shape)
sys.argv = [args.example, "--overwrite", *EXAMPLES[args.example], *flags]
runpy.run_path(
    str(Path(__file__).parents[1] / "examples" / f"{args.example}.py"), run_name="__main__"
)
print(
    f"{args.example}: optimize {seconds['optimize']:.0f} s, fit_shape {seconds['fit_shape']:.0f} s"
)
