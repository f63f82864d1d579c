"""Suite files."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from nlpbench.core.model import Reference
from nlpbench.core.settings import RunSettings
from nlpbench.errors import InputError
from nlpbench.files.schema import Finite, Integer, Schema, checked
from nlpbench.files.toml_file import read_toml
from nlpbench.loaders.plugins import find_model, has_namesake_model, installed_suites
from nlpbench.suites.instances import Instances, grid_of, grid_points, instances_of
from nlpbench.suites.model_files import model_sources
from nlpbench.suites.selection import parse_conditions
from nlpbench.suites.solver_spec import in_brackets, parse_solver
from nlpbench.suites.suite import MOST_PROBLEMS, ProblemRequest, SolverRequest, Suite

FORMAT_VERSION = 1

_MOST_SOLVERS = 1000
_Values = Annotated[list[Any], Field(min_length=1)]


class _ProblemEntry(Schema):
    model: str
    name: str | None = None
    data: str | None = None
    reference: Finite | None = None
    params: dict[str, Any] = {}
    grid: dict[str, _Values] = {}
    instances: str | None = None
    where: str | list[str] = []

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
        grid_points(self.grid)
        return self


class _SolverEntry(Schema):
    use: str | None = None
    options: dict[str, Any] = {}
    vary: dict[str, _Values] = {}
    grid: dict[str, _Values] = {}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for first, second in combinations(("options", "vary", "grid"), 2):
            if both := getattr(self, first).keys() & getattr(self, second).keys():
                raise ValueError(f"'{min(both)}' is in both `{first}` and `{second}`")
        if (size := math.prod(map(len, self.grid.values()))) > _MOST_SOLVERS:
            raise ValueError(f"the grid has {size:,} points; the limit is {_MOST_SOLVERS:,}")
        return self


class _SuiteFile(RunSettings):
    format_version: Annotated[Integer, Field(ge=1, le=FORMAT_VERSION)] = FORMAT_VERSION
    description: str = ""
    references: str | None = None
    where: str | list[str] = []
    problems: list[_ProblemEntry] = []
    solvers: dict[str, _SolverEntry] = {}


def read_suite(path: Path, instances: "Instances | None" = None) -> Suite:
    """With `instances`, each of the suite's models takes those in place of its own."""
    file = checked(_SuiteFile, read_toml(path), path.name)
    of_suite = parse_conditions(file.where, f"{path.name}, where")
    problems: list[ProblemRequest] = []
    references: list[Path | Mapping[str, float | None]] = []
    replaced = set()
    for number, entry in enumerate(file.problems, start=1):
        origin = f"{path.name}, problems[{number}]"
        if instances is not None:
            if (entry.model, entry.data) in replaced:
                continue
            replaced.add((entry.model, entry.data))
        if (other := _installed_suite(entry, path, origin)) is not None:
            included = read_suite(other, instances)
            references += included.references
            requests: Iterable[ProblemRequest] = included.problems
        else:
            requests = _problems(entry, path.parent, origin, instances)
        where = of_suite + parse_conditions(entry.where, f"{origin}, where")
        problems += (replace(request, where=request.where + where) for request in requests)
        if len(problems) > MOST_PROBLEMS:
            raise InputError(f"{path.name} has more problems than the limit of {MOST_PROBLEMS:,}")
    if file.references:
        references.append(_beside(path.parent, file.references))
    return Suite(
        tuple(problems),
        tuple(
            item for label, entry in file.solvers.items() for item in _solvers(label, entry, path)
        ),
        file.model_dump(include=set(RunSettings.model_fields), exclude_unset=True),
        tuple(references),
        file.description,
    )


def read_settings(path: Path) -> dict[str, Any]:
    """The settings alone, which need none of the suite's models to be installed."""
    file = checked(_SuiteFile, read_toml(path), path.name)
    return file.model_dump(include=set(RunSettings.model_fields), exclude_unset=True)


def _installed_suite(entry: _ProblemEntry, suite: Path, origin: str) -> Path | None:
    """A model or a folder of the same name comes first."""
    other = installed_suites().get(entry.model)
    if other in (None, suite) or (suite.parent / entry.model).exists():
        return None
    others = entry.model_fields_set - {"model", "where"}
    if find_model(entry.model) and (others or not has_namesake_model(entry.model)):
        return None
    if others:
        raise InputError(f"{origin}: {entry.model} is a suite, so it takes no `{min(others)}`")
    return other


def _problems(
    entry: _ProblemEntry, folder: Path, origin: str, instances: "Instances | None"
) -> Iterator[ProblemRequest]:
    data = _beside(folder, entry.data) if entry.data else None
    try:
        sources, in_folder = model_sources(entry.model, folder, data)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    for source in sources:
        template = ProblemRequest(source, origin, params=entry.params, in_folder=in_folder)
        if instances is not None:
            shared = entry.params if entry.grid or entry.instances else {}
            yield from instances_of(replace(template, params=shared), instances)
        elif entry.instances:
            yield from instances_of(
                replace(template, stem=entry.name), _beside(folder, entry.instances)
            )
        elif entry.grid:
            yield from grid_of(replace(template, stem=entry.name), entry.grid)
        else:
            given = None if entry.reference is None else Reference(entry.reference, origin)
            yield replace(template, name=entry.name, reference=given)


def _solvers(label: str, entry: _SolverEntry, suite: Path) -> Iterator[SolverRequest]:
    try:
        request = parse_solver(entry.use or label, suite.parent)
    except InputError as error:
        raise InputError(f"{suite.name}, solvers.{label}: {error}") from None
    for point in grid_points(entry.grid):
        options = {**request.options, **entry.options, **point}
        own_label = label + in_brackets(point)
        yield SolverRequest(request.source, own_label, options, entry.vary, suite.name, label)


def _beside(folder: Path, name: str) -> Path:
    return folder / Path(name).expanduser()
