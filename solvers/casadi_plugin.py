"""Running one of the NLP solvers that come inside CasADi."""

import io
from collections.abc import Callable, Mapping
from contextlib import nullcontext, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import casadi

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Status
from nlpbench.solvers.iterates import Report
from nlpbench.solvers.memory import raising_memory_errors

_COMMON_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "calc_lam_p": False,
}
_COUNTERS = {
    "objective": "n_call_nlp_f",
    "gradient": "n_call_nlp_grad_f",
    "constraint": "n_call_nlp_g",
    "jacobian": "n_call_nlp_jac_g",
    "hessian": "n_call_nlp_hess_l",
}


class Limits(NamedTuple):
    lbx: Vector
    ubx: Vector
    lbg: Vector
    ubg: Vector


def limits_of(nlp: Nlp) -> Limits:
    """The limits for `nlp.functions.nlpsol`, whose constraints have no constant terms."""
    constant = nlp.g_constant
    return Limits(nlp.x_lower, nlp.x_upper, nlp.g_lower - constant, nlp.g_upper - constant)


class Plugin:
    """One of CasADi's solvers, ready for any start. `nlpsol` builds it from CasADi's options."""

    def __init__(
        self,
        nlpsol: Callable[[dict[str, Any]], casadi.Function],
        options: Mapping[str, Any],
        limits: Limits,
        *,
        log: bool,
        report: Report | None,
        must_stop: Callable[[], bool] | None = None,
        counters: Mapping[str, str] = _COUNTERS,
    ) -> None:
        self._log, self._counters = log, counters
        self._totals, self._counted = dict.fromkeys(counters, 0), True
        # CasADi does not keep a callback alive, so this object holds on to it.
        self._options = {**_COMMON_OPTIONS, **options}
        if report or must_stop:
            callback = _IterationCallback(limits.lbx.size, report, must_stop)
            self._options["iteration_callback"] = callback
        with self._warnings():
            self._solver = BufferedFunction(nlpsol(self._options))
        for name, values in limits._asdict().items():
            self._solver.inputs[name][:] = values

    def run(self, start: Vector) -> None:
        if not self._counted:  # the latest run raised before it made a claim
            with suppress(RuntimeError):
                self._evaluations(self.stats())
        self._counted = False
        with self._warnings(), raising_memory_errors():
            self._solver(x0=start)

    def stats(self) -> dict[str, Any]:
        return self._solver.stats()

    def claim(self, status: Status, message: str, stats: Mapping[str, Any]) -> Claim:
        """The result of the latest run."""
        result = self._solver.outputs
        return Claim(
            status,
            result["x"].copy(),
            message=message,
            iterations=stats.get("iter_count"),
            cost=float(result["f"][0]),
            multipliers=result["lam_g"].copy(),
            evaluations=self._evaluations(stats),
        )

    def _evaluations(self, stats: Mapping[str, Any]) -> dict[str, int]:
        """Those since the previous call: CasADi's counters run on from one solve to the next."""
        before = self._totals
        self._totals = {kind: stats.get(counter, 0) for kind, counter in self._counters.items()}
        self._counted = True
        return {kind: total - before[kind] for kind, total in self._totals.items()}

    def _warnings(self) -> Any:
        """CasADi warns through Python's stderr, as of more equalities than variables."""
        return nullcontext() if self._log else redirect_stderr(io.StringIO())


class _IterationCallback(casadi.Callback):  # type: ignore[misc]
    """Takes a solver's outputs at each iteration, and leaves all but the point empty."""

    def __init__(
        self, size: int, report: Report | None, must_stop: Callable[[], bool] | None
    ) -> None:
        super().__init__()
        self._size, self._report, self._must_stop = size, report, must_stop
        self.construct("on_iterate", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> casadi.Sparsity:
        is_point = casadi.nlpsol_out(index) == "x"
        return casadi.Sparsity.dense(self._size) if is_point else casadi.Sparsity(0, 0)

    def eval(self, outputs: list[casadi.DM]) -> list[int]:
        if self._report:
            self._report(outputs[0].full().ravel())
        return [int(self._must_stop is not None and self._must_stop())]


@dataclass(frozen=True)
class Trial:
    """How a solver took its options, on a tiny problem."""

    output: str
    stats: Mapping[str, Any] = field(default_factory=dict)
    error: str = ""
    """CasADi's exception, if there was one."""


def try_options(plugin: str, options: Options) -> Trial:
    """Try the solver's own options. Of an exception, only the last line is kept."""
    trial = try_nlpsol(plugin, {plugin: options})
    return replace(trial, error=trial.error.rpartition("\n")[2])


def try_nlpsol(plugin: str, options: Options) -> Trial:
    x = casadi.SX.sym("x", 2)
    problem = {"x": x, "f": casadi.sumsqr(x - 1), "g": casadi.sumsqr(x)}
    # CasADi prints through Python's streams.
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
        try:
            solver = casadi.nlpsol(plugin, plugin, problem, {**_COMMON_OPTIONS, **options})
            solver(x0=0.5, ubg=1)
        except RuntimeError as error:
            return Trial(output.getvalue(), error=str(error).strip())
    return Trial(output.getvalue(), solver.stats())
