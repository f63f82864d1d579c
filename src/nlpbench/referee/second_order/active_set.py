"""The limits that are active at a point, their multipliers, and the curvature along them.

Multipliers are for the constraints and then the bounds, and are positive at an upper limit.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.matrices import Matrix, largest, scattered, shifted, submatrix
from nlpbench.referee.null_space import null_space
from nlpbench.referee.trial_point import Sides, TrialPoint

ACTIVE = 1e-6
"""A limit that is at most so many units away is taken to be active."""

_NEGLIGIBLE = 1e-9  # of a multiplier or a residual, relative to the gradient's terms
_POSITION_ERROR = (
    1e-3 * _NEGLIGIBLE
)  # of x, relative; the Hessian turns it into one of the gradient
_CROSSING_RATE = 1e-7  # the cosine at which a step crosses a limit, and does not run along it
_HINT_RESIDUAL = 1e-4  # relative, up to which a solver's multipliers are used as they are
_MOST_CONDITION = 1e6  # of gradients that count as linearly independent
_SCALING_SWEEPS = 6
_MOST_PIVOTS = 20
_MOST_FACES = 256


class ActiveSet:
    """Limits that are held as equalities, and the steps that keep them to first order.

    Its linear algebra is on the variables that no bound holds, each divided by its `scale`.
    """

    def __init__(self, point: TrialPoint, sides: Sides, scale: Vector) -> None:
        self.point, self.sides, self.scale = point, sides, scale
        evaluator, count = point.evaluator, point.evaluator.rows
        self.rows, self.free = sides[:count].nonzero()[0], (sides[count:] == 0).nonzero()[0]
        self.limits = np.where(sides > 0, evaluator.upper, evaluator.lower)
        norms = abs(point.jacobian) @ scale
        self.norms = np.concatenate([np.where(norms > 0, norms, 1.0), scale])
        self.row_scale, self._scale = 1 / self.norms[self.rows], scale[self.free]
        self.normals = self.rows_of(point.jacobian)
        self.space = null_space(self.normals, evaluator.spend)

    def rows_of(self, jacobian: Matrix) -> Matrix:
        return submatrix(jacobian, self.rows, self.free, self.row_scale, self._scale)

    def block_of(self, hessian: Matrix) -> Matrix:
        return submatrix(hessian, self.free, self.free, self._scale, self._scale)

    def row_sums(self, gross: Matrix) -> Vector:
        """Of `block_of(gross)`."""
        return self.slopes(gross @ self.step(np.ones(self.free.size)))

    def slopes(self, gradient: Vector) -> Vector:
        return np.asarray(gradient[self.free] * self._scale)

    def step(self, scaled: Vector) -> Vector:
        """From the scaled free variables to all of the model's."""
        step = np.zeros(self.scale.size)
        step[self.free] = scaled * self._scale
        return step

    def errors(self, point: TrialPoint) -> Vector:
        """What each of the point's values lacks to be on its limit, if that is held."""
        return np.where(self.sides != 0, self.limits - point.values, 0.0)

    def split_errors(self, point: TrialPoint) -> tuple[Vector, Vector]:
        """The step onto the held bounds, and the scaled errors that it leaves in the rows."""
        errors = self.errors(point)
        onto_bounds = errors[point.evaluator.rows :]
        left = errors[self.rows] - (self.point.jacobian @ onto_bounds)[self.rows]
        return onto_bounds, left * self.row_scale

    def correction(self, point: TrialPoint) -> Vector:
        """The shortest step from the point onto the held limits, to first order."""
        onto_bounds, left = self.split_errors(point)
        return onto_bounds + self.step(self.space.shortest(left))

    def completed(self, point: TrialPoint, multipliers: Vector) -> Vector:
        """The held constraints' multipliers, and what they leave of the gradient to the bounds."""
        weights = np.zeros(point.evaluator.rows)
        weights[self.rows] = multipliers[self.rows]
        return np.where(self.sides, np.append(weights, -point.lagrangian_gradient(weights)), 0.0)

    def least_squares_multipliers(self, guess: Vector) -> Vector:
        multipliers = self.completed(self.point, guess)
        residual = self.slopes(self.point.lagrangian_gradient(multipliers))
        multipliers[self.rows] -= self.space.weights(residual) * self.row_scale
        return self.completed(self.point, multipliers)

    def multiplier_noise(self, multipliers: Vector, gross: Matrix | None = None) -> Vector:
        """The size below which a multiplier could be rounding error."""
        point, count = self.point, self.point.evaluator.rows
        noise = _NEGLIGIBLE * point.gross_gradient(multipliers)
        if gross is not None:
            noise += _POSITION_ERROR * (gross @ point.magnitude)
        rows = largest(self.slopes(noise)) / self.norms[:count] * (self.sides[:count] != 0)
        return np.append(rows, noise + rows @ abs(point.jacobian))

    def oriented(self, multipliers: Vector) -> Vector:
        """Each multiplier, positive if its sign is right. An equality's is infinite."""
        return np.where(self.point.evaluator.is_equality, np.inf, multipliers * self.sides)

    def crosses(self, step: Vector, limits: Sides) -> Matrix:
        """Which of these limits the step would violate, to first order."""
        changes = np.concatenate([self.point.jacobian @ step, step]) / self.norms
        return limits * changes > _CROSSING_RATE * largest(step / self.scale)

    def holding(self, sides: Sides) -> "ActiveSet":
        return self if (sides == self.sides).all() else ActiveSet(self.point, sides, self.scale)

    @cached_property
    def is_regular(self) -> bool:
        """Whether the limits' gradients are linearly independent (LICQ)."""
        change = scattered(self.rows.size)
        step = self.space.shortest(change)
        error = largest(self.normals @ step - change)
        return error**2 * _MOST_CONDITION < 1 and largest(step) < _MOST_CONDITION


