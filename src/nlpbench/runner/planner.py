"""From a suite to a plan. Everything that can be refused is refused here, before any solving."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from nlpbench.core.model import DEFAULT_SOLVERS
from nlpbench.core.settings import MOST_RUNS, RunSettings
from nlpbench.errors import InputError, some_of, unknown_name
from nlpbench.runner.problem_names import problem_names, require_plain
from nlpbench.suites.instances import read_references
from nlpbench.suites.selection import Condition
from nlpbench.suites.solver_spec import in_brackets, parse_solver
from nlpbench.suites.suite import ProblemRequest, SolverRequest, Suite
from nlpbench.supervisor.child import WorkerLost
from nlpbench.supervisor.pool import Pool
from nlpbench.supervisor.process import Worker, ask, failure_from
from nlpbench.worker.plan import Built, Examined, Failure, Plan, Problem, SolverSetup, unopened

Warn = Callable[[str], None]


def make_plan(
    suite: Suite, where: Sequence[Condition], settings: RunSettings, pool: Pool, warn: Warn
) -> Plan:
    solvers = examine_solvers(suite.solvers, settings, pool)
    examined = examine_problems(suite.problems, settings, pool, warn)
    if not solvers:
        names = dict.fromkeys(name for item in examined for name in item.default_solvers)
        defaults = examine_solvers([parse_solver(name, Path()) for name in names], settings, pool)
        solvers = tuple(
            replace(solver, takes_script_options=solver.source.name in DEFAULT_SOLVERS)
            for solver in defaults
        )
    examined = _without_helpers(examined, solvers)
    problems = {
        name: replace(item.problem, name=name)
        for name, item in zip(problem_names(examined, warn), examined, strict=True)
    }
    for references in suite.references:
        problems |= _with_references(problems, references, warn)
    for name in suite.settings.get("gate", {}).get("problems", ()):
        if name not in problems:
            raise InputError(f"gate.problems: {unknown_name('problem', name, problems)}")
    asked = {name: item.request.where for name, item in zip(problems, examined, strict=True)}
    chosen = _selected(list(problems.values()), asked, where, settings, pool, warn)
    runs = len(chosen) * sum(settings.starts if solver.takes_start else 1 for solver in solvers)
    if runs > MOST_RUNS:
        raise InputError(f"this run would have {runs:,} solves; the limit is {MOST_RUNS:,}")
    return Plan(
        tuple(chosen),
        solvers,
        settings,
        suite.description,
        suite.declared,
        tuple(condition.text for condition in where),
        frozenset(problems.keys() - {problem.name for problem in chosen}),
    )


def _selected(
    problems: list[Problem],
    of_suites: Mapping[str, tuple[Condition, ...]],
    where: Sequence[Condition],
    settings: RunSettings,
    pool: Pool,
    warn: Warn,
) -> list[Problem]:
    """A problem is built for this only if its name passes and its model declares no size."""

    def conditions(problem: Problem, on_size: bool) -> list[Condition]:
        return [c for c in (*of_suites[problem.name], *where) if c.needs_size == on_size]

    def passes(problem: Problem, on_size: bool) -> bool:
        return all(c.holds(problem.name, problem.size) for c in conditions(problem, on_size))

    named = [problem for problem in problems if passes(problem, on_size=False)]
    sized = build_problems(
        named, lambda p: not p.size and any(conditions(p, True)), settings, pool, warn
    )
    unknown = {p.name: p.failure for p in sized if not p.size and conditions(p, on_size=True)}
    for name, failure in unknown.items():
        warn(f"{name} is left out, since its size is unknown: {failure and failure.message}")
    chosen = [p for p in sized if p.name not in unknown and passes(p, on_size=True)]
    # With a selection of the whole run, a suite may well have nothing to add.
    idle = set() if where else set(of_suites.values()) - {of_suites[p.name] for p in chosen}
    if idle or not chosen:
        texts = (condition.text for condition in next(iter(idle), where))
        raise InputError(f"no problem matches the selection {' and '.join(texts)}")
    return chosen


def build_problems(
    problems: Sequence[Problem],
    wanted: Callable[[Problem], object],
    settings: RunSettings,
    pool: Pool,
    warn: Warn,
) -> list[Problem]:
    """The problems, each of the `wanted` ones with its size and signature, or its failure."""

    def build(worker: Worker, problem: Problem) -> Problem:
        if problem.failure or not wanted(problem):
            return problem
        worker.subject = problem.name
        try:
            outcomes = ask(worker, "build", problem, settings)
        except WorkerLost as lost:
            outcomes = [failure_from(lost, settings)]
        for outcome in outcomes:
            if isinstance(outcome, Failure):
                problem = replace(problem, failure=outcome)
            elif isinstance(outcome, Built):
                problem = replace(problem, **vars(outcome))
                worker.compiled.append(problem.key)
            else:
                warn(outcome)
        return problem

    return pool.map(build, problems)


def with_script_options(plan: Plan, pool: Pool, warn: Warn) -> Plan:
    """Keep, of the options that scripts set, those that the run will use, and name the rest."""
    taker = next((solver for solver in plan.solvers if solver.takes_script_options), None)

    def settled(worker: Worker, problem: Problem) -> Problem:
        if not problem.script_options:
            return problem
        if taker is None:
            listed = in_brackets(problem.script_options)
            warn(
                f"{problem.source} sets IPOPT options that are left out, since the run's solvers "
                f"have their own; to keep them, use --solver 'ipopt{listed}'"
            )
            return replace(problem, script_options={})
        *refusals, usable = ask(
            worker, "examine_options", taker, problem.script_options, plan.settings
        )
        for refusal in refusals:
            warn(f"{problem.source}: {refusal}")
        return replace(problem, script_options=usable)

    return replace(plan, problems=tuple(pool.map(settled, plan.problems)))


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
        worker.subject = request.name or str(request.source)
        try:
            *notes, examined = ask(worker, "examine_problem", request, settings)
        except WorkerLost as lost:
            return [], unopened(request, failure_from(lost, settings))
        if examined.problem.signature:
            worker.compiled.append(examined.problem.key)
        return notes, examined

    answers = pool.map(examine, requests)
    for note in (note for notes, _ in answers for note in notes):
        warn(note)
    return [examined for _, examined in answers]


def _without_helpers(examined: list[Examined], solvers: Sequence[SolverSetup]) -> list[Examined]:
    """A file in a folder that is no model by itself, but serves one or a solver, is no problem."""
    helpers = {path for solver in solvers for path in solver.needs}
    for item in examined:
        helpers |= item.problem.files - {item.request.source.path}
    return [
        item
        for item in examined
        if not (item.request.in_folder and item.problem.failure)
        or item.request.source.path not in helpers
    ]


def _with_references(
    problems: Mapping[str, Problem], given: Path | Mapping[str, float | None], warn: Warn
) -> dict[str, Problem]:
    references = read_references(given)
    if unmatched := [name for name in references if name not in problems]:
        first = unknown_name("problem", unmatched[0], problems)
        others = some_of(unmatched[1:], most=4)
        also = f" (also unmatched: {others})" if others else ""
        origin = given.name if isinstance(given, Path) else "references"
        warn(f"{origin}: a reference matches no problem: {first}{also}")
    return {
        name: replace(problems[name], reference=reference)
        for name, reference in references.items()
        if name in problems
    }
