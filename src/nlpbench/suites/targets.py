"""Gathering the targets of a run, and the options that override them, into one suite."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence, ValuesView
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from nlpbench.core.model import Params
from nlpbench.core.pickling import object_source
from nlpbench.core.settings import leaves, nested, overlaid
from nlpbench.core.solver import Solver
from nlpbench.core.source import Source
from nlpbench.errors import InputError, InputWarning, in_any_case
from nlpbench.files.decode import read_text
from nlpbench.files.table import Cell, fold
from nlpbench.loaders.plugins import has_namesake_model, installed_suites
from nlpbench.suites.instances import Instances, instances_of
from nlpbench.suites.model_files import MODEL_SUFFIXES, files_in, is_folder, model_sources
from nlpbench.suites.solver_spec import parse_solver
from nlpbench.suites.suite import ProblemRequest, SolverRequest, Suite
from nlpbench.suites.suite_file import read_settings, read_suite

_UNNAMED = "model"
_LARGER_WINS = ("starts", "time_limit", "build_limit", "memory_limit")
_HAS_PROBLEMS = re.compile(r"^\s*(\[+\s*problems\s*\]|problems\s*=)", re.IGNORECASE | re.MULTILINE)


def gather(
    targets: Sequence[object],
    solvers: Iterable[object],
    settings: Mapping[str, Any],
    params: Params,
    instances: "Instances | None",
    references: Path | Mapping[str, float | None] | None,
    may_be_empty: bool = False,
) -> Suite:
    suites = [suite for target in _targets(targets) for suite in _named(target, params, instances)]
    if not (suites or may_be_empty):
        raise InputError("name a suite, a model, a file or a folder to run")
    problems = [problem for suite in suites for problem in suite.problems]
    if suites and not problems:
        raise InputError(f"{', '.join(map(str, targets))}: there are no [[problems]] to run")
    if params:
        problems = _overridden(problems, params)
    declared = [solver for suite in suites for solver in suite.solvers]
    chosen = [
        request
        for label, solver in _labelled(solvers)
        for request in _chosen_solvers(solver, label, declared)
    ]
    of_suites = _merged_settings([suite.settings for suite in suites], settings)
    return Suite(
        tuple(problems),
        tuple(chosen or _distinct(declared)),
        overlaid(of_suites, settings),
        (*(path for suite in suites for path in suite.references), *filter(None, [references])),
        "; ".join(filter(None, (suite.description for suite in suites))),
        of_suites,
    )


def _overridden(problems: list[ProblemRequest], params: Params) -> list[ProblemRequest]:
    """A reference that was given for another value of a parameter no longer holds."""
    values = {fold(name): value for name, value in params.items()}
    changed, outdated = [], 0
    for problem in problems:
        # The overrides go last, so that they also win over a column that is spelt otherwise.
        kept = {name: value for name, value in problem.params.items() if name not in params}
        reference = problem.reference
        if reference and any(
            fold(name) in values and not _is_same(value, values[fold(name)])
            for name, value in problem.params.items()
        ):
            reference, outdated = None, outdated + 1
        changed.append(replace(problem, params={**kept, **params}, reference=reference))
    if outdated:
        note = f"references that were given for other parameters are not used ({outdated} in all)"
        warnings.warn(note, InputWarning, stacklevel=1)
    return changed


def _is_same(written: object, value: object) -> bool:
    if isinstance(written, Cell):
        written = written.text if isinstance(value, str) else written.number()
    return (written == value) is True


@dataclass(frozen=True)
class _Target:
    given: object
    name: str | None = None
    data: Path | None = None


def _targets(arguments: Sequence[object]) -> list[_Target]:
    """A .dat file belongs to the model before it, as in `pyomo solve model.py data.dat`."""
    targets: list[_Target] = []
    for target in _flattened(arguments):
        given = target.given
        if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".dat":
            if not targets:
                raise InputError(f"{given}: a .dat file goes after the model that it is for")
            model = targets[-1] if targets[-1].data else targets.pop()
            target = replace(model, data=Path(given))
        targets.append(target)
    return _numbered(targets)


def _flattened(arguments: Iterable[object]) -> Iterator[_Target]:
    for given in arguments:
        if isinstance(given, dict):
            yield from (_Target(model, str(name)) for name, model in given.items())
        elif isinstance(given, list | tuple | Iterator | ValuesView):
            yield from _flattened(given)
        else:
            yield _Target(given)


def _numbered(targets: list[_Target]) -> list[_Target]:
    """Several objects with no name of their own become model_1, model_2 and so on."""
    unnamed = [id(t.given) for t in targets if not t.name and _own_name(t.given) == _UNNAMED]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(unnamed), start=1)}
    return [
        replace(target, name=f"{_UNNAMED}_{numbers[id(target.given)]}")
        if len(numbers) > 1 and not target.name and id(target.given) in numbers
        else target
        for target in targets
    ]


def _own_name(given: object) -> str | None:
    if isinstance(given, str | os.PathLike):
        return None
    name = getattr(given, "__name__", None) or getattr(given, "name", None)
    return _UNNAMED if name in (None, "unknown", "<lambda>") else str(name)


def _named(target: _Target, params: Params, instances: "Instances | None") -> Iterator[Suite]:
    given, has_parameters = target.given, bool(params) or instances is not None
    suites: Iterable[Suite] = _suites(given, target.data, instances)
    path = installed_suites().get(given) if isinstance(given, str) and has_parameters else None
    if path and has_namesake_model(path.stem):
        model = _suite_of([Source("installed", path.stem)], instances, in_folder=False)
        suites = [replace(model, settings=read_settings(path))]
    for suite in suites:
        if target.name and len({problem.source for problem in suite.problems}) > 1:
            raise InputError(f"'{target.name}' can name one model, and {target.given} has several")
        renamed = (replace(item, stem=target.name or item.stem) for item in suite.problems)
        yield replace(suite, problems=tuple(renamed))


def _suites(target: object, data: Path | None, instances: "Instances | None") -> Iterator[Suite]:
    if not isinstance(target, str | os.PathLike):
        source = object_source(_own_name(target) or _UNNAMED, target)
        yield _suite_of([replace(source, data=data and data.resolve())], instances, in_folder=False)
        return
    text = target if isinstance(target, str) else str(Path(target).expanduser().absolute())
    path = installed_suites().get(text, Path(text).expanduser())
    if path.suffix.lower() == ".toml":
        if data is not None:
            raise InputError(f"{data.name} goes with one model; in a suite, name it as `data`")
        yield read_suite(path, instances)
    elif data is None and is_folder(text, path) and (suite_files := _suite_files_in(path)):
        yield from _folder_with_suites(path, suite_files, instances)
    else:
        sources, in_folder = model_sources(text, Path(), data)
        yield _suite_of(sources, instances, in_folder)


def _suite_files_in(folder: Path) -> list[Path]:
    """Other tools keep their settings in .toml files too."""
    return [path for path in files_in(folder, (".toml",)) if _HAS_PROBLEMS.search(read_text(path))]


def _folder_with_suites(
    folder: Path, suite_files: list[Path], instances: "Instances | None"
) -> Iterator[Suite]:
    """The suites, and the model files that none of them names."""
    suites = [read_suite(path, instances) for path in suite_files]
    named = {problem.source.path for suite in suites for problem in suite.problems}
    named |= {solver.source.path for suite in suites for solver in suite.solvers}
    loose = [path for path in files_in(folder, MODEL_SUFFIXES) if path not in named]
    yield from suites
    yield _suite_of([Source("file", path=path) for path in loose], instances, in_folder=True)


def _suite_of(sources: list[Source], instances: "Instances | None", in_folder: bool) -> Suite:
    problems = [
        ProblemRequest(source, str(source), must_load=not in_folder, in_folder=in_folder)
        for source in sources
    ]
    if instances is not None:
        problems = [row for problem in problems for row in instances_of(problem, instances)]
    return Suite(tuple(problems))


def _labelled(solvers: Iterable[object]) -> list[tuple[str | None, object]]:
    """A dict gives the labels. Different functions of one name become name_1, name_2 and so on."""
    if isinstance(solvers, Mapping):
        return [(str(label), solver) for label, solver in solvers.items()]
    given = list(solvers)
    functions: list[object] = [*{id(each): each for each in given if callable(each)}.values()]

    def label(solver: object) -> str | None:
        name = _solver_name(solver)
        alike = [other for other in functions if _solver_name(other) == name]
        return f"{name}_{alike.index(solver) + 1}" if callable(solver) and alike[1:] else None

    return [(label(solver), solver) for solver in given]


def _solver_name(solver: object) -> str:
    name = solver.name if isinstance(solver, Solver) else getattr(solver, "__name__", "")
    return "solver" if name in ("", "<lambda>") else name


def _chosen_solvers(
    solver: object, label: str | None, declared: list[SolverRequest]
) -> list[SolverRequest]:
    if isinstance(solver, Solver) or callable(solver):
        name = _solver_name(solver)
        return [SolverRequest(object_source(name, solver), label or name)]
    if not isinstance(solver, str | os.PathLike):
        raise InputError(
            f"a solver is a name, a path, a function or an nlpbench.Solver, not {solver!r}"
        )
    spec = os.fspath(solver)
    known = in_any_case(spec, {name for r in declared for name in (r.label or "", r.table)})
    of_suites = [request for request in declared if known in (request.label, request.table)]
    requests = _distinct(of_suites) or [parse_solver(spec, Path())]
    return [replace(request, label=label or request.label) for request in requests]


def _distinct(solvers: Iterable[SolverRequest]) -> list[SolverRequest]:
    by_label: dict[str | None, SolverRequest] = {}
    for solver in solvers:
        first = by_label.setdefault(solver.label, solver)
        if first != replace(solver, suite_file=first.suite_file):
            raise InputError(
                f"{first.suite_file} and {solver.suite_file} each have a different solver "
                f"labelled '{solver.label}'"
            )
    return list(by_label.values())


def _merged_settings(
    of_suites: list[Mapping[str, Any]], overrides: Mapping[str, Any]
) -> dict[str, Any]:
    merged: dict[tuple[str, ...], Any] = {}
    overridden = leaves(overrides)
    for settings in of_suites:
        for key, value in leaves(settings).items():
            if key[0] in _LARGER_WINS:
                merged[key] = max(value, merged.get(key, value))
            elif key[:2] == ("gate", "problems"):
                merged[key] = value
            elif merged.setdefault(key, value) != value and key not in overridden:
                remedy = "run them apart" + ("" if key[0] == "gate" else ", or set it")
                raise InputError(f"the suites disagree on `{'.'.join(key)}`; {remedy}")
    return nested(merged)
