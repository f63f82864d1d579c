"""SLSQP and trust-constr from SciPy, with exact derivatives and SciPy's own defaults."""

import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Settings, Solve, Solver, Status
from nlpbench.errors import InputError, unknown_name
from nlpbench.solvers.crossed_limits import unless_limits_cross
from nlpbench.solvers.iterates import iterate_reporter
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
    rows = _SlsqpConstraints(nlp)
    minimize = _Minimizer(nlp, settings, method="SLSQP", constraints=rows.sides, options=options)

    def solve(start: Vector) -> Claim:
        rows.reset()
        if minimize.report:  # SLSQP's callback begins after the first step
            minimize.report(start.clip(nlp.x_lower, nlp.x_upper))
        result = minimize(start)
        if "status" not in result:  # the bounds fix every variable, so SLSQP was not called
            result.update(status=0 if result.success else 4, nit=0)
        counts = {"constraint": rows.values.calls, "jacobian": rows.jacobian.calls, "hessian": 0}
        return _claim(result, _SLSQP_STATUSES, rows.multipliers(result), counts)

    return solve


class _AtLatestPoint:
    """A function that is evaluated only when the point changes, and counts how often."""

    def __init__(self, function: Callable[[Vector], Vector]) -> None:
        self._function = function
        self.reset()

    def reset(self) -> None:
        self.calls, self._point = 0, b""

    def __call__(self, x: Vector) -> Vector:
        if (point := x.tobytes()) != self._point:
            self._value, self._point = self._function(x), point
            self.calls += 1
        return self._value


class _SlsqpConstraints:
    """The constraints as SLSQP takes them: each `sign * (g - limit)` is zero, or not negative.

    The equalities come first. SLSQP asks for the two kinds in turn, and one evaluation serves both.
    """

    def __init__(self, nlp: Nlp) -> None:
        lower, upper = nlp.g_lower, nlp.g_upper
        equal = lower == upper
        groups = equal, ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
        self._rows = rows = np.concatenate([np.flatnonzero(group) for group in groups])
        self._signs = signs = np.repeat([1.0, 1.0, -1.0], [group.sum() for group in groups])
        self._count = lower.size
        limits = np.where(signs > 0, lower[rows], upper[rows])

        function = nlp.functions.jacobian
        values, nonzeros = BufferedFunction(nlp.functions.values), BufferedFunction(function)
        places = tuple(np.array(axis, int) for axis in function.sparsity_out(0).get_triplet())
        dense, row_signs = np.zeros((lower.size, nlp.x_lower.size)), signs[:, None]

        def jacobian(x: Vector) -> Vector:
            dense[places] = nonzeros(x=x)["jacobian"]
            signed: Vector = row_signs * dense.take(rows, axis=0)
            return signed

        self.values = _AtLatestPoint(lambda x: signs * (values(x=x)["g"][rows] - limits))
        self.jacobian = _AtLatestPoint(jacobian)
        split = int(equal.sum())
        kinds = {"eq": slice(split), "ineq": slice(split, None)}
        self.sides = [self._side(kind, part) for kind, part in kinds.items() if rows[part].size]

    def reset(self) -> None:
        self.values.reset()
        self.jacobian.reset()

    def multipliers(self, result: Any) -> Vector:
        multipliers = np.zeros(self._count)
        if self.sides and "multipliers" in result:
            np.add.at(multipliers, self._rows, self._signs * result.multipliers)
        return multipliers

    def _side(self, kind: str, part: slice) -> dict[str, Any]:
        return {
            "type": kind,
            "fun": lambda x: self.values(x)[part],
            "jac": lambda x: self.jacobian(x)[part],
        }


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
        counts = {
            "constraint": max(result.constr_nfev, default=0),
            "jacobian": max(result.constr_njev, default=0),
            # It asks for the Lagrangian's Hessian in two parts.
            "hessian": max([result.nhev, *result.constr_nhev]),
        }
        multipliers = result.v[0] if nlp.g_lower.size else None
        return _claim(result, _TRUST_CONSTR_STATUSES, multipliers, counts)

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
        self.report = iterate_reporter(nlp, settings)

    def __call__(self, start: Vector) -> Any:
        deadline = time.perf_counter() + self._settings.time_limit
        timed_out = False

        def each_step(intermediate_result: Any) -> None:  # SciPy looks for the argument's name
            nonlocal timed_out
            if self.report:
                self.report(intermediate_result.x)
            timed_out = time.perf_counter() > deadline
            if timed_out:
                raise StopIteration

        with warnings.catch_warnings(action="default" if self._settings.log else "ignore"):
            result = self._minimize(np.array(start), callback=each_step, **self._arguments)
        result.timed_out = timed_out
        return result


def _claim(
    result: Any,
    statuses: Mapping[int, Status],
    multipliers: Vector | None,
    counts: Mapping[str, int],
) -> Claim:
    return Claim(
        "timeout" if result.timed_out else statuses.get(result.status, "error"),
        result.x,
        message="Time limit reached" if result.timed_out else result.message,
        iterations=result.nit,
        cost=float(result.fun),
        multipliers=multipliers,
        evaluations={"objective": result.nfev, "gradient": result.get("njev", 0), **counts},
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
