"""Pyomo expression nodes, built exactly as asked.

Python's operators are of no use here: on Pyomo objects they rewrite what they are given, and on
constants they raise or go complex. These functions fold constants, to NaN outside a domain, and
use only nodes that Pyomo's own .nl writer accepts. So truth values are the numbers 0 and 1.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from pyomo.core import expr

Term = Any
"""A float, or a numeric Pyomo expression that has a variable in it."""


def total(*terms: Term) -> Term:
    for term in terms:
        if not isinstance(term, float):
            return term if len(terms) == 1 else expr.SumExpression(list(terms))
    return sum(terms, 0.0)


def negative(term: Term) -> Term:
    return -term if isinstance(term, float) else expr.NegationExpression((term,))


def difference(left: Term, right: Term) -> Term:
    return total(left, negative(right))


def product(left: Term, right: Term) -> Term:
    if isinstance(left, float) is isinstance(right, float):
        return _binary(expr.ProductExpression, operator.mul, left, right)
    factor, term = (left, right) if isinstance(left, float) else (right, left)
    if term.is_variable_type():
        return expr.MonomialTermExpression((factor, term))
    # In a Pyomo model, zero times anything is zero. In a file, it is undefined where the term is.
    return expr.ProductExpression((left, right)) if factor else difference(term, term)


def quotient(left: Term, right: Term) -> Term:
    if isinstance(right, float) and right == 0.0:
        return math.nan
    return _binary(expr.DivisionExpression, operator.truediv, left, right)


def power(base: Term, exponent: Term) -> Term:
    return _binary(expr.PowExpression, math.pow, base, exponent)


def absolute(term: Term) -> Term:
    return abs(term) if isinstance(term, float) else expr.AbsExpression((term,))


def function(name: str, term: Term) -> Term:
    """The function of one argument that Pyomo and `math` both know by this name."""
    evaluate = getattr(math, name)
    if isinstance(term, float):
        return _folded(evaluate, term)
    return expr.UnaryFunctionExpression((term,), name, evaluate)


def below(left: Term, right: Term) -> Term:
    return _truth(lambda sides: expr.InequalityExpression(sides, True), operator.lt, left, right)


def at_most(left: Term, right: Term) -> Term:
    return _truth(lambda sides: expr.InequalityExpression(sides, False), operator.le, left, right)


def equal(left: Term, right: Term) -> Term:
    return _truth(expr.EqualityExpression, operator.eq, left, right)


def choice(condition: Term, then: Term, otherwise: Term) -> Term:
    """`then` where the condition is not zero, and `otherwise` where it is."""
    if isinstance(condition, float):
        return condition if math.isnan(condition) else then if condition else otherwise
    if isinstance(condition, expr.Expr_ifExpression):
        relation, *outcomes = condition.args
        constants = [outcome for outcome in outcomes if isinstance(outcome, float)]
        if constants == [1.0, 0.0]:
            return expr.Expr_ifExpression((relation, then, otherwise))
        if constants == [0.0, 1.0]:
            return expr.Expr_ifExpression((relation, otherwise, then))
    return expr.Expr_ifExpression((expr.EqualityExpression((condition, 0.0)), otherwise, then))


def _truth(
    relation: Callable[[tuple[Term, Term]], Any],
    holds: Callable[[float, float], bool],
    left: Term,
    right: Term,
) -> Term:
    outcome = _binary(relation, holds, left, right)
    return outcome if isinstance(outcome, float) else expr.Expr_ifExpression((outcome, 1.0, 0.0))


def _binary(
    node: Callable[[tuple[Term, Term]], Any],
    evaluate: Callable[[float, float], float],
    left: Term,
    right: Term,
) -> Term:
    if isinstance(left, float) and isinstance(right, float):
        return _folded(evaluate, left, right)
    return node((left, right))


def _folded(evaluate: Callable[..., float], *numbers: float) -> float:
    try:
        return math.nan if any(map(math.isnan, numbers)) else float(evaluate(*numbers))
    except (ArithmeticError, ValueError):
        return math.nan
