"""What each node of a Pyomo expression is, in the terms of a graph."""

from functools import cache
from typing import Any

from casadi import SX
from pyomo.core import expr
from pyomo.environ import value

from nlpbench.compiler.fold import Folder
from nlpbench.compiler.operations import FUNCTIONS, RULES, Term, as_written
from nlpbench.errors import InputError, UnsupportedError

_NAMES = {
    expr.SumExpression: "sum",
    expr.ProductExpression: "product",
    expr.DivisionExpression: "quotient",
    expr.PowExpression: "power",
    expr.NegationExpression: "negative",
    expr.MinExpression: "min",
    expr.MaxExpression: "max",
    expr.Expr_ifExpression: "choice",
    expr.EqualityExpression: "==",
    expr.NotEqualExpression: "!=",
    expr.AndExpression: "and",
    expr.OrExpression: "or",
    expr.NotExpression: "not",
}


def operation_of(node: Any) -> str:
    """The key in `RULES` of a Pyomo expression node."""
    if name := _name_of_type(node.__class__):
        return name
    if node.is_named_expression_type():
        return "same"
    if isinstance(node, expr.UnaryFunctionExpression):
        if (name := str(node.getname())) not in FUNCTIONS:
            raise UnsupportedError(f"the function {name} is not supported")
        return name
    if isinstance(node, expr.InequalityExpression):
        return "<" if node.strict else "<="
    if isinstance(node, expr.RangedExpression):
        return " ".join("<" if strict else "<=" for strict in node.strict)
    if isinstance(node, expr.ExternalFunctionExpression):
        raise UnsupportedError(f"external functions are not supported: {node.getname()}")
    raise UnsupportedError(f"expressions of type {node.__class__.__name__} are not supported")


@cache
def _name_of_type(node_type: type) -> str:
    return next((_NAMES[base] for base in node_type.__mro__ if base in _NAMES), "")


def is_free_variable(leaf: Any) -> bool:
    return hasattr(leaf, "is_variable_type") and leaf.is_variable_type() and not leaf.fixed


def number_in(leaf: Any) -> float:
    """The value of a number, a parameter or a fixed variable."""
    number = value(leaf, exception=False)
    if number is None:
        raise InputError(f"{getattr(leaf, 'name', 'a named expression')} has no value")
    try:
        return float(number)
    except (TypeError, ValueError):
        raise InputError(f"{leaf} is {number!r}, which is not a real number") from None


def is_written_constant(expression: Any) -> bool:
    """Whether no free variable has a part in it. In `0 * x` or `x - x`, one has."""
    fold: Folder[Term] = Folder(
        lambda leaf: SX.sym("x") if is_free_variable(leaf) else number_in(leaf),
        lambda node, terms: RULES[operation_of(node)](*terms),
    )
    with as_written():
        return isinstance(fold(expression), float)
