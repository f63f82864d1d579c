"""The operations of a graph: a name for each, and its meaning in CasADi."""

import math
import operator
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial, reduce
from typing import TypeAlias

import casadi
from casadi import SX

Term: TypeAlias = float | SX
"""Constants stay Python numbers for as long as they can."""

BRANCHES = ("choice", "min", "max")
"""The operations that pass on one operand, so that the others may have no derivative."""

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
FUNCTIONS = (*_UNARY_OPERATIONS, "log10")
"""The functions of one argument, under the names that Pyomo gives them."""


@contextmanager
def simplifying(is_on: bool) -> Iterator[None]:
    previous = casadi.GlobalOptions.getSimplificationOnTheFly()
    casadi.GlobalOptions.setSimplificationOnTheFly(is_on)
    try:
        yield
    finally:
        casadi.GlobalOptions.setSimplificationOnTheFly(previous)


def as_written() -> AbstractContextManager[None]:
    """Stop CasADi from rewriting `sqrt(x)**2` as `x` and the like, which widens the domain."""
    return simplifying(False)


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


def _chain(operation: int, *terms: Term) -> Term:
    return reduce(partial(_binary, operation), terms)


def _extremum(operation: int, *terms: Term) -> Term:
    return reduce(partial(_strictly, operation), terms)


def _strictly(operation: int, left: Term, right: Term) -> Term:
    return _defined_with(_binary(operation, left, right), left, right)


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


def _sum(*terms: Term) -> Term:
    addends = [term for term in terms if not isinstance(term, float) or term != 0.0]
    return _chain(casadi.OP_ADD, *addends) if addends else 0.0


def _power(base: Term, exponent: Term) -> Term:
    if not isinstance(exponent, float):
        return _binary(casadi.OP_POW, base, exponent)
    if exponent == 0.0:
        return 1.0
    if exponent == 1.0:
        return base
    if exponent == 2.0:
        return _unary(casadi.OP_SQ, base)
    return _binary(casadi.OP_CONSTPOW, base, exponent)


def _variable_power(base: Term, exponent: Term) -> Term:
    """A power whose derivatives at a base of 0 are their limits, and not `0 * log(0)`."""
    is_zero = _binary(casadi.OP_EQ, base, 0.0)
    if isinstance(is_zero, float) and not is_zero:
        return _binary(casadi.OP_POW, base, exponent)
    # At 0, all exponents between two whole numbers act alike, and this one has no derivative.
    ends = _sum(_unary(casadi.OP_FLOOR, exponent), _unary(casadi.OP_CEIL, exponent))
    step = _binary(casadi.OP_MUL, 0.5, ends)
    # Each branch is moved off its singular point where another is taken.
    is_one = _binary(casadi.OP_EQ, step, 1.0)
    at_zero = _choose(
        is_one, base, _binary(casadi.OP_POW, _choose(is_zero, base, 1.0), _sum(step, is_one))
    )
    return _choose(is_zero, at_zero, _binary(casadi.OP_POW, _sum(base, is_zero), exponent))


def _ranged(first: int, second: int, lower: Term, body: Term, upper: Term) -> Term:
    return _strictly(casadi.OP_AND, _strictly(first, lower, body), _strictly(second, body, upper))


def _choose(condition: Term, then: Term, otherwise: Term) -> Term:
    if isinstance(condition, float):
        return then if condition else otherwise
    return _binary(
        casadi.OP_ADD,
        _binary(casadi.OP_IF_ELSE_ZERO, condition, then),
        _binary(casadi.OP_IF_ELSE_ZERO, _unary(casadi.OP_NOT, condition), otherwise),
    )


_ORDERS = {"<": casadi.OP_LT, "<=": casadi.OP_LE}

RULES: dict[str, Callable[..., Term]] = {
    **{name: partial(_unary, operation) for name, operation in _UNARY_OPERATIONS.items()},
    **{name: partial(_strictly, operation) for name, operation in _ORDERS.items()},
    **{f"{a} {b}": partial(_ranged, _ORDERS[a], _ORDERS[b]) for a in _ORDERS for b in _ORDERS},
    "same": lambda term: term,
    "sum": _sum,
    "negative": partial(_unary, casadi.OP_NEG),
    "product": partial(_chain, casadi.OP_MUL),
    "quotient": partial(_binary, casadi.OP_DIV),
    "power": _power,
    "square": partial(_unary, casadi.OP_SQ),
    "constant power": partial(_binary, casadi.OP_CONSTPOW),
    "variable power": _variable_power,
    "log10": lambda term: _binary(casadi.OP_DIV, _unary(casadi.OP_LOG, term), math.log(10)),
    "min": partial(_extremum, casadi.OP_FMIN),
    "max": partial(_extremum, casadi.OP_FMAX),
    "choice": lambda test, then, otherwise: _defined_with(_choose(test, then, otherwise), test),
    "==": partial(_strictly, casadi.OP_EQ),
    "!=": partial(_strictly, casadi.OP_NE),
    "and": partial(_chain, casadi.OP_AND),
    "or": partial(_chain, casadi.OP_OR),
    "not": partial(_unary, casadi.OP_NOT),
}


# The same for numbers, and twenty times as quick, but these raise where the rules give NaN.
_ON_NUMBERS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "sqrt", "sin", "cos")},
    "abs": abs,
    "quotient": operator.truediv,
    "square": lambda number: number * number,
    "constant power": math.pow,
}


def on_numbers(operation: str, *numbers: float) -> float:
    try:
        return float((_ON_NUMBERS.get(operation) or RULES[operation])(*numbers))
    except (ArithmeticError, ValueError):
        return float(RULES[operation](*numbers))


def column(terms: list[Term]) -> SX:
    entries = [SX(term) if isinstance(term, float) else term for term in terms]
    return casadi.vcat(entries) if entries else SX(0, 1)
