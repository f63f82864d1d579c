"""`casadi:NAME`: the other solvers in CasADi's wheel.

The statuses are those in CasADi's sqpmethod.cpp and alpaqa_interface.cpp.
"""

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import casadi

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver, Status
from nlpbench.errors import InputError, unknown_name
from nlpbench.solvers.casadi_plugin import Plugin, limits_of, try_nlpsol
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.iterates import iterate_reporter
from nlpbench.solvers.options import as_type

_KINDS = {"OT_BOOL": bool, "OT_INT": int, "OT_DOUBLE": float, "OT_STRING": str}
_A_YEAR = 3e7  # stands for no time limit, which these solvers cannot be told
_LEFT_OUT = {
    "fatrop": "it cannot stop at a time limit",
    "sleqp": "it can stall for seconds past its time limit, while it formats its statistics",
}


@dataclass(frozen=True)
class _Method:
    description: str
    configured: Callable[[dict[str, Any], float, bool], dict[str, Any]]
    """CasADi's options, from the user's, the time limit and whether to print a log."""
    statuses: Mapping[str, Status]
    counters: Mapping[str, str] = field(default_factory=dict)
    defaults: Options = field(default_factory=dict)
    stopped_by_callback: bool = False
    """Whether it has no time limit of its own."""


def _sqpmethod(options: dict[str, Any], _seconds: float, log: bool) -> dict[str, Any]:
    prefix = "qpsol_options."
    quiet = ("print_header", "print_iter") if options.get("qpsol") == "qrqp" else ()
    of_qp: dict[str, Any] = dict.fromkeys(("error_on_fail", *quiet), False)
    for name in [name for name in options if name.startswith(prefix)]:
        of_qp[name.removeprefix(prefix)] = options.pop(name)
    printing = dict.fromkeys(("print_header", "print_iteration", "print_status"), log)
    return printing | options | {"qpsol_options": of_qp}


def _alpaqa(options: dict[str, Any], seconds: float, log: bool) -> dict[str, Any]:
    if "alm.max_time" in options:
        raise InputError("alpaqa's alm.max_time is set by the time limit of the run")
    limit = f"{seconds:.9f}s"
    own = {"alm.print_interval": int(log), "alm.max_time": limit, "panoc.max_time": limit}
    return {"alpaqa": own | options}


_METHODS = {
    "sqpmethod": _Method(
        "CasADi's line-search SQP method",
        _sqpmethod,
        {
            "Solve_Succeeded": "converged",
            "Maximum_Iterations_Exceeded": "limit",
            "User_Requested_Stop": "timeout",
        },
        counters={"gradient": "n_call_nlp_jac_fg", "jacobian": "n_call_nlp_jac_fg"}
        | {"hessian": "n_call_nlp_hess_l"},
        # With its own defaults, it fails where a Hessian is singular, as for a linear cost, and
        # can diverge where three cuts of the step are too few. Its qpOASES is not quiet.
        defaults={"qpsol": "qrqp", "hessian_approximation": "limited-memory", "max_iter_ls": 30},
        stopped_by_callback=True,
    ),
    "alpaqa": _Method(
        "alpaqa, an augmented Lagrangian method with PANOC",
        _alpaqa,
        {"SOLVER_RET_SUCCESS": "converged", "SOLVER_RET_LIMITED": "limit"},
        # Its own limit on the violation is laxer than the referee's.
        defaults={"alm.dual_tolerance": 1e-7},
    ),
}


def _casadi_options(name: str, options: Options, seconds: float, log: bool) -> dict[str, Any]:
    typed = dict(options)
    for option in typed.keys() & set(casadi.nlpsol_options(name)):
        if kind := _KINDS.get(casadi.nlpsol_option_type(name, option)):
            typed[option] = as_type(kind, option, typed[option])
    return _METHODS[name].configured(typed, float(min(seconds, _A_YEAR)), log)


def _prepare(name: str, nlp: Nlp, settings: Settings) -> Solve:
    method, seconds = _METHODS[name], settings.time_limit
    deadline = 0.0

    def is_late() -> bool:
        return time.perf_counter() >= deadline

    solver = Plugin(
        partial(nlp.functions.nlpsol, name, hessian=False),  # CasADi derives what they need
        _casadi_options(name, settings.options, seconds, settings.log),
        limits_of(nlp),
        log=settings.log,
        report=iterate_reporter(nlp, settings),
        must_stop=is_late if method.stopped_by_callback else None,
        counters=method.counters,
    )

    def solve(start: Vector) -> Claim:
        nonlocal deadline
        deadline = time.perf_counter() + seconds
        solver.run(start)
        try:
            stats = solver.stats()
        except RuntimeError:  # sqpmethod leaves its status unset where a function is undefined
            return Claim("error", message="an evaluation failed", evaluations={})
        ending = stats.get("return_status") or stats["unified_return_status"]
        status = method.statuses.get(ending, "error")
        # alpaqa has one ending for both of its limits.
        return solver.claim("timeout" if status == "limit" and is_late() else status, ending, stats)

    return solve


def _check_options(name: str, options: Options) -> None:
    trial = try_nlpsol(name, _casadi_options(name, options, seconds=1.0, log=False))
    if (unknown := re.search(r"Unknown option: (\S+)", trial.error)) and unknown[1] in options:
        raise InputError(unknown_name(f"{name} option", unknown[1], casadi.nlpsol_options(name)))
    if trial.error:
        cause = re.split(r"\.[ch]pp:\d+:\s*(?:Assertion .*\n)?", trial.error)[-1]
        raise InputError(f"{name} refuses its options: {cause.strip().splitlines()[0]}")


def _version(name: str) -> str:
    if not casadi.has_nlpsol(name):
        raise InputError(f"this CasADi has no {name}; its wheel does: pip install --upgrade casadi")
    return f"CasADi {casadi.__version__}"


def _named(text: str) -> Solver:
    name = Path(text).name.lower()  # it arrives as a path if a file happens to have that name
    if name in _LEFT_OUT:
        raise InputError(f"casadi:{name} is not offered, because {_LEFT_OUT[name]}")
    if name not in _METHODS:
        raise InputError(unknown_name("solver of CasADi", name, _METHODS))
    return Solver(
        "casadi",
        unless_limits_cross(partial(_prepare, name)),
        description=_METHODS[name].description,
        version=partial(_version, name),
        check_options=partial(_check_options, name),
        options=_METHODS[name].defaults,
    )


def _no_name(*_arguments: object) -> Any:
    raise InputError(f"name one, as in {', '.join(f'casadi:{name}' for name in _METHODS)}")


CASADI = Solver(
    "casadi",
    _no_name,
    description="Other solvers in CasADi's wheel",
    version=_no_name,
    with_path=_named,
)
