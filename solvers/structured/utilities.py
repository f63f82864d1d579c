"""Utilities as plain functions of a float: the model's three, and the user's own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from nlpbench.errors import InputError
from nlpbench.models.human_channel.instance import Instance

Curve = Callable[[float], float]

_DIFFERENCE_STEP = 1e-5
_EVEN_PROBES = 256
_HALVING_PROBES = 20
# The rounding error allowed in a user's utility. The absolute part is for forms like log(1 + t).
_RELATIVE_NOISE, _ABSOLUTE_NOISE = 1e-12, 1e-15


@dataclass(frozen=True)
class Utility:
    value: Curve
    slope: Curve
    merit: Curve
    """The value less a constant, for comparing plans. Near a ceiling of u, it keeps more digits."""


def named_utility(instance: Instance, typical: float = 0.0) -> Utility:
    """The instance's utility, with a merit that suits tasks of about the `typical` length."""
    a, b = instance.a, instance.b
    if instance.utility == "log":
        return Utility(math.log1p, lambda t: 1 / (1 + t), math.log1p)
    if instance.utility == "exp":
        return _saturating(
            lambda t: -math.expm1(-a * t),
            lambda t: a * math.exp(-a * t),
            lambda t: -math.exp(-a * t),
            typical,
        )
    return _saturating(
        lambda t: a * (t / (t + b)),
        lambda t: a * (b / (t + b)) / (t + b),
        lambda t: -a * (b / (t + b)),
        typical,
    )


def _saturating(value: Curve, slope: Curve, less_ceiling: Curve, typical: float) -> Utility:
    nearer_zero = min(value, less_ceiling, key=lambda curve: abs(curve(typical)))
    return Utility(value, slope, nearer_zero)


def own_utility(function: Curve, longest: float) -> Utility:
    """Accept `function` unless it is visibly not increasing and concave up to `longest`."""

    def value(t: float) -> float:
        try:
            result = float(function(t))
        except (ArithmeticError, TypeError, ValueError) as error:
            raise InputError(f"the utility has no value at t = {t:.6g}: {error}") from error
        if not math.isfinite(result):
            raise InputError(f"the utility is {result} at t = {t:.6g}")
        return result

    def slope(t: float) -> float:
        before, after = t * (1 - _DIFFERENCE_STEP), min(t * (1 + _DIFFERENCE_STEP), longest)
        return (value(after) - value(before)) / (after - before) if after > before else 0.0

    if longest > 0:
        _check_shape(value, longest)
    return Utility(value, slope, value)


def _check_shape(u: Curve, longest: float) -> None:
    # The probes leave out 0, where a utility such as log(t) has no value.
    shares = {step / _EVEN_PROBES for step in range(1, _EVEN_PROBES + 1)}
    shares |= {0.5 ** (step / 2) for step in range(2 * _HALVING_PROBES)}
    probes = [(t, u(t)) for t in sorted({share * longest for share in shares})]
    noise = _ABSOLUTE_NOISE + _RELATIVE_NOISE * max(abs(value) for _, value in probes)
    for (t0, u0), (t1, u1) in pairwise(probes):
        if u1 < u0 - noise:
            raise InputError(f"the utility is not increasing: u({t1:.6g}) < u({t0:.6g})")
    if probes[-1][1] <= probes[0][1]:
        raise InputError(f"the utility is not increasing between t = 0 and t = {longest:.6g}")
    for (t0, u0), (t1, u1), (t2, u2) in zip(probes, probes[1:], probes[2:], strict=False):
        if u1 < u0 + (u2 - u0) * ((t1 - t0) / (t2 - t0)) - noise:
            raise InputError(
                f"the utility is not concave: at t = {t1:.6g} it lies below its chord "
                f"from {t0:.6g} to {t2:.6g}"
            )
