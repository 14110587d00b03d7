"""The calls that tie solvers to progress bars and files."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import no_annotations

from . import plot
from .analysis.state import Curve, SolveError, State
from .analysis.stepping import load_path, load_steps
from .errors import InputError, count, number, point
from .mechanics.model import Model
from .memory import check_memory
from .optimization.fingerprint import fingerprint
from .optimization.mma import MMA
from .optimization.monolithic import Monolithic
from .optimization.problem import Problem
from .optimization.records import Result, Update
from .optimization.refinement import refined
from .optimization.team import Team
from .options import SolverOptions
from .output import checkpoint
from .output.files import PathLike, output_folder, write_csv, write_vtk
from .output.progress import progress_bar
from .parallel import on_root
from .verification.comparison import Verification, compare, fitted_model, fitted_steps


def sweep(
    model: Model,
    design: fd.Function,
    stroke: Any = 0.0,
    load: Any = None,
    *,
    steps: int = 20,
    progress: bool = True,
    solver_parameters: Mapping[str, Any] | None = None,
    options_prefix: str | None = None,
) -> Curve:
    """Load a design from rest, and return its states along the way. It is never taped; :func:`solve` is.

    Parameters
    ----------
    stroke, load
        Where the drives' stroke and the forces' load factor (by default 1) end. Lists give the corners of a path:
        ``stroke=[2, 0, 2]`` loads, unloads and reloads; ``stroke=[0, 2], load=1`` applies the forces first.
    steps
        The number of equally spaced states on each leg. The solver takes shorter steps where it needs them.
    progress
        Show a progress bar.
    solver_parameters, options_prefix
        PETSc options for the linear solves. If given, they override those of an LU factorization by MUMPS, one by one.

    Raises
    ------
    SolveError
        If no equilibrium is found, or (:class:`PenetrationError`) if solid passes through solid.
        Its ``curve`` has the states up to there.
    """
    levels, options = load_path(model, stroke, load, steps), SolverOptions.of(solver_parameters, options_prefix)
    return _collect(model, load_steps(model, design, levels, options), "loading", len(levels), progress)


@no_annotations
def optimize(
    problem: Problem,
    design: fd.Function,
    method: Monolithic | MMA | None = None,
    *,
    updates: int = 150,
    output: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    callback: Callable[[Update], Mapping[str, float] | None] | None = None,
    ensemble: fd.Ensemble | None = None,
    progress: bool = True,
    solver_parameters: Mapping[str, Any] | None = None,
    options_prefix: str | None = None,
) -> Result:
    """Improve `design` until it is stationary, or for at most `updates` updates.

    The optimizers follow their states from design to design. Every 20 updates, and at the end, they load the design
    from rest and go on from the states that this gives.

    Parameters
    ----------
    method
        :class:`Monolithic`, the default, or :class:`MMA`.
    output
        A folder for the checkpoint and ``history.csv``, written at every update, and at the end pictures and VTK.
    resume
        Go on from the checkpoint in `output`, if there is one. `updates` counts from the very start.
    overwrite
        Allow `output` to hold earlier results, and replace them.
    callback
        Called with each :class:`Update`, on every rank. If it returns a dict of numbers, they become columns of the
        history, or replace those of the same name.
    ensemble
        A Firedrake ``Ensemble`` whose members share out the control points. Make the mesh with
        ``comm=ensemble.comm``. Every member gets the result, and the first one writes the files.
    progress, solver_parameters, options_prefix
        As in :func:`sweep`.

    Raises
    ------
    SolveError
        If no way on is found. Its ``result`` has the last accepted design.
    """
    began, method, model = time.perf_counter(), method or Monolithic(), problem.model
    if not isinstance(method, Monolithic | MMA):
        raise InputError(f"method must be Monolithic() or MMA(), not {method!r}.")
    if resume and (output is None or overwrite):
        raise InputError("resume needs the output folder of the run to go on with, and excludes overwrite.")
    comm, updates = model.domain.comm, count("updates", updates, 0)
    options = SolverOptions.of(solver_parameters, options_prefix)
    method.check(problem)
    team = Team(model.domain, len(problem.levels), ensemble)
    team.all(lambda: check_memory(model.space.dim(), model.domain.dim, comm, len(team.mine)))
    progress = progress and team.leads
    start = checkpoint.Checkpoint(problem.start(design), {}, {})
    if output is not None:
        resume = resume and on_root(comm, (Path(output) / checkpoint.NAME).exists)
        folder = team.lead(lambda: output_folder(output, overwrite=overwrite or resume, comm=comm))
        identity = fingerprint(problem) | {"method": type(method).__name__}
        start = checkpoint.read(folder / checkpoint.NAME, model, identity) if resume else start
    history, last = start.history, None
    first, earlier = (int(history["update"][-1]), history["seconds"][-1]) if history else (0, 0.0)

    def result(update: Update, reason: str) -> Result:
        return Result(
            problem, method, update.design, Curve(update.states), {k: np.array(x) for k, x in history.items()}, reason
        )

    def save(update: Update) -> None:
        checkpoint.write(folder / checkpoint.NAME, model, update.design, history, update.memory, identity)
        write_csv(folder / "history.csv", history, comm=comm)
        if overwrite and len(history["update"]) == 1:
            on_root(comm, lambda: _erase_drawings(folder))

    try:
        with progress_bar(comm, progress, "optimizing", max(updates, first), first) as bar:
            records = method.updates(
                problem, start.design, options, team, range(first, max(first, updates) + 1), start.memory
            )
            for index, last in enumerate(records, first):
                if index == len(history.get("update", [])):
                    seconds = comm.bcast(earlier + time.perf_counter() - began)
                    row = {"update": index, **last.numbers, "seconds": seconds}
                    extra = callback(replace(last, numbers=row)) if callback else None
                    row = comm.bcast({**row, **(extra if isinstance(extra, Mapping) else {}), "update": index})
                    for name in row | history:
                        history.setdefault(name, [math.nan] * index).append(float(row.get(name, math.nan)))
                if output is not None:
                    team.lead(partial(save, last))
                bar.set_postfix_str(_status(last.numbers), refresh=False)
                bar.update(index - bar.n)
                if last.converged:
                    break
        assert last is not None
        finished = result(last, "stationary" if last.converged else "update limit")
        if comm.rank == 0 and progress:
            print(f"Stopped at update {index}: {finished.reason}.", flush=True)
        if output is not None:
            team.lead(lambda: _draw(folder, finished))
        return finished
    except SolveError as error:
        error.result = last and result(last, "failed")
        raise
    finally:
        problem.set_update(None)


def refine(
    result: Result, method: Monolithic | MMA | None = None, *, narrowing: float = 2.0, **settings: Any
) -> Result:
    """Go on with an optimization on a mesh twice as fine, with interface widths divided by `narrowing`.

    Schedules stay at their last values. `method` is by default the result's, and `settings` are those of
    :func:`optimize`. The fine model is ``problem.model`` of the new result. Your own terms must take mesh and measure
    from the state that they are given.
    """
    options = SolverOptions.of(settings.get("solver_parameters"), settings.get("options_prefix"))
    problem, start = refined(result.problem, result.design, number("narrowing", narrowing, least=1), options)
    return optimize(problem, start, method or result.method, **settings)


def verify(
    model: Model,
    design: fd.Function,
    stroke: Any = 0.0,
    load: Any = None,
    *,
    steps: int = 20,
    cell_size: float | None = None,
    progress: bool = True,
    solver_parameters: Mapping[str, Any] | None = None,
    options_prefix: str | None = None,
) -> Verification:
    """Load a 2D design, and the part that it stands for, along the same path, and compare them.

    The part is the solid beyond a density of 0.5, less loose islands, in six-node triangles of `cell_size` (by default
    the design's). Its contact uses no third medium. The other arguments are those of :func:`sweep`.
    """
    levels, options = (
        load_path(model, stroke, load, count("steps", steps, 2)),
        SolverOptions.of(solver_parameters, options_prefix),
    )
    part = fitted_model(model, design, cell_size)
    try:
        fitted = _collect(part, fitted_steps(part, levels, options), "loading the part", len(levels), progress)
    except SolveError as error:  # the usual advice is about the void, and the part has none
        stroke, load = (error.curve[-1].stroke, error.curve[-1].load) if error.curve else (0, 0)
        error.args = (
            f"The body-fitted part has no equilibrium beyond stroke {stroke:.6g} and load {load:.6g}, near "
            f"{point(error.place)}. Try more steps or another cell_size; the part may also have come loose.",
        )
        raise
    return compare(
        _collect(model, load_steps(model, design, levels, options), "loading", len(levels), progress), fitted
    )


def _collect(model: Model, steps: Iterator[State], name: str, total: int, progress: bool) -> Curve:
    states = []
    with progress_bar(model.domain.comm, progress, name, total) as bar:
        for state in steps:
            states.append(state)
            bar.set_postfix_str(f"{Curve(states).iterations} Newton iterations", refresh=False)
            bar.update()
    return Curve(states)


def _status(numbers: Mapping[str, float]) -> str:
    step = f"Δt {numbers['time_step']:.3g}" if "time_step" in numbers else f"change {numbers['change']:.3f}"
    return f"objective {numbers['objective']:.6g}, volume {numbers['volume_fraction']:.3f}, {step}"


def _erase_drawings(folder: Path) -> None:
    """Those of an earlier run, which would pass for this one's."""
    for pattern in "design.png", "history.png", "state_[0-9]*.png", "states.pvd":
        for file in folder.glob(pattern):
            file.unlink()


def _draw(folder: Path, result: Result) -> None:
    plot.design(result.problem.model, result.design, path=folder / "design.png")
    plot.history(result, path=folder / "history.png")
    for j, state in enumerate(result.states, 1):
        plot.deformed(state, path=folder / f"state_{j}.png")
    write_vtk(folder / "states.pvd", Curve(result.states))
