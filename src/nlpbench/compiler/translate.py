"""Pyomo expressions as CasADi expressions."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, reduce
from typing import Any, TypeAlias

import casadi
from casadi import SX
from pyomo.core import expr as pyomo_expr
from pyomo.environ import value

from nlpbench.compiler.fold import Folder
from nlpbench.errors import InputError, UnsupportedError

Term: TypeAlias = float | SX
"""Constants stay Python numbers for as long as they can."""
Rule = Callable[[Any, list[Term]], Term]

_UNARY_OPERATIONS = {
    "abs": casadi.OP_FABS,
    "acos": casadi.OP_ACOS,
    "acosh": casadi.OP_ACOSH,
    "asin": casadi.OP_ASIN,
    "asinh": casadi.OP_ASINH,
    "atan": casadi.OP_ATAN,
    "atanh": casadi.OP_ATANH,
    "ceil": casadi.OP_CEIL,
    "cos": casadi.OP_COS,
    "cosh": casadi.OP_COSH,
    "exp": casadi.OP_EXP,
    "floor": casadi.OP_FLOOR,
    "log": casadi.OP_LOG,
    "sin": casadi.OP_SIN,
    "sinh": casadi.OP_SINH,
    "sqrt": casadi.OP_SQRT,
    "tan": casadi.OP_TAN,
    "tanh": casadi.OP_TANH,
}


class Translator:
    """Translates the expressions of one model, and collects the free variables in them."""

    def __init__(self) -> None:
        self.symbols: dict[int, tuple[Any, SX]] = {}
        """Each Pyomo variable met and its symbol, by the variable's id."""
        self._fold: Folder[Term] = Folder(self._leaf, _combine)

    def __call__(self, expression: Any) -> Term:
        with _as_written():
            return self._fold(expression)

    def _leaf(self, node: Any) -> Term:
        if isinstance(node, int | float):
            return float(node)
        if id(node) in self.symbols:
            return self.symbols[id(node)][1]
        if not hasattr(node, "is_variable_type") or not node.is_variable_type() or node.fixed:
            return _constant(node)
        if not getattr(node, "is_continuous", bool)():
            raise UnsupportedError(f"integer variables are not supported: {node.name}")
        self.symbols[id(node)] = node, SX.sym("x")
        return self.symbols[id(node)][1]


@contextmanager
def _as_written() -> Iterator[None]:
    """Stop CasADi from rewriting `sqrt(x)**2` as `x` and the like, which widens the domain."""
    previous = casadi.GlobalOptions.getSimplificationOnTheFly()
    casadi.GlobalOptions.setSimplificationOnTheFly(False)
    try:
        yield
    finally:
        casadi.GlobalOptions.setSimplificationOnTheFly(previous)


def _constant(node: Any) -> float:
    number = value(node, exception=False)
    if number is None:
        raise InputError(f"{getattr(node, 'name', 'a named expression')} has no value")
    try:
        return float(number)
    except (TypeError, ValueError):
        raise InputError(f"{node} is {number!r}, which is not a real number") from None


def _unary(operation: int, term: Term) -> Term:
    if isinstance(term, float):
        return float(SX.unary(operation, SX(term)))
    return SX.unary(operation, term)


def _binary(operation: int, left: Term, right: Term) -> Term:
    # SX.binary on two SX is several times faster than Python's operators on them.
    if isinstance(left, float):
        if isinstance(right, float):
            return float(casadi.DM.binary(operation, casadi.DM(left), casadi.DM(right)))
        return SX.binary(operation, SX(left), right)
    return SX.binary(operation, left, SX(right) if isinstance(right, float) else right)


def _chain(operation: int) -> Rule:
    return lambda _node, terms: reduce(lambda a, b: _binary(operation, a, b), terms)


def _extremum(operation: int) -> Rule:
    def pair(left: Term, right: Term) -> Term:
        return _defined_with(_binary(operation, left, right), left, right)

    return lambda _node, terms: reduce(pair, terms)


def _defined_with(result: Term, *operands: Term) -> Term:
    """`result`, but NaN where an operand is: comparisons, choices, fmin and fmax all drop a NaN."""
    # Adding zero times the operands would be simplified away.
    for operand in operands:
        undefined = _binary(casadi.OP_NE, operand, operand)
        if not isinstance(undefined, float):
            poison = _binary(casadi.OP_IF_ELSE_ZERO, undefined, math.nan)
            result = _binary(casadi.OP_ADD, result, poison)
        elif undefined:
            return math.nan
    return result


def _sum(_node: Any, terms: list[Term]) -> Term:
    addends = [term for term in terms if not isinstance(term, float) or term != 0.0]
    return reduce(lambda a, b: _binary(casadi.OP_ADD, a, b), addends) if addends else 0.0


