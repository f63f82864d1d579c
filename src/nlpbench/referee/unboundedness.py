"""Following feasible points down without end."""

import math
from collections.abc import Iterator

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.matrices import ROUNDING, largest
from nlpbench.referee.measures import tolerated_limits
from nlpbench.referee.second_order.active_set import ACTIVE, ActiveSet, fit_signs
from nlpbench.referee.trial_point import TrialPoint

_GROWTH = 4.0
_STEPS = 160  # which multiply the distance by 1e96
# A cost below the first number is where solvers give up, and one below the second is the end.
_VERY_LOW, _BOTTOM = -1e20, -1e100
# The last step must gain this share of what the middle one did. So `-log(x)` passes, and `1/x` not.
_STEADY = 0.999
_BYSTANDER = 1e-3  # of the largest move; a variable that moves less may not run away
_MOST_CORRECTIONS = 30


def descends_without_end(claimed: TrialPoint) -> bool:
    """Whether a path of feasible points leads from near this point to ever lower costs."""
    nlp = claimed.evaluator.nlp
    least, most = tolerated_limits(nlp, claimed.evaluator.tolerances.feasibility)
    origin = claimed.at(nlp.x_initial)
    # Far away, rounding error hides any violation. So some point must be within the tolerance.
    restored = filter(None, map(_restored, (claimed.at(claimed.x), origin)))
    base = next((p for p in restored if ((least <= p.values) & (p.values <= most)).all()), None)
    if base is None:
        return False
    return any(_falls_for_good(base, stride) for stride in _strides(base, claimed.x - origin.x))


def _strides(base: TrialPoint, way: Vector) -> Iterator[Vector]:
    """First steps to try: on along the way that the solver came, and the steepest feasible one."""
    for part in (way, way * (np.abs(way) > _BYSTANDER * largest(way))) if largest(way) else ():
        yield part * (largest(base.unit * (part != 0)) / largest(part))
    near = base.limits_within(ACTIVE * base.reach)
    for scale in (np.ones(way.size), base.unit):
        held, multipliers = fit_signs(ActiveSet(base, near, scale))
        steepest = -held.step(held.slopes(base.lagrangian_gradient(multipliers)))
        if largest(steepest):
            yield steepest / largest(steepest / base.unit)


def _falls_for_good(point: TrialPoint, stride: Vector) -> bool:
    nlp, gains, known = point.evaluator.nlp, [], list[ActiveSet]()
    for _ in range(_STEPS):
        # No step goes all the way to a bound, where there may be a pole, as of `log(x)`.
        nearest = (
            point.x + (end - point.x) * (1 - 1 / _GROWTH) for end in (nlp.x_lower, nlp.x_upper)
        )
        target = np.clip(point.x + stride, *nearest)
        reached = _restored(TrialPoint(point.evaluator, target), known)
        if reached is None or not reached.cost < point.cost:
            return False
        if reached.cost < _BOTTOM and point.cost < _VERY_LOW:
            return True
        gains.append(point.cost - reached.cost)
        point, stride = reached, _GROWTH * (reached.x - point.x)
    return _STEADY * gains[_STEPS // 2] <= gains[-1] < math.inf


def _restored(point: TrialPoint, known: list[ActiveSet] | None = None) -> TrialPoint | None:
    """A point nearby that is feasible up to rounding error, by the Gauss-Newton method.

    `known` keeps the latest active set, which stays held if the constraints are linear.
    """
    known = [] if known is None else known
    evaluator, is_linear = point.evaluator, point.evaluator.nlp.functions.constraints_are_linear
    sides = known[0].sides if known and is_linear else evaluator.is_equality.astype(np.int8)
    for _ in range(_MOST_CORRECTIONS):
        if not np.isfinite(point.values).all():
            return None
        if not point.excess.any():
            return point
        terms = np.abs(point.values) + np.append(abs(point.jacobian) @ np.abs(point.x), point.x * 0)
        allowed = np.maximum(ROUNDING * terms, ROUNDING * np.minimum(point.reach, 1.0))
        if point.is_smooth and (np.abs(point.excess) <= allowed).all():
            return point
        sides = np.where(point.excess != 0, np.sign(point.excess), sides).astype(np.int8)
        if not (known and is_linear and (known[0].sides == sides).all()):
            known[:] = [ActiveSet(point, sides.copy(), point.unit)]
        x = point.x + known[0].correction(point)
        bounds = sides[evaluator.rows :]
        bounds[x > evaluator.nlp.x_upper], bounds[x < evaluator.nlp.x_lower] = 1, -1
        point = point.at(x)
    return None
