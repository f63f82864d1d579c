"""Walking downhill from a point in one direction, on the feasible set and over no barrier."""

from collections.abc import Iterator

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.matrices import ROUNDING, largest
from nlpbench.referee.second_order.active_set import ActiveSet
from nlpbench.referee.trial_point import TrialPoint

GROWTH = 4.0
"""Each step along a ray is so many times as long as the last."""

_MOST_CORRECTIONS = 16
# A correction must divide the error by so much, or the Jacobian is evaluated anew.
_FAST_CONVERGENCE = 30.0
_STALLED = 0.1  # the relative change of an error that stays as it is
_LEAST_MAGNITUDE = 1e-10  # of a variable, in units
_NEGLIGIBLE_STEP = 1e-13  # in units
_NEGLIGIBLE_REST = 1e-2  # of an error that a step removes
_LEAST_ADVANCE = 1e-3  # of a step that bounds and corrections have shortened
# A gain that grows by more than this in one step comes from falling off the edge of a plateau.
_CLIFF = GROWTH**6


def restore(held: ActiveSet, point: TrialPoint) -> tuple[ActiveSet, TrialPoint] | None:
    """Newton's method onto the held limits, and onto any that the point violates.

    The result is feasible up to rounding error, so it gains nothing from the tolerance.
    """
    nlp, count, previous = point.evaluator.nlp, point.evaluator.rows, np.inf
    for _ in range(_MOST_CORRECTIONS):
        if not point.is_defined:
            return None
        errors = np.where(held.sides != 0, held.errors(point), -point.excess)
        if not errors.any() or not (is_off := np.abs(errors) > rounding_error(point)).any():
            return held, point
        sides = np.where(is_off & (held.sides == 0), np.sign(point.excess), held.sides)
        error = largest(errors * is_off / held.norms)
        is_slow = error > previous / _FAST_CONVERGENCE
        if is_slow or (sides != held.sides).any():
            # Hold the bounds that the point has run into, too.
            is_new = (sides[count:] == 0) & (point.x != held.point.x)
            sides[count:] += is_new * ((point.x == nlp.x_upper) * 1 - (point.x == nlp.x_lower))
            held = ActiveSet(point, sides.astype(np.int8), held.scale)
        step = held.correction(point)
        if is_slow and _is_rounding(held, errors, step):
            return held, point
        if abs(error / previous - 1) < _STALLED:
            return None
        point, previous = point.at(point.x + step), error
    return None


def rounding_error(point: TrialPoint) -> Vector:
    """Of each of the point's values."""
    terms = abs(point.jacobian) @ (np.abs(point.x) + _LEAST_MAGNITUDE * point.unit)
    terms += np.abs(point.evaluator.nlp.g_constant)
    error = ROUNDING * (np.abs(point.values) + np.concatenate([terms, np.zeros(point.x.size)]))
    allowed = point.evaluator.tolerances.feasibility * np.maximum(1.0, np.abs(point.values))
    return np.asarray(np.minimum(error, allowed / 2))


def _is_rounding(held: ActiveSet, errors: Vector, step: Vector) -> bool:
    """Whether a step of next to nothing would remove the errors, as for `exp(x) - 1 == 0`."""
    point = held.point
    left = (errors - np.concatenate([point.jacobian @ step, step])) * (held.sides != 0)
    return bool(
        largest(step / point.unit) < _NEGLIGIBLE_STEP
        and largest(errors) < point.evaluator.tolerances.feasibility
        and (np.abs(left) <= rounding_error(point) + _NEGLIGIBLE_REST * np.abs(errors)).all()
    )


def cost_error(point: TrialPoint) -> float:
    """What rounding the cost, or the point, may change the cost by."""
    return ROUNDING * (abs(point.cost) + float(np.abs(point.gradient) @ point.magnitude))


def descend(
    held: ActiveSet, step: Vector, first: float, last: float, noise: float
) -> Iterator[tuple[float, TrialPoint]]:
    """Feasible points near `x + length * step`, for growing lengths, until the cost rises.

    Where the cost's changes drown in `noise`, its gradient still shows a rise.
    """
    start = point = held.point
    done, length, least = 0.0, min(first, last), start.cost
    while done < last and (moved := _advance(held, point, (length - done) * step)):
        held, reached = moved
        error = noise + cost_error(reached)
        rise = (point.gradient + reached.gradient) @ (reached.x - point.x) / 2
        rise_error = GROWTH * ROUNDING * np.abs(reached.gradient) @ reached.magnitude
        if reached.cost > least + error or rise > rise_error:
            return
        if done and start.cost - reached.cost > _CLIFF * (start.cost - least + error):
            return
        yield length, reached
        point, least = reached, min(least, reached.cost)
        done, length = length, min(GROWTH * length, last)


def _advance(
    held: ActiveSet, point: TrialPoint, stride: Vector
) -> tuple[ActiveSet, TrialPoint] | None:
    """Along the held limits if possible, and else by keeping only those that must be kept."""
    target, length = point.at(point.x + stride), largest(stride / held.scale)
    if largest((target.x - point.x) / held.scale) <= _LEAST_ADVANCE**3 * length:
        return None
    needed = held.sides * point.evaluator.is_equality
    for sides in (held.sides, needed) if (needed != held.sides).any() else (needed,):
        moved = restore(held.holding(sides), target)
        if moved and largest((moved[1].x - target.x) / held.scale) <= 2 * length:
            advance = largest((moved[1].x - point.x) / held.scale)
            return moved if advance > _LEAST_ADVANCE * length else None
    return None
