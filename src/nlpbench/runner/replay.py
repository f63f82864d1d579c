"""Repeating one solve of a results folder."""

import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from nlpbench.core.pickling import object_source
from nlpbench.errors import InputError, Notes, in_any_case, unknown_name
from nlpbench.files.output import image_path
from nlpbench.results.manifest import Manifest, ProblemRecord, read_manifest
from nlpbench.results.rows import Run
from nlpbench.runner import recorded_plan
from nlpbench.runner.planner import examine_solvers
from nlpbench.runner.repeat import recorded_problem
from nlpbench.runner.run import AnySolver
from nlpbench.suites.solver_spec import parse_solver
from nlpbench.suites.suite import SolverRequest
from nlpbench.supervisor.pool import Pool, local_pool
from nlpbench.supervisor.process import solve_batch
from nlpbench.worker.messages import Repeat, Solved, Trace
from nlpbench.worker.plan import Failure

Folder = str | os.PathLike[str]
_A_YEAR = 365 * 86_400.0


@overload
def replay(
    folder: Folder,
    problem: str,
    solver: AnySolver,
    start: int = 0,
    *,
    log: bool = True,
    plot: Folder | None = None,
    here: bool = False,
) -> dict[str, Any]: ...
@overload
def replay(
    folder: Folder,
    problem: str,
    solver: list[AnySolver],
    start: int = 0,
    *,
    log: bool = True,
    plot: Folder | None = None,
    here: bool = False,
) -> list[dict[str, Any]]: ...
def replay(
    folder: Folder,
    problem: str,
    solver: AnySolver | list[AnySolver],
    start: int = 0,
    *,
    log: bool = True,
    plot: Folder | None = None,
    here: bool = False,
) -> dict[str, Any] | list[dict[str, Any]]:
    """Solve once more from the same start, with the solver's log shown, and return the row.

    The row also holds the last `point` by variable name. A solver need not be one of the run's,
    and a list of solvers gives a list of rows. With `plot`, their convergence is drawn to that
    file, and saved as CSV beside it. With `here`, they run in this process, with no limit enforced.

    The folder is not changed. A solver's file is code and gets run, as does a model's file if the
    folder does not store its problem.
    """
    path = Path(folder).expanduser()
    figure = None if plot is None else _figure_path(plot)
    solvers = list(solver) if isinstance(solver, list | tuple) else [solver]
    if not solvers:
        raise InputError("name at least one solver")
    manifest, rows, traces = read_manifest(path), [], {}
    with repeats(path, manifest, problem, solvers, start, log) as (tasks, pool):
        for task in tasks:
            task = replace(task, wanted="row" if figure is None else "trace")
            answers = [*(_solve_here(task) if here else answers_to(task, pool))]
            rows.append(row_in(answers, task))
            if isinstance(trace := answers[-1], Trace) and trace.values:
                traces[task.solver.label] = trace
    if figure is not None:
        _plot(figure, path, [row.run for row in rows], traces)
    named = [row.run._asdict() | {"point": row.point} for row in rows]
    return named if isinstance(solver, list | tuple) else named[0]


