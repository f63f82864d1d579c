"""The limits that hold a point, their multipliers, and the curvature in the directions left."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.null_space import null_space, shifted, submatrix
from nlpbench.referee.point import Matrix, Point, Sides, largest, scattered

_NEGLIGIBLE = 1e-9
_MOST_PIVOTS = 20
_MOST_DENSE_FACES = 256
_MOST_SPARSE_FACES = 12


class Face:
    """The steps from a point that keep some limits, to first order.

    Its linear algebra is on the variables that no bound holds, each divided by its `scale`.
    """

    def __init__(self, point: Point, sides: Sides, scale: Vector) -> None:
        self.point, self.sides, self.scale = point, sides, scale
        count = point.evaluator.rows
        self.rows, self.free = sides[:count].nonzero()[0], (sides[count:] == 0).nonzero()[0]
        lengths = abs(point.jacobian) @ scale
        self.lengths = np.concatenate([np.where(lengths > 0, lengths, 1.0), scale])
        self._row_scale, self._scale = 1 / self.lengths[self.rows], scale[self.free]
        self.normals = self.rows_of(point.jacobian)
        self.space = null_space(self.normals, point.evaluator.spend)

    def rows_of(self, jacobian: Matrix) -> Matrix:
        return submatrix(jacobian, self.rows, self.free, self._row_scale, self._scale)

    def block_of(self, hessian: Matrix) -> Matrix:
        return submatrix(hessian, self.free, self.free, self._scale, self._scale)

    def row_sums(self, sizes: Matrix) -> Vector:
        """Of `block_of(sizes)`."""
        return self.slopes(sizes @ self.step(np.ones(self.free.size)))

    def slopes(self, gradient: Vector) -> Vector:
        return np.asarray(gradient[self.free] * self._scale)

    def step(self, scaled: Vector) -> Vector:
        """From the scaled free variables to all of the model's."""
        step = np.zeros(self.scale.size)
        step[self.free] = scaled * self._scale
        return step

    @cached_property
    def limits(self) -> Vector:
        evaluator = self.point.evaluator
        return np.where(self.sides > 0, evaluator.upper, evaluator.lower)

    def errors(self, point: Point) -> Vector:
        """What each of the point's values lacks to be on its limit, if that is held."""
        return np.where(self.sides != 0, self.limits - point.values, 0.0)

    def correction(self, errors: Vector) -> Vector:
        """The shortest step that makes up for the errors."""
        onto_bounds = errors[self.point.evaluator.rows :]
        left = errors[self.rows] - (self.point.jacobian @ onto_bounds)[self.rows]
        return onto_bounds + self.step(self.space.shortest(left * self._row_scale))

    def multipliers(self, guess: Vector | None = None) -> Vector:
        """Those nearest to `guess` that balance the gradient best; positive at an upper limit."""
        point, weights = self.point, np.zeros(self.point.evaluator.rows)
        if guess is not None:
            weights[self.rows] = guess[self.rows]
        net = point.gradient + weights @ point.jacobian
        weights[self.rows] -= self.space.weights(self.slopes(net)) * self._row_scale
        on_bounds = -(point.gradient + weights @ point.jacobian)
        on_bounds[self.free] = 0.0
        return np.concatenate([weights, on_bounds])

    def doubt(self, multipliers: Vector, sizes: Matrix | None = None) -> Vector:
        """The size below which a multiplier could be rounding error."""
        point, count = self.point, self.point.evaluator.rows
        slopes = abs(point.jacobian)
        forces = np.abs(point.gradient) + np.abs(multipliers[:count]) @ slopes
        if sizes is not None:
            forces += 1e-3 * (sizes @ point.size)
        rows = largest(self.slopes(forces)) / self.lengths[:count] * (self.sides[:count] != 0)
        return np.asarray(_NEGLIGIBLE * np.append(rows, forces + rows @ slopes))

    def pushes(self, multipliers: Vector) -> Vector:
        """Each multiplier, positive if its sign is right. An equality's is infinite."""
        return np.where(self.point.evaluator.is_equality, np.inf, multipliers * self.sides)

    def rates(self, step: Vector) -> Vector:
        """How fast the step raises each value, as a share of the most that its length allows."""
        changes = np.concatenate([self.point.jacobian @ step, step])
        return np.asarray(changes / self.lengths / (largest(step / self.scale) or 1.0))

    def holding(self, sides: Sides) -> "Face":
        return self if (sides == self.sides).all() else Face(self.point, sides, self.scale)

    @property
    def is_regular(self) -> bool:
        """Whether the normals of the limits are linearly independent."""
        change = scattered(self.rows.size)
        step = self.space.shortest(change)
        return largest(self.normals @ step - change) < 1e-3 and largest(step) < 1e6


def hessian_and_sizes(point: Point, multipliers: Vector) -> tuple[Matrix, Matrix]:
    """The Lagrangian's Hessian, and the size of its entries before their terms cancel."""
    hessian, weights = point.hessian(multipliers), multipliers[: point.evaluator.rows]
    if not weights.any():
        return hessian, abs(hessian)
    return hessian, abs(hessian) + abs(point.hessian(weights * scattered(weights.size)))


