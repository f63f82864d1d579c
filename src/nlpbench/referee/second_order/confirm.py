"""The second-order sufficient conditions, checked where Newton's method ends from a point.

They hold if the functions are twice differentiable there, the KKT conditions are met, and the
Hessian of the Lagrangian is positive definite on the critical cone.
"""

from collections.abc import Iterator

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.matrices import FLAT, ROUNDING, KktSolve, Matrix, largest, scattered
from nlpbench.referee.proofs.kinks import has_kink
from nlpbench.referee.second_order.active_set import (
    ACTIVE,
    ActiveSet,
    critical_directions,
    equilibrated,
    fit_signs,
    hessian_and_gross,
)
from nlpbench.referee.trial_point import Sides, TrialPoint

# Distances, in units. An interior-point method stops about 1e-4 from a weakly active limit.
_ACTIVE_RADII = (ACTIVE, 1e-3, 1e-10)
_FARTHEST = 1e-2
_PROBE = 1e-8
_ON_LIMIT = 1e-11
_VIOLATED = 1e-13
_CONVERGED = 1e-14

_MOST_ITERATIONS = 6
_STEPS_PER_FACTORIZATION = 3
_MOST_TILT = 1e-2  # beyond which the active gradients are about to become dependent
_SAFETY = 4.0
_COST_SAFETY = 10.0


def is_strict_minimum(point: TrialPoint, hint: Vector | None) -> bool:
    """`hint` holds multipliers for the constraints that nearly fit."""
    guesses = {near.tobytes(): near for near in _active_sets(point)}
    return any(_holds_near(point, near, hint) for near in guesses.values())


def _active_sets(point: TrialPoint) -> Iterator[Sides]:
    yield from (point.limits_within(radius * point.reach) for radius in _ACTIVE_RADII)
    # Where a constraint touches a bound, the bound alone may give the better multipliers.
    near, count = point.limits_within(ACTIVE * point.reach), point.evaluator.rows
    if near[count:].any():
        near[:count] *= point.evaluator.is_equality[:count]
        yield near


def _holds_near(start: TrialPoint, near: Sides, hint: Vector | None) -> bool:
    """Follow Newton's method, from the guess that the `near` limits are the active ones."""
    sides, multipliers = near, hint
    if multipliers is None:
        held, multipliers = fit_signs(ActiveSet(start, near, equilibrated(start, near)))
        sides = held.sides
    multipliers = multipliers * (sides[: multipliers.size] != 0)
    hessian, gross = hessian_and_gross(start, multipliers)
    held = ActiveSet(start, sides, equilibrated(start, near, gross))
    for _ in range(_MOST_ITERATIONS):
        size = largest(held.row_sums(gross)) or 1.0
        if not (solve := held.space.kkt_solver(held.block_of(hessian) / size)):
            return False
        before, earlier_hessian, point = held, hessian, held.point
        first = held.completed(point, multipliers)
        for _ in range(_STEPS_PER_FACTORIZATION):
            earlier = held.completed(point, multipliers)
            onto_bounds, errors = held.split_errors(point)
            residual = point.lagrangian_gradient(earlier) + hessian @ onto_bounds
            step, change = solve(-held.slopes(residual) / size, errors)
            point = TrialPoint(start.evaluator, point.x + onto_bounds + held.step(step))
            if not (point.is_defined and start.distance(point) <= _FARTHEST):
                return False
            multipliers = earlier.copy()
            multipliers[held.rows] += change * held.row_scale * size
        multipliers = held.completed(point, multipliers)
        broken = np.sign(point.excess) * (np.abs(point.excess) > _VIOLATED * before.point.reach)
        held = ActiveSet(
            point, np.where(held.sides, held.sides, broken).astype(np.int8), held.scale
        )
        hessian, gross = hessian_and_gross(point, multipliers)
        noise, oriented = held.multiplier_noise(multipliers, gross), held.oriented(multipliers)
        is_weak = oriented <= noise
        if (oriented < -noise).any():
            held, multipliers = fit_signs(held, multipliers)
            hessian, gross = hessian_and_gross(point, multipliers)
        elif (
            (held.sides == before.sides).all()
            and (is_weak | (oriented > _SAFETY * np.abs(multipliers - earlier))).all()
            and (np.abs(held.errors(point)) <= _ON_LIMIT * point.reach).all()
        ):
            probe = _probe(point)
            changes = [
                abs(other - hessian) for other in (earlier_hessian, probe.hessian(multipliers))
            ]
            tilt = _tilt(before, solve, point, [before.point, probe])
            del solve  # it holds a factorization
            if not (
                point.is_smooth and probe.is_smooth and _stands_for(start, held, multipliers, gross)
            ):
                return False
            point.evaluator.allow(1)  # or the work so far would be for nothing
            if _curves_upwards(held, held.sides * is_weak, hessian, gross, changes, tilt):
                return True
            if before.point.distance(point) < _CONVERGED and np.allclose(first, multipliers):
                return False
    return False


