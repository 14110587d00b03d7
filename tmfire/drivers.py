"""The calls that tie solvers to progress bars and files."""

import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import firedrake as fd
import numpy as np
from pyadjoint import no_annotations

from .analysis.linear import SolverOptions
from .analysis.state import Curve, SolveError, State
from .analysis.stepping import load_path, load_steps
from .analysis.taping import solve_at
from .errors import InputError, count
from .mechanics.model import Model
from .optimization.fingerprint import fingerprint
from .optimization.mma import MMA
from .optimization.monolithic import Monolithic
from .optimization.problem import Problem
from .optimization.records import Result, Update
from .output import checkpoint, plot
from .output.files import PathLike, output_folder, write_csv, write_vtk
from .output.progress import progress_bar
from .parallel import on_root


def sweep(model: Model, design: fd.Function, stroke: Any = 0.0, load: Any = None, *, steps: int = 20,
          progress: bool = True, solver_parameters: Mapping[str, Any] | None = None,
          options_prefix: str | None = None) -> Curve:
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
        PETSc options for the linear solves. They override the default, MUMPS, one by one.

    Raises
    ------
    SolveError
        If no equilibrium is found, or (:class:`PenetrationError`) if solid passes through solid.
        Its ``curve`` has the states up to there.
    """
    levels, states = load_path(model, stroke, load, steps), []
    with progress_bar(model.domain.comm, progress, "loading", len(levels)) as bar:
        for state in load_steps(model, design, levels, SolverOptions.of(solver_parameters, options_prefix)):
            states.append(state)
            bar.set_postfix_str(f"{Curve(states).iterations} Newton iterations", refresh=False)
            bar.update()
    return Curve(states)


@no_annotations
def optimize(problem: Problem, design: fd.Function, method: Monolithic | MMA | None = None, *, updates: int = 150,
             output: PathLike | None = None, resume: bool = False, overwrite: bool = False,
             callback: Callable[[Update], Mapping[str, float] | None] | None = None, progress: bool = True,
             solver_parameters: Mapping[str, Any] | None = None, options_prefix: str | None = None) -> Result:
    """Improve `design` until it is stationary, or for at most `updates` updates.

    At the end the design is loaded from rest, and a warning tells if that gives other states than the optimizer's.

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
        history.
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
    start = checkpoint.Checkpoint(problem.start(design), {}, {})
    if output is not None:
        resume = resume and on_root(comm, (Path(output) / checkpoint.NAME).exists)
        folder = output_folder(output, overwrite=overwrite or resume, comm=comm)
        identity = fingerprint(problem) | {"method": type(method).__name__}
        start = checkpoint.read(folder / checkpoint.NAME, model, identity) if resume else start
    history, last = start.history, None
    first, earlier = (int(history["update"][-1]), history["seconds"][-1]) if history else (0, 0.0)

    def result(update: Update, reason: str) -> Result:
        return Result(update.design, Curve(update.states), {k: np.array(x) for k, x in history.items()}, reason)

    try:
        with progress_bar(comm, progress, "optimizing", max(updates, first), first) as bar:
            for index, last in enumerate(method.updates(problem, start.design, options, first, start.memory), first):
                if index == len(history.get("update", [])):
                    seconds = comm.bcast(earlier + time.perf_counter() - began)
                    extra = callback(last) if callback else None
                    row = {"update": index, **last.numbers, "seconds": seconds}
                    for name, value in (row | (dict(extra) if isinstance(extra, Mapping) else {})).items():
                        history.setdefault(name, []).append(float(value))
                if output is not None:
                    checkpoint.write(folder / checkpoint.NAME, model, last.design, history, last.memory, identity)
                    write_csv(folder / "history.csv", history, comm)
                bar.set_postfix_str(_status(last.numbers), refresh=False)
                bar.update(index - bar.n)
                if last.converged or index >= updates:
                    break
        assert last is not None
        finished = result(last, "stationary" if last.converged else "update limit")
        if comm.rank == 0 and progress:
            print(f"Stopped at update {index}: {finished.reason}.", flush=True)
        if output is not None:
            _draw(folder, finished)
        _check_from_rest(problem, finished, options)
        return finished
    except SolveError as error:
        error.result = last and result(last, "failed")
        raise
    finally:
        problem.set_update(None)


def _status(numbers: Mapping[str, float]) -> str:
    step = f"Δt {numbers['time_step']:.3g}" if "time_step" in numbers else f"change {numbers['change']:.3f}"
    return f"objective {numbers['objective']:.6g}, volume {numbers['volume_fraction']:.3f}, {step}"


def _draw(folder: Path, result: Result) -> None:
    plot.design(result.states[0].model, result.design, path=folder / "design.png")
    plot.history(result, path=folder / "history.png")
    for j, state in enumerate(result.states, 1):
        plot.deformed(state, path=folder / f"state_{j}.png")
    write_vtk(folder / "states.pvd", Curve(result.states))


def _check_from_rest(problem: Problem, result: Result, options: SolverOptions) -> None:
    """The optimizers follow their states from design to design, and can end on a branch that loading never reaches."""
    found: list[State] = []
    for j, (level, kept) in enumerate(zip(problem.levels, result.states, strict=True)):
        earlier = problem.predecessor(j)
        try:
            found.append(solve_at(problem.model, kept.design, kept.field, *level,
                                  None if earlier is None else found[earlier], options))
            gap, size = (fd.assemble(kept.density * fd.inner(u, u) * problem.model.design_dx)
                         for u in (found[-1].displacement - kept.displacement, kept.displacement))
            trouble = f"differs by {(gap / size) ** 0.5:.0%} from the optimizer's" if gap > 1e-4 * size else None
        except SolveError as error:
            trouble = f"is not reached. {error}"
        if trouble:
            warnings.warn(f"Loaded from rest, the state at control point {j + 1} {trouble}. The design may slip or "
                          "snap on the way there: look at its sweep, and consider a control point beyond this one.",
                          stacklevel=4)
            return
