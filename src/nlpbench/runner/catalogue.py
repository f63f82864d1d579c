"""What is installed, and which problems a target holds."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import astuple, replace
from typing import TYPE_CHECKING, NamedTuple

from nlpbench.core.model import Model, Size, SolveSummary
from nlpbench.core.settings import RunSettings
from nlpbench.core.source import EVERY_SOLVE, Source, split_member
from nlpbench.errors import InputError, Notes
from nlpbench.files.schema import checked
from nlpbench.files.toml_file import read_toml
from nlpbench.loaders import plugins
from nlpbench.runner.planner import build_problems, examine_problems, make_plan
from nlpbench.suites.selection import parse_conditions
from nlpbench.suites.suite import ProblemRequest
from nlpbench.suites.targets import gather
from nlpbench.supervisor.pool import local_pool, usable_cores

if TYPE_CHECKING:
    import pandas as pd

KINDS = ("suite", "model", "solver")

_SIZE_COLUMNS = ("variables", "constraints", "constraint_kind")
_COLUMNS = ("kind", "name", "description", "available", "detail", *_SIZE_COLUMNS)


class Entry(NamedTuple):
    kind: str
    name: str
    description: str
    available: bool = True
    detail: str = ""
    size: Size | None = None


def catalogue(*targets: object, where: str | Sequence[str] = ()) -> pd.DataFrame:
    """A row for each installed suite, model and solver, or for each problem of the `targets`.

    `detail` is a model's parameters, or a solver's version, or how to get what is not `available`.
    """
    import pandas as pd

    entries = problems_of(targets, where) if targets or where else installed(KINDS)
    rows = [
        (*entry[:-1], *(astuple(entry.size) if entry.size else (None, None, "")))
        for entry in entries
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype(dict.fromkeys(_SIZE_COLUMNS[:2], "Int64"))


def installed(kinds: Iterable[str]) -> list[Entry]:
    listers = {"suite": _suites, "model": _models, "solver": _solvers}
    return [entry for kind in kinds for entry in listers[kind]()]


def problems_of(
    targets: Sequence[object], where: str | Sequence[str], relax_integers: bool = False
) -> list[Entry]:
    """What a run of these targets would solve."""
    conditions = parse_conditions(where, "--where")
    suite = replace(gather(targets, (), {}, {}, None, None), solvers=())
    overrides = {"relax_integers": True} if relax_integers else {}
    settings, notes = (
        checked(RunSettings, {**suite.settings, **overrides, "starts": 1}, ""),
        Notes(),
    )
    with local_pool(usable_cores(), settings.memory_limit, log=False) as pool:
        planned = make_plan(suite, conditions, settings, pool, notes).problems
        problems = build_problems(planned, lambda item: not item.size, settings, pool, notes.warn)
    return [
        Entry("problem", p.name, "", not p.failure, p.failure.message if p.failure else "", p.size)
        for p in problems
    ]


def solves_of(target: str) -> list[SolveSummary]:
    """Run a script or a notebook to its end, and describe each solve that it makes."""
    requests = gather([split_member(target)[0]], (), {}, {}, None, None).problems
    if len(requests) > 1 or not requests[0].source.is_users_code:
        raise InputError(
            f"--solves lists the solves of one script or notebook, and {target} is none"
        )
    request = replace(requests[0], source=replace(requests[0].source, name=EVERY_SOLVE))
    settings = RunSettings(starts=1, relax_integers=True)
    with local_pool(1, None, log=False) as pool:
        examined = examine_problems([request], settings, pool, Notes().warn)
    if not examined[0].solve and (failure := examined[0].problem.failure):
        raise InputError(f"{target}: {failure.message}")
    return [item.solve for item in examined if item.solve]


def _suites() -> Iterator[Entry]:
    for name, path in plugins.installed_suites().items():
        yield Entry("suite", name, read_toml(path).get("description", ""))


def _models() -> Iterator[Entry]:
    """A collection, which may have thousands of models, gets one row."""
    models: dict[str, Model] = {}
    others = []
    for name, group in plugins.model_groups().items():
        try:
            if isinstance(group, InputError):
                raise group
            if isinstance(group, dict):
                models |= group
            else:
                described = f"A collection of {len(group):,}; see nlpbench list '{name}:*'"
                others.append(Entry("model", f"{name}:NAME", described))
        except InputError as error:
            others.append(Entry("model", name, "", False, str(error)))
    sizes = _default_sizes(models)
    for name, model in models.items():
        parameters = ", ".join(inspect.signature(model.build).parameters)
        yield Entry("model", name, model.description, True, parameters, sizes.get(name))
    yield from others


def _default_sizes(models: Mapping[str, Model]) -> dict[str, Size | None]:
    """A model that needs parameters has no size of its own."""
    requests = [ProblemRequest(Source("installed", name), name, in_folder=True) for name in models]
    settings, warn = RunSettings(build_limit=20), Notes().warn
    with local_pool(1, None, log=False) as pool:
        problems = [item.problem for item in examine_problems(requests, settings, pool, warn)]
        built = build_problems(problems, lambda item: not item.size, settings, pool, warn)
    return {problem.source.name: problem.size for problem in built}


def _solvers() -> Iterator[Entry]:
    for name in plugins.solver_names():
        description = ""
        try:
            solver = plugins.installed_solver(name)
            description = solver.description
            yield Entry("solver", name, description, True, solver.installed_version())
        except InputError as error:
            yield Entry("solver", name, description, False, str(error))
