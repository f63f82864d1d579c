"""Running one of the NLP solvers that come inside CasADi."""

import io
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass, field
from typing import Any

import casadi

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp
from nlpbench.core.solver import Options

_COMMON_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "calc_lam_p": False,
}


def plugin_solver(
    plugin: str, nlp: Nlp, options: Mapping[str, Any], *, hessian: bool
) -> BufferedFunction:
    """`casadi.nlpsol` with the bounds filled in. Call it with `x0`."""
    with redirect_stderr(io.StringIO()):  # it warns of more equalities than variables
        function = nlp.functions.nlpsol(plugin, {**_COMMON_OPTIONS, **options}, hessian=hessian)
    solver = BufferedFunction(function)
    g_lower, g_upper = nlp.g_lower - nlp.g_constant, nlp.g_upper - nlp.g_constant
    limits = {"lbx": nlp.x_lower, "ubx": nlp.x_upper, "lbg": g_lower, "ubg": g_upper}
    for name, values in limits.items():
        solver.inputs[name][:] = values
    return solver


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
