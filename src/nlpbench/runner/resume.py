"""Continuing a results folder, as long as its rows would still be the same."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from nlpbench.core.settings import RunSettings
from nlpbench.errors import InputError
from nlpbench.results.manifest import Manifest
from nlpbench.runner import recorded_plan
from nlpbench.runner.planner import Warn, examine_problems, examine_solvers
from nlpbench.supervisor.pool import Pool
from nlpbench.worker.plan import Plan


def recorded_settings(earlier: Manifest) -> dict[str, Any]:
    """What a resumed run keeps where neither the suite nor the user says otherwise."""
    kept = {"starts", "seed", "time_limit", "memory_limit"}
    if earlier.build_limit != RunSettings(time_limit=earlier.time_limit).seconds_to_build:
        kept.add("build_limit")
    return earlier.model_dump(include=kept)


def continued(plan: Plan, earlier: Manifest, folder: Path, pool: Pool, warn: Warn) -> Plan:
    """The plan together with all that the folder was planned to hold. Refuses if that changed."""
    settings = plan.settings.model_copy(
        update={"starts": max(plan.settings.starts, earlier.starts)}
    )
    problems = {problem.name: problem for problem in plan.problems}
    solvers = {solver.label: solver for solver in plan.solvers}

    if swap := _swapped(earlier, plan):
        raise _refusal(folder, swap)
    unnamed = [record for record in earlier.problems if record.name not in problems]
    requests = [recorded_plan.problem_request(record, folder) for record in unnamed]
    for record, item in zip(unnamed, examine_problems(requests, settings, pool, warn), strict=True):
        problems[record.name] = replace(item.problem, name=record.name)
    for record in earlier.problems:
        if (problem := problems[record.name]).reference is None:
            problems[record.name] = replace(
                problem, reference=recorded_plan.recorded_reference(record)
            )
    unlabelled = [record for record in earlier.solvers if record.label not in solvers]
    setups = examine_solvers(
        [recorded_plan.solver_request(r, folder) for r in unlabelled], settings, pool
    )
    solvers |= {solver.label: solver for solver in setups}

    problem_order = dict.fromkeys([*(record.name for record in earlier.problems), *problems])
    solver_order = dict.fromkeys([*(record.label for record in earlier.solvers), *solvers])
    whole = Plan(
        tuple(problems[name] for name in problem_order),
        tuple(solvers[label] for label in solver_order),
        settings,
        plan.description,
    )
    if change := next(changes(earlier, recorded_plan.manifest_of(whole, folder)), None):
        raise _refusal(folder, change)
    if settings.time_limit != earlier.time_limit:
        warn(f"the rows from before resuming had a time limit of {earlier.time_limit:g} s")
    return whole


def _refusal(folder: Path, change: str) -> InputError:
    return InputError(f"cannot resume {folder}: {change}; use --overwrite or another --out")


def _swapped(earlier: Manifest, plan: Plan) -> str | None:
    """Made-up names hold parameters and options, so a change to those looks like a new name."""
    old_names = {record.name for record in earlier.problems}
    new_names = {problem.name for problem in plan.problems}
    if (gone := old_names - new_names) and (added := new_names - old_names):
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


def changes(earlier: Manifest, now: Manifest) -> Iterator[str]:
    """What would make the same start give another row, for the problems and solvers in both."""
    from nlpbench.compiler.signature import differ  # CasADi, which only resuming needs here

    if earlier.seed != now.seed:
        yield f"the seed changed from {earlier.seed} to {now.seed}"
    yield from _changed("tolerance", asdict(earlier.tolerances), asdict(now.tolerances))
    problems = {record.name: record for record in earlier.problems}
    for problem in now.problems:
        if (before := problems.get(problem.name)) is not None:
            yield from _changed(f"{problem.name}'s parameter", before.params, problem.params)
            if (
                before.fingerprint != problem.fingerprint
                or before.source.name != problem.source.name
                or differ(before.signature, problem.signature)
            ):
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


def _changed(kind: str, before: Mapping[str, Any], after: Mapping[str, Any]) -> Iterator[str]:
    for name in {**before, **after}:
        old, new = before.get(name, "unset"), after.get(name, "unset")
        if old != new:
            yield f"{kind} '{name}' changed from {old} to {new}"
