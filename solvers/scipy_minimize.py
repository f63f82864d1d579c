"""SLSQP and trust-constr from SciPy, with exact derivatives and SciPy's own defaults."""

import time
import warnings
from collections.abc import Mapping
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver, Status
from nlpbench.errors import InputError, unknown_name
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.options import as_type

# SciPy only warns of an unknown option. Those for finite differences would have no effect here.
_SLSQP_OPTIONS = {"maxiter": int, "ftol": float, "disp": bool, "iprint": int}
_TRUST_CONSTR_OPTIONS = {
    "maxiter": int,
    "gtol": float,
    "xtol": float,
    "barrier_tol": float,
    "initial_tr_radius": float,
    "initial_constr_penalty": float,
    "initial_barrier_parameter": float,
    "initial_barrier_tolerance": float,
    "sparse_jacobian": bool,
    "factorization_method": str,
    "disp": bool,
    "verbose": int,
}
_SPARSE_FACTORIZATIONS = ("AugmentedSystem", "NormalEquation")
_DENSE_FACTORIZATIONS = ("QRFactorization", "SVDFactorization")

_SLSQP_STATUSES: dict[int, Status] = {0: "converged", 4: "infeasible", 9: "limit"}
# Status 2 is a success to SciPy, but says only that the trust region has collapsed.
_TRUST_CONSTR_STATUSES: dict[int, Status] = {0: "limit", 1: "converged", 2: "acceptable"}


@unless_limits_cross
def _prepare_slsqp(nlp: Nlp, settings: Settings) -> Solve:
    logging = {"disp": True, "iprint": 2} if settings.log else {}
    options = logging | _typed("SLSQP", _SLSQP_OPTIONS, settings.options)
    equal = nlp.g_lower == nlp.g_upper
    if equal.sum() > nlp.x_lower.size:
        # SLSQP would say the same, but in SciPy 1.17 it first writes past its workspace.
        message = "More equality constraints than independent variables"
        return lambda _start: Claim("error", message=message, iterations=0)
    sides = [
        _Side(nlp, kind, np.flatnonzero(rows), sign, limits)
        for kind, rows, sign, limits in (
            ("eq", equal, 1.0, nlp.g_lower),
            ("ineq", ~equal & np.isfinite(nlp.g_lower), 1.0, nlp.g_lower),
            ("ineq", ~equal & np.isfinite(nlp.g_upper), -1.0, nlp.g_upper),
        )
        if rows.any()
    ]
    constraints = [{"type": side.kind, "fun": side.value, "jac": side.jacobian} for side in sides]
    minimize = _Minimizer(nlp, settings, method="SLSQP", constraints=constraints, options=options)

    def solve(start: Vector) -> Claim:
        result = minimize(start)
        if "status" not in result:  # the bounds fix every variable, so SLSQP was not called
            result.update(status=0 if result.success else 4, nit=0)
        multipliers = np.zeros(nlp.g_lower.size)
        if sides and "multipliers" in result:
            signs = np.concatenate([np.full(side.rows.size, side.sign) for side in sides])
            rows = np.concatenate([side.rows for side in sides])
            np.add.at(multipliers, rows, signs * result.multipliers)
        return _claim(result, _SLSQP_STATUSES, multipliers)

    return solve


class _Side:
    """Some of the constraints as SLSQP takes them: `sign * (g - limit)` is zero or not negative."""

    def __init__(self, nlp: Nlp, kind: str, rows: Any, sign: float, limits: Vector) -> None:
        self.kind, self.rows, self.sign = kind, rows, sign
        symbolic, chosen = nlp.symbolic, rows.tolist()
        value = sign * (symbolic.g[chosen] - limits[rows])
        jacobian = sign * symbolic.jacobian[chosen, :]
        self._value = BufferedFunction(symbolic.function(value=value))
        self._nonzeros = BufferedFunction(symbolic.function(jacobian=jacobian))
        self._shape = jacobian.shape
        self._places = tuple(np.array(axis, int) for axis in jacobian.sparsity().get_triplet())

    def value(self, x: Vector) -> Vector:
        return self._value(x=x)["value"].copy()

    def jacobian(self, x: Vector) -> Vector:
        dense = np.zeros(self._shape)
        dense[self._places] = self._nonzeros(x=x)["jacobian"]
        return dense


