"""Running one of the NLP solvers that come inside CasADi."""

import io
from collections.abc import Callable, Mapping
from contextlib import nullcontext, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import casadi

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, Options, Status
from nlpbench.solvers.iterates import Report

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
    ) -> None:
        self._log = log
        self._totals, self._counted = dict.fromkeys(_COUNTERS, 0), True
        # CasADi does not keep a callback alive, so this object holds on to it.
        self._options = {**_COMMON_OPTIONS, **options}
        if report:
            self._options["iteration_callback"] = _IterationCallback(limits.lbx.size, report)
        with self._warnings():
            self._solver = BufferedFunction(nlpsol(self._options))
        for name, values in limits._asdict().items():
            self._solver.inputs[name][:] = values

    def run(self, start: Vector) -> None:
        if not self._counted:  # the latest run raised before it made a claim
            with suppress(RuntimeError):
                self._evaluations(self.stats())
        self._counted = False
        with self._warnings():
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
            iterations=stats["iter_count"],
            cost=float(result["f"][0]),
            multipliers=result["lam_g"].copy(),
            evaluations=self._evaluations(stats),
        )

    def _evaluations(self, stats: Mapping[str, Any]) -> dict[str, int]:
        """Those since the previous call: CasADi's counters run on from one solve to the next."""
        before = self._totals
        self._totals = {kind: stats.get(counter, 0) for kind, counter in _COUNTERS.items()}
        self._counted = True
        return {kind: total - before[kind] for kind, total in self._totals.items()}

    def _warnings(self) -> Any:
        """CasADi warns through Python's stderr, as of more equalities than variables."""
        return nullcontext() if self._log else redirect_stderr(io.StringIO())


class _IterationCallback(casadi.Callback):  # type: ignore[misc]
    """Takes a solver's outputs at each iteration, and leaves all but the point empty."""

    def __init__(self, size: int, report: Report) -> None:
        super().__init__()
        self._size, self._report = size, report
        self.construct("on_iterate", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, index: int) -> casadi.Sparsity:
        is_point = casadi.nlpsol_out(index) == "x"
        return casadi.Sparsity.dense(self._size) if is_point else casadi.Sparsity(0, 0)

    def eval(self, outputs: list[casadi.DM]) -> list[int]:
        self._report(outputs[0].full().ravel())
        return [0]  # go on


@dataclass(frozen=True)
class Trial:
    """How a solver took its options, on a tiny problem."""

    output: str
    stats: Mapping[str, Any] = field(default_factory=dict)
    error: str = ""
    """The last line of CasADi's exception, if there was one."""


def try_options(plugin: str, options: Options) -> Trial:
    x = casadi.SX.sym("x", 2)
    problem = {"x": x, "f": casadi.sumsqr(x - 1), "g": casadi.sumsqr(x)}
    # CasADi prints through Python's streams.
    with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
        try:
            solver = casadi.nlpsol(plugin, plugin, problem, {**_COMMON_OPTIONS, plugin: options})
            solver(x0=0.5, ubg=1)
        except RuntimeError as error:
            return Trial(output.getvalue(), error=str(error).strip().splitlines()[-1])
    return Trial(output.getvalue(), solver.stats())
