"""Interval arithmetic on arrays, for each operation of a graph but the sum.

A forward rule encloses an operation's values wherever it is defined. A backward rule takes the
result's interval and the operands', and encloses the operands that can give such a result. An end
that is NaN says nothing. Callers silence NumPy's warnings, and round the results with `outward`.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nlpbench.core.nlp import Vector

Interval = tuple[Vector, Vector]
"""The lower ends and the upper ends."""

# Relative. It covers the math library's error, and that of the exponent 1/p in a root.
_FUNCTION_ERROR = 1e-12
# What stands in for an end that overflowed or underflowed towards the inside.
_HUGE, _TINY = 1e300, 1e-300


def outward(x: Interval, error: Vector | float = _FUNCTION_ERROR) -> Interval:
    """Move each end outwards by a relative error. An end at 0 stays there."""
    lower, upper = np.minimum(x[0], _HUGE), np.maximum(x[1], -_HUGE)
    return lower * (1 - np.copysign(error, lower)), upper * (1 + np.copysign(error, upper))


def hull(a: Vector, b: Vector) -> Interval:
    return np.minimum(a, b), np.maximum(a, b)


def _select(condition: Any, x: Interval, otherwise: Any = (-math.inf, math.inf)) -> Interval:
    return np.where(condition, x[0], otherwise[0]), np.where(condition, x[1], otherwise[1])


def _negative(x: Interval) -> Interval:
    return -x[1], -x[0]


def _product(x: Interval, y: Interval) -> Interval:
    corners = np.array([x[0] * y[0], x[0] * y[1], x[1] * y[0], x[1] * y[1]])
    corners[np.isnan(corners)] = 0.0  # zero times an infinite end
    return corners.min(axis=0), corners.max(axis=0)


def _reciprocal(x: Interval) -> Interval:
    sizes = 1 / np.abs(x[1]), 1 / np.abs(x[0])
    # The referee may evaluate `atan(1 / x)` at a zero of either sign, and the usual one is +0.
    is_positive, is_negative = ~np.signbit(x[0]), x[1] < 0
    ends = _select(is_positive, sizes, (-sizes[0], -sizes[1]))
    return outward(_select(is_positive | is_negative, ends))


def _other_factor(product: Interval, factor: Interval) -> Interval:
    """If both can be 0, the other factor can be anything."""
    excludes_zero = (product[0] > 0) | (product[1] < 0) | (factor[0] > 0) | (factor[1] < 0)
    return _select(excludes_zero, _product(product, _reciprocal(factor)))


def _dividend(quotient: Interval, divisor: Interval) -> Interval:
    """A divisor of 0 makes any dividend infinite."""
    lower, upper = _product(quotient, divisor)
    is_open = np.isinf(quotient) & (divisor[0] <= 0) & (divisor[1] >= 0)
    return np.where(is_open[0], -math.inf, lower), np.where(is_open[1], math.inf, upper)


def _magnitude(x: Interval) -> Interval:
    return np.abs(np.clip(0.0, *x)), np.maximum(np.abs(x[0]), np.abs(x[1]))


def _with_magnitude(size: Interval, x: Interval) -> Interval:
    """The part of `x` whose absolute value is within `size`."""
    least, most = outward(size)
    return np.where(x[0] > -least, least, -most), np.where(x[1] < least, -least, most)


def _signed_power(x: Interval, exponent: Any) -> Interval:
    """`sign(x) * |x| ** exponent`, which rises for a positive exponent."""
    lower, upper = (np.copysign(np.abs(end) ** exponent, end) for end in x)
    return lower - _TINY * (x[0] < 0), upper + _TINY * (x[1] > 0)


def _nonnegative(x: Interval) -> Interval:
    return np.maximum(x[0], 0.0) + 0.0, np.maximum(x[1], 0.0)


def _power(x: Interval, exponents: Interval) -> Interval:
    exponent = exponents[0]
    base = _select(exponent % 2 == 0, _magnitude(x), _select(exponent % 2 == 1, x, _nonnegative(x)))
    result = _signed_power(base, np.abs(exponent))
    lower, upper = _select(exponent > 0, result, _reciprocal(result))
    # Any negative power of minus infinity is 0, so `log(x) ** -0.5` has a value at 0.
    return np.where((exponent < 0) & np.isneginf(x[0]), np.minimum(lower, 0.0), lower), upper


def _base(result: Interval, x: Interval, exponents: Interval) -> list[Interval]:
    exponent = exponents[0]
    root = _signed_power(_select(exponent > 0, result, _reciprocal(result)), 1 / np.abs(exponent))
    size = _nonnegative(root)
    odd_or_fractional = _select(exponent % 2 == 1, root, size)
    found = _select(exponent % 2 == 0, _with_magnitude(size, x), odd_or_fractional)
    return [_select(~((exponent < 0) & np.isneginf(x[0]) & (result[0] <= 0)), found)]


def _exp(x: Interval) -> Interval:
    return np.exp(x[0]), np.exp(x[1]) + _TINY


def _variable_power(x: Interval, y: Interval) -> Interval:
    logarithm = outward((np.log(x[0]), np.log(x[1])))
    return _select(x[0] >= 0, _exp(outward(_product(y, logarithm))))


def _meets(x: Interval, phase: float, period: float) -> Any:
    """Whether the interval may hold `phase` plus a multiple of the period."""
    lower, upper = outward(x)
    first, last = (lower - phase) / period, (upper - phase) / period
    return ~(np.ceil(first - _FUNCTION_ERROR) > last + _FUNCTION_ERROR)


def _wave(function: np.ufunc, crest: float, x: Interval) -> Interval:
    lower, upper = hull(function(x[0]), function(x[1]))
    has_trough, has_crest = (_meets(x, phase, math.tau) for phase in (crest + math.pi, crest))
    return np.where(has_trough, -1.0, lower), np.where(has_crest, 1.0, upper)


class _Monotone(NamedTuple):
    function: Callable[[Vector], Vector]
    inverse: Callable[[Vector], Vector]
    domain: tuple[float, float] = (-math.inf, math.inf)

    def forward(self, x: Interval) -> Interval:
        lower, upper = self.function(np.clip(x, *self.domain))
        return hull(lower, upper)

    def backward(self, result: Interval, _x: Interval) -> list[Interval]:
        first, last = self.function(np.array(self.domain))
        least, most = (result[0], result[1]) if first < last else (result[1], result[0])
        # At the end of the function's range, the inverse is too steep to be of use.
        way = np.sign(last - first)
        lower = np.where(way * least > way * first, self.inverse(least), self.domain[0])
        return [(lower, np.where(way * most < way * last, self.inverse(most), self.domain[1]))]


_MONOTONE = {
    "acos": _Monotone(np.arccos, np.cos, (-1, 1)),
    "acosh": _Monotone(np.arccosh, np.cosh, (1, math.inf)),
    "asin": _Monotone(np.arcsin, np.sin, (-1, 1)),
    "asinh": _Monotone(np.arcsinh, np.sinh),
    "atan": _Monotone(np.arctan, np.tan),
    "atanh": _Monotone(np.arctanh, np.tanh, (-1, 1)),
    "exp": _Monotone(np.exp, np.log),
    "log": _Monotone(np.log, lambda y: np.exp(y) + _TINY * (y < 0), (0, math.inf)),
    "log10": _Monotone(np.log10, lambda y: 10**y + _TINY * (y < 0), (0, math.inf)),
    "sinh": _Monotone(np.sinh, np.arcsinh),
    "sqrt": _Monotone(np.sqrt, np.square, (0, math.inf)),
    "tanh": _Monotone(np.tanh, np.arctanh),
}
COMPARISONS = ("<", "<=", "< <", "< <=", "<= <", "<= <=", "==", "!=")
LOGICAL = ("and", "or", "not")

FORWARD: dict[str, Callable[..., Interval]] = {
    **{name: rule.forward for name, rule in _MONOTONE.items()},
    **dict.fromkeys(COMPARISONS + LOGICAL, lambda x, *_: (np.zeros_like(x[0]), np.ones_like(x[0]))),
    "abs": _magnitude,
    "ceil": lambda x: (np.ceil(x[0]), np.ceil(x[1])),
    "choice": lambda _test, x, y: (np.minimum(x[0], y[0]), np.maximum(x[1], y[1])),
    "constant power": _power,
    "cos": partial(_wave, np.cos, 0.0),
    "cosh": lambda x: tuple(np.cosh(_magnitude(x))),
    "exp": _exp,
    "floor": lambda x: (np.floor(x[0]), np.floor(x[1])),
    "max": lambda x, y: tuple(np.maximum(x, y)),
    "min": lambda x, y: tuple(np.minimum(x, y)),
    "negative square": lambda x: _negative(FORWARD["square"](x)),
    "product": _product,
    "quotient": lambda x, y: _product(x, _reciprocal(y)),
    "sin": partial(_wave, np.sin, math.pi / 2),
    "square": lambda x: tuple(np.square(_magnitude(x))),
    "tan": lambda x: _select(~_meets(x, math.pi / 2, math.pi), (np.tan(x[0]), np.tan(x[1]))),
    "variable power": _variable_power,
}
"""An operation that is missing here may have any value."""

BACKWARD: dict[str, Callable[..., list[Interval]]] = {
    **{name: rule.backward for name, rule in _MONOTONE.items()},
    "abs": lambda z, x: [_with_magnitude(_nonnegative(z), x)],
    "constant power": _base,
    "cosh": lambda z, x: [_with_magnitude(tuple(np.arccosh(np.maximum(z, 1.0))), x)],
    "max": lambda z, x, y: [(x[0], z[1]), (y[0], z[1])],
    "min": lambda z, x, y: [(z[0], x[1]), (z[0], y[1])],
    "negative square": lambda z, x: BACKWARD["square"](_negative(z), x),
    "product": lambda z, x, y: [_other_factor(z, y), _other_factor(z, x)],
    "quotient": lambda z, x, y: [_dividend(z, y), _other_factor(x, z)],
    "square": lambda z, x: [_with_magnitude(tuple(np.sqrt(np.maximum(z, 0.0))), x)],
}
"""Each gives an interval for the first operand, and perhaps for the second."""