@unless_limits_cross
def _prepare_trust_constr(nlp: Nlp, settings: Settings) -> Solve:
    from scipy.optimize import NonlinearConstraint

    logging = {"verbose": 2} if settings.log else {}
    options = logging | _trust_constr_options(settings.options)
    no_multipliers = np.zeros(nlp.g_lower.size)
    nlp.hessian(nlp.x_initial, no_multipliers)  # built here, and not on the first start's clock
    nlp.jacobian(nlp.x_initial)
    constraint = NonlinearConstraint(
        nlp.constraints,
        nlp.g_lower,
        nlp.g_upper,
        jac=nlp.jacobian,
        hess=partial(nlp.hessian, cost_weight=0.0),
    )
    minimize = _Minimizer(
        nlp,
        settings,
        method="trust-constr",
        hess=partial(nlp.hessian, multipliers=no_multipliers),
        constraints=[constraint] if nlp.g_lower.size else [],
        options=options,
    )

    def solve(start: Vector) -> Claim:
        result = minimize(start)
        return _claim(result, _TRUST_CONSTR_STATUSES, result.v[0] if nlp.g_lower.size else None)

    return solve


class _Minimizer:
    """`scipy.optimize.minimize` on one problem, which stops at the time limit."""

    def __init__(self, nlp: Nlp, settings: Settings, **arguments: Any) -> None:
        from scipy.optimize import Bounds, minimize

        bounded = np.isfinite(nlp.x_lower).any() or np.isfinite(nlp.x_upper).any()
        bounds = Bounds(nlp.x_lower, nlp.x_upper) if bounded else None
        nlp.cost(nlp.x_initial)  # built here, and not on the first start's clock
        nlp.gradient(nlp.x_initial)
        self._minimize: Any = partial(minimize, nlp.cost, jac=nlp.gradient, bounds=bounds)
        self._arguments = arguments
        self._settings = settings

    def __call__(self, start: Vector) -> Any:
        deadline = time.perf_counter() + self._settings.time_limit
        timed_out = False

        def watch_clock(intermediate_result: object) -> None:  # SciPy looks for this name
            nonlocal timed_out
            timed_out = time.perf_counter() > deadline
            if timed_out:
                raise StopIteration

        with warnings.catch_warnings(action="default" if self._settings.log else "ignore"):
            result = self._minimize(np.array(start), callback=watch_clock, **self._arguments)
        result.timed_out = timed_out
        return result


def _claim(result: Any, statuses: Mapping[int, Status], multipliers: Vector | None) -> Claim:
    return Claim(
        "timeout" if result.timed_out else statuses.get(result.status, "error"),
        result.x,
        message="Time limit reached" if result.timed_out else result.message,
        iterations=result.nit,
        cost=float(result.fun),
        multipliers=multipliers,
    )


def _typed(method: str, kinds: Mapping[str, type], options: Options) -> dict[str, Any]:
    typed = {}
    for name, value in options.items():
        if name not in kinds:
            raise InputError(unknown_name(f"{method} option", name, kinds))
        typed[name] = as_type(kinds[name], name, value)
        if kinds[name] in (int, float) and typed[name] < 0:
            raise InputError(f"option {name} cannot be negative")
    return typed


def _trust_constr_options(options: Options) -> dict[str, Any]:
    typed = _typed("trust-constr", _TRUST_CONSTR_OPTIONS, options)
    sparse = typed.get("sparse_jacobian", True)
    methods = _SPARSE_FACTORIZATIONS if sparse else _DENSE_FACTORIZATIONS
    if (method := typed.get("factorization_method", methods[0])) not in methods:
        raise InputError(
            f"with sparse_jacobian={str(sparse).lower()}, factorization_method must be "
            f"{' or '.join(methods)}, not {method!r}"
        )
    return typed


def _version() -> str:
    return f"SciPy {version('scipy')}"


SLSQP = Solver(
    "slsqp",
    _prepare_slsqp,
    description="SciPy's SLSQP: dense SQP with exact gradients and a quasi-Newton Hessian",
    version=_version,
    check_options=partial(_typed, "SLSQP", _SLSQP_OPTIONS),
)

TRUST_CONSTR = Solver(
    "trust-constr",
    _prepare_trust_constr,
    description="SciPy's trust-region interior-point method, with exact sparse Hessians",
    version=_version,
    check_options=_trust_constr_options,
)
