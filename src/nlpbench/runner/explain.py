"""`explain`: choosing the solve to look into, and having a worker diagnose it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

from nlpbench.core.model import Params
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import Status
from nlpbench.diagnosis.causes import KINDS, Explanation, likeliest, listed
from nlpbench.diagnosis.groups import Overview, most_telling, overview_of
from nlpbench.errors import InputError, Notes, in_any_case, unknown_name
from nlpbench.files.schema import checked
from nlpbench.results.folder import StoredResults
from nlpbench.results.optima import gap
from nlpbench.results.rows import VERIFIED, Run
from nlpbench.runner.planner import make_plan, with_script_options
from nlpbench.runner.progress import progress_display
from nlpbench.runner.replay import answers_to, record_of, repeats, row_in
from nlpbench.suites.targets import gather
from nlpbench.supervisor.pool import Pool, local_pool
from nlpbench.worker.messages import Repeat, Tested
from nlpbench.worker.plan import Failure

# A solve that is stuck has shown how by then, and need not use up its iterations.
_TARGET_LIMITS = {"time_limit": 30.0, "build_limit": RunSettings().seconds_to_build}


def explain_results(
    results: StoredResults,
    problem: str | None,
    solver: object,
    start: int | None,
    limits: Mapping[str, object],
) -> Explanation | Overview:
    """The groups of a folder's failures, or with a `problem`, the causes of one solve."""
    folder, manifest = results.folder, results.manifest
    labels = [record.label for record in manifest.solvers]
    label = in_any_case(solver, labels) if isinstance(solver, str) else None
    if problem is None:
        if start is not None:
            raise InputError("a start belongs to a problem, so name that too")
        if solver is not None and label not in labels:
            raise InputError(f"{folder}: {unknown_name('solver', str(solver), labels)}")
        return overview_of(results, [label] if label else labels)

    record_of(folder, manifest, problem)
    table = results.comparison[results.comparison["problem"] == problem]
    reference = next(iter(table["reference"]), math.nan)
    bounding = {record.label for record in manifest.solvers if record.bound_only}
    runs = [run for run in results._rows if run.problem == problem]
    fitting = [
        run
        for run in runs
        if (run.solver == label if label in labels else run.solver not in bounding)
        and start in (None, run.start)
    ]
    chosen = most_telling(fitting, reference, manifest.tolerances.gap) if fitting else None
    solver = solver or (chosen.solver if chosen else labels[0])
    start = start or (chosen.start if chosen else 0)
    checked(RunSettings, limits, "")
    limited = manifest.model_copy(update=limits)
    with repeats(folder, limited, problem, [solver], start, log=False) as ((task,), pool):
        is_feasible = any(run.verdict in VERIFIED for run in runs)
        explanation = _explained(replace(task, is_feasible=is_feasible), pool, reference)
    verdicts = [run.verdict for run in runs if run.solver == task.solver.label]
    if 0 < (stationary := verdicts.count("stationary")) < len(verdicts):
        note = (
            f"In the run, {stationary} of its {len(verdicts)} starts ended at a stationary point."
        )
        return replace(explanation, notes=(*explanation.notes, note))
    return explanation


def explain_target(
    targets: Sequence[object],
    problem: str | None,
    solver: str | None,
    start: int,
    params: Params,
    overrides: Mapping[str, Any],
) -> Iterator[tuple[str, Explanation]]:
    """Each problem's name and explanation, by default with the first solver that takes a start."""
    if start < 0:
        raise InputError(f"the start should be 0 or more (it is {start})")
    solvers = [solver] if solver else []
    suite = gather(targets, solvers, {**overrides, "starts": start + 1}, params, None, None)
    settings, notes = checked(RunSettings, {**_TARGET_LIMITS, **suite.settings}, ""), Notes()
    with local_pool(1, settings.memory_limit, log=False) as pool:
        with progress_display(pool, True):
            plan = make_plan(suite, (), settings, pool, notes)
            plan = with_script_options(plan, pool, notes.warn)
        problems = {item.name: item for item in plan.problems}
        if problem is not None and problem not in problems:
            raise InputError(unknown_name("problem", problem, problems))
        setup = max(plan.solvers, key=lambda setup: setup.takes_start)
        for name in [problem] if problem else problems:
            known = problems[name].reference
            task = Repeat(problems[name], setup, [start], settings)
            yield name, _explained(task, pool, known.value if known else math.nan)


def _explained(task: Repeat, pool: Pool, reference: float) -> Explanation:
    task, answers = replace(task, wanted="causes"), list[object]()

    def tested() -> dict[str, Tested]:
        return {answer.kind: answer for answer in answers if isinstance(answer, Tested)}

    with progress_display(pool, True) as display:
        display.count(len(KINDS), lambda: len(tested()))
        answers += answers_to(task, pool)
        run = row_in(answers, task).run
        is_built = not any(isinstance(a, Failure) and a.scope == "problem" for a in answers)
        if is_built and not tested() and run.verdict == "none":
            # The worker went down with the solver, but the start can still be examined.
            lost = Failure(cast(Status, run.status), run.message)
            answers += answers_to(replace(task, lost=lost), pool)

    notes = []
    if "units" in task.settings.vary and run.start:
        notes.append("The findings are in this start's own units, which --vary units drew.")
    if not is_built:
        notes.append("The problem could not be built, so it was not examined.")
    elif left := [kind for kind in KINDS if kind not in tested()]:
        notes.append(
            f"The test for {listed(left, len(left))} did not finish. If time ran out, raise "
            f"--build-limit, which is {task.settings.seconds_to_build:g} s."
        )
    if (
        run.verdict == "stationary"
        and gap(run.objective, reference, run.sense) > task.settings.tolerances.gap
    ):
        notes.append(
            f"The reference, {reference:.8g}, is better. A local solver may end at any stationary "
            "point, so try more starts."
        )
    causes = likeliest(cause for test in tested().values() for cause in test.causes)
    return Explanation(_ending(run), causes, tuple(notes))


def _ending(run: Run) -> str:
    text = f"{run.problem}, {run.solver}, start {run.start}: {run.status}"
    text += f" ({run.message})" if run.message else ""
    if run.verdict != "none":
        text += (
            f", with the objective {run.objective:.8g}. The referee finds the point {run.verdict}"
        )
        text += " but not stationary" * (run.verdict == "feasible")
    return text + (f"; {run.remark}." if run.remark else ".")
