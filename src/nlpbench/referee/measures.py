"""The referee's formulas; docs/reference/referee.md explains them.

They make up one CasADi function, since the same steps in NumPy cost a tenth of a small solve.
"""

import math
import sys
from typing import NamedTuple

import casadi
import numpy as np
from casadi import DM, MX, fabs, fmax, fmin, if_else, mmax

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.starts import sampling_box

_PROBES = 4
# How far out of scale a variable may be before it gets a unit of its own.
_LEEWAY = 1e3


class _Units(NamedTuple):
    """Without them, every point is stationary for a variable of 1e8, or of 1e-8 near a bound."""

    step: MX
    floor: MX
    """The least scale of each variable's slope."""
    most_worth: MX
    """A step is shortened until it changes the cost by no more than this."""


def measure_function(nlp: Nlp, feasibility: float) -> casadi.Function:
    """A function of `x` and `multipliers`.

    Its output `summary` holds the cost, whether all values are finite, the violation, the place
    in (g, x) of the largest excess, whether any excess is beyond its tolerance, and the residual.
    """
    functions = nlp.functions
    x, multipliers = MX.sym("x", nlp.x_lower.size), MX.sym("multipliers", nlp.g_lower.size)
    cost, g = functions.values(x)
    gradient, jacobian = functions.gradient(x), functions.jacobian(x)

    # Constraints and bounds are judged alike, as limits on the vector (g, x).
    values = casadi.vertcat(g, x)
    lower, upper = np.append(nlp.g_lower, nlp.x_lower), np.append(nlp.g_upper, nlp.x_upper)
    above_lower, below_upper = values - lower, upper - values
    excess = -fmin(above_lower, below_upper)
    broken = casadi.logic_or(
        above_lower < -_allowance(lower, feasibility), below_upper < -_allowance(upper, feasibility)
    )
    any_broken = mmax(broken)
    offending = if_else(any_broken, broken * excess, excess)
    worst = casadi.find(offending == mmax(offending))

    above_lower, below_upper = fmax(above_lower, 0), fmax(below_upper, 0)
    floor = fmin(1, fmax(_typical_cost(nlp), fmax(fabs(cost), mmax(fabs(gradient)))))
    units = _units(x, cost, floor)
    residual = _residual(nlp, multipliers, gradient, jacobian, above_lower, below_upper, units)
    defined = _all_finite(casadi.vertcat(cost, values))
    outputs = {
        "summary": casadi.vertcat(
            cost, defined, fmax(0, mmax(excess)), worst, any_broken, residual
        ),
        "values": values,
        "excess": excess,
        "gradient": gradient,
        "jacobian": jacobian,
        "above_lower": above_lower,
        "below_upper": below_upper,
        "floor": units.floor,
    }
    names = ["x", "multipliers"]
    dense = [
        value if name == "jacobian" else casadi.densify(value) for name, value in outputs.items()
    ]
    return casadi.Function("referee", [x, multipliers], dense, names, [*outputs])


def _allowance(limits: Vector, feasibility: float) -> Vector:
    return feasibility * np.maximum(1.0, np.where(np.isfinite(limits), np.abs(limits), 1.0))


def _units(x: MX, cost: MX, floor: MX) -> _Units:
    step, size = fmax(1, fabs(x) / _LEEWAY), fmax(floor, fabs(cost))
    return _Units(step, fmin(floor, size / step), _LEEWAY * size)


def _residual(
    nlp: Nlp,
    offered: MX,
    gradient: MX,
    jacobian: MX,
    above_lower: MX,
    below_upper: MX,
    units: _Units,
) -> MX:
    """The scaled residual of the KKT conditions. It is infinite where it is not a number."""
    count, size = jacobian.shape
    rows, columns = jacobian.sparsity().get_triplet()
    row_of_entry, column_of_entry = _selection(rows, count), _selection(columns, size)
    entries = casadi.sparsity_cast(jacobian, casadi.Sparsity.dense(len(rows), 1))
    slack_below, room_below = casadi.vertsplit(above_lower, [0, count, count + size])
    slack_above, room_above = casadi.vertsplit(below_upper, [0, count, count + size])

    least = DM(np.where(np.isfinite(nlp.g_lower), -np.inf, 0.0))
    most = DM(np.where(np.isfinite(nlp.g_upper), np.inf, 0.0))
    multipliers = fmin(fmax(offered, least), most)
    forces = _times(row_of_entry @ multipliers, entries)
    net, gross = gradient + column_of_entry.T @ forces, column_of_entry.T @ fabs(forces)

    # The ceiling keeps huge multipliers that cancel each other from buying a loose scale,
    # and their rounding error counts, so that they cannot hide the gradient in it.
    steepest = mmax(fabs(gradient))
    scale = fmax(fmin(fmax(gross, fabs(gradient)), steepest), units.floor)
    worth = fmin(scale * units.step, units.most_worth)
    room = fmin(if_else(net > 0, room_below, room_above) * scale / worth, 1)
    imbalance = (fabs(net) * room + sys.float_info.epsilon * gross) / scale
    unpaid = _times(fabs(multipliers), if_else(multipliers > 0, slack_above, slack_below))
    parts = casadi.vertcat(imbalance, (row_of_entry @ unpaid) / (column_of_entry @ worth))
    is_flat = casadi.logic_and(steepest == 0, _all_finite(gradient))
    return if_else(is_flat, 0, if_else(_all_finite(parts), mmax(parts), math.inf))


def _selection(places: list[int], size: int) -> DM:
    """The matrix that picks these places from a vector."""
    return DM.ones(casadi.Sparsity.triplet(len(places), size, [*range(len(places))], places))


def _times(multipliers: MX, other: MX) -> MX:
    """Zero times an infinite slope or slack counts as zero: that constraint takes no part."""
    return if_else(multipliers != 0, multipliers * other, 0)


def _all_finite(vector: MX) -> MX:
    """CasADi's `fmax` and `mmax` skip a NaN, so it has to be looked for."""
    return casadi.mmin(casadi.densify(fabs(vector) < math.inf))


def _typical_cost(nlp: Nlp) -> float:
    """The size of the cost and its slope, so that a tiny objective is not flat by default."""
    lower, upper = sampling_box(nlp)
    fractions = np.random.default_rng(0).random((_PROBES, lower.size))
    points = [nlp.x_initial, *(lower + fractions * (upper - lower))]
    sizes = np.abs([np.append(nlp.gradient(x), nlp.cost(x)) for x in points])
    finite = sizes[np.isfinite(sizes).all(axis=1)]
    return float(finite.max()) if finite.size else 1.0