def balanced_scale(point: Point, sides: Sides, sizes: Matrix | None = None) -> Vector:
    """A scale for each variable that evens out the held constraints' columns and the Hessian's."""
    slopes, scale = abs(point.jacobian[sides[: point.evaluator.rows].nonzero()[0]]), point.unit
    for _ in range(6 if sizes is not None or slopes.shape[0] else 0):
        lengths = slopes @ scale
        shares = scale * (np.where(lengths > 0, 1 / lengths, 0.0) @ slopes)
        if sizes is not None:
            curvatures = scale * (sizes @ scale)
            shares += curvatures / (curvatures.max() or 1.0)
        scale = scale / np.sqrt(np.where(shares > 1e-100, shares, 1.0))
    return scale


def fit_signs(face: Face, guess: Vector | None = None) -> tuple[Face, Vector]:
    """Release limits until all multipliers have the right sign, and the gradient breaks none."""
    point, near, seen = face.point, face.sides, set[bytes]()
    while True:
        multipliers = face.multipliers(guess)
        is_wrong = face.pushes(multipliers) < -face.doubt(multipliers)
        is_broken = np.zeros_like(is_wrong)
        if seen:
            net = point.gradient + multipliers[: point.evaluator.rows] @ point.jacobian
            if largest(face.slopes(net)) > _NEGLIGIBLE * largest(point.gradient * face.scale):
                is_broken = near * face.rates(-face.step(face.slopes(net))) > 1e-6
                is_broken &= face.sides == 0
        if not (is_wrong | is_broken).any():
            return face, multipliers
        if face.sides.tobytes() in seen or len(seen) == _MOST_PIVOTS:
            return (
                _fit_exactly(face.holding(near))
                if point.evaluator.is_dense
                else (face, multipliers)
            )
        seen.add(face.sides.tobytes())
        face = face.holding(np.where(is_broken, near, face.sides * ~is_wrong))


def _fit_exactly(face: Face) -> tuple[Face, Vector]:
    """Releasing many limits at once can cycle where their normals depend on each other."""
    from scipy.optimize import nnls

    point, is_equality = face.point, face.point.evaluator.is_equality
    places = np.append(face.sides.nonzero()[0], is_equality.nonzero()[0])
    signs = face.sides[places] / face.lengths[places]
    signs[np.count_nonzero(face.sides) :] *= -1
    normals = np.vstack([point.jacobian, np.eye(point.x.size)])[places] * face.scale
    try:
        sizes, _ = nnls(normals.T * signs, -point.gradient * face.scale, maxiter=30 * places.size)
    except (RuntimeError, ValueError) as error:
        raise np.linalg.LinAlgError from error
    multipliers = np.bincount(places, signs * sizes, face.sides.size).astype(float)
    return face.holding(face.sides * (is_equality | (multipliers != 0))), multipliers


@dataclass(frozen=True)
class Direction:
    face: Face
    step: Vector


def doubtful_directions(
    face: Face, weak: Sides, hessian: Matrix, sizes: Matrix, margin: Vector
) -> Iterator[Direction | None]:
    """Steps that keep the face, break no `weak` limit, and whose curvature is at most the margin.

    There are none if the second-order condition holds. `None` says that the search was cut short.
    The least curvature in that cone is the least of one of its faces, so this goes through them.
    `margin` is taken from the diagonal of the scaled Hessian.
    """
    most = _MOST_DENSE_FACES if face.point.evaluator.is_dense else _MOST_SPARSE_FACES
    pending, seen = [face.sides], set[bytes]()
    while pending:
        if (sides := pending.pop()).tobytes() in seen:
            continue
        if len(seen) == most:
            yield None
            return
        seen.add(sides.tobytes())
        part = face.holding(sides)
        size = largest(part.row_sums(sizes)) or 1.0
        block = shifted(part.block_of(hessian), -margin[part.free]) / size
        if part.space.inverse(block):
            continue
        loose = weak * (sides == 0)
        steps = [sign * part.step(v) for v in part.space.lowest(block) for sign in (1, -1)]
        broken = [loose * part.rates(step) > 1e-7 for step in steps]
        allowed = [step for step, breaks in zip(steps, broken, strict=True) if not breaks.any()]
        yield from (Direction(part, step) for step in allowed)
        if not steps or np.count_nonzero(loose) > most:
            yield None
        if steps and broken[0].any() and broken[1].any():
            pending += _smaller_faces(sides, loose, broken[:2], most)


def _smaller_faces(sides: Sides, loose: Sides, broken: list[Matrix], most: int) -> list[Sides]:
    """Those with one more limit, and last the likeliest, which hold all that a step broke."""
    single = [np.arange(sides.size) == place for place in loose.nonzero()[0][:most]]
    likely = sorted(broken, key=np.count_nonzero, reverse=True)
    return [np.where(added, loose, sides) for added in (*single, *likely)]
