"""The referee's formulas; docs/reference/referee.md explains them.

They make up one CasADi function, since the same steps in NumPy cost a tenth of a small solve.
"""

import math
import sys
from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import accumulate
from typing import NamedTuple

import casadi
import numpy as np
from casadi import DM, MX, mmax, mtimes

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.starts import sampling_box

_PROBES = 4
# Entries of a dense Jacobian. Making the formulas takes as long as solving so small a problem.
_LARGEST_SHARED = 10_000
# How far out of scale a variable may be before it gets a unit of its own.
_LEEWAY = 1e3

# CasADi's own functions and operators of these names take ten times as long to choose an overload.
fabs = partial(MX.unary, casadi.OP_FABS)
fmax, fmin = partial(MX.binary, casadi.OP_FMAX), partial(MX.binary, casadi.OP_FMIN)
less, differs = partial(MX.binary, casadi.OP_LT), partial(MX.binary, casadi.OP_NE)


def if_else(condition: MX, then: MX | float, otherwise: MX | float | None = None) -> MX:
    chosen = MX.binary(casadi.OP_IF_ELSE_ZERO, condition, then)
    if otherwise is None:
        return chosen
    return MX.binary(casadi.OP_ADD, chosen, if_else(MX.unary(casadi.OP_NOT, condition), otherwise))


class Balance(NamedTuple):
    """What one choice of multipliers says of a point."""

    residual: float
    rounding: float
    """The part of the residual that stands for rounding error."""
    violation_gain: float
    sensitivity: float


class _Units(NamedTuple):
    """Each variable's own scale. Else one of 1e8 would look flat, and one of 1e-8 at its bound."""

    step: MX
    """A typical move of each variable."""
    floor: MX
    """The least scale of each variable's slope."""
    most_change: MX
    """A step is shortened until it changes the cost by no more than this."""


def measure_function(nlp: Nlp, feasibility: float) -> casadi.Function:
    """A function of `x`, `multipliers`, and a `drift` that is added to `net`, which is `∇f + Jᵀλ`.

    Its output `summary` holds the cost, whether all values are finite, the violation, the place
    in (g, x) of the largest excess, and whether any excess is beyond its tolerance. Its output
    `balance` depends on the multipliers, and holds the fields of `Balance`.
    """
    functions = nlp.functions
    x, multipliers = MX.sym("x", nlp.x_lower.size), MX.sym("multipliers", nlp.g_lower.size)
    drift = MX.sym("drift", x.numel())
    cost, g = functions.values(x)
    gradient, jacobian = functions.gradient(x), functions.jacobian(x)
    limits = all_limits(nlp)
    constants = (
        *limits,
        *(_allowance(nlp, end, feasibility) for end in limits),
        # A multiplier that points to a missing limit becomes 0.
        np.where(np.isfinite(nlp.g_lower), -np.inf, 0.0),
        np.where(np.isfinite(nlp.g_upper), np.inf, 0.0),
        np.array([_typical_cost(nlp)]),
    )
    inputs = [x, multipliers, drift]
    arguments = [*inputs, cost, g, gradient, jacobian]
    if jacobian.numel() + x.numel() <= _LARGEST_SHARED:
        shared = _shared_measures(jacobian.sparsity().serialize())
        results = shared.call([*arguments, MX(DM(np.concatenate(constants)))])
        outputs = dict(zip(shared.name_out(), results, strict=True))
    else:
        outputs = _measures(arguments, [MX(DM(part)) for part in constants])
    names = ["x", "multipliers", "drift"]
    return casadi.Function("referee", inputs, [*outputs.values()], names, [*outputs])


@lru_cache
def _shared_measures(serialized_pattern: str) -> casadi.Function:
    """The measures for any problem whose Jacobian has this pattern."""
    pattern = casadi.Sparsity.deserialize(serialized_pattern)
    count, size = pattern.shape
    offsets = [0, *accumulate([count + size] * 4 + [count, count, 1])]
    shapes = size, count, size, 1, count, size, pattern, offsets[-1]
    inputs = [MX.sym(f"input_{place}", shape) for place, shape in enumerate(shapes)]
    outputs = _measures(inputs[:-1], casadi.vertsplit(inputs[-1], offsets))
    names = [f"input_{place}" for place in range(len(inputs))]
    return casadi.Function("measures", inputs, [*outputs.values()], names, [*outputs])


def _measures(arguments: list[MX], constants: list[MX]) -> dict[str, MX]:
    x, multipliers, drift, cost, g, gradient, jacobian = arguments
    lower, upper, allowed_below, allowed_above, least, most, typical_cost = constants
    values = casadi.vertcat(g, x)
    above_lower, below_upper = values - lower, upper - values
    excess = -fmin(above_lower, below_upper)
    broken = casadi.logic_or(less(above_lower, -allowed_below), less(below_upper, -allowed_above))
    any_broken = mmax(broken)
    offending = if_else(any_broken, if_else(broken, excess), excess)
    worst = casadi.find(offending == mmax(offending))

    slacks = fmax(above_lower, 0), fmax(below_upper, 0)
    floor = fmin(1, fmax(typical_cost, fmax(fabs(cost), mmax(fabs(gradient)))))
    units = _units(x, cost, floor)
    usable = fmin(fmax(multipliers, least), most)
    residual, rounding, net, weights = _residual(usable, gradient, jacobian, drift, *slacks, units)

    # The bounds' multipliers are whatever the constraints leave of the gradient.
    prices = casadi.vertcat(usable, -net)
    points_up = less(0, prices)
    slack = if_else(points_up, below_upper, above_lower)
    is_active = slack <= if_else(points_up, allowed_above, allowed_below)
    active_prices = if_else(is_active, fabs(prices))
    # Slack counts against the gain, so that multipliers which cancel each other add nothing.
    gain = -casadi.dot(active_prices, if_else(is_active, slack))

    defined = _all_finite(casadi.vertcat(cost, values))
    outputs = {
        "summary": casadi.vertcat(cost, defined, fmax(0, mmax(excess)), worst, any_broken),
        "balance": casadi.vertcat(residual, rounding, fmax(0, gain), casadi.sum1(active_prices)),
        "values": values,
        "excess": excess,
        "gradient": gradient,
        "jacobian": jacobian,
        "above_lower": slacks[0],
        "below_upper": slacks[1],
        "floor": units.floor,
        "usable": usable,
        "net": net,
        "weights": weights,
    }
    return {
        name: value if name == "jacobian" or value.is_dense() else casadi.densify(value)
        for name, value in outputs.items()
    }


