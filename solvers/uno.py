"""Uno, in process, through CasADi."""

import math
from typing import Any

import casadi

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Settings, Solve, Solver, Status
from nlpbench.solvers import uno_options
from nlpbench.solvers.casadi_plugin import plugin_solver
from nlpbench.solvers.crossed_limits import unless_limits_cross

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
    solver = plugin_solver("uno", nlp, {"uno": options}, hessian=True)

    def solve(start: Vector) -> Claim:
        survived = _run(solver, start)
        result, stats = solver.outputs, solver.stats()
        status, message = _ending(stats, most_iterations) if survived else _ALGORITHMIC_ERROR
        return Claim(
            status,
            result["x"].copy(),
            message=message,
            iterations=stats["iter_count"],
            cost=float(result["f"][0]),
            multipliers=result["lam_g"].copy(),
        )

    return solve


def _run(solver: BufferedFunction, start: Vector) -> bool:
    """False for Uno's "algorithmic error", which CasADi raises after it stores the result."""
    try:
        solver(x0=start)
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
