"""From a suite to a plan. Everything that can be refused is refused here, before any solving."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from nlpbench.core.settings import MOST_RUNS, RunSettings
from nlpbench.errors import InputError, some_of, unknown_name
from nlpbench.runner.problem_names import problem_names, require_plain
from nlpbench.suites.instances import read_references
from nlpbench.suites.solver_spec import parse_solver
from nlpbench.suites.suite import ProblemRequest, SolverRequest, Suite
from nlpbench.supervisor.pool import Pool
from nlpbench.supervisor.process import Worker, WorkerLost, ask, failure_from
from nlpbench.worker.examine import Examined, unopened
from nlpbench.worker.plan import Plan, Problem, SolverSetup

Warn = Callable[[str], None]


def make_plan(suite: Suite, settings: RunSettings, pool: Pool, warn: Warn) -> Plan:
    solvers = examine_solvers(suite.solvers, settings, pool)
    examined = examine_problems(suite.problems, settings, pool, warn)
    if not solvers:
        names = dict.fromkeys(name for item in examined for name in item.default_solvers)
        solvers = examine_solvers([parse_solver(name, Path()) for name in names], settings, pool)
    examined = _without_helpers(examined, solvers)
    problems = {
        name: replace(item.problem, name=name)
        for name, item in zip(problem_names(examined, warn), examined, strict=True)
    }
    for path in suite.references:
        problems |= _with_references(problems, path, warn)
    for name in settings.gate.problems:
        if name not in problems:
            raise InputError(f"gate.problems: {unknown_name('problem', name, problems)}")
    runs = len(problems) * sum(settings.starts if solver.takes_start else 1 for solver in solvers)
    if runs > MOST_RUNS:
        raise InputError(f"this run would have {runs:,} solves; the limit is {MOST_RUNS:,}")
    return Plan(tuple(problems.values()), solvers, settings, suite.description)


def examine_solvers(
    requests: Sequence[SolverRequest], settings: RunSettings, pool: Pool
) -> tuple[SolverSetup, ...]:
    def examine(worker: Worker, request: SolverRequest) -> SolverSetup:
        try:
            setup: SolverSetup = ask(worker, "examine_solver", request, settings)[-1]
        except WorkerLost as lost:
            cause = failure_from(lost, settings).message
            raise InputError(f"the solver {request.source} cannot be loaded: {cause}") from None
        return setup

    solvers = pool.map(examine, requests)
    labels = [solver.label for solver in solvers]
    for label in labels:
        require_plain(label, "a solver's label")
        if labels.count(label) > 1:
            raise InputError(f"duplicate solver '{label}'; label one as --solver 'LABEL={label}'")
    return tuple(solvers)


def examine_problems(
    requests: Sequence[ProblemRequest], settings: RunSettings, pool: Pool, warn: Warn
) -> list[Examined]:
    def examine(worker: Worker, request: ProblemRequest) -> tuple[list[str], Examined]:
        try:
            *notes, examined = ask(worker, "examine_problem", request, settings)
        except WorkerLost as lost:
            return [], unopened(request, failure_from(lost, settings))
        return notes, examined

    answers = pool.map(examine, requests)
    for note in (note for notes, _ in answers for note in notes):
        warn(note)
    return [examined for _, examined in answers]


def _without_helpers(examined: list[Examined], solvers: Sequence[SolverSetup]) -> list[Examined]:
    """A file in a folder that is no model by itself, but serves one or a solver, is no problem."""
    helpers = {path for solver in solvers for path in solver.needs}
    for item in examined:
        helpers |= item.problem.needs - {item.request.source.path}
    return [
        item
        for item in examined
        if not (item.request.in_folder and item.problem.failure)
        or item.request.source.path not in helpers
    ]


def _with_references(problems: Mapping[str, Problem], path: Path, warn: Warn) -> dict[str, Problem]:
    references = read_references(path)
    if unmatched := [name for name in references if name not in problems]:
        first = unknown_name("problem", unmatched[0], problems)
        others = some_of(unmatched[1:], most=4)
        also = f" (also unmatched: {others})" if others else ""
        warn(f"{path.name}: a reference matches no problem: {first}{also}")
    return {
        name: replace(problems[name], reference=reference)
        for name, reference in references.items()
        if name in problems
    }