def all_limits(nlp: Nlp) -> tuple[Vector, Vector]:
    """The lower and upper limits of the vector (g, x). Constraints and bounds are judged alike."""
    return np.append(nlp.g_lower, nlp.x_lower), np.append(nlp.g_upper, nlp.x_upper)


def tolerated_limits(nlp: Nlp, feasibility: float) -> tuple[Vector, Vector]:
    """The least and the most values of (g, x) that count as feasible, rounded outwards."""
    lower, upper = all_limits(nlp)
    feasibility *= 1 + 4 * sys.float_info.epsilon
    least, most = (
        lower - _allowance(nlp, lower, feasibility),
        upper + _allowance(nlp, upper, feasibility),
    )
    return least - _last_digit(least), most + _last_digit(most)


def _last_digit(numbers: Vector) -> Vector:
    return sys.float_info.epsilon * np.where(np.isfinite(numbers), np.abs(numbers), 0.0)


def _allowance(nlp: Nlp, limits: Vector, feasibility: float) -> Vector:
    # Without its constant term, a constraint has the same limits however it is written.
    limits = limits - np.append(nlp.g_constant, np.zeros(nlp.x_lower.size))
    return feasibility * np.maximum(1.0, np.where(np.isfinite(limits), np.abs(limits), 1.0))


def _units(x: MX, cost: MX, floor: MX) -> _Units:
    step, size = fmax(1, fabs(x) / _LEEWAY), fmax(floor, fabs(cost))
    return _Units(step, fmin(floor, size / step), _LEEWAY * size)


def _residual(
    multipliers: MX,
    gradient: MX,
    jacobian: MX,
    drift: MX,
    above_lower: MX,
    below_upper: MX,
    units: _Units,
) -> tuple[MX, MX, MX, MX]:
    """The scaled KKT residual (infinite in place of NaN), its rounding error, `net` and weights."""
    count, size = jacobian.shape
    slack_below, room_below = casadi.vertsplit(above_lower, [0, count, count + size])
    slack_above, room_above = casadi.vertsplit(below_upper, [0, count, count + size])

    # Products with sparse matrices take time and memory in proportion to the Jacobian's entries.
    pattern = jacobian.sparsity()
    has_multiplier = differs(multipliers, 0)
    # A constraint without a multiplier takes no part, even if its slope is infinite.
    taking_part = casadi.project(mtimes(casadi.diag(has_multiplier), MX.ones(pattern)), pattern)
    slopes = if_else(_entries(taking_part), _entries(jacobian))
    slopes = casadi.sparsity_cast(slopes, pattern)
    net = gradient + mtimes(multipliers.T, slopes).T + drift
    gross = mtimes(fabs(multipliers).T, fabs(slopes)).T

    # Huge multipliers that cancel each other must prove nothing. So the scale has a ceiling, and
    # their rounding error counts as part of the residual.
    steepest = mmax(fabs(gradient))
    scale = fmax(fmin(fmax(gross, fabs(gradient)), steepest), units.floor)
    change = fmin(scale * units.step, units.most_change)
    room = fmin(if_else(less(0, net), room_below, room_above) * scale / change, 1)
    rounding = sys.float_info.epsilon * gross / scale
    imbalance = fabs(net) * room / scale + rounding
    slack = if_else(less(0, multipliers), slack_above, slack_below)
    slackness = if_else(has_multiplier, fabs(multipliers) * slack)
    complementarity = mtimes([casadi.diag(slackness), taking_part, casadi.diag(1 / change)])
    parts = casadi.vertcat(imbalance, _entries(complementarity))
    is_flat = casadi.logic_and(steepest == 0, _all_finite(gradient))
    residual = if_else(is_flat, 0, if_else(_all_finite(parts), mmax(parts), math.inf))
    return residual, mmax(rounding), net, room / scale


def _entries(matrix: MX) -> MX:
    return casadi.sparsity_cast(matrix, casadi.Sparsity.dense(matrix.nnz(), 1))


def _all_finite(vector: MX) -> MX:
    """CasADi's `fmax` and `mmax` skip a NaN, so it has to be looked for."""
    return casadi.mmin(less(fabs(vector), math.inf))


def _typical_cost(nlp: Nlp) -> float:
    """The size of the cost and its slope, up to 1, so that a tiny objective does not look flat."""
    sizes = []
    for x in _probes(nlp):
        size = float(np.abs(np.append(nlp.gradient(x), nlp.cost(x))).max())
        if 1 <= size < math.inf:
            return 1.0
        sizes.append(size)
    return max(filter(math.isfinite, sizes), default=1.0)


def _probes(nlp: Nlp) -> Iterator[Vector]:
    yield nlp.x_initial
    lower, upper = sampling_box(nlp)
    rng = np.random.default_rng(0)
    for _ in range(_PROBES):
        yield lower + rng.random(lower.size) * (upper - lower)
