"""`run`: from targets to a results folder."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Solver
from nlpbench.core.source import own_modules_by_value
from nlpbench.errors import InputError, Notes, UnsupportedError
from nlpbench.files.schema import checked
from nlpbench.runner.destination import Destination
from nlpbench.runner.planner import make_plan
from nlpbench.runner.resume import continued, recorded_settings
from nlpbench.suites.targets import gather
from nlpbench.supervisor.guardian import MARK
from nlpbench.supervisor.pool import local_pool, usable_cores

if TYPE_CHECKING:
    from nlpbench.results.folder import Results

PathText = str | os.PathLike[str]


def run(
    *targets: object,
    solvers: Sequence[PathText | Solver] | None = None,
    starts: int | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    build_limit: float | None = None,
    memory_limit: float | None = None,
    tolerances: Mapping[str, float] | None = None,
    params: Mapping[str, Any] | None = None,
    instances: PathText | None = None,
    references: PathText | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathText | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
    log: bool = False,
) -> Results:
    """Solve every problem with every solver from every start, and write a results folder.

    The arguments are those of `nlpbench run`. A target may also be a Pyomo model, a builder
    function or a `Model`, and a solver may be a `Solver`. Bad input raises InputError before any
    solving; a solver that fails is a row.
    """
    if MARK in os.environ:  # else a script that runs its own folder would start itself without end
        raise UnsupportedError(
            "a file that is loaded as a model or a solver cannot call nlpbench.run; "
            'put that call under `if __name__ == "__main__":`'
        )
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs should be at least 1 (it is {jobs})")
    overrides = {
        "starts": starts,
        "seed": seed,
        "time_limit": time_limit,
        "build_limit": build_limit,
        "memory_limit": memory_limit,
        "tolerances": tolerances,
    }
    with own_modules_by_value() if scheduler else nullcontext():
        suite = gather(
            targets,
            [solvers] if isinstance(solvers, str | os.PathLike | Solver) else solvers or (),
            {name: value for name, value in overrides.items() if value is not None},
            params or {},
            _table_path("instances", instances),
            _table_path("references", references),
        )
    with Destination(out, targets, resume, overwrite) as destination:
        earlier = destination.earlier
        notes = Notes(earlier.notes if earlier else ())
        kept = recorded_settings(earlier) if earlier else {}
        settings = checked(RunSettings, {**kept, **suite.settings}, "")
        size = jobs or usable_cores()
        if not earlier:  # a worker costs a second to start, which a spare one never earns back
            size = min(size, len(suite.problems) * max(1, len(suite.solvers)) * settings.starts)
        with local_pool(size, settings.memory_limit, log) as pool, ThreadPoolExecutor(1) as aside:
            pool.warm_up(1 if scheduler else size)
            from nlpbench.runner.execute import execute  # pandas, while the workers start

            plan = make_plan(suite, settings, pool, notes.warn)
            if earlier:
                plan = continued(plan, earlier, destination.folder, pool, notes.warn)
            if report:
                aside.submit(import_module, "matplotlib.figure")  # while the workers solve
            results = execute(plan, destination, pool, scheduler, notes, progress, log)
            if report:
                from nlpbench.runner.write_report import write_with_figures

                write_with_figures(results, plan.problems, settings, pool, pdf=False)
    return results


def _table_path(argument: str, given: object) -> Path | None:
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{argument} is the path of a CSV file, not a {type(given).__name__}")
    return Path(given)
