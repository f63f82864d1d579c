"""IPOPT, in process, through CasADi."""

import re
from dataclasses import replace
from functools import cache, partial
from typing import Any

import casadi
import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver, Status
from nlpbench.solvers.casadi_plugin import Plugin, limits_of, try_options
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.ipopt.options import BASE_OPTIONS, check_options, typed_options
from nlpbench.solvers.ipopt.options_file import options_in_file
from nlpbench.solvers.ipopt.scaling import scaled_limits, scaled_nlpsol, scaled_options
from nlpbench.solvers.ipopt.suffixes import asks_for_scaling, scaling_of
from nlpbench.solvers.iterates import iterate_reporter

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
_THOROUGH_OPTIONS = {
    "tol": 1e-10,
    "bound_relax_factor": 0.0,
    # `tol` is on the problem as scaled at the start, which a steep start makes lax.
    "constr_viol_tol": 1e-7,
    "acceptable_constr_viol_tol": 1e-7,
    "compl_inf_tol": 1e-8,
}
_THOROUGH_VARY = {"mu_init": (1e-1, 1e-3, 1e-6, 1e-4)}


@unless_limits_cross
def _prepare(nlp: Nlp, settings: Settings) -> Solve:
    options = _options(settings)
    if asks_for_scaling(options):
        return _prepare_scaled(nlp, settings, options)
    solver = Plugin(
        partial(nlp.functions.nlpsol, "ipopt", hessian=_is_exact(options)),
        {"ipopt": options, "no_nlp_grad": True},
        limits_of(nlp),
        log=settings.log,
        report=iterate_reporter(nlp, settings),
    )
    return partial(_solve, solver)


def _prepare_scaled(nlp: Nlp, settings: Settings, options: Options) -> Solve:
    scaling, report = scaling_of(nlp), iterate_reporter(nlp, settings)
    solver = Plugin(
        partial(scaled_nlpsol, nlp, scaling, "ipopt", hessian=_is_exact(options)),
        {"ipopt": scaled_options(options, scaling), "no_nlp_grad": True},
        scaled_limits(nlp, options, scaling),
        log=settings.log,
        report=None if report is None else lambda scaled: report(np.divide(scaled, scaling.x)),
    )
    stays_in_bounds = str(options.get("honor_original_bounds")).lower() == "yes"

    def solve(start: Vector) -> Claim:
        claim = _solve(solver, start * scaling.x)
        x, multipliers = np.asarray(claim.x) / scaling.x, np.asarray(claim.multipliers) * scaling.g
        if stays_in_bounds:
            x = x.clip(nlp.x_lower, nlp.x_upper)
        return replace(claim, x=x, multipliers=multipliers)

    return solve


def _solve(solver: Plugin, start: Vector) -> Claim:
    solver.run(start)
    stats = solver.stats()
    if "iterations" not in stats:
        # IPOPT gave up before its first iterate, and the count is left over from an earlier solve.
        stats["iter_count"] = 0
    ending = stats["return_status"]
    claim = solver.claim(_STATUSES.get(ending, "error"), ending, stats)
    counts = claim.evaluations or {}
    # Each restoration phase adds a row to the history. It begins with a Hessian of zero
    # multipliers, which IPOPT counts in its log but does not ask CasADi for.
    restorations = len(stats.get("iterations", {}).get("obj", ())) - stats["iter_count"] - 1
    if restorations > 0 and counts["hessian"]:
        return replace(claim, evaluations={**counts, "hessian": counts["hessian"] + restorations})
    return claim


def _options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {**BASE_OPTIONS, **typed_options(settings.options)}
    options.setdefault("print_level", 5 if settings.log else 0)
    options["max_wall_time"] = min(
        options.get("max_wall_time", _NO_TIME_LIMIT), settings.time_limit
    )
    if _is_exact(options):
        options["hessian_approximation"] = "exact"  # CasADi, unlike IPOPT, minds the case
    return options


def _is_exact(options: Options) -> bool:
    return str(options.get("hessian_approximation", "exact")).lower() == "exact"


def _prepare_thorough(nlp: Nlp, settings: Settings) -> Solve:
    """Its presets arrive among the user's options, but an options file overrides them."""
    in_file = options_in_file(settings.options)
    presets = {name: (value,) for name, value in _THOROUGH_OPTIONS.items()} | _THOROUGH_VARY
    options = {
        name: value
        for name, value in settings.options.items()
        if not (name in in_file and value in presets.get(name, ()))
    }
    return _prepare(nlp, replace(settings, options=options))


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
    prepare=_prepare_thorough,
    options=_THOROUGH_OPTIONS,
    vary=_THOROUGH_VARY,
)
