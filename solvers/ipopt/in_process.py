"""IPOPT, in process, through CasADi."""

import io
import sys
from contextlib import redirect_stdout
from dataclasses import replace
from functools import partial
from typing import Any, TextIO

import casadi

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Settings, Solve, Solver, Status
from nlpbench.solvers.casadi_plugin import Plugin, limits_of
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.ipopt.library import LibrarySolver
from nlpbench.solvers.ipopt.log import OUT_OF_MEMORY
from nlpbench.solvers.ipopt.options import (
    BASE_OPTIONS,
    check_options,
    library_version,
    typed_options,
    uses_hessian,
)
from nlpbench.solvers.ipopt.options_file import options_in_file
from nlpbench.solvers.ipopt.suffixes import (
    asks_for_scaling,
    asks_for_warm_start,
    refuse_reversed_sense,
)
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
    options, report = _options(settings), iterate_reporter(nlp, settings)
    refuse_reversed_sense(nlp, options)
    if asks_for_scaling(options) or asks_for_warm_start(options):
        return partial(_solve_with_suffixes, LibrarySolver(nlp, options, report))
    solver = Plugin(
        partial(nlp.functions.nlpsol, "ipopt", hessian=uses_hessian(options)),
        # From level 1 up, the log says when MUMPS is out of memory.
        {"ipopt": options | {"print_level": max(1, options["print_level"])}, "no_nlp_grad": True},
        limits_of(nlp),
        log=settings.log,
        report=report,
    )
    return partial(_solve, solver, options["print_level"] > 0)


class _WatchedLog(io.StringIO):
    """Takes IPOPT's log, which CasADi prints through Python, and passes it on if that is wanted."""

    def __init__(self, echo: TextIO | None) -> None:
        super().__init__()
        self._echo, self.is_out_of_memory = echo, False

    def write(self, text: str) -> int:
        self.is_out_of_memory |= OUT_OF_MEMORY.search(text) is not None
        if self._echo:
            print(text, end="", file=self._echo, flush=True)
        return len(text)


def _solve(solver: Plugin, prints_log: bool, start: Vector) -> Claim:
    with redirect_stdout(_WatchedLog(sys.stdout if prints_log else None)) as log:
        solver.run(start)
    if log.is_out_of_memory:
        raise MemoryError
    stats = solver.stats()
    if "iterations" not in stats:
        # IPOPT gave up before its first iterate, and the count is left over from an earlier solve.
        stats["iter_count"] = 0
    ending = stats["return_status"]
    claim = solver.claim(_STATUSES.get(ending, "error"), ending, stats)
    return _with_restorations(claim, len(stats.get("iterations", {}).get("obj", ())))


def _solve_with_suffixes(solver: LibrarySolver, start: Vector) -> Claim:
    result = solver.solve(start)
    claim = Claim(
        _STATUSES.get(result.ending, "error"),
        result.x,
        message=result.ending,
        iterations=max(result.iterations, default=0),
        cost=result.cost,
        multipliers=result.multipliers,
        evaluations=result.evaluations,
    )
    return _with_restorations(claim, len(result.iterations))


def _with_restorations(claim: Claim, iterates: int) -> Claim:
    """Count the Hessians as IPOPT's log does.

    Each restoration phase adds an iterate. It begins with a Hessian of zero multipliers, which
    IPOPT counts but does not ask for.
    """
    counts, restorations = claim.evaluations or {}, iterates - (claim.iterations or 0) - 1
    if restorations > 0 and counts["hessian"]:
        return replace(claim, evaluations={**counts, "hessian": counts["hessian"] + restorations})
    return claim


def _options(settings: Settings) -> dict[str, Any]:
    options: dict[str, Any] = {**BASE_OPTIONS, **typed_options(settings.options)}
    options.setdefault("print_level", 5 if settings.log else 0)
    options["max_wall_time"] = min(
        options.get("max_wall_time", _NO_TIME_LIMIT), settings.time_limit
    )
    if uses_hessian(options):
        options["hessian_approximation"] = "exact"  # CasADi, unlike IPOPT, minds the case
    return options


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


def _version() -> str:
    return f"{library_version()} (CasADi {casadi.__version__})"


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