def _probe(point: TrialPoint) -> TrialPoint:
    """A point close by, within the bounds."""
    nlp, offset = point.evaluator.nlp, _PROBE * point.magnitude * scattered(point.x.size)
    is_outside = (point.x + offset < nlp.x_lower) | (point.x + offset > nlp.x_upper)
    return point.at(point.x + np.where(is_outside, -offset, offset))


def _stands_for(start: TrialPoint, end: ActiveSet, multipliers: Vector, gross: Matrix) -> bool:
    """Whether the start stands for the minimum, and not for a maximum or a kink beside it."""
    evaluator, magnitude = start.evaluator, start.magnitude
    way = np.abs(end.point.x - start.x) + ROUNDING * magnitude
    noise = ROUNDING * (abs(start.cost) + magnitude @ (gross @ magnitude))
    explained = float(np.abs(start.gradient) @ way)
    gap = evaluator.tolerances.gap * max(1.0, abs(start.cost))
    if start.distance(end.point) > ACTIVE:
        explained = min(explained, gap / _COST_SAFETY)
    if not start.cost - end.point.cost <= _COST_SAFETY * (explained + noise):
        return False
    # Huge multipliers, as near a cusp, make much of what is left of the limits' errors.
    if not np.abs(multipliers) @ np.abs(end.errors(end.point)) <= gap / _COST_SAFETY:
        return False
    box = end.point.x - way, end.point.x + way
    return not has_kink(evaluator.nlp.stored, end.rows, box)


def _tilt(held: ActiveSet, solve: KktSolve, point: TrialPoint, others: list[TrialPoint]) -> float:
    """About the angle by which the null space turns from the point to the others."""
    if point.evaluator.nlp.functions.constraints_are_linear:
        return 0.0
    mixture = scattered(held.free.size)
    turns = [held.rows_of(other.jacobian - point.jacobian) @ mixture for other in others]
    if point.evaluator.is_dense:
        return max(largest(held.space.shortest(turn)) for turn in turns)
    # These steps are no shorter than the shortest, and need no further factorization.
    return max(largest(solve(0 * mixture, turn)[0]) for turn in turns)


def _curves_upwards(
    held: ActiveSet, weak: Sides, hessian: Matrix, gross: Matrix, changes: list[Matrix], tilt: float
) -> bool:
    """Whether the curvature on the critical cone is positive by more than it changes nearby.

    Near the minimum of `x**4`, or the inflection of `x**3`, it is positive only by that much.
    """
    if not tilt < _MOST_TILT:
        return False
    strong, margin = held.holding(held.sides * (weak == 0)), np.zeros(held.scale.size)
    margin[strong.free] = (FLAT + _SAFETY * tilt) * strong.row_sums(gross)
    margin[strong.free] += _SAFETY * np.maximum(*map(strong.row_sums, changes))
    return not any(True for _ in critical_directions(strong, weak, hessian, gross, margin))