def _power(_node: Any, terms: list[Term]) -> Term:
    base, exponent = terms
    if not isinstance(exponent, float):
        return _binary(casadi.OP_POW, base, exponent)
    if exponent == 0.0:
        return 1.0
    if exponent == 1.0:
        return base
    if exponent == 2.0:
        return _unary(casadi.OP_SQ, base)
    return _binary(casadi.OP_CONSTPOW, base, exponent)


def _function(node: Any, terms: list[Term]) -> Term:
    name = node.getname()
    if name == "log10":
        return _binary(casadi.OP_DIV, _unary(casadi.OP_LOG, terms[0]), math.log(10))
    if name not in _UNARY_OPERATIONS:
        raise UnsupportedError(f"the function {name} is not supported")
    return _unary(_UNARY_OPERATIONS[name], terms[0])


def _compare(left: Term, right: Term, strict: bool) -> Term:
    return _relation(casadi.OP_LT if strict else casadi.OP_LE, left, right)


def _relation(operation: int, left: Term, right: Term) -> Term:
    return _defined_with(_binary(operation, left, right), left, right)


def _ranged(node: Any, terms: list[Term]) -> Term:
    lower, body, upper = terms
    above, below = _compare(lower, body, node.strict[0]), _compare(body, upper, node.strict[1])
    return _relation(casadi.OP_AND, above, below)


def _choose(condition: Term, then: Term, otherwise: Term) -> Term:
    if isinstance(condition, float):
        return then if condition else otherwise
    return _binary(
        casadi.OP_ADD,
        _binary(casadi.OP_IF_ELSE_ZERO, condition, then),
        _binary(casadi.OP_IF_ELSE_ZERO, _unary(casadi.OP_NOT, condition), otherwise),
    )


def _external(node: Any, _terms: list[Term]) -> Term:
    raise UnsupportedError(f"external functions are not supported: {node.getname()}")


_RULES: dict[type, Rule] = {
    pyomo_expr.SumExpression: _sum,
    pyomo_expr.ProductExpression: _chain(casadi.OP_MUL),
    pyomo_expr.DivisionExpression: _chain(casadi.OP_DIV),
    pyomo_expr.PowExpression: _power,
    pyomo_expr.NegationExpression: lambda _node, terms: _unary(casadi.OP_NEG, terms[0]),
    pyomo_expr.UnaryFunctionExpression: _function,
    pyomo_expr.MinExpression: _extremum(casadi.OP_FMIN),
    pyomo_expr.MaxExpression: _extremum(casadi.OP_FMAX),
    pyomo_expr.Expr_ifExpression: lambda _node, terms: _defined_with(_choose(*terms), terms[0]),
    pyomo_expr.InequalityExpression: lambda node, terms: _compare(terms[0], terms[1], node.strict),
    pyomo_expr.RangedExpression: _ranged,
    pyomo_expr.EqualityExpression: lambda _node, terms: _relation(casadi.OP_EQ, *terms),
    pyomo_expr.NotEqualExpression: lambda _node, terms: _relation(casadi.OP_NE, *terms),
    pyomo_expr.AndExpression: _chain(casadi.OP_AND),
    pyomo_expr.OrExpression: _chain(casadi.OP_OR),
    pyomo_expr.NotExpression: lambda _node, terms: _unary(casadi.OP_NOT, terms[0]),
    pyomo_expr.ExternalFunctionExpression: _external,
}


@cache
def _rule_for(node_type: type) -> Rule:
    for base in node_type.__mro__:
        if base in _RULES:
            return _RULES[base]
    raise UnsupportedError(f"expressions of type {node_type.__name__} are not supported")


def _combine(node: Any, terms: list[Term]) -> Term:
    if node.is_named_expression_type():
        return terms[0]
    return _rule_for(node.__class__)(node, terms)


def constant_terms(terms: list[Term]) -> list[float]:
    """What is added to the rest, through sums, negation and constant factors and divisors."""
    known: dict[int, float] = {}
    roots = [SX(term) for term in terms]
    pending = list(roots)
    while pending:
        node = pending[-1]
        parts = _weighted_parts(node)
        if missing := [part for part, _ in parts if part.element_hash() not in known]:
            pending += missing
            continue
        own = float(node) if node.is_constant() else 0.0
        total = own + sum(weight * known[part.element_hash()] for part, weight in parts)
        known[pending.pop().element_hash()] = total if math.isfinite(total) else 0.0
    return [known[root.element_hash()] for root in roots]


def _weighted_parts(node: SX) -> list[tuple[SX, float]]:
    operation = node.op()
    if operation == casadi.OP_NEG:
        return [(node.dep(0), -1.0)]
    if operation not in (casadi.OP_ADD, casadi.OP_MUL, casadi.OP_DIV):
        return []
    left, right = node.dep(0), node.dep(1)
    if operation == casadi.OP_ADD:
        return [(left, 1.0), (right, 1.0)]
    if right.is_constant() and float(right):
        return [(left, float(right) if operation == casadi.OP_MUL else 1 / float(right))]
    return [(right, float(left))] if operation == casadi.OP_MUL and left.is_constant() else []
