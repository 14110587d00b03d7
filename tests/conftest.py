import gc
import os
import subprocess

import firedrake  # noqa: F401  (starts MPI)
import loopy.check
import matplotlib
import pyop2
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# The meshes are small, so compiling a kernel costs more than running it. Spare the C optimizer, loopy's checks of the
# code that Firedrake generates, and the garbage collector's passes over their expression trees.
pyop2.configuration["cflags"] += " -O1"
loopy.check.pre_schedule_checks = lambda _: None
gc.freeze()
gc.set_threshold(100_000)

# Tests marked `parallel` start pytest again under mpiexec. It must not start workers of its own, and Open MPI refuses
# to launch if it finds the variables that starting MPI has put into this process's environment.
os.environ["PYTEST_ADDOPTS"] = "--numprocesses=0"
for entry in subprocess.check_output(["env", "-0"], text=True).split("\0"):
    name = entry.partition("=")[0]
    if name.startswith(("OMPI_", "PMIX_", "ORTE_")) and name not in os.environ:
        os.unsetenv(name)
