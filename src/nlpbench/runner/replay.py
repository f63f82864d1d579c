"""Repeating one solve of a results folder."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from nlpbench.errors import InputError, Notes, in_any_case, unknown_name
from nlpbench.files.output import image_path
from nlpbench.results.manifest import read_manifest
from nlpbench.results.rows import Run
from nlpbench.runner import recorded_plan
from nlpbench.runner.planner import (
    examine_solvers,
)
from nlpbench.runner.repeat import recorded_problem
from nlpbench.supervisor.pool import local_pool
from nlpbench.supervisor.process import solve_batch
from nlpbench.worker.messages import Solved, Trace
from nlpbench.worker.plan import Batch, Failure


def replay(
    folder: str | os.PathLike[str],
    problem: str,
    solver: str,
    start: int = 0,
    *,
    log: bool = True,
    plot: str | os.PathLike[str] | None = None,
) -> dict[str, Any]:
    """Solve once more from the same start, with the solver's log shown, and return the row.

    With `plot`, the objective and the violation over the solve are drawn to that file.
    The folder is not changed. A solver's file is code and gets run, as does a model's file if the
    folder does not store its problem.
    """
    path = Path(folder).expanduser()
    figure = None if plot is None else image_path(plot, "--plot")
    manifest = read_manifest(path)
    problems = {record.name: record for record in manifest.problems}
    solvers = {record.label: record for record in manifest.solvers}
    solver = in_any_case(solver, solvers)
    for kind, name, known in (("problem", problem, problems), ("solver", solver, solvers)):
        if name not in known:
            raise InputError(f"{path}: {unknown_name(kind, name, known)}")
    if start < 0:
        raise InputError(f"the start should be 0 or more (it is {start})")
    settings = recorded_plan.recorded_settings(manifest)
    settings = settings.model_copy(update={"starts": max(settings.starts, start + 1)})
    notes = Notes()

    with local_pool(1, settings.memory_limit, log) as pool:
        (setup,) = examine_solvers(
            [recorded_plan.solver_request(solvers[solver], path)], settings, pool
        )
        setup = replace(setup, takes_script_options=solvers[solver].takes_script_options)
        settled = recorded_problem(
            path, manifest, problems[problem], [setup], settings, pool, notes
        )
        batch = Batch(settled, setup, [start], settings, log, traced=figure is not None)
        outcomes = [settled.failure] if settled.failure else [*solve_batch(pool.workers[0], batch)]
    rows = [item.run for item in outcomes if isinstance(item, Solved)] or [
        Run(problem, solver, start, item.status, item.message)
        for item in outcomes
        if isinstance(item, Failure)
    ]
    if figure is not None:
        traces = [item for item in outcomes if isinstance(item, Trace) and item.values]
        if not traces:
            raise InputError(
                f"nothing to plot: {solver} gave no iterates, and ended as {rows[0].status}"
            )
        from nlpbench.report.iterates import draw_iterates

        title = f"{problem}, {solver}, start {start}"
        draw_iterates(
            figure, title, traces[0].step, traces[0].values, settings.tolerances.feasibility
        )
    return rows[0]._asdict()
