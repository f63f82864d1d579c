"""Continuing a results folder, as long as its rows would still be the same."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

from nlpbench.core.settings import RunSettings, leaves, nested, overlaid
from nlpbench.errors import InputError
from nlpbench.files.digest import digest
from nlpbench.results.folder import StoredResults, load_results
from nlpbench.results.manifest import Manifest, OptimumRecord, ProblemRecord
from nlpbench.runner import recorded_plan
from nlpbench.runner.planner import Warn, build_problems, examine_problems, examine_solvers
from nlpbench.runner.users_code import spooled
from nlpbench.suites.suite import Suite
from nlpbench.supervisor.child import WorkerLost
from nlpbench.supervisor.pool import Pool
from nlpbench.supervisor.process import Worker, ask
from nlpbench.worker.messages import ExamineOptimum
from nlpbench.worker.plan import Plan, Problem, SolverSetup

# A folder of the first release identifies a built-in model by a digest of its file. The files have
# been edited since, and a test checks that they still build the same problems.
_FIRST_BUILT_IN_FILES = {
    *("660f43487342f0c8c35a", "7cd72e8dde0aec7745cb", "8e2f831cccb6c341e1cd"),
    *("a001d892dd0d4f9d79c3", "26557e6c183a12a4bd46", "6e3b64847327049944e2"),
    *("bf6dd2072bb23cd979ec", "774d45bc3df445ca3c61"),
}


def resumed_settings(
    earlier: Manifest, suite: Suite, overrides: Mapping[str, Any], warn: Warn
) -> dict[str, Any]:
    """A setting stays as the folder has it, unless the user overrides it or edits the suite."""
    kept = {"starts", "seed", "time_limit", "memory_limit", "tolerances", "success"}
    kept |= {"relax_integers", "vary"}
    if earlier.build_limit != RunSettings(time_limit=earlier.time_limit).seconds_to_build:
        kept.add("build_limit")
    folder = earlier.model_dump(include=kept) | {
        "gate": earlier.gate.model_dump(exclude_unset=True)
    }
    declared, held = leaves(suite.declared), leaves(folder)
    if earlier.suite_settings is not None:
        before = leaves(earlier.suite_settings)
        edited = {key: value for key, value in declared.items() if before.get(key) != value}
        return overlaid(folder, nested(edited), overrides)
    # An older folder cannot tell an edited suite from an overridden one, except in the gate.
    for key in sorted(declared.keys() & held.keys() - leaves(overrides).keys()):
        if key[0] != "gate" and declared[key] != held[key]:
            name = ".".join(key)
            warn(f"{name} stays {held[key]}, as in the folder; the suite has {declared[key]}")
    return overlaid(suite.declared, folder, {"gate": suite.declared.get("gate", {})}, overrides)


def continued(
    plan: Plan, earlier: Manifest, folder: Path, pool: Pool, warn: Warn, redo: Collection[str] = ()
) -> Plan:
    """The plan together with all that the folder was planned to hold. Refuses if that changed.

    Only the solvers whose labels are in `redo` may have changed.
    """
    if not redo and (swap := _swapped(earlier, plan)):
        raise _refusal(folder, swap)
    settings = plan.settings
    results = load_results(folder)
    answered = set(results.runs["problem"][results.runs["sense"] != ""])
    solvers = _all_solvers(plan, results, pool, redo)
    plan = replace(plan, solvers=solvers)
    problems = _all_problems(plan, earlier, folder, pool, warn)
    problems = build_problems(
        problems, lambda p: p.name in answered and not p.signature, settings, pool, warn
    )
    whole = Plan(
        tuple(problems),
        solvers,
        settings,
        plan.description or earlier.description,
        overlaid(earlier.suite_settings or {}, plan.suite_settings),
        plan.where,
    )
    others = [record for record in earlier.solvers if record.label not in redo]
    before = earlier.model_copy(update={"solvers": others})
    if change := next(changes(before, recorded_plan.manifest_of(whole, folder), answered), None):
        raise _refusal(folder, change)
    if settings.time_limit != earlier.time_limit:
        warn(f"the rows from before resuming had a time limit of {earlier.time_limit:g} s")
    return _with_points_tested(whole, results, pool)


def _all_problems(
    plan: Plan, earlier: Manifest, folder: Path, pool: Pool, warn: Warn
) -> list[Problem]:
    settings = plan.settings

    def from_source(records: list[ProblemRecord]) -> dict[str, Problem]:
        requests = [recorded_plan.problem_request(record, folder) for record in records]
        examined = examine_problems(requests, settings, pool, warn, plan.solvers)
        pairs = zip(records, examined, strict=True)
        return {record.name: replace(item.problem, name=record.name) for record, item in pairs}

    def from_folder(record: ProblemRecord) -> Problem | None:
        if record.drawn_starts and settings.starts > earlier.starts:
            return None
        problem = recorded_plan.stored_problem(record, folder)
        return problem and spooled(problem, pool.spool)

    problems = {problem.name: problem for problem in plan.problems}
    for record in earlier.problems:
        files = recorded_plan.recorded_files(record, folder)
        is_gone = not files or not all(map(Path.exists, files))
        if record.name not in problems and is_gone and (stored := from_folder(record)):
            problems[record.name] = stored
    problems |= from_source([record for record in earlier.problems if record.name not in problems])

    # A script may read a file that it wrote itself the first time. Only its first inputs count.
    fingerprint, suspects = cache(digest), []
    for record in earlier.problems:
        files, problem = recorded_plan.recorded_files(record, folder), problems[record.name]
        if files and fingerprint(files) == record.fingerprint:
            problems[record.name] = replace(problem, needs=files, fingerprint=record.fingerprint)
            suspects += [record] if _differ(record.signature, problem.signature) else []
    # The same files gave another problem. If they do so once more, it is their random numbers.
    again = from_source(suspects) if suspects else {}
    for record in suspects:
        others = record.signature, problems[record.name].signature
        is_random = all(_differ(again[record.name].signature, other) for other in others)
        if is_random and (stored := from_folder(record)):
            warn(f"{stored.source} gives another problem each time, so the folder's own is solved")
            problems[record.name] = stored
    kept = [
        replace(
            problem := problems.pop(record.name),
            reference=problem.reference or recorded_plan.recorded_reference(record),
            optima=record.optima,
            proof=record.proof,
        )
        for record in earlier.problems
    ]
    return [*kept, *problems.values()]


def _all_solvers(
    plan: Plan, results: StoredResults, pool: Pool, redo: Collection[str]
) -> tuple[SolverSetup, ...]:
    """A solver of the folder that has nothing left to do is not loaded, and so may have changed."""
    earlier, folder, rows = results.manifest, results.folder, results.runs["solver"].value_counts()
    solvers, requests = {solver.label: solver for solver in plan.solvers}, []
    problems = len({p.name for p in earlier.problems} | {p.name for p in plan.problems})
    for record in (record for record in earlier.solvers if record.label not in solvers):
        planned = problems * (plan.settings.starts if record.takes_start else 1)
        is_idle = record.label not in redo if redo else rows.get(record.label, 0) == planned
        if is_idle:
            solvers[record.label] = recorded_plan.recorded_solver(record, folder)
        else:
            requests.append(recorded_plan.solver_request(record, folder))
    solvers |= {solver.label: solver for solver in examine_solvers(requests, plan.settings, pool)}
    kept = [
        replace(solvers.pop(record.label), takes_script_options=record.takes_script_options)
        for record in earlier.solvers
    ]
    return *kept, *solvers.values()


def _with_points_tested(plan: Plan, results: StoredResults, pool: Pool) -> Plan:
    """An interruption, or an earlier release, may have left best points without their test."""
    table = results.comparison
    untested = table[table["best_start"].notna() & (table["local_optimum"] == "")]
    points = defaultdict(list)
    for name, label, start in untested[["problem", "solver", "best_start"]].to_numpy():
        points[name].append((label, int(start), results.best_point(name, label) or {}))

    def tested(worker: Worker, problem: Problem) -> Problem:
        worker.subject, optima = problem.name, dict(problem.optima)
        for label, start, point in points[problem.name]:
            optima[label] = OptimumRecord(start=start, verdict="undecided")
            with suppress(WorkerLost):
                found = ask(worker, ExamineOptimum(problem, start, point, plan.settings))
                optima[label] = found or optima[label]
        return replace(problem, optima=optima)

    return replace(plan, problems=tuple(pool.map(tested, plan.problems)))


def _refusal(folder: Path, change: str) -> InputError:
    remedy = "--redo LABEL to run that solver again, " if "solver" in change else ""
    return InputError(f"cannot resume {folder}: {change}; use {remedy}--overwrite or another --out")


def _swapped(earlier: Manifest, plan: Plan) -> str | None:
    """Made-up names hold parameters and options, so a change to those looks like a new name."""
    old_names = {record.name for record in earlier.problems}
    new_names = {problem.name for problem in plan.problems}
    if (gone := old_names - new_names - plan.deselected) and (added := new_names - old_names):
        return f"the models or their parameters changed: {min(gone)} gave way to {min(added)}"
    labels = {record.label for record in earlier.solvers} & {s.label for s in plan.solvers}
    dropped = {
        record.label.partition("[")[0]: record.label
        for record in earlier.solvers
        if record.label not in labels
    }
    for solver in plan.solvers:
        if solver.label not in labels and (old := dropped.get(solver.label.partition("[")[0])):
            return (
                f"the solver's options changed from {old} to {solver.label} (name both to add it)"
            )
    return None


def changes(earlier: Manifest, now: Manifest, answered: Collection[str]) -> Iterator[str]:
    """What would make the same start give another row, for the problems and solvers in both."""
    if earlier.seed != now.seed:
        yield f"the seed changed from {earlier.seed} to {now.seed}"
    if earlier.vary != now.vary:
        yield f"what the starts vary changed from {earlier.vary} to {now.vary}"
    yield from _changed("tolerance", asdict(earlier.tolerances), asdict(now.tolerances))
    problems = {record.name: record for record in earlier.problems}
    for problem in now.problems:
        if (before := problems.get(problem.name)) is not None:
            # The first release also recorded the defaults of a builder that a script calls.
            if problem.params or not (before.signature and problem.signature):
                yield from _changed(f"{problem.name}'s parameter", before.params, problem.params)
            if _is_another_model(before, problem, problem.name in answered):
                yield f"the model of {problem.name} changed"
    solvers = {record.label: record for record in earlier.solvers}
    for solver in now.solvers:
        if (old := solvers.get(solver.label)) is not None:
            label = f"the solver {solver.label}"
            if old.version != solver.version:
                yield f"the version of {label} changed from {old.version} to {solver.version}"
            options = (record.options | record.vary for record in (old, solver))
            yield from _changed(f"{label}'s option", *options)
            if (old.source.name, old.fingerprint) != (solver.source.name, solver.fingerprint):
                yield f"the code of {label} changed"
            if old.option_files and old.option_files != solver.option_files:
                yield f"the options file of {label} changed"


def _is_another_model(before: ProblemRecord, now: ProblemRecord, answered: bool) -> bool:
    """A user's files must be as they were. Other code may change, if it builds the same problem."""
    are_comparable = bool(before.signature and now.signature)
    if _differ(before.signature, now.signature):
        return True
    # A folder that does not list a script's files was written when another set of them counted.
    if are_comparable and now.files and not (before.files or now.drawn_starts):
        return False
    if before.source.name != now.source.name:
        return True
    if before.source.kind != "file" and (not answered or are_comparable):
        return False
    return before.fingerprint not in (now.fingerprint, *_FIRST_BUILT_IN_FILES)


def _differ(first: Sequence[float], second: Sequence[float]) -> bool:
    from nlpbench.compiler.signature import differ  # CasADi, which only resuming needs here

    return differ(first, second)


def _changed(kind: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    for name in {**before, **after}:
        old, new = before.get(name, "unset"), after.get(name, "unset")
        if old != new:
            yield f"{kind} '{name}' changed from {old} to {new}"
