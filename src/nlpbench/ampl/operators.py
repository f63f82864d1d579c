"""The operators of the .nl format, in terms of those that Pyomo can write."""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Literal, NamedTuple

from nlpbench.ampl.nodes import (
    Term,
    absolute,
    at_most,
    below,
    choice,
    difference,
    equal,
    function,
    negative,
    power,
    product,
    quotient,
    total,
)

Formula = list[float | int | tuple[int, int]]
"""Prefix notation: constants, variables' indices, and opcodes with their numbers of operands."""
Arity = int | Literal["listed"]
Share = Callable[[Term], Term]
"""Names a term. One that is used twice without a name is also written and evaluated twice."""

SUM = 54
PIECEWISE_LINEAR = 64


class Operator(NamedTuple):
    arity: Arity
    build: Callable[..., Term]
    shares: bool = False
    """Whether `build` takes a `Share` before its operands."""


def build_formula(formula: Formula, symbols: Mapping[int, Term], share: Share) -> Term:
    """The Pyomo expression for a formula whose variables are `symbols`."""
    stack: list[Term] = []
    for item in reversed(formula):
        if isinstance(item, tuple):
            opcode, count = item
            operator = OPERATORS[opcode]
            operands = stack[: -count - 1 : -1]
            del stack[len(stack) - count :]
            if operator.shares:
                operands.insert(0, share)
            stack.append(operator.build(*operands))
        else:
            stack.append(symbols[item] if isinstance(item, int) else item)
    return stack.pop()


def _in_pairs(combine: Callable[[Term, Term], Term], terms: Sequence[Term]) -> Term:
    """Combine as a balanced tree, in order: Pyomo's writer is quadratic in a chain's length."""
    if len(terms) == 1:
        return terms[0]
    middle = len(terms) // 2
    return combine(_in_pairs(combine, terms[:middle]), _in_pairs(combine, terms[middle:]))


def _extremum(beats: Callable[[Term, Term], Term], share: Share, *terms: Term) -> Term:
    def better(first: Term, second: Term) -> Term:
        first, second = share(first), share(second)
        return choice(beats(second, first), second, first)

    return _in_pairs(better, terms)


def _above(left: Term, right: Term) -> Term:
    return below(right, left)


def _is_true(term: Term) -> Term:
    return choice(term, 1.0, 0.0)


def _is_false(term: Term) -> Term:
    return choice(term, 0.0, 1.0)


def _both(left: Term, right: Term) -> Term:
    return choice(left, _is_true(right), 0.0)


def _either(left: Term, right: Term) -> Term:
    return choice(left, 1.0, _is_true(right))


def _less(share: Share, left: Term, right: Term) -> Term:
    excess = share(difference(left, right))
    return choice(below(excess, 0.0), 0.0, excess)


def _whole_part(share: Share, term: Term) -> Term:
    term = share(term)
    return choice(below(term, 0.0), function("ceil", term), function("floor", term))


def _whole_quotient(share: Share, left: Term, right: Term) -> Term:
    return _whole_part(share, quotient(left, right))


def _remainder(share: Share, left: Term, right: Term) -> Term:
    left, right = share(left), share(right)
    return difference(left, product(right, _whole_quotient(share, left, right)))


def _nearest_whole(share: Share, term: Term) -> Term:
    """Ties go to the even neighbour, as in the AMPL Solver Library."""
    term = share(term)
    upwards = share(function("floor", total(term, 0.5)))
    even = product(2.0, function("floor", product(0.5, upwards)))
    return choice(equal(difference(upwards, term), 0.5), even, upwards)


def _to_places(whole: Callable[[Share, Term], Term], share: Share, x: Term, places: Term) -> Term:
    x, places = share(x), share(_whole_part(share, places))
    scale = share(power(10.0, absolute(places)))  # Only positive powers of ten are exact.
    return choice(
        below(places, 0.0),
        product(whole(share, quotient(x, scale)), scale),
        quotient(whole(share, product(x, scale)), scale),
    )


_round = partial(_to_places, _nearest_whole)


def _truncate(share: Share, x: Term, places: Term) -> Term:
    x, places = share(x), share(places)
    rounded = share(_round(share, x, places))
    # 0.29 has two places already, although 100 * 0.29 falls short of 29.
    return choice(equal(rounded, x), rounded, _to_places(_whole_part, share, x, places))


def _precision(share: Share, x: Term, digits: Term) -> Term:
    x, digits = share(x), share(_whole_part(share, digits))
    exponent = function("floor", function("log10", choice(equal(x, 0.0), 1.0, absolute(x))))
    places = total(digits, -1.0, negative(exponent))
    return choice(below(digits, 1.0), x, _round(share, x, places))


