"""Uno, in process, through CasADi."""

import math
from functools import partial
from typing import Any

import casadi

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Settings, Solve, Solver, Status
from nlpbench.solvers.casadi_plugin import Plugin, limits_of
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.iterates import iterate_reporter
from nlpbench.solvers.uno import options as uno_options

_STATUSES: dict[str, Status] = {
    "Converged with feasible KKT point": "converged",
    "Converged with feasible FJ point": "acceptable",
    "Terminated with feasible small step": "acceptable",
    "Converged with infeasible stationary point": "infeasible",
    "Terminated with infeasible small step": "error",
    "Terminated with unbounded problem": "unbounded",
}
_ALGORITHMIC_ERROR: tuple[Status, str] = ("error", "Algorithmic error")


@unless_limits_cross
def _prepare(nlp: Nlp, settings: Settings) -> Solve:
    options = uno_options.typed_options({**uno_options.DEFAULTS, **settings.options})
    options.setdefault("logger", "INFO" if settings.log else "SILENT")
    options["time_limit"] = min(options.get("time_limit", math.inf), float(settings.time_limit))
    most_iterations = options.get("max_iterations", uno_options.default_max_iterations())
    nlpsol = partial(nlp.functions.nlpsol, "uno", hessian=True)
    report = iterate_reporter(nlp, settings)
    solver = Plugin(nlpsol, {"uno": options}, limits_of(nlp), log=settings.log, report=report)

    def solve(start: Vector) -> Claim:
        if report:  # Uno's callback begins after the first step
            report(start.clip(nlp.x_lower, nlp.x_upper))
        survived = _run(solver, start)
        stats = solver.stats()
        status, message = _ending(stats, most_iterations) if survived else _ALGORITHMIC_ERROR
        return solver.claim(status, message, stats)

    return solve


def _run(solver: Plugin, start: Vector) -> bool:
    """False for Uno's "algorithmic error", which CasADi raises after it stores the result."""
    try:
        solver.run(start)
    except RuntimeError as error:
        if "An exception was raised in the solver" not in str(error):
            raise
        return False
    return True


def _ending(stats: dict[str, Any], most_iterations: int) -> tuple[Status, str]:
    message, kind = stats["return_status"], stats["unified_return_status"]
    if message in _STATUSES:
        return _STATUSES[message], message
    if kind != "SOLVER_RET_LIMITED":
        return "error", "Evaluation error" if kind == "SOLVER_RET_NAN" else message
    # CasADi does not say which limit it was.
    if stats["iter_count"] >= most_iterations:
        return "limit", "Iteration limit"
    return "timeout", "Time limit"


def _version() -> str:
    return f"{uno_options.library_version()} (CasADi {casadi.__version__})"


UNO = Solver(
    "uno",
    _prepare,
    description="Uno in process, as a trust-region filter SQP method",
    version=_version,
    check_options=uno_options.check_options,
    options=uno_options.DEFAULTS,
)
