"""Walking downhill from a point in one direction, on the feasible set and over no barrier."""

from collections.abc import Iterator

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.active_set import Face
from nlpbench.referee.point import ROUNDING, Point, Sides, largest

GROWTH = 4.0
_MOST_CORRECTIONS = 16


def restore(face: Face, point: Point) -> tuple[Face, Point] | None:
    """Newton's method onto the face's limits, and onto any that the point violates.

    The result is feasible up to rounding error, so it gains nothing from the tolerance.
    """
    previous = np.inf
    for _ in range(_MOST_CORRECTIONS):
        if not point.is_defined:
            return None
        errors = np.where(face.sides != 0, face.errors(point), -point.excess)
        if not errors.any():
            return face, point
        is_off = np.abs(errors) > rounding_error(point)
        if not is_off.any():
            return face, point
        broken = np.sign(point.excess).astype(np.int8)
        sides = np.where(is_off & (face.sides == 0), broken, face.sides)
        error = largest(errors * is_off / face.lengths)
        is_slow = error > previous / 30
        if is_slow or (sides != face.sides).any():
            face = Face(point, _with_bounds_reached(point, face, sides), face.scale)
        step = face.correction(face.errors(point))
        if is_slow and _is_rounding(face, errors, step):
            return face, point
        if error > 0.9 * previous and error < 1.1 * previous:
            return None
        point, previous = point.at(point.x + step), error
    return None


def _with_bounds_reached(point: Point, face: Face, sides: Sides) -> Sides:
    """Hold the bounds that the point has run into since it left the face's own point."""
    count, nlp = point.evaluator.rows, point.evaluator.nlp
    reached = (point.x == nlp.x_upper) * 1 - (point.x == nlp.x_lower)
    is_new = (sides[count:] == 0) & (point.x != face.point.x)
    return np.append(sides[:count], np.where(is_new, reached, sides[count:])).astype(np.int8)


def rounding_error(point: Point) -> Vector:
    terms = abs(point.jacobian) @ (np.abs(point.x) + 1e-10 * point.unit)
    terms += np.abs(point.evaluator.nlp.g_constant)
    error = ROUNDING * (np.abs(point.values) + np.concatenate([terms, np.zeros(point.x.size)]))
    allowed = point.evaluator.tolerances.feasibility * np.maximum(1.0, np.abs(point.values))
    return np.asarray(np.minimum(error, allowed / 2))


def _is_rounding(face: Face, errors: Vector, step: Vector) -> bool:
    """Whether a step of next to nothing would remove the errors, as for `exp(x) - 1 == 0`."""
    point = face.point
    left = (errors - np.concatenate([point.jacobian @ step, step])) * (face.sides != 0)
    return bool(
        largest(step / point.unit) < 1e-13
        and largest(errors) < point.evaluator.tolerances.feasibility
        and (np.abs(left) <= rounding_error(point) + 1e-2 * np.abs(errors)).all()
    )


def cost_error(point: Point) -> float:
    """What rounding the cost, or the point, may change the cost by."""
    return ROUNDING * (abs(point.cost) + _slope_error(point))


def _slope_error(point: Point) -> float:
    return float(np.abs(point.gradient) @ point.size)


def descend(
    face: Face, step: Vector, first: float, last: float, noise: float
) -> Iterator[tuple[float, Point]]:
    """Feasible points near `x + length * step`, for growing lengths, until the cost rises.

    Where the cost's changes drown in `noise`, its gradient still shows a rise.
    """
    start = point = face.point
    done, length, least = 0.0, min(first, last), start.cost
    while done < last:
        stride = (length - done) * step
        moved = _advance(face, point, stride)
        if moved is None:
            return
        face, reached = moved
        error = noise + cost_error(reached)
        rise = (point.gradient + reached.gradient) @ (reached.x - point.x) / 2
        if reached.cost > least + error or rise > 4 * ROUNDING * _slope_error(reached):
            return
        # A point on a plateau is a local minimum, even if the plateau has an edge.
        if done and start.cost - reached.cost > GROWTH**6 * (start.cost - least + error):
            return
        yield length, reached
        point, least = reached, min(least, reached.cost)
        done, length = length, min(GROWTH * length, last)


def _advance(face: Face, point: Point, stride: Vector) -> tuple[Face, Point] | None:
    """Along the face if possible, and else by keeping only the limits that must be kept."""
    target, length = point.at(point.x + stride), largest(stride / face.scale)
    if largest((target.x - point.x) / face.scale) <= 1e-9 * length:
        return None
    needed = face.sides * point.evaluator.is_equality
    for sides in (face.sides, needed) if (needed != face.sides).any() else (needed,):
        moved = restore(face.holding(sides), target)
        if moved and largest((moved[1].x - target.x) / face.scale) <= 2 * length:
            return moved if largest((moved[1].x - point.x) / face.scale) > 1e-3 * length else None
    return None