def _atan2(share: Share, y: Term, x: Term) -> Term:
    y, x = share(y), share(x)
    steep = below(absolute(x), absolute(y))
    # Dividing by the larger of the two keeps the derivatives finite on both axes.
    ratio = quotient(choice(steep, negative(x), y), choice(steep, y, choice(equal(x, 0.0), 1.0, x)))
    half_turns = choice(steep, 0.5, below(x, 0.0))
    half_turn = choice(below(y, 0.0), -math.pi, math.pi)
    return total(function("atan", ratio), product(half_turns, half_turn))


def _logistic(share: Share, x: Term) -> Term:
    x = share(x)
    small = share(function("exp", choice(below(x, 0.0), x, negative(x))))
    return quotient(choice(below(x, 0.0), small, 1.0), total(1.0, small))


def _signed_power(share: Share, base: Term, exponent: Term) -> Term:
    base = share(base)
    sign = share(choice(below(base, 0.0), -1.0, 1.0))
    return product(sign, power(product(sign, base), exponent))


def _piecewise_linear(share: Share, *operands: Term) -> Term:
    """The operands are slopes and breakpoints in turn, then the argument. The value at 0 is 0."""
    slopes, breakpoints, x = operands[:-1:2], operands[1:-1:2], share(operands[-1])
    at_zero = bisect_right(breakpoints, 0.0)
    lines = {at_zero: product(slopes[at_zero], x)}
    for step, end in ((1, len(slopes)), (-1, -1)):
        corner = height = 0.0
        for piece in range(at_zero + step, end, step):
            next_corner = breakpoints[min(piece, piece - step)]
            height += slopes[piece - step] * (next_corner - corner)
            corner = next_corner
            lines[piece] = total(height, product(slopes[piece], difference(x, corner)))

    def bisection(first: int, last: int) -> Term:
        if first == last:
            return lines[first]
        middle = (first + last) // 2
        to_the_left = at_most(x, breakpoints[middle])
        return choice(to_the_left, bisection(first, middle), bisection(middle + 1, last))

    return bisection(0, len(breakpoints))


_FUNCTIONS = {
    13: "floor",
    14: "ceil",
    37: "tanh",
    38: "tan",
    39: "sqrt",
    40: "sinh",
    41: "sin",
    42: "log10",
    43: "log",
    44: "exp",
    45: "cosh",
    46: "cos",
    47: "atanh",
    49: "atan",
    50: "asinh",
    51: "asin",
    52: "acosh",
    53: "acos",
}

OPERATORS: dict[int, Operator] = {
    **{opcode: Operator(1, partial(function, name)) for opcode, name in _FUNCTIONS.items()},
    0: Operator(2, total),
    1: Operator(2, difference),
    2: Operator(2, product),
    3: Operator(2, quotient),
    4: Operator(2, _remainder, shares=True),
    5: Operator(2, power),
    6: Operator(2, _less, shares=True),
    11: Operator("listed", partial(_extremum, below), shares=True),
    12: Operator("listed", partial(_extremum, _above), shares=True),
    15: Operator(1, absolute),
    16: Operator(1, negative),
    20: Operator(2, _either),
    21: Operator(2, _both),
    22: Operator(2, below),
    23: Operator(2, at_most),
    24: Operator(2, equal),
    28: Operator(2, lambda left, right: at_most(right, left)),
    29: Operator(2, _above),
    30: Operator(2, lambda left, right: _is_false(equal(left, right))),
    34: Operator(1, _is_false),
    35: Operator(3, choice),
    48: Operator(2, _atan2, shares=True),
    SUM: Operator("listed", total),
    55: Operator(2, _whole_quotient, shares=True),
    56: Operator(2, _precision, shares=True),
    57: Operator(2, _round, shares=True),
    58: Operator(2, _truncate, shares=True),
    PIECEWISE_LINEAR: Operator("listed", _piecewise_linear, shares=True),
    70: Operator("listed", lambda *terms: _is_true(_in_pairs(_both, terms))),
    71: Operator("listed", lambda *terms: _is_true(_in_pairs(_either, terms))),
    72: Operator(3, choice),
    73: Operator(2, lambda left, right: equal(_is_true(left), _is_true(right))),
    79: Operator(1, _logistic, shares=True),
    80: Operator(2, _signed_power, shares=True),
    # x^c, x^2 and c^x, whose opcodes differ between releases of the AMPL Solver Library.
    **dict.fromkeys((76, 78, 81, 83), Operator(2, power)),
    **dict.fromkeys((77, 82), Operator(1, lambda base: power(base, 2.0))),
}
