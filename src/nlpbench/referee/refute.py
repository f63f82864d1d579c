"""The search for a feasible point that is better by more than a solver's last digits."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice, takewhile

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.core.starts import sampling_box
from nlpbench.referee.active_set import (
    Direction,
    Face,
    balanced_scale,
    doubtful_directions,
    fit_signs,
    hessian_and_sizes,
)
from nlpbench.referee.conditioning import owes_to_rounding
from nlpbench.referee.null_space import FLAT, shifted
from nlpbench.referee.point import ROUNDING, Matrix, Point, largest, scattered
from nlpbench.referee.ray import GROWTH, cost_error, descend, restore

# Distances, in units.
_ACTIVE = 1e-6
_FIRST_STEP = 1e-8
_NEAR = 1e-3
_FAR = 0.1
_HORIZON = 10.0
_LONGEST_RAY = 1e5

_MOST_NEWTON_STEPS = 12
_MOST_DIRECTIONS = 6
_CLEARLY = 1e3


def better_point(claimed: Point) -> Point | None:
    equalities = claimed.evaluator.is_equality.astype(np.int8)
    inside = claimed.at(claimed.x)
    if not inside.is_defined:
        return None
    restored = restore(Face(inside, equalities, balanced_scale(inside, equalities)), inside)
    if restored is None:
        near = inside.limits_within(_ACTIVE)
        restored = restore(Face(inside, near, balanced_scale(inside, near)), inside)
    if restored is None or claimed.distance(restored[1]) > _NEAR:
        return None
    start = restored[1]
    if (better := _Search(claimed, start).run()) is None:
        return None
    claimed.evaluator.renew_effort()
    gain = min(claimed.cost, start.cost) - better.cost
    return None if owes_to_rounding(gain, start, better) else better


class _Search:
    def __init__(self, claimed: Point, start: Point) -> None:
        self._start = start
        self._cost = min(claimed.cost, start.cost)
        self._tolerances = start.evaluator.tolerances
        self._gap = self._tolerances.gap * max(1.0, abs(self._cost))
        self._noise = min(_measured_noise(start), 1e-4 * self._gap)

    def run(self) -> Point | None:
        """Newton steps come first: they remove the slopes that a solver's last digits cause."""
        models = [_Model(self._start)]
        for _ in range(_MOST_NEWTON_STEPS):
            before = models[-1].point
            point = self._newton_step(models[-1])
            if self._is_clearly_better(point):
                return point
            if self._cost - point.cost > self._gap:
                point.evaluator.renew_effort(unlimited=True)
            if point is not before:
                models.append(_Model(point))
            if before.cost - point.cost <= max(self._error(point), 1e-9 * self._gap):
                break
        rays = [(models[-1], models[-1].directions(), False)]
        if len(models) > 2:  # the later steps may have slid off a saddle
            rays.append((models[1], models[1].doubtful_directions(), True))
        ends = (
            self._follow(model, d, only) for model, directions, only in rays for d in directions
        )
        return next(filter(None, ends), None)

    def _error(self, point: Point) -> float:
        return self._noise + cost_error(point)

    def _newton_step(self, model: "_Model") -> Point:
        point = model.point
        for face, step in model.downhill(self._error(point)):
            if (length := largest(step / point.unit)) > ROUNDING:
                first = 1.0 if length < 1e2 * _FIRST_STEP else _FIRST_STEP / length
                path = [p for _, p in descend(face, step, first, 1.0, self._noise)]
                if path and path[-1].cost < point.cost:
                    return path[-1]
        return point

    def _follow(self, model: "_Model", direction: Direction, saddle_only: bool) -> Point | None:
        """The end of the descent in this direction, if a point on the way refutes the claim."""
        start = model.point
        step = direction.step / largest(direction.step / start.unit)
        bend = max(0.0, -model.curvature(step)) / 2
        if bend:
            start.evaluator.renew_effort(unlimited=True)
        elif saddle_only:
            return None
        first, last = (1e-4 * _FIRST_STEP, 1e12) if bend else (_FIRST_STEP, _LONGEST_RAY)
        path, gained = descend(direction.face, step, first, last, self._noise), 0.0
        for length, point in path:
            gain, foreseen, error = start.cost - point.cost, bend * length**2, self._error(point)
            is_foreseen = bend and foreseen / 4 - error <= gain <= 2 * foreseen + error
            is_astray = _is_astray(length, gain, gained, error)
            if (is_foreseen and self._leaves_saddle(model, point)) or (
                not (is_astray or saddle_only) and self._is_clearly_better(point)
            ):
                rest = (p for _, p in takewhile(lambda reached: reached[0] <= _HORIZON, path))
                return min([point, *rest], key=lambda p: p.cost)
            if is_astray and not is_foreseen:
                break
            gained = gain
        return None

    def _leaves_saddle(self, model: "_Model", point: Point) -> bool:
        """Whether negative curvature gains far more than inexactness could. This has no units."""
        inexact = abs(self._cost - model.point.cost) + self._error(point) + self._error(model.point)
        gain = min(self._cost, model.point.cost) - point.cost
        return gain > _CLEARLY * inexact and model.is_regular and gain > _CLEARLY * model.decrement

    def _is_clearly_better(self, point: Point) -> bool:
        start, gain = self._start, self._cost - point.cost
        distance = start.distance(point)
        if distance < _NEAR or gain <= _CLEARLY * self._error(point):
            return False
        if distance < _FAR and gain <= 10 * self._gap:
            return False
        if gain <= self._gap and gain <= self._tolerances.gap * self._range:
            return False
        # A steep objective makes much of a solver's last digits.
        step = (point.x - start.x) / distance
        ends = [Point(start.evaluator, start.x + sign * step).cost for sign in (1, -1)]
        changes = [abs(end - start.cost) for end in ends if np.isfinite(end)]
        return gain > 0.1 * self._tolerances.gap * min(changes, default=0.0)

    @cached_property
    def _range(self) -> float:
        """How much the cost varies over the box that starts are drawn from."""
        start = self._start
        lower, upper = sampling_box(start.evaluator.nlp)
        fractions = np.random.default_rng(0).random((4, lower.size))
        changes = [abs(start.at(x).cost - start.cost) for x in lower + fractions * (upper - lower)]
        return max(filter(np.isfinite, changes), default=np.inf)


