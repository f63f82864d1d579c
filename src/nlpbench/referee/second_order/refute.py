"""The search for a feasible point that is better by more than a solver's last digits."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice, takewhile

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.barrier import barrier_solver
from nlpbench.referee.matrices import FLAT, ROUNDING, largest, scattered, shifted
from nlpbench.referee.second_order.active_set import (
    ACTIVE,
    ActiveSet,
    Direction,
    critical_directions,
    equilibrated,
    estimate_multipliers,
    fit_signs,
    hessian_and_gross,
)
from nlpbench.referee.second_order.conditioning import owes_to_rounding
from nlpbench.referee.second_order.ray import GROWTH, cost_error, descend, restore
from nlpbench.referee.trial_point import TrialPoint

# Distances, in units. Negative curvature has no units, so its rays are not bound by them.
_NOISE_PROBE = 1e-12
_FIRST_STEP = 1e-8
_NEAR = 1e-3
_FAR = 0.1
_HORIZON = 10.0
_FLAT_RAY = (_FIRST_STEP, 1e5)
_CURVED_RAY = (1e-12, 1e12)

# Changes of the cost, in multiples of the gap tolerance.
_LEAST_PROGRESS = 1e-9
_MOST_NOISE = 1e-4
_NEARBY_GAIN = 10.0

_NOISE_OFFSETS = (1.0, -2.3, 5.1, -7.7)
_LEAST_DAMPING = 1e-13
_MOST_NEWTON_STEPS = 12
_MOST_DIRECTIONS = 6
_LINEAR_GROWTH = 1.1 * GROWTH  # the most that one step multiplies the gain by, on a mere slope
_CLEARLY = 1e3


def shows_a_way_down(point: TrialPoint, hint: Vector | None) -> bool:
    """Whether one factorization finds negative curvature, or a Newton step that gains much."""
    evaluator, nlp, multipliers = (
        point.evaluator,
        point.evaluator.nlp,
        estimate_multipliers(point, hint),
    )
    slopes, is_free = point.lagrangian_gradient(multipliers), nlp.g_lower == nlp.g_upper
    room = np.where(slopes > 0, nlp.x_lower, nlp.x_upper) - point.x
    solve = barrier_solver(
        point, point.hessian(multipliers), multipliers, room, is_free, _CLEARLY * FLAT
    )
    gap = evaluator.tolerances.gap * max(1.0, abs(point.cost))
    return not solve or bool(-slopes @ solve(slopes)[0] > _NEARBY_GAIN * gap)


def better_point(claimed: TrialPoint) -> TrialPoint | None:
    inside = claimed.at(claimed.x)
    if not inside.is_defined:
        return None
    equalities = claimed.evaluator.is_equality.astype(np.int8)
    for sides in (equalities, inside.limits_within(ACTIVE * inside.reach)):
        if restored := restore(ActiveSet(inside, sides, equilibrated(inside, sides)), inside):
            break
    if restored is None or claimed.distance(start := restored[1]) > _NEAR:
        return None
    cost = min(claimed.cost, start.cost)
    if (better := _Search(start, cost).run()) is None:
        return None
    return None if owes_to_rounding(cost - better.cost, start, better) else better


class _Search:
    def __init__(self, start: TrialPoint, cost: float) -> None:
        self._start, self._cost, self._tolerance = start, cost, start.evaluator.tolerances.gap
        self._gap = self._tolerance * max(1.0, abs(cost))
        self._noise = min(_measured_noise(start), _MOST_NOISE * self._gap)

    def run(self) -> TrialPoint | None:
        """Newton steps come first: they remove the slopes that a solver's last digits cause."""
        models = [_QuadraticModel(self._start)]
        for _ in range(_MOST_NEWTON_STEPS):
            before, point = models[-1].point, self._newton_step(models[-1])
            if self._is_clearly_better(point):
                return point
            if point is not before:
                models.append(_QuadraticModel(point))
            if before.cost - point.cost <= max(self._error(point), _LEAST_PROGRESS * self._gap):
                break
        rays = [(models[-1], models[-1].directions(), False)]
        if len(models) > 2:  # the later steps may have slid off a saddle
            rays.append((models[1], models[1].critical_directions(), True))
        ends = (self._follow(model, d, only) for model, found, only in rays for d in found)
        return next(filter(None, ends), None)

    def _error(self, point: TrialPoint) -> float:
        return self._noise + cost_error(point)

    def _newton_step(self, model: "_QuadraticModel") -> TrialPoint:
        point = model.point
        for held, step in model.downhill(self._error(point)):
            if (length := largest(step / point.unit)) > ROUNDING:
                first = 1.0 if length < ACTIVE else _FIRST_STEP / length
                path = [p for _, p in descend(held, step, first, 1.0, self._noise)]
                if path and path[-1].cost < point.cost:
                    return path[-1]
        return point

    def _follow(
        self, model: "_QuadraticModel", direction: Direction, saddle_only: bool
    ) -> TrialPoint | None:
        """The end of the descent in this direction, if a point on the way refutes the claim."""
        start, gained = model.point, 0.0
        step = direction.step / largest(direction.step / start.unit)
        bend = max(0.0, -model.curvature(step)) / 2
        if saddle_only and not bend:
            return None
        path = descend(direction.held, step, *(_CURVED_RAY if bend else _FLAT_RAY), self._noise)
        for length, point in path:
            gain, predicted, error = start.cost - point.cost, bend * length**2, self._error(point)
            is_predicted = bend and predicted / GROWTH - error <= gain <= 2 * predicted + error
            # A ray is astray if it is level, or falls only by what happens far from its start.
            is_astray = length > _FAR and gain <= error
            if length > _HORIZON:
                is_astray = length > _FLAT_RAY[1] or gain > _LINEAR_GROWTH * gained
            if (is_predicted and self._leaves_saddle(model, point)) or (
                not (is_astray or saddle_only) and self._is_clearly_better(point)
            ):
                rest = (p for _, p in takewhile(lambda reached: reached[0] <= _HORIZON, path))
                return min([point, *rest], key=lambda p: p.cost)
            if is_astray and not is_predicted:
                break
            gained = gain
        return None

    def _leaves_saddle(self, model: "_QuadraticModel", point: TrialPoint) -> bool:
        """Whether negative curvature gains far more than inexactness could. This has no units."""
        inexact = abs(self._cost - model.point.cost) + self._error(point) + self._error(model.point)
        gain = min(self._cost, model.point.cost) - point.cost
        return gain > _CLEARLY * inexact and model.is_regular and gain > _CLEARLY * model.decrement

    def _is_clearly_better(self, point: TrialPoint) -> bool:
        start, gain = self._start, self._cost - point.cost
        distance = start.distance(point)
        if distance < _NEAR or gain <= _CLEARLY * self._error(point):
            return False
        if distance < _FAR and gain <= _NEARBY_GAIN * self._gap:
            return False
        if gain <= self._gap and gain <= self._tolerance * start.cost_range:
            return False
        # A steep objective makes much of a solver's last digits.
        step = (point.x - start.x) / distance
        ends = [TrialPoint(start.evaluator, start.x + sign * step).cost for sign in (1, -1)]
        changes = [abs(end - start.cost) for end in ends if math.isfinite(end)]
        return _NEARBY_GAIN * gain > self._tolerance * min(changes, default=0.0)


