"""A plan as run.json records it, and back."""

import os
from datetime import UTC, datetime
from pathlib import Path

from nlpbench.core.model import Reference
from nlpbench.core.source import Source
from nlpbench.errors import InputError
from nlpbench.results import manifest as run_json
from nlpbench.results.layout import MANIFEST_FILE
from nlpbench.results.manifest import Manifest, ProblemRecord, SolverRecord, SourceRecord, as_json
from nlpbench.suites.suite import ProblemRequest, SolverRequest
from nlpbench.worker.plan import Plan, Problem, SolverSetup


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def manifest_of(plan: Plan, folder: Path) -> Manifest:
    settings = plan.settings
    return Manifest(
        description=plan.description,
        started=now(),
        starts=settings.starts,
        seed=settings.seed,
        time_limit=settings.time_limit,
        build_limit=settings.seconds_to_build,
        memory_limit=settings.memory_limit,
        tolerances=settings.tolerances,
        gate=settings.gate,
        success=settings.success,
        problems=[problem_record(problem, folder) for problem in plan.problems],
        solvers=[solver_record(solver, folder) for solver in plan.solvers],
        packages=run_json.package_versions(),
        machine=run_json.machine_facts(),
    )


def problem_record(problem: Problem, folder: Path) -> ProblemRecord:
    return ProblemRecord(
        name=problem.name,
        source=_source_record(problem.source, folder),
        params=as_json(problem.params),
        reference=problem.reference.value if problem.reference else None,
        reference_source=problem.reference.source if problem.reference else None,
        fingerprint=problem.fingerprint,
        signature=list(problem.signature),
    )


def solver_record(solver: SolverSetup, folder: Path) -> SolverRecord:
    return SolverRecord(
        label=solver.label,
        source=_source_record(solver.source, folder),
        options=as_json(solver.options),
        vary=as_json(solver.vary),
        version=solver.version,
        takes_start=solver.takes_start,
        analytic=solver.analytic,
        fingerprint=solver.fingerprint,
        bound_only=solver.bound_only,
        route=solver.route,
    )


def problem_request(record: ProblemRecord, folder: Path) -> ProblemRequest:
    return ProblemRequest(
        _source(record.source, folder),
        origin=f"{folder / MANIFEST_FILE}, problem '{record.name}'",
        name=record.name,
        params=record.params,
        reference=recorded_reference(record),
    )


def recorded_reference(record: ProblemRecord) -> Reference | None:
    if record.reference is None:
        return None
    return Reference(record.reference, record.reference_source or "")


def solver_request(record: SolverRecord, folder: Path) -> SolverRequest:
    return SolverRequest(_source(record.source, folder), record.label, record.options, record.vary)


def _source_record(source: Source, folder: Path) -> SourceRecord:
    path, data = (_relative(path, folder) if path else None for path in (source.path, source.data))
    return SourceRecord(kind=source.kind, name=source.name, path=path, data=data)


def _relative(path: Path, folder: Path) -> str:
    """A bare program name stays bare; any other path has a slash in it."""
    if not path.is_absolute():
        return str(path)
    relative = Path(os.path.relpath(path, folder.resolve())).as_posix()
    return relative if "/" in relative else f"./{relative}"


def _source(record: SourceRecord, folder: Path) -> Source:
    if record.kind == "object":
        raise InputError(f"{record.name} was a Python object, which {folder} cannot bring back")
    path, data = (_absolute(text, folder) if text else None for text in (record.path, record.data))
    if record.kind == "file" and not (path and path.is_file()):
        raise InputError(f"{folder} was made with {path}, which is no longer there")
    return Source(record.kind, record.name, path, data)


def _absolute(text: str, folder: Path) -> Path:
    return Path(os.path.normpath(folder.resolve() / text)) if "/" in text else Path(text)