def _is_astray(length: float, gain: float, gained: float, error: float) -> bool:
    """Whether a ray is level, or falls only because of what happens far from its start."""
    if length > _HORIZON:
        return length > _LONGEST_RAY or gain > 1.1 * GROWTH * gained
    return length > _FAR and gain <= error


def _measured_noise(point: Point) -> float:
    """The cost's rounding error, which is far above its last digit if large terms cancel."""
    offset = 1e-12 * point.unit * scattered(point.x.size)
    probes = [point.at(point.x + times * offset) for times in (1.0, -2.3, 5.1, -7.7)]
    errors = [
        abs(p.cost - point.cost - (p.gradient + point.gradient) @ (p.x - point.x) / 2)
        for p in probes
    ]
    return 4 * float(max(filter(np.isfinite, errors), default=0.0))


class _Model:
    """The problem to second order, at a feasible point."""

    def __init__(self, point: Point) -> None:
        self.point = point
        self._near = point.limits_within(_ACTIVE)
        face = Face(point, self._near, balanced_scale(point, self._near))
        self._face, self._multipliers = fit_signs(face)
        self._hessian, self._sizes = hessian_and_sizes(point, self._multipliers)
        self._net = point.gradient + self._multipliers[: point.evaluator.rows] @ point.jacobian
        pushes = self._face.pushes(self._multipliers)
        self._strong = self._near * (pushes > self._face.doubt(self._multipliers, self._sizes))

    def downhill(self, error: float) -> Iterator[tuple[Face, Vector]]:
        """A damped Newton step of at most about a unit. In case that fails, the steepest one."""
        face = Face(self.point, self._strong, self.point.unit)
        step = self._damped_step(face, damping=largest(face.slopes(self._net)))
        yield face, face.correction(face.errors(self.point)) + step
        if -self._net @ step > _CLEARLY * error:
            yield self._face, self._steepest / largest(self._steepest / self.point.unit)

    def directions(self) -> Iterator[Direction]:
        yield from self.doubtful_directions()
        face = self._scaled_face
        for step in (self._damped_step(face, damping=0.0), self._steepest):
            if largest(step):
                yield Direction(face, step)

    def doubtful_directions(self) -> Iterator[Direction]:
        """Those of negative or no curvature."""
        face = self._scaled_face
        margin = np.zeros(face.scale.size)
        margin[face.free] = FLAT * face.row_sums(self._sizes)
        found = doubtful_directions(face, self._near, self._hessian, self._sizes, margin)
        yield from islice(filter(None, found), _MOST_DIRECTIONS)

    def curvature(self, step: Vector) -> float:
        """Zero if its sign is in doubt."""
        curvature = float(step @ (self._hessian @ step))
        doubt = FLAT * np.abs(step) @ (self._sizes @ np.abs(step))
        return curvature if abs(curvature) > doubt and self.point.is_smooth else 0.0

    @cached_property
    def is_regular(self) -> bool:
        """Whether the limits' normals tell truly which steps are feasible."""
        if self._scaled_face.holding(self._near).is_regular:
            return True
        return self.point.evaluator.nlp.functions.constraints_are_linear

    @cached_property
    def decrement(self) -> float:
        """What the cost could gain because the point is not quite stationary."""
        face = self._scaled_face
        slack = np.abs(self._multipliers) @ np.abs(face.errors(self.point))
        return float(abs(self._net @ self._damped_step(face, damping=0.0)) + slack)

    @cached_property
    def _scaled_face(self) -> Face:
        return Face(self.point, self._strong, balanced_scale(self.point, self._near, self._sizes))

    @property
    def _steepest(self) -> Vector:
        return -self._face.step(self._face.slopes(self._net))

    def _damped_step(self, face: Face, damping: float) -> Vector:
        slopes = face.slopes(self._net)
        if not slopes.any():
            return face.step(slopes)
        size = max(largest(face.row_sums(self._sizes)), largest(slopes))
        block: Matrix = face.block_of(self._hessian) / size
        shift = max(damping / size, 1e-13)
        if not (solve := face.space.inverse(shifted(block, shift))):
            least = min((v @ (block @ v) for v in face.space.lowest(block)), default=0.0)
            if least < -_CLEARLY * FLAT:
                self.point.evaluator.renew_effort(unlimited=True)
            solve = face.space.inverse(shifted(block, shift + FLAT + 3 * abs(least)))
        return -face.step(solve(slopes / size) if solve else slopes / size)
