"""Suite files."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from nlpbench.core.model import Reference
from nlpbench.core.settings import RunSettings
from nlpbench.errors import InputError
from nlpbench.files.schema import Finite, Integer, Schema, checked
from nlpbench.files.toml_file import read_toml
from nlpbench.suites.instances import instances_of
from nlpbench.suites.model_files import model_sources
from nlpbench.suites.solver_spec import parse_solver
from nlpbench.suites.suite import MOST_PROBLEMS, ProblemRequest, SolverRequest, Suite

FORMAT_VERSION = 1

_Values = Annotated[list[Any], Field(min_length=1)]


class _ProblemEntry(Schema):
    model: str
    name: str | None = None
    data: str | None = None
    reference: Finite | None = None
    params: dict[str, Any] = {}
    grid: dict[str, _Values] = {}
    instances: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _no_stray_setting(cls, given: Any) -> Any:
        for key in given if isinstance(given, dict) else ():
            if key in RunSettings.model_fields:
                raise ValueError(f"unknown key '{key}'; it belongs above the first table")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.grid and self.instances:
            raise ValueError("give either `grid` or `instances`, not both")
        if self.reference is not None and (self.grid or self.instances):
            raise ValueError("one `reference` cannot serve many problems; use a references CSV")
        if both := self.grid.keys() & self.params.keys():
            raise ValueError(f"'{min(both)}' is in both `params` and `grid`")
        size = math.prod(map(len, self.grid.values()))
        if size > MOST_PROBLEMS:
            raise ValueError(f"the grid has {size:,} points; the limit is {MOST_PROBLEMS:,}")
        return self


class _SolverEntry(Schema):
    use: str | None = None
    options: dict[str, Any] = {}
    vary: dict[str, _Values] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if both := self.options.keys() & self.vary.keys():
            raise ValueError(f"'{min(both)}' is in both `options` and `vary`")
        return self


class _SuiteFile(RunSettings):
    format_version: Annotated[Integer, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    description: str = ""
    references: str | None = None
    problems: list[_ProblemEntry] = []
    solvers: dict[str, _SolverEntry] = {}


def read_suite(path: Path, instances: Path | None = None) -> Suite:
    """With `instances`, each of the suite's models takes those in place of its own."""
    file = checked(_SuiteFile, read_toml(path), path.name)
    problems: list[ProblemRequest] = []
    replaced = set()
    for number, entry in enumerate(file.problems, start=1):
        if instances is not None:
            if (entry.model, entry.data) in replaced:
                continue
            replaced.add((entry.model, entry.data))
            entry = _with_instances(entry, instances)
        problems += _problems(entry, path.parent, f"{path.name}, problems[{number}]")
        if len(problems) > MOST_PROBLEMS:
            raise InputError(f"{path.name} has more problems than the limit of {MOST_PROBLEMS:,}")
    return Suite(
        tuple(problems),
        tuple(_solver(label, entry, path) for label, entry in file.solvers.items()),
        file.model_dump(include=set(RunSettings.model_fields), exclude_unset=True),
        (_beside(path.parent, file.references),) if file.references else (),
        file.description,
    )


def _with_instances(entry: _ProblemEntry, instances: Path) -> _ProblemEntry:
    shared_params = entry.params if entry.grid or entry.instances else {}
    return _ProblemEntry(
        model=entry.model,
        data=entry.data,
        params=shared_params,
        instances=str(instances.absolute()),
    )


def _problems(entry: _ProblemEntry, folder: Path, origin: str) -> Iterator[ProblemRequest]:
    data = _beside(folder, entry.data) if entry.data else None
    try:
        sources, in_folder = model_sources(entry.model, folder, data)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    for source in sources:
        template = ProblemRequest(source, origin, params=entry.params, in_folder=in_folder)
        if entry.instances:
            requests = instances_of(template, _beside(folder, entry.instances))
        else:
            requests = _grid_points(template, entry)
        for request in requests:
            yield request if request.name else replace(request, stem=entry.name)


def _grid_points(template: ProblemRequest, entry: _ProblemEntry) -> Iterator[ProblemRequest]:
    if not entry.grid:
        given = None if entry.reference is None else Reference(entry.reference, template.origin)
        yield replace(template, name=entry.name, reference=given)
        return
    for values in product(*entry.grid.values()):
        point = dict(zip(entry.grid, values, strict=True))
        yield replace(template, params={**entry.params, **point}, varied=tuple(point))


def _solver(label: str, entry: _SolverEntry, suite: Path) -> SolverRequest:
    try:
        request = parse_solver(entry.use or label, suite.parent)
    except InputError as error:
        raise InputError(f"{suite.name}, solvers.{label}: {error}") from None
    options = {**request.options, **entry.options}
    return SolverRequest(request.source, label, options, entry.vary, suite.name)


def _beside(folder: Path, name: str) -> Path:
    return folder / Path(name).expanduser()