@contextmanager
def repeats(
    folder: Path, manifest: Manifest, problem: str, solvers: Sequence[object], start: int, log: bool
) -> Iterator[tuple[list[Repeat], Pool]]:
    """A task for each solver, which may be a label of the folder's, and a worker for them."""
    record = record_of(folder, manifest, problem)
    if start < 0:
        raise InputError(f"the start should be 0 or more (it is {start})")
    settings = recorded_plan.recorded_settings(manifest)
    settings = settings.model_copy(update={"starts": max(settings.starts, start + 1)})
    recorded = {item.label: item for item in manifest.solvers}
    requests = []
    for solver in solvers:
        if isinstance(solver, str) and (label := in_any_case(solver, recorded)) in recorded:
            requests.append(recorded_plan.solver_request(recorded[label], folder))
        elif isinstance(solver, str | os.PathLike):
            requests.append(parse_solver(os.fspath(solver), Path()))
        else:
            name = str(getattr(solver, "name", None) or getattr(solver, "__name__", "solver"))
            requests.append(SolverRequest(object_source(name, solver), name))
    with local_pool(1, settings.memory_limit, log) as pool:
        try:
            setups = list(examine_solvers(requests, settings, pool))
        except InputError as error:
            if "unknown solver" in str(error):
                error.add_note(f"the solvers of {folder} are {', '.join(recorded)}")
            raise
        for place, setup in enumerate(setups):
            takes = setup.label in recorded and recorded[setup.label].takes_script_options
            setups[place] = replace(setup, takes_script_options=takes)
        settled = recorded_problem(folder, manifest, record, setups, settings, pool, Notes())
        yield [Repeat(settled, setup, [start], settings, log) for setup in setups], pool


def record_of(folder: Path, manifest: Manifest, problem: str) -> ProblemRecord:
    records = {record.name: record for record in manifest.problems}
    if problem not in records:
        raise InputError(f"{folder}: {unknown_name('problem', problem, records)}")
    return records[problem]


def answers_to(task: Repeat, pool: Pool) -> Iterator[object]:
    yield from (
        [task.problem.failure] if task.problem.failure else solve_batch(pool.workers[0], task)
    )


def row_in(answers: Sequence[object], task: Repeat) -> Solved:
    ending = next(answer for answer in answers if isinstance(answer, Solved | Failure))
    if isinstance(ending, Solved):
        return ending
    names = task.problem.name, task.solver.label
    return Solved(Run(*names, task.starts[0], ending.status, ending.message))


def _solve_here(task: Repeat) -> Iterator[object]:
    from nlpbench.worker.clock import Clock
    from nlpbench.worker.examine import cached_solver
    from nlpbench.worker.tasks import Tasks

    cached_solver.cache_clear()  # a solver that is being debugged changes between calls
    # A solver that stops itself at the limit would count the time spent at a breakpoint.
    task = replace(task, settings=task.settings.model_copy(update={"time_limit": _A_YEAR}))
    with tempfile.TemporaryDirectory() as folder, closing(Clock(Path(folder))) as clock:
        yield from [task.problem.failure] if task.problem.failure else Tasks(clock).perform(task)


def _figure_path(plot: Folder) -> Path:
    figure = image_path(plot, "--plot")
    table = figure.with_suffix(".csv")
    if table.exists() and not table.read_bytes().startswith(b"solver,step,number,"):
        raise InputError(
            f"--plot {figure}: its curves would replace {table}, which holds something else"
        )
    return figure


def _plot(figure: Path, folder: Path, runs: list[Run], traces: dict[str, Trace]) -> None:
    from nlpbench.report.figures.convergence import Curve, save_convergence
    from nlpbench.results.folder import load_results

    silent = [
        f"{run.solver} gave no iterates, and ended as {run.status}"
        for run in runs
        if run.solver not in traces
    ]
    if not traces:
        raise InputError(f"nothing to plot: {'; '.join(silent)}")
    for note in silent:
        Notes().warn(f"{note}, so it is not in the plot")
    results, first = load_results(folder), next(run for run in runs if run.solver in traces)
    recorded = results.comparison[results.comparison["problem"] == first.problem]
    reference = next(iter(recorded["reference"]), math.nan)
    if not recorded["reference_kind"].isin(["published", "analytic"]).any():
        found = [run.objective for run in runs if run.verdict in ("stationary", "feasible")]
        values = filter(math.isfinite, [reference, *found])
        reference = (max if first.sense == "max" else min)(values, default=math.nan)
    curves = [Curve(label, trace.step, trace.values) for label, trace in traces.items()]
    title = f"{first.problem}, start {first.start}"
    save_convergence(figure, title, curves, reference, first.sense, results.manifest.tolerances)
