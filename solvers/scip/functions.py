"""Pyomo's functions in terms of the few that SCIP has."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from pyomo.core import expr
from pyomo.core.expr import cos, exp, is_fixed, log, sin, sqrt

from nlpbench.errors import UnsupportedError

_NATIVE = ("abs", "cos", "exp", "log", "log10", "sin", "sqrt")
_IDENTITIES: dict[str, Callable[[Any], Any]] = {
    "tan": lambda x: sin(x) / cos(x),
    "sinh": lambda x: (exp(x) - exp(-x)) / 2,
    "cosh": lambda x: (exp(x) + exp(-x)) / 2,
    "tanh": lambda x: 1 - 2 / (exp(2 * x) + 1),
    "asinh": lambda x: log(x + sqrt(x**2 + 1)),
    "acosh": lambda x: log(x + sqrt(x**2 - 1)),
    "atanh": lambda x: (log(1 + x) - log(1 - x)) / 2,
}


def in_scip_terms(node: Any, arguments: list[Any], share: Callable[[Any], Any]) -> Any:
    """A `Rewrite` that refuses, by name, what no identity can express."""
    if isinstance(node, expr.MinExpression | expr.MaxExpression):
        side = 1 if isinstance(node, expr.MaxExpression) else -1
        return reduce(lambda a, b: share((a + b + side * abs(a - b)) / 2), map(share, arguments))
    if isinstance(node, expr.Expr_ifExpression) and not is_fixed(node.args[0]):
        raise UnsupportedError("SCIP has no if-then-else")
    if not isinstance(node, expr.UnaryFunctionExpression) or node.getname() in _NATIVE:
        return None
    if node.is_fixed():  # the writer makes a number of it
        return None
    if node.getname() not in _IDENTITIES:
        raise UnsupportedError(f"SCIP has no {node.getname()}")
    return _IDENTITIES[node.getname()](share(arguments[0]))
