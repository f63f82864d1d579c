"""Repeating one solve of a results folder."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from nlpbench.core.settings import RunSettings
from nlpbench.errors import InputError, Notes, unknown_name
from nlpbench.results.manifest import read_manifest
from nlpbench.results.rows import Run
from nlpbench.runner import recorded_plan
from nlpbench.runner.planner import examine_problems, examine_solvers
from nlpbench.runner.resume import changes
from nlpbench.supervisor.pool import local_pool
from nlpbench.supervisor.process import solve_batch
from nlpbench.worker.plan import Batch, Failure, Plan


def replay(
    folder: str | os.PathLike[str], problem: str, solver: str, start: int = 0, *, log: bool = True
) -> dict[str, Any]:
    """Solve once more from the same start, with the solver's log shown, and return the row.

    The folder is not changed. Its model and solver files are code, and get run.
    """
    path = Path(folder)
    manifest = read_manifest(path)
    problems = {record.name: record for record in manifest.problems}
    solvers = {record.label: record for record in manifest.solvers}
    for kind, name, known in (("problem", problem, problems), ("solver", solver, solvers)):
        if name not in known:
            raise InputError(f"{path}: {unknown_name(kind, name, known)}")
    if start < 0:
        raise InputError(f"the start should be 0 or more (it is {start})")
    kept = {"seed", "time_limit", "build_limit", "memory_limit", "tolerances"}
    settings = RunSettings(**manifest.model_dump(include=kept))
    notes = Notes()

    with local_pool(1, settings.memory_limit, log) as pool:
        (setup,) = examine_solvers(
            [recorded_plan.solver_request(solvers[solver], path)], settings, pool
        )
        request = recorded_plan.problem_request(problems[problem], path)
        (examined,) = examine_problems([request], settings, pool, notes.warn)
        settled = replace(examined.problem, name=problem)
        for change in changes(
            manifest, recorded_plan.manifest_of(Plan((settled,), (setup,), settings), path)
        ):
            notes.warn(f"since that run, {change}")
        batch = Batch(settled, setup, [start], settings, log)
        outcome = settled.failure or [*solve_batch(pool.workers[0], batch)][-1]
    if isinstance(outcome, Failure):
        return Run(problem, solver, start, outcome.status, outcome.message)._asdict()
    assert isinstance(outcome, tuple)
    return outcome[0]._asdict()