def hessian_and_gross(point: TrialPoint, multipliers: Vector) -> tuple[Matrix, Matrix]:
    """The Lagrangian's Hessian, and the size of its entries before their terms cancel."""
    hessian, weights = point.hessian(multipliers), multipliers[: point.evaluator.rows]
    if point.evaluator.nlp.functions.constraints_are_linear or not weights.any():
        return hessian, abs(hessian)
    return hessian, abs(hessian) + abs(point.hessian(weights * scattered(weights.size)))


def equilibrated(point: TrialPoint, sides: Sides, gross: Matrix | None = None) -> Vector:
    """A scale for each variable that evens out the held constraints' columns and the Hessian's."""
    slopes, scale = abs(point.jacobian[sides[: point.evaluator.rows].nonzero()[0]]), point.unit
    columns = slopes.T
    for _ in range(_SCALING_SWEEPS if gross is not None or slopes.shape[0] else 0):
        norms = slopes @ scale
        shares = scale * (columns @ np.where(norms > 0, 1 / norms, 0.0))
        if gross is not None:
            curvatures = scale * (gross @ scale)
            shares += curvatures / (curvatures.max() or 1.0)
        scale = scale / np.sqrt(np.where(shares**3 > 0, shares, 1.0))  # nothing may overflow
    return scale


def usable_hint(point: TrialPoint, hint: Vector) -> Vector | None:
    """A solver's multipliers for the constraints, with the right sign, if they nearly fit."""
    evaluator = point.evaluator

    def residual(weights: Vector) -> float:
        prices = np.append(weights, -point.lagrangian_gradient(weights))
        slack = np.abs(np.where(prices > 0, evaluator.upper, evaluator.lower) - point.values)
        return float(np.abs(prices) @ np.minimum(slack, point.reach))

    best = min(hint, -hint, key=residual)
    fits = residual(best) <= _HINT_RESIDUAL * (np.abs(point.gradient) @ point.unit)
    return best if fits or not hint.size else None


def estimate_multipliers(point: TrialPoint, hint: Vector | None) -> Vector:
    """For the constraints: the usable hint, or else a least-squares fit."""
    if hint is not None:
        return hint
    near = point.limits_within(ACTIVE * point.reach)
    return fit_signs(ActiveSet(point, near, equilibrated(point, near)))[1][: point.evaluator.rows]


