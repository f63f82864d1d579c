"""A plan as run.json records it, and back."""

import math
import os
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from nlpbench.core.model import Reference
from nlpbench.core.settings import RunSettings
from nlpbench.core.source import Source
from nlpbench.errors import InputError
from nlpbench.results import manifest as run_json
from nlpbench.results.layout import MANIFEST_FILE
from nlpbench.results.manifest import Manifest, ProblemRecord, SolverRecord, SourceRecord, as_json
from nlpbench.results.stored import read_stored
from nlpbench.suites.suite import ProblemRequest, SolverRequest, Suite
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
        relax_integers=settings.relax_integers,
        vary=settings.vary,
        where=list(plan.where),
        suite_settings=as_json(plan.suite_settings),
        problems=[problem_record(problem, folder) for problem in plan.problems],
        solvers=[solver_record(solver, folder) for solver in plan.solvers],
        packages=run_json.package_versions(),
        machine=run_json.machine_facts(),
        checks_claims=True,
    )


def problem_record(problem: Problem, folder: Path) -> ProblemRecord:
    is_own = problem.source.is_users_code
    reference = problem.reference or Reference(math.nan, "")
    return ProblemRecord(
        name=problem.name,
        source=_source_record(_with_cwd(problem.source), folder),
        params=as_json(problem.params),
        reference=None if math.isnan(reference.value) else reference.value,
        reference_source=problem.reference.source if problem.reference else None,
        fingerprint=problem.fingerprint,
        signature=list(problem.signature),
        size=problem.size,
        credit=problem.credit,
        thesis=problem.thesis,
        script_options=as_json(problem.script_options),
        optima=dict(problem.optima),
        proof=problem.proof,
        relaxed_integers=problem.relaxed_integers,
        equalities=problem.equalities,
        drawn_variables=list(problem.drawn_variables),
        stored=problem.stored.digest if is_own and problem.stored else "",
        drawn_starts=problem.drawn_starts.digest if problem.drawn_starts else "",
        files=sorted(_relative(path, folder) for path in problem.needs) if is_own else [],
        identity=dict(problem.identity),
        reference_precision=reference.precision,
        reference_bound=reference.bound,
        reference_infeasible=reference.infeasible,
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
        option_files=solver.option_files,
        takes_script_options=solver.takes_script_options,
    )


def problem_request(record: ProblemRecord, folder: Path) -> ProblemRequest:
    return ProblemRequest(
        _source(record.source, folder),
        origin=f"{folder / MANIFEST_FILE}, problem '{record.name}'",
        name=record.name,
        params=record.params,
        reference=recorded_reference(record),
    )


def stored_problem(record: ProblemRecord, folder: Path) -> Problem | None:
    """The problem as the folder stores it, if it does. No code is run, and no file needed."""
    stored = read_stored(folder, record.stored, record.name)
    starts = read_stored(folder, record.drawn_starts, record.name)
    if stored is None or (record.drawn_starts and starts is None):
        return None
    return Problem(
        record.name,
        _as_recorded(record.source, folder),
        record.params,
        recorded_reference(record),
        record.fingerprint,
        recorded_files(record, folder),
        signature=tuple(record.signature),
        size=record.size,
        credit=record.credit,
        thesis=record.thesis,
        script_options=record.script_options,
        identity=record.identity,
        relaxed_integers=record.relaxed_integers,
        equalities=record.equalities,
        drawn_variables=tuple(record.drawn_variables),
        stored=stored,
        drawn_starts=starts,
    )


def recorded_files(record: ProblemRecord, folder: Path) -> frozenset[Path]:
    return frozenset(_absolute(text, folder) for text in record.files)


def recorded_settings(manifest: Manifest) -> RunSettings:
    """The settings under which one of a folder's solves is repeated."""
    kept = {"seed", "time_limit", "build_limit", "memory_limit", "tolerances", "relax_integers"}
    return RunSettings(**manifest.model_dump(include={"starts", "vary", *kept}))


def recorded_reference(record: ProblemRecord) -> Reference | None:
    if record.reference is None and record.reference_source is None:
        return None
    return Reference(
        math.nan if record.reference is None else record.reference,
        record.reference_source or "",
        record.reference_precision,
        record.reference_bound,
        record.reference_infeasible,
    )


def solver_request(record: SolverRecord, folder: Path) -> SolverRequest:
    return SolverRequest(_source(record.source, folder), record.label, record.options, record.vary)


def recorded_solver(record: SolverRecord, folder: Path) -> SolverSetup:
    """A solver as the folder describes it, without loading it. It is not fit to be run."""
    facts = {name: value for name, value in record if name != "source"}
    return SolverSetup(source=_as_recorded(record.source, folder), needs=frozenset(), **facts)


def standing_as_before(suite: Suite, earlier: Manifest, folder: Path) -> Suite:
    """The suite, with each file that the folder holds to be run from where it was run before."""
    places = {
        _absolute(source.path, folder): _cwd(source, folder)
        for source in (record.source for record in earlier.problems)
        if source.path
    }
    problems = [
        replace(item, source=replace(item.source, cwd=places.get(item.source.path or Path())))
        for item in suite.problems
    ]
    return replace(suite, problems=tuple(problems))


def _with_cwd(source: Source) -> Source:
    is_script = source.kind == "file" and source.is_users_code
    return replace(source, cwd=source.cwd or Path.cwd()) if is_script else source


def _cwd(record: SourceRecord, folder: Path) -> Path | None:
    place = _absolute(record.cwd, folder) if record.cwd else None
    return place if place and place.is_dir() else None


def _source_record(source: Source, folder: Path) -> SourceRecord:
    paths = source.path, source.data, source.cwd
    path, data, cwd = (_relative(path, folder) if path else None for path in paths)
    return SourceRecord(kind=source.kind, name=source.name, path=path, data=data, cwd=cwd)


def _relative(path: Path, folder: Path) -> str:
    """A bare program name stays bare; any other path has a slash in it."""
    if not path.is_absolute():
        return str(path)
    relative = Path(os.path.relpath(path, folder.resolve())).as_posix()
    return relative if "/" in relative else f"./{relative}"


def _source(record: SourceRecord, folder: Path) -> Source:
    if record.kind == "object":
        raise InputError(f"{record.name} was a Python object, which {folder} cannot bring back")
    source = _as_recorded(record, folder)
    if record.kind == "file" and not (source.path and source.path.is_file()):
        raise InputError(f"{folder} was made with {source.path}, which is no longer there")
    return source


def _as_recorded(record: SourceRecord, folder: Path) -> Source:
    path, data = (_absolute(text, folder) if text else None for text in (record.path, record.data))
    return Source(record.kind, record.name, path, data, cwd=_cwd(record, folder))


def _absolute(text: str, folder: Path) -> Path:
    return Path(os.path.normpath(folder.resolve() / text)) if "/" in text else Path(text)
