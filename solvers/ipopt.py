"""IPOPT, in process, through CasADi."""

import re
from dataclasses import replace
from functools import cache
from typing import Any

import casadi

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Settings, Solve, Solver, Status
from nlpbench.solvers.casadi_plugin import plugin_solver, try_options
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.ipopt_options import BASE_OPTIONS, check_options, typed_options

_STATUSES: dict[str, Status] = {
    "Solve_Succeeded": "converged",
    "Solved_To_Acceptable_Level": "acceptable",
    "Feasible_Point_Found": "acceptable",
    "Infeasible_Problem_Detected": "infeasible",
    "Diverging_Iterates": "unbounded",
    "Maximum_Iterations_Exceeded": "limit",
    "Maximum_CpuTime_Exceeded": "timeout",
    "Maximum_WallTime_Exceeded": "timeout",
    "Insufficient_Memory": "crash",
}
_NO_TIME_LIMIT = 1e20


@unless_limits_cross
def _prepare(nlp: Nlp, settings: Settings) -> Solve:
    options = _options(settings)
    exact = options.get("hessian_approximation") == "exact"
    solver = plugin_solver("ipopt", nlp, {"ipopt": options, "no_nlp_grad": True}, hessian=exact)

    def solve(start: Vector) -> Claim:
        result = solver(x0=start)
        stats = solver.stats()
        return Claim(
            _STATUSES.get(stats["return_status"], "error"),
            result["x"].copy(),
            message=stats["return_status"],
            # When IPOPT gives up before its first iterate, the count is left over from earlier.
            iterations=stats["iter_count"] if "iterations" in stats else 0,
            cost=float(result["f"][0]),
            multipliers=result["lam_g"].copy(),
        )

    return solve


def _options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {**BASE_OPTIONS, **typed_options(settings.options)}
    options.setdefault("print_level", 5 if settings.log else 0)
    options["max_wall_time"] = min(
        options.get("max_wall_time", _NO_TIME_LIMIT), settings.time_limit
    )
    if options.get("hessian_approximation", "exact").lower() == "exact":
        options["hessian_approximation"] = "exact"  # CasADi, unlike IPOPT, minds the case
    return options


@cache
def _version() -> str:
    banner = re.search(r"Ipopt version ([\w.]+)", try_options("ipopt", BASE_OPTIONS).output)
    return f"{banner[1] if banner else 'unknown'} (CasADi {casadi.__version__})"


IPOPT = Solver(
    "ipopt",
    _prepare,
    description="IPOPT in process, with its own defaults",
    version=_version,
    check_options=check_options,
)

IPOPT_THOROUGH = replace(
    IPOPT,
    name="ipopt-thorough",
    description="IPOPT with tight tolerances and an initial barrier that varies across starts",
    options={
        "tol": 1e-10,
        "bound_relax_factor": 0.0,
        # `tol` is on the problem as scaled at the start, which a steep start makes lax.
        "constr_viol_tol": 1e-7,
        "acceptable_constr_viol_tol": 1e-7,
        "compl_inf_tol": 1e-8,
    },
    vary={"mu_init": (1e-1, 1e-3, 1e-6, 1e-4)},
)
