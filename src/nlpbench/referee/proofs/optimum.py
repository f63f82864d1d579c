"""Lower bounds on the cost, which prove a point globally optimal or a problem bounded."""

import numpy as np

from nlpbench.core.graph import ONE
from nlpbench.core.nlp import Vector
from nlpbench.core.solver import GlobalOptimum
from nlpbench.core.tolerances import gap_scale
from nlpbench.referee.barrier import barrier_solver
from nlpbench.referee.matrices import ROUNDING, largest
from nlpbench.referee.measures import tolerated_limits
from nlpbench.referee.proofs.convex_sides import ConvexSides
from nlpbench.referee.proofs.intervals import Interval
from nlpbench.referee.proofs.propagation import Ranges
from nlpbench.referee.proofs.stages import stages_of
from nlpbench.referee.second_order.active_set import estimate_multipliers, usable_hint
from nlpbench.referee.trial_point import TrialPoint

_ROUNDS, _ROUNDS_FOR_ANY_BOUND = 2, 10
_ANY_BOUND = -1e300
# Solvers relax constraints by about this share of the feasibility tolerance. A proof allows for it.
_RELAXATION = 1e-2
# On a larger graph, propagation takes longer than all else, and seldom helps.
_MOST_OPERANDS, _MOST_STAGES = 20_000, 100
_MOST_NEWTON_STEPS = 8
# A slope that is so small a share of its terms is their rounding error.
_CANCELLED = 100 * ROUNDING
_VANISHED = 1e-6  # the share that one step leaves of a multiplier which is really 0


def prove_optimum(point: TrialPoint, offered: Vector) -> GlobalOptimum:
    """How it can be shown that no feasible point is better by more than the gap, if it can.

    `offered` holds a solver's multipliers, which only save work.
    """
    evaluator, stored = point.evaluator, point.evaluator.nlp.stored
    graph, count = stored.graph, evaluator.rows
    terms = graph.child[graph.first[stored.cost] : graph.first[stored.cost + 1]]
    if (terms == ONE).all() and stored.cost not in graph.variables:
        return "constant"
    # The gap must also be small beside the cost's changes, or a tiny objective would pass anywhere.
    scale = min(gap_scale(point.cost), point.cost_range)
    target = point.cost - evaluator.tolerances.gap * scale
    # The limits give way to the point, so that the proof is never about an empty set.
    lower, upper = np.fmin(evaluator.lower, point.values), np.fmax(evaluator.upper, point.values)
    least, most = tolerated_limits(evaluator.nlp, _RELAXATION * evaluator.tolerances.feasibility)
    limits = np.fmin(least, lower)[:count], np.fmax(most, upper)[:count]
    stages = stages_of(graph)
    on_box = Ranges(graph, stages, box := (lower[count:], upper[count:]))
    if on_box.lower[stored.cost] >= target:
        return "bound"
    if graph.child.size <= _MOST_OPERANDS and len(stages) <= _MOST_STAGES:
        better = on_box.copy()
        with_cost = np.append(limits[0], -np.inf), np.append(limits[1], target)
        better.restrict(np.append(stored.rows, stored.cost), with_cost, _ROUNDS)
        if better.is_empty:
            return "bound"
        box = np.minimum(better.box[0], point.x), np.maximum(better.box[1], point.x)
        if not np.array_equal(box, on_box.box):
            on_box = Ranges(graph, stages, box)
    sides = ConvexSides(stored, stages, on_box)
    is_held = largest(offered * sides.are_neither) > _VANISHED * largest(offered)
    if (is_held and not evaluator.is_small) or not sides.has_convex_cost(point):
        return ""
    evaluator.allow(1)
    multipliers = estimate_multipliers(point, usable_hint(point, offered))
    return "convex" if _dual_bound_reaches(target, point, multipliers, sides, box) else ""


def is_bounded_below(point: TrialPoint) -> bool:
    """Whether it can be proven that the cost of feasible points has a lower bound."""
    evaluator, stored = point.evaluator, point.evaluator.nlp.stored
    nlp, stages = evaluator.nlp, stages_of(stored.graph)
    ranges = Ranges(stored.graph, stages, (nlp.x_lower, nlp.x_upper))
    ranges.restrict(stored.rows, (nlp.g_lower, nlp.g_upper), _ROUNDS_FOR_ANY_BOUND)
    if ranges.is_empty or ranges.lower[stored.cost] > -np.inf:
        return not ranges.is_empty
    sides = ConvexSides(stored, stages, Ranges(stored.graph, stages, box := ranges.box))
    point = TrialPoint(evaluator, np.clip(point.x, *box))
    if not (point.is_defined and sides.has_convex_cost(point)):
        return False
    return _dual_bound_reaches(_ANY_BOUND, point, estimate_multipliers(point, None), sides, box)


def _dual_bound_reaches(
    target: float, point: TrialPoint, multipliers: Vector, sides: ConvexSides, box: Interval
) -> bool:
    """Whether a convex Lagrangian stays above the target on the box, by weak duality.

    It lies above its tangent at any point. A small slope is not enough, since `(x/1e9 - 1)**2` has
    one at 0. So Newton's method removes each slope that no side of the box stops.
    """
    evaluator, count, solve = point.evaluator, point.evaluator.rows, None
    least, most = sides.multiplier_limits(point, multipliers)
    sizes = np.abs(multipliers) * point.reach[:count]
    is_lost = multipliers != (multipliers := np.clip(multipliers, least, most))
    if not evaluator.is_small and sizes @ is_lost > _VANISHED * sizes.sum():
        return False  # a constraint that is not convex holds the point
    lower, upper = tolerated_limits(evaluator.nlp, _RELAXATION * evaluator.tolerances.feasibility)
    for _ in range(_MOST_NEWTON_STEPS):
        limits = np.where(multipliers > 0, upper[:count], lower[:count])
        excess = np.where(multipliers != 0, point.values[:count] - limits, 0.0)
        value = point.cost + multipliers @ excess
        value -= ROUNDING * np.abs(multipliers) @ np.abs(point.values[:count])
        slopes = point.lagrangian_gradient(multipliers)
        room = np.where(slopes > 0, point.x - box[0], box[1] - point.x)
        if not (value >= target and point.is_smooth):
            return False
        if value - np.abs(slopes) @ np.where(slopes != 0, room, 0.0) >= target:
            return True
        hessian = point.hessian(multipliers)
        noise = point.gross_gradient(multipliers) + abs(hessian) @ point.magnitude
        is_real = np.abs(slopes) > _CANCELLED * noise
        if value - np.abs(slopes) @ np.where(is_real, room, np.minimum(room, point.unit)) >= target:
            return True
        if solve is None or evaluator.is_small:
            evaluator.allow(1)
            is_free = evaluator.is_equality[:count] & (least < 0) & (most > 0)
            if not (solve := barrier_solver(point, hessian, multipliers, room, is_free)):
                return False
        step, change = solve(slopes)
        point = TrialPoint(evaluator, np.clip(point.x + step, *box))
        moved = np.clip(multipliers + change, least, most)
        multipliers = np.where(np.abs(moved) > _VANISHED * np.abs(multipliers), moved, 0.0)
    return False
