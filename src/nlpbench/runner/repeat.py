"""Getting one problem of a results folder ready to be solved again."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from nlpbench.core.settings import RunSettings
from nlpbench.errors import Notes
from nlpbench.files.digest import digest
from nlpbench.results.manifest import Manifest, ProblemRecord
from nlpbench.runner import recorded_plan
from nlpbench.runner.planner import build_problems, examine_problems, with_script_options
from nlpbench.runner.resume import changes
from nlpbench.supervisor.pool import Pool
from nlpbench.worker.plan import Plan, Problem, SolverSetup


def recorded_problem(
    folder: Path,
    manifest: Manifest,
    record: ProblemRecord,
    solvers: Sequence[SolverSetup],
    settings: RunSettings,
    pool: Pool,
    notes: Notes,
) -> Problem:
    """The problem that the folder stores, or else the one that its source gives now.

    Warns of all that has changed since the run. A sampler's starts are stored only as far as the
    run drew them, so for a later one, raise `settings.starts`.
    """
    lacks_starts = record.drawn_starts and settings.starts > manifest.starts
    problem = None if lacks_starts else recorded_plan.stored_problem(record, folder)
    if problem is None:
        request = recorded_plan.problem_request(record, folder)
        (examined,) = examine_problems([request], settings, pool, notes.warn, solvers)
        named = [replace(examined.problem, name=record.name)]
        built = build_problems(named, lambda item: not item.signature, settings, pool, notes.warn)
        plan = Plan(tuple(built), tuple(solvers), settings)
        (problem,) = with_script_options(plan, pool, lambda _: None).problems
    elif (
        problem.needs
        and problem.source.file.exists()
        and digest(problem.needs) != record.fingerprint
    ):
        notes.warn(f"since that run, the model of {record.name} changed; the stored one is solved")
    now = recorded_plan.manifest_of(Plan((problem,), tuple(solvers), settings), folder)
    for change in changes(manifest, now, [record.name]):
        notes.warn(f"since that run, {change}")
    return problem