def _measured_noise(point: TrialPoint) -> float:
    """The cost's rounding error, which is far above its last digit if large terms cancel."""
    offset = _NOISE_PROBE * point.unit * scattered(point.x.size)
    errors = [
        abs(p.cost - point.cost - (p.gradient + point.gradient) @ (p.x - point.x) / 2)
        for p in (point.at(point.x + times * offset) for times in _NOISE_OFFSETS)
    ]
    return len(errors) * float(max(filter(math.isfinite, errors), default=0.0))


class _QuadraticModel:
    """The problem to second order, at a feasible point."""

    def __init__(self, point: TrialPoint) -> None:
        self.point, near = point, point.limits_within(ACTIVE * point.reach)
        held, multipliers = fit_signs(ActiveSet(point, near, equilibrated(point, near)))
        self._near, self._held, self._multipliers = near, held, multipliers
        self._hessian, self._gross = hessian_and_gross(point, multipliers)
        self._residual = point.lagrangian_gradient(multipliers)
        self._steepest = -held.step(held.slopes(self._residual))
        noise = held.multiplier_noise(multipliers, self._gross)
        self._strong_sides = near * (held.oriented(multipliers) > noise)

    def downhill(self, error: float) -> Iterator[Direction]:
        """A damped Newton step of at most about a unit. In case that fails, the steepest one."""
        held = ActiveSet(self.point, self._strong_sides, self.point.unit)
        step = self._damped_step(held, damping=largest(held.slopes(self._residual)))
        yield Direction(held, held.correction(self.point) + step)
        if -self._residual @ step > _CLEARLY * error:
            yield Direction(self._held, self._steepest / largest(self._steepest / self.point.unit))

    def directions(self) -> Iterator[Direction]:
        yield from self.critical_directions()
        for step in (self._damped_step(self._strong, damping=0.0), self._steepest):
            if largest(step):
                yield Direction(self._strong, step)

    def critical_directions(self) -> Iterator[Direction]:
        """Those of negative or no curvature."""
        strong, margin = self._strong, np.zeros(self.point.x.size)
        margin[strong.free] = FLAT * strong.row_sums(self._gross)
        found = critical_directions(strong, self._near, self._hessian, self._gross, margin)
        yield from islice(filter(None, found), _MOST_DIRECTIONS)

    def curvature(self, step: Vector) -> float:
        """Zero if its sign is uncertain."""
        curvature = float(step @ (self._hessian @ step))
        noise = FLAT * np.abs(step) @ (self._gross @ np.abs(step))
        return curvature if abs(curvature) > noise and self.point.is_smooth else 0.0

    @cached_property
    def is_regular(self) -> bool:
        """Whether a constraint qualification holds, so that gradients tell what is feasible."""
        is_linear = self.point.evaluator.nlp.functions.constraints_are_linear
        return is_linear or self._strong.holding(self._near).is_regular

    @cached_property
    def decrement(self) -> float:
        """What the cost could gain because the point is not quite stationary."""
        slack = np.abs(self._multipliers) @ np.abs(self._strong.errors(self.point))
        return float(abs(self._residual @ self._damped_step(self._strong, damping=0.0)) + slack)

    @cached_property
    def _strong(self) -> ActiveSet:
        scale = equilibrated(self.point, self._near, self._gross)
        return ActiveSet(self.point, self._strong_sides, scale)

    def _damped_step(self, held: ActiveSet, damping: float) -> Vector:
        slopes = held.slopes(self._residual)
        if not slopes.any():
            return held.step(slopes)
        size = max(largest(held.row_sums(self._gross)), largest(slopes))
        block, slopes = held.block_of(self._hessian) / size, slopes / size
        shift = max(damping / size, _LEAST_DAMPING)
        if not (solve := held.space.kkt_solver(shifted(block, shift))):
            least = min((v @ (block @ v) for v in held.space.lowest(block)), default=0.0)
            # Inverse iteration may underestimate the negative curvature by half.
            solve = held.space.kkt_solver(shifted(block, shift + FLAT + 3 * abs(least)))
        return -held.step(solve(slopes, np.zeros(held.rows.size))[0] if solve else slopes)
