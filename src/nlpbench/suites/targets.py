"""Gathering the targets of a run, and the options that override them, into one suite."""

import os
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from nlpbench.core.model import Params
from nlpbench.core.solver import Solver
from nlpbench.core.source import Source, object_source
from nlpbench.errors import InputError, InputWarning
from nlpbench.files.decode import read_text
from nlpbench.files.table import Cell, fold
from nlpbench.loaders.plugins import installed_suites
from nlpbench.suites.instances import instances_of
from nlpbench.suites.model_files import MODEL_SUFFIXES, files_in, is_folder, model_sources
from nlpbench.suites.solver_spec import parse_solver
from nlpbench.suites.suite import ProblemRequest, SolverRequest, Suite
from nlpbench.suites.suite_file import read_suite

_LARGER_WINS = ("starts", "time_limit", "build_limit", "memory_limit")
_HAS_PROBLEMS = re.compile(r"^\s*(\[+\s*problems\s*\]|problems\s*=)", re.IGNORECASE | re.MULTILINE)


def gather(
    targets: Sequence[object],
    solvers: Sequence[str | os.PathLike[str] | Solver],
    settings: Mapping[str, Any],
    params: Params,
    instances: Path | None,
    references: Path | None,
) -> Suite:
    if not targets:
        raise InputError("name a suite, a model, a file or a folder to run")
    suites = [
        suite for target, data in _with_data(targets) for suite in _suites(target, data, instances)
    ]
    problems = [problem for suite in suites for problem in suite.problems]
    if not problems:
        raise InputError(f"{', '.join(map(str, targets))}: there are no [[problems]] to run")
    if params:
        problems = _overridden(problems, params)
    declared = [solver for suite in suites for solver in suite.solvers]
    chosen = [_chosen_solver(solver, declared) for solver in solvers] or _distinct(declared)
    return Suite(
        tuple(problems),
        tuple(chosen),
        _merged_settings([suite.settings for suite in suites], settings),
        (*(path for suite in suites for path in suite.references), *filter(None, [references])),
        "; ".join(filter(None, (suite.description for suite in suites))),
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


def _with_data(targets: Sequence[object]) -> list[tuple[object, Path | None]]:
    """A .dat file belongs to the model before it, as in `pyomo solve model.py data.dat`."""
    pairs: list[tuple[object, Path | None]] = []
    for target in targets:
        if isinstance(target, str | os.PathLike) and Path(target).suffix.lower() == ".dat":
            if not pairs:
                raise InputError(f"{target}: a .dat file goes after the model that it is for")
            model, earlier_data = pairs[-1]
            if earlier_data is None:
                pairs.pop()
            pairs.append((model, Path(target)))
        else:
            pairs.append((target, None))
    return pairs


def _suites(target: object, data: Path | None, instances: Path | None) -> Iterator[Suite]:
    if not isinstance(target, str | os.PathLike):
        name = getattr(target, "__name__", None) or getattr(target, "name", None)
        source = object_source("model" if name in (None, "unknown") else str(name), target)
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
    folder: Path, suite_files: list[Path], instances: Path | None
) -> Iterator[Suite]:
    """The suites, and the model files that none of them names."""
    suites = [read_suite(path, instances) for path in suite_files]
    named = {problem.source.path for suite in suites for problem in suite.problems}
    named |= {solver.source.path for suite in suites for solver in suite.solvers}
    loose = [path for path in files_in(folder, MODEL_SUFFIXES) if path not in named]
    yield from suites
    yield _suite_of([Source("file", path=path) for path in loose], instances, in_folder=True)


def _suite_of(sources: list[Source], instances: Path | None, in_folder: bool) -> Suite:
    problems = [
        ProblemRequest(source, str(source), must_load=not in_folder, in_folder=in_folder)
        for source in sources
    ]
    if instances is not None:
        problems = [row for problem in problems for row in instances_of(problem, instances)]
    return Suite(tuple(problems))


def _chosen_solver(
    solver: str | os.PathLike[str] | Solver, declared: list[SolverRequest]
) -> SolverRequest:
    if isinstance(solver, Solver):
        return SolverRequest(object_source(solver.name, solver), solver.name)
    if not isinstance(solver, str | os.PathLike):
        raise InputError(f"a solver is a name, a path or an nlpbench.Solver, not {solver!r}")
    spec = os.fspath(solver)
    labelled = [request for request in declared if request.label == spec]
    return _distinct(labelled)[0] if labelled else parse_solver(spec, Path())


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
    merged: dict[str, Any] = {}
    for settings in of_suites:
        for key, value in settings.items():
            if key in _LARGER_WINS:
                merged[key] = max(value, merged.get(key, value))
            elif key == "gate":
                merged[key] = _merged_gates(merged.get(key, {}), value)
            elif merged.setdefault(key, value) != value and key not in overrides:
                raise InputError(f"the suites disagree on `{key}`; run them apart, or set it")
    tolerances = {**merged.get("tolerances", {}), **overrides.get("tolerances", {})}
    return {**merged, **overrides, "tolerances": tolerances}


def _merged_gates(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
    for key in (first.keys() & second.keys()) - {"problems"}:
        if first[key] != second[key]:
            raise InputError(f"the suites disagree on `gate.{key}`; run them apart")
    return {**first, **second, "problems": first.get("problems", {}) | second.get("problems", {})}