def fit_signs(held: ActiveSet, guess: Vector | None = None) -> tuple[ActiveSet, Vector]:
    """Release limits until the multipliers' signs are right, and steepest descent breaks none."""
    point, near, seen = held.point, held.sides, set[bytes]()
    while True:
        multipliers = held.least_squares_multipliers(
            np.zeros(near.size) if guess is None else guess
        )
        is_wrong = held.oriented(multipliers) < -held.multiplier_noise(multipliers)
        is_broken = np.zeros_like(is_wrong)
        residual = held.slopes(point.lagrangian_gradient(multipliers))
        if seen and largest(residual) > _NEGLIGIBLE * largest(point.gradient * held.scale):
            is_broken = held.crosses(-held.step(residual), near) & (held.sides == 0)
        if not (is_wrong | is_broken).any():
            return held, multipliers
        if held.sides.tobytes() in seen or len(seen) == _MOST_PIVOTS:
            is_dense = point.evaluator.is_dense
            return _fit_exactly(held.holding(near)) if is_dense else (held, multipliers)
        seen.add(held.sides.tobytes())
        held = held.holding(np.where(is_broken, near, held.sides * ~is_wrong))


def _fit_exactly(held: ActiveSet) -> tuple[ActiveSet, Vector]:
    """Releasing many limits at once can cycle where their gradients depend on each other."""
    from scipy.optimize import nnls

    point, is_equality = held.point, held.point.evaluator.is_equality
    places = np.append(held.sides.nonzero()[0], is_equality.nonzero()[0])
    signs = held.sides[places] / held.norms[places]
    signs[np.count_nonzero(held.sides) :] *= -1
    normals = np.vstack([point.jacobian, np.eye(point.x.size)])[places] * held.scale
    try:
        target = -point.gradient * held.scale
        sizes, _ = nnls(normals.T * signs, target, maxiter=_MOST_PIVOTS * places.size)
    except (RuntimeError, ValueError) as error:
        raise np.linalg.LinAlgError from error
    multipliers = np.bincount(places, signs * sizes, held.sides.size).astype(float)
    return held.holding(held.sides * (is_equality | (multipliers != 0))), multipliers


class Direction(NamedTuple):
    held: ActiveSet
    step: Vector


def critical_directions(
    strong: ActiveSet, weak: Sides, hessian: Matrix, gross: Matrix, margin: Vector
) -> Iterator[Direction | None]:
    """Steps in the critical cone whose curvature is at most the margin, or None if there may be.

    That cone keeps the strongly active limits and crosses no weakly active one. Its least curvature
    is that of one of its faces. `margin` is taken from the diagonal of the scaled Hessian.
    """
    pending, seen = [strong.sides], set[bytes]()
    while pending and len(seen) < _MOST_FACES:
        if (sides := pending.pop()).tobytes() in seen:
            continue
        seen.add(sides.tobytes())
        face = strong.holding(sides)
        size = largest(face.row_sums(gross)) or 1.0
        block = shifted(face.block_of(hessian), -margin[face.free]) / size
        if face.space.kkt_solver(block):
            continue
        loose = weak * (sides == 0)
        if not 0 < np.count_nonzero(loose) <= _MOST_FACES:
            yield None  # which spares a caller that needs no direction the search for one
        steps = [sign * face.step(v) for v in face.space.lowest(block) for sign in (1, -1)]
        broken = [face.crosses(step, loose) for step in steps]
        yield from (Direction(face, s) for s, b in zip(steps, broken, strict=True) if not b.any())
        if not steps:
            yield None
        elif broken[0].any() and broken[1].any():
            # Each face with one more limit, and first those that hold all that a step crossed.
            single = [np.arange(sides.size) == place for place in loose.nonzero()[0][:_MOST_FACES]]
            likely = sorted(broken[:2], key=np.count_nonzero, reverse=True)
            pending += [np.where(added, loose, sides) for added in (*single, *likely)]
    if pending:
        yield None
