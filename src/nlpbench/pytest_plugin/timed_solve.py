"""One solve in this process, timed by pytest-benchmark and judged by the referee."""

import math
import os
from collections.abc import Callable, Iterable
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from nlpbench.core.model import Params
from nlpbench.core.nlp import Nlp
from nlpbench.core.settings import RunSettings
from nlpbench.core.solver import SUCCESSES, Claim, Settings, Solver
from nlpbench.errors import InputError, Notes
from nlpbench.files.schema import checked
from nlpbench.loaders.plugins import installed_solver
from nlpbench.loaders.solvers import load_solver
from nlpbench.referee.judge import Referee
from nlpbench.results.optima import gap
from nlpbench.runner.planner import examine_problems
from nlpbench.suites.solver_spec import parse_solver
from nlpbench.suites.targets import gather
from nlpbench.supervisor.pool import local_pool
from nlpbench.worker import examine
from nlpbench.worker.problems import load_problem


class Benchmark(Protocol):
    """The part of pytest-benchmark's fixture that is used."""

    extra_info: dict[str, Any]

    def __call__(self, function: Callable[[], Claim], /) -> Claim: ...


def timed_solve(
    benchmark: Benchmark,
    folder: Path,
    target: object,
    solver: str | os.PathLike[str] | Solver | None = None,
    *,
    params: Params | None = None,
    start: int = 0,
    seed: int | None = None,
    reference: float | None = None,
) -> dict[str, Any]:
    """Building and judging are not timed. Paths start from `folder`."""
    if start < 0:
        raise InputError(f"start should be at least 0 (it is {start})")
    overrides = {} if seed is None else {"seed": seed}
    with chdir(folder):
        suite = gather([target], [solver] if solver else [], overrides, params or {}, None, None)
    settings = checked(RunSettings, suite.settings, "")
    if len(suite.solvers) > 1:
        raise InputError(f"{target} has {len(suite.solvers)} solvers; name one to time")
    if len(suite.problems) != 1:
        raise InputError(f"{target} has {len(suite.problems)} problems; name one model to time")
    (request,) = suite.problems
    chosen = suite.solvers[0] if suite.solvers else parse_solver("ipopt", folder)
    setup = examine.set_up_solver(chosen)
    settings = settings.model_copy(update={"starts": start + 1})
    with chdir(folder), local_pool(1, None, log=False) as pool:
        (examined,) = examine_problems(
            [replace(request, must_load=True)], settings, pool, Notes().warn, [setup]
        )
    if (problem := examined.problem).failure:
        raise InputError(problem.failure.message)
    built, loaded = load_problem(problem, settings), load_solver(setup.source)[0]
    nlp = built.nlp
    solve = loaded.prepare(nlp, Settings(setup.options_for(start), settings.time_limit))
    point = built.starts[start]

    claim = benchmark(lambda: solve(point.copy()))

    referee = Referee(nlp, settings.tolerances)
    judgement = referee.judge(claim, bound_only=loaded.bound_only)
    if reference is None:
        published = problem.reference
        reference = (
            published.value
            if published
            else _analytic_value(examined.default_solvers, nlp, referee)
        )
    has_gap = judgement.feasible and reference is not None
    facts = {
        "objective": None if math.isnan(judgement.objective) else judgement.objective,
        "gap": gap(judgement.objective, reference or 0.0, nlp.sense) if has_gap else None,
        "verdict": judgement.verdict,
        "status": claim.status,
        "false_claim": judgement.false_claim,
        "iterations": claim.iterations,
        "violation": None if math.isnan(judgement.violation) else judgement.violation,
        "remark": judgement.remark,
    }
    benchmark.extra_info.update(facts)
    return facts


def _analytic_value(solvers: Iterable[str], nlp: Nlp, referee: Referee) -> float | None:
    for solver in map(installed_solver, solvers):
        if solver.analytic:
            claim = solver.prepare(nlp, Settings(solver.options))(nlp.x_initial.copy())
            if claim.status in SUCCESSES and (judgement := referee.judge(claim)).feasible:
                return judgement.objective
    return None
