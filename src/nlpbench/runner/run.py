"""`run`: from targets to a results folder."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlpbench.core.pickling import own_modules_by_value
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Solver
from nlpbench.errors import InputError, Notes, UnsupportedError
from nlpbench.files.schema import checked
from nlpbench.runner.destination import Destination
from nlpbench.runner.progress import progress_display
from nlpbench.runner.recorded_plan import standing_as_before
from nlpbench.suites.selection import as_recorded, parse_conditions
from nlpbench.suites.targets import gather
from nlpbench.supervisor.guardian import MARK
from nlpbench.supervisor.pool import local_pool, usable_cores

if TYPE_CHECKING:
    import pandas as pd

    from nlpbench.runner.results import Results
    from nlpbench.suites.instances import Instances

PathText = str | os.PathLike[str]
AnySolver = PathText | Solver | Callable[..., object]


def run(
    *targets: object,
    solvers: Sequence[AnySolver] | Mapping[str, AnySolver] | None = None,
    starts: int | None = None,
    seed: int | None = None,
    time_limit: float | None = None,
    build_limit: float | None = None,
    memory_limit: float | None = None,
    tolerances: Mapping[str, float] | None = None,
    params: Mapping[str, Any] | None = None,
    instances: PathText | pd.DataFrame | None = None,
    references: PathText | Mapping[str, float | None] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    where: str | Sequence[str] | None = None,
    success: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: PathText | None = None,
    resume: bool = False,
    overwrite: bool = False,
    report: bool = True,
    progress: bool = False,
    log: bool = False,
    relax_integers: bool | None = None,
    cache: bool = True,
    vary: str | None = None,
    redo: str | Sequence[str] = (),
) -> Results:
    """Solve every problem with every solver from every start, and write a results folder.

    The arguments are those of `nlpbench run`. A target may also be a Pyomo model, a builder
    function, a `Model`, or a list or dict of those. A solver may be a `Solver` or a function of
    `(nlp, start)`. Bad input raises InputError before any solving; a solver that fails is a row.
    """
    if MARK in os.environ:  # else a script that runs its own folder would start itself without end
        raise UnsupportedError(
            "a file that is loaded as a model or a solver cannot call nlpbench.run; "
            'put that call under `if __name__ == "__main__":`'
        )
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs should be at least 1 (it is {jobs})")
    given = {
        "starts": starts,
        "seed": seed,
        "time_limit": time_limit,
        "build_limit": build_limit,
        "memory_limit": memory_limit,
        "tolerances": tolerances,
        "success": success,
        "relax_integers": relax_integers,
        "vary": vary,
    }
    overrides = {name: value for name, value in given.items() if value is not None}
    conditions = parse_conditions(where or (), "--where")
    is_one = isinstance(solvers, str | os.PathLike | Solver) or callable(solvers)
    with own_modules_by_value() if scheduler else nullcontext():
        suite = gather(
            targets,
            [solvers] if is_one else solvers or (),
            overrides,
            params or {},
            _instances(instances, grid, params or {}),
            _references(references),
            may_be_empty=bool(redo),
        )
    if not cache:
        uncached = (replace(request, may_cache=False) for request in suite.problems)
        suite = replace(suite, problems=tuple(uncached))
    if redo and (out is None or overwrite):
        raise InputError("--redo needs --out, the folder to change, and goes without --overwrite")
    with Destination(out, targets, resume or bool(redo), overwrite) as destination:
        earlier, labels = destination.earlier, destination.labels_to_redo(redo)
        notes = Notes(earlier.notes if earlier else ())
        size = jobs or usable_cores()
        if earlier:
            from nlpbench.runner.redo import redone
            from nlpbench.runner.resume import continued, resumed_settings

            settings = checked(
                RunSettings, resumed_settings(earlier, suite, overrides, notes.warn), ""
            )
            settings = settings.model_copy(update={"starts": max(settings.starts, earlier.starts)})
            suite = standing_as_before(suite, earlier, destination.folder)
            conditions = conditions or as_recorded(earlier.where, earlier.problems)
        else:
            settings = checked(RunSettings, suite.settings, "")
            # A worker costs a second to start, which a spare one never earns back.
            size = min(size, len(suite.problems) * max(1, len(suite.solvers)) * settings.starts)
        with local_pool(size, settings.memory_limit, log) as pool, ThreadPoolExecutor(1) as aside:
            pool.warm_up(1 if scheduler else size)
            # These import NumPy, while the workers start.
            from nlpbench.runner.execute import execute
            from nlpbench.runner.planner import make_plan, with_script_options
            from nlpbench.worker.cache import prune

            # The tables and the report are imported while the workers build and solve.
            aside.submit(import_module, "nlpbench.runner.results")
            with progress_display(pool, progress) as display:
                plan = make_plan(suite, conditions, settings, pool, notes)
                if labels:
                    plan = replace(
                        plan, solvers=tuple(s for s in plan.solvers if s.label in labels)
                    )
                if earlier:
                    plan = continued(plan, earlier, destination.folder, pool, notes.warn, labels)
                plan = with_script_options(plan, pool, notes.warn)
                if report:
                    aside.submit(import_module, "matplotlib.figure")
                solve = partial(
                    execute, pool=pool, scheduler=scheduler, notes=notes, progress=display, log=log
                )
                results = (
                    redone(plan, labels, destination, solve) if labels else solve(plan, destination)
                )
            if cache:
                prune()
            if report:
                from nlpbench.runner.write_report import write_with_figures

                write_with_figures(results, plan.problems, settings, pool, pdf=False)
    from nlpbench.runner.results import public

    return public(results)


def _instances(table: Any, grid: Any, params: Mapping[str, Any]) -> Instances | None:
    if grid:
        if table is not None:
            raise InputError("give either `grid` or `instances`, not both")
        return _grid(grid, params)
    if isinstance(table, str | os.PathLike):
        return Path(table).expanduser().absolute()
    if table is not None and not hasattr(table, "columns"):
        kind = type(table).__name__
        raise InputError(f"instances is the path of a CSV file or a DataFrame, not a {kind}")
    frame: pd.DataFrame | None = table
    return frame


def _grid(grid: Any, params: Mapping[str, Any]) -> dict[str, list[Any]]:
    if not isinstance(grid, Mapping):
        raise InputError(f"grid is a dict of lists, not a {type(grid).__name__}")
    lists = {}
    for name, values in grid.items():
        if name in params:
            raise InputError(f"'{name}' is in both `params` and `grid`")
        is_listed = isinstance(values, Iterable) and not isinstance(values, str)
        # NumPy's numbers would show their type in the problems' names.
        lists[name] = [getattr(v, "tolist", lambda v=v: v)() for v in values] if is_listed else []
        if not lists[name]:
            raise InputError(f"grid, '{name}': should be a list of values (it is {values!r})")
    return lists


def _references(given: Any) -> Path | Mapping[str, float | None] | None:
    if isinstance(given, str | os.PathLike):
        return Path(given).expanduser()
    if given is not None and (not hasattr(given, "items") or hasattr(given, "columns")):
        kind = type(given).__name__
        raise InputError(f"references is the path of a CSV file or a dict, not a {kind}")
    return None if given is None else dict(given.items())
