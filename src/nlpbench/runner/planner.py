"""From a suite to a plan. Everything that can be refused is refused here, before any solving."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from nlpbench.core.model import DEFAULT_SOLVERS
from nlpbench.core.settings import MOST_RUNS, RunSettings
from nlpbench.core.solver import Options
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.core.variation import named_variables, places_of
from nlpbench.errors import InputError, Notes, some_of, unknown_name
from nlpbench.files.output import printable
from nlpbench.loaders.plugins import is_built_in_solver
from nlpbench.runner.problem_names import problem_names, require_plain
from nlpbench.runner.users_code import examine_users_code, spooled, which_solve
from nlpbench.suites.references import is_solu_file, read_references
from nlpbench.suites.selection import Condition
from nlpbench.suites.solver_spec import in_brackets, parse_solver
from nlpbench.suites.suite import ProblemRequest, SolverRequest, Suite
from nlpbench.supervisor.child import WorkerLost
from nlpbench.supervisor.pool import Pool
from nlpbench.supervisor.process import Worker, ask, failure_from
from nlpbench.supervisor.safekeeping import warn_of_unrestored_files
from nlpbench.worker.messages import (
    Build,
    Built,
    ExamineOptions,
    ExamineProblem,
    ExamineSolver,
    UsableOptions,
)
from nlpbench.worker.plan import Examined, Failure, Plan, Problem, SolverSetup, unopened

Warn = Callable[[str], None]
Selection = tuple[Condition, ...]

_MOST_TOLD = 10


def make_plan(
    suite: Suite, where: Sequence[Condition], settings: RunSettings, pool: Pool, notes: Notes
) -> Plan:
    warn = notes.warn
    solvers = examine_solvers(suite.solvers, settings, pool)
    if not where:
        unselected = [request for request in suite.problems if not request.where]
        _limit_runs(len(unselected), solvers, settings)
    if not suite.problems:  # they will come from the results folder
        return Plan((), solvers, settings, where=tuple(condition.text for condition in where))
    examined = examine_problems(_joined(suite.problems), settings, pool, warn, solvers)
    _say_which_solves(examined, notes)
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
    asked = {
        name: (item.request.where, *item.request.or_where)
        for name, item in zip(problems, examined, strict=True)
    }
    chosen = _selected(list(problems.values()), asked, where, settings, pool, warn)
    _limit_runs(len(chosen), solvers, settings)
    if settings.vary == "free" or named_variables(settings.vary):
        chosen = build_problems(chosen, lambda p: not p.signature, settings, pool, warn)
        _say_what_is_drawn([p for p in chosen if not p.failure], settings.vary, notes)
    return Plan(
        tuple(chosen),
        solvers,
        settings,
        suite.description,
        suite.declared,
        tuple(condition.text for condition in where),
        frozenset(problems.keys() - {problem.name for problem in chosen}),
    )


def _limit_runs(problems: int, solvers: Sequence[SolverSetup], settings: RunSettings) -> None:
    starts = [settings.starts if solver.takes_start else 1 for solver in solvers]
    if (runs := problems * sum(starts or [settings.starts])) > MOST_RUNS:
        raise InputError(f"this run would have {runs:,} solves; the limit is {MOST_RUNS:,}")


def _say_which_solves(examined: Sequence[Examined], notes: Notes) -> None:
    """One line for each script, and not for each of its instances."""
    taken = [item for item in examined if item.solve and not item.problem.failure]
    for item in reversed({item.request.source: item for item in reversed(taken)}.values()):
        (notes.warn if item.stopped_by else notes.tell)(printable(which_solve(item)))


def _say_what_is_drawn(problems: Sequence[Problem], vary: str, notes: Notes) -> None:
    for pattern in named_variables(vary):
        if problems and not any(places_of(pattern, p.drawn_variables) for p in problems):
            names = (
                StoredProblem.from_bytes(stored.read()).variable_names
                if (stored := problems[0].stored)
                else ()
            )
            known = {*names, *(name.partition("[")[0] for name in names)}
            raise InputError(f"--vary: {unknown_name('variable', pattern, known)}")
    if idle := [problem.name for problem in problems if not problem.drawn_variables]:
        notes.warn(
            f"--vary {vary} draws no variable of {some_of(idle)}, so its starts are all alike"
        )
    for problem in (problem for problem in problems[:_MOST_TOLD] if problem.drawn_variables):
        drawn = problem.drawn_variables
        notes.tell(printable(f"{problem.name}: the starts draw {some_of(drawn, most=12)}"))
    if problems[_MOST_TOLD:]:
        notes.tell("run.json lists the drawn variables of every problem")


def _joined(requests: Sequence[ProblemRequest]) -> list[ProblemRequest]:
    """A problem that several selections or patterns reach is asked for once, by any of them."""
    joined: list[ProblemRequest] = []
    places: dict[Hashable, int] = {}
    for request in requests:
        key = request.source, repr(request.params), request.name, request.stem
        first = joined[places[key]] if key in places else None
        if first and any(each.where or each.in_folder for each in (first, request)):
            reference, others = (
                first.reference or request.reference,
                (*first.or_where, request.where),
            )
            joined[places[key]] = replace(first, or_where=others, reference=reference)
        else:
            places[key] = len(joined)
            joined.append(request)
    return joined


def _selected(
    problems: list[Problem],
    of_suites: Mapping[str, Sequence[Selection]],
    where: Sequence[Condition],
    settings: RunSettings,
    pool: Pool,
    warn: Warn,
) -> list[Problem]:
    """The problems that pass `where`, and one of the selections that their suites have for them.

    A problem is built for this only if its name passes and its model declares no size.
    """

    def passed(problem: Problem) -> list[Selection]:
        """For now, an unknown size passes."""
        return [
            selection
            for selection in of_suites[problem.name]
            if all(
                condition.holds(problem.name, problem.size)
                for condition in (*selection, *where)
                if problem.size or not condition.needs_size
            )
        ]

    def lacks_size(problem: Problem) -> bool:
        asking = (any(c.needs_size for c in (*each, *where)) for each in passed(problem))
        return not problem.size and all(asking)

    chosen = []
    for problem in build_problems([*filter(passed, problems)], lacks_size, settings, pool, warn):
        if lacks_size(problem):
            cause = problem.failure and problem.failure.message
            warn(f"{problem.name} is left out, since its size is unknown: {cause}")
        elif passed(problem):
            chosen.append(problem)
    # With a selection of the whole run, a suite may well have nothing to add.
    asked = {selection for selections in of_suites.values() for selection in selections}
    idle = set() if where else asked - {each for problem in chosen for each in passed(problem)}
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
            built: Built | Failure = ask(worker, Build(problem, settings), warn)
        except WorkerLost as lost:
            built = failure_from(lost, settings)
        if isinstance(built, Failure):
            return replace(problem, failure=built)
        return spooled(replace(problem, **vars(built)), pool.spool)

    return pool.map(build, problems)


def with_script_options(plan: Plan, pool: Pool, warn: Warn) -> Plan:
    """Keep, of the options that scripts set, those that the run will use, and name the rest."""
    taker = next((solver for solver in plan.solvers if solver.takes_script_options), None)
    sets = {repr(p.script_options): p.script_options for p in plan.problems if p.script_options}
    if not sets:
        return plan
    request = parse_solver(DEFAULT_SOLVERS[0], Path())
    (ipopt,) = [taker] if taker else examine_solvers([request], plan.settings, pool)

    def examine(worker: Worker, options: Options) -> UsableOptions:
        usable: UsableOptions = ask(worker, ExamineOptions(ipopt, options, plan.settings))
        return usable

    checked = dict(zip(sets, pool.map(examine, list(sets.values())), strict=True))
    problems = []
    for problem in plan.problems:
        usable = checked.get(repr(problem.script_options), UsableOptions({}, ()))
        for refusal in usable.refusals:
            warn(f"{problem.source}: {refusal}")
        if usable.options and taker is None:
            warn(
                f"{problem.source} sets IPOPT options that are left out, since the run's solvers "
                f"have their own; to keep them, use --solver 'ipopt{in_brackets(usable.options)}'"
            )
        problems.append(replace(problem, script_options=usable.options if taker else {}))
    return replace(plan, problems=tuple(problems))


def examine_solvers(
    requests: Sequence[SolverRequest], settings: RunSettings, pool: Pool
) -> tuple[SolverSetup, ...]:
    def examine(worker: Worker, request: SolverRequest) -> SolverSetup:
        try:
            setup: SolverSetup = ask(worker, ExamineSolver(request, settings))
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
    requests: Sequence[ProblemRequest],
    settings: RunSettings,
    pool: Pool,
    warn: Warn,
    solvers: Iterable[SolverSetup] = (),
) -> list[Examined]:
    """Check each problem's parameters, and build those that come from a user's code.

    If one of the `solvers` is a plug-in, their Pyomo models are kept for it.
    """

    def examine(worker: Worker, request: ProblemRequest) -> tuple[list[str], list[Examined]]:
        if request.source.is_users_code:
            return [], []
        worker.subject, notes = request.name or str(request.source), list[str]()
        try:
            examined: Examined = ask(worker, ExamineProblem(request, settings), notes.append)
        except WorkerLost as lost:
            return [], [unopened(request, failure_from(lost, settings))]
        if examined.problem.stored:
            worker.compiled.append(examined.problem.key)
            examined = replace(examined, problem=spooled(examined.problem, pool.spool))
        return notes, [examined]

    own = {at: request for at, request in enumerate(requests) if request.source.is_users_code}
    folders = {request.source.file.parent for request in own.values() if request.source.path}
    warn_of_unrestored_files({Path.cwd(), *folders}, warn)
    keeps_pyomo = any(
        solver.source.kind != "installed" or not is_built_in_solver(solver.source.name)
        for solver in solvers
    )
    answers = pool.map(examine, requests)
    for note in (note for notes, _ in answers for note in notes):
        warn(note)
    made = examine_users_code(own, settings, pool, warn, keeps_pyomo) if own else {}
    return [item for at, (_, examined) in enumerate(answers) for item in examined or made[at]]


def _without_helpers(examined: list[Examined], solvers: Sequence[SolverSetup]) -> list[Examined]:
    """A file in a folder that is no model by itself, but serves one or a solver, is no problem."""
    helpers = {path for solver in solvers for path in solver.needs}
    for item in examined:
        helpers |= (item.problem.needs | item.problem.other_files) - {item.request.source.path}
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
    unmatched = [name for name in references if name not in problems]
    # A .solu file lists a whole library, of which a run takes a few.
    if unmatched and not (is_solu_file(given) and len(unmatched) < len(references)):
        first = unknown_name("problem", unmatched[0], problems)
        others = some_of(unmatched[1:], most=4)
        also = f" (also unmatched: {others})" if others else ""
        origin = given.name if isinstance(given, Path) else "references"
        warn(f"{origin}: a reference matches no problem: {first}{also}")
    changed = {}
    for name in references.keys() & problems.keys():
        new, old = references[name], problems[name].reference
        if old and math.isnan(new.value):
            new = replace(old, bound=new.bound, infeasible=new.infeasible)
        changed[name] = replace(problems[name], reference=new)
    return changed
