"""The second-order sufficient conditions, checked where Newton's method ends from a point."""

from collections.abc import Iterator

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.active_set import (
    Face,
    balanced_scale,
    doubtful_directions,
    fit_signs,
    hessian_and_sizes,
)
from nlpbench.referee.null_space import FLAT
from nlpbench.referee.point import ROUNDING, Matrix, Point, Sides, largest, scattered

# In units. An interior-point method stops about 1e-4 from a limit whose multiplier is zero.
_RADII = (1e-6, 1e-3, 1e-10)
_FARTHEST = 1e-2
_PROBE = 1e-8
_MOST_STEPS = 6
_SAFETY = 4.0


def is_strict_minimum(point: Point, hint: Vector | None) -> bool:
    guesses = {near.tobytes(): near for near in _active_sets(point)}
    return any(_holds_near(point, near, hint) for near in guesses.values())


def _active_sets(point: Point) -> Iterator[Sides]:
    yield from map(point.limits_within, _RADII)
    # Where a constraint touches a bound, the bound alone may give the better multipliers.
    near, count = point.limits_within(_RADII[0]), point.evaluator.rows
    if near[count:].any():
        near[:count] *= point.evaluator.is_equality[:count]
        yield near


def _holds_near(start: Point, near: Sides, hint: Vector | None) -> bool:
    """Follow Newton's method, from the guess that the `near` limits are the active ones."""
    face, multipliers = _first_multipliers(start, near, hint)
    hessian, sizes = hessian_and_sizes(start, multipliers)
    face = Face(start, face.sides, balanced_scale(start, near, sizes))
    for _ in range(_MOST_STEPS):
        step = _newton_step(face, multipliers, hessian, sizes)
        if step is None:
            return False
        before, earlier, earlier_hessian = face.point, multipliers, hessian
        point = Point(start.evaluator, before.x + step)
        if not point.is_defined or not start.distance(point) <= _FARTHEST:
            return False
        broken = np.sign(point.excess) * (np.abs(point.excess) > 1e-13 * before.reach)
        sides = np.where(face.sides != 0, face.sides, broken).astype(np.int8)
        is_settled = (sides == face.sides).all()
        face = Face(point, sides, face.scale)
        multipliers = face.multipliers(multipliers)
        hessian, sizes = hessian_and_sizes(point, multipliers)
        doubt = face.doubt(multipliers, sizes)
        pushes = face.pushes(multipliers)
        is_weak = pushes <= doubt
        is_settled &= (is_weak | (pushes > _SAFETY * np.abs(multipliers - earlier))).all()
        if (pushes < -doubt).any():
            face, multipliers = fit_signs(face, multipliers)
            hessian, sizes = hessian_and_sizes(point, multipliers)
        elif is_settled and (np.abs(face.errors(point)) <= 1e-11 * point.reach).all():
            neighbours = _probes(face, multipliers, hessian, sizes)
            if neighbours is None or not _is_as_good(start, point, multipliers, sizes):
                return False
            neighbours.append((before, abs(earlier_hessian - hessian)))
            if _curves_upwards(face, face.sides * is_weak, hessian, sizes, neighbours):
                return True
            if before.distance(point) < 1e-14:
                return False
    return False


def _first_multipliers(point: Point, near: Sides, hint: Vector | None) -> tuple[Face, Vector]:
    """Where many multipliers fit, an interior-point solver's are the most useful."""
    face = Face(point, near, balanced_scale(point, near))
    if hint is not None:
        alignment = (point.gradient * face.scale) @ (hint @ point.jacobian * face.scale)
        hint = None if face.is_regular else -np.sign(alignment) * hint
    return fit_signs(face, hint)


def _newton_step(face: Face, multipliers: Vector, hessian: Matrix, sizes: Matrix) -> Vector | None:
    point, size = face.point, largest(face.row_sums(sizes)) or 1.0
    solve = face.space.inverse(face.block_of(hessian) / size)
    if solve is None:
        return None
    onto = face.correction(face.errors(point))
    net = point.gradient + multipliers[: point.evaluator.rows] @ point.jacobian + hessian @ onto
    return onto - face.step(solve(face.slopes(net) / size))


def _is_as_good(start: Point, end: Point, multipliers: Vector, sizes: Matrix) -> bool:
    """Whether the start stands for the minimum at `end`, and not for a maximum beside it."""
    size = start.size
    noise = ROUNDING * (abs(start.cost) + size @ (sizes @ size))
    explained = float(np.abs(start.gradient) @ (np.abs(end.x - start.x) + ROUNDING * size))
    if start.distance(end) > 1e-6:
        explained = min(explained, start.evaluator.tolerances.gap * max(1.0, abs(start.cost)) / 10)
    return bool(start.cost - end.cost <= 10 * (explained + noise))


def _probes(
    face: Face, multipliers: Vector, hessian: Matrix, sizes: Matrix
) -> list[tuple[Point, Matrix]] | None:
    """A point on either side, with the Hessian's change there. None at a kink or a jump."""
    point, count = face.point, face.point.evaluator.rows
    size = point.size
    weights, slopes, offset = multipliers[:count], abs(point.jacobian), _PROBE * size
    forces = np.abs(point.gradient) + np.abs(weights) @ slopes
    probes = []
    for sign in (1, -1):
        probe = point.at(point.x + sign * offset * scattered(size.size))
        change = abs(probe.hessian(multipliers) - hessian)
        turn = probe.jacobian - point.jacobian
        bends = (sizes + change) @ offset
        kinks = np.abs(probe.gradient - point.gradient + weights @ turn)
        jumps = np.abs(probe.values - point.values)[face.rows]
        smooth_jumps = (slopes + abs(turn)) @ offset + ROUNDING * np.abs(point.values[:count])
        smooth_jump = forces @ offset + 1e-5 * bends @ size + ROUNDING * abs(point.cost)
        if not (
            (kinks <= 100 * (bends + _PROBE * forces)).all()
            and (jumps <= 100 * smooth_jumps[face.rows]).all()
            and abs(probe.cost - point.cost) <= 100 * smooth_jump
            and probe.is_defined
            and probe.is_smooth
        ):
            return None
        probes.append((probe, change))
    return probes if point.is_smooth else None


def _curves_upwards(
    face: Face, weak: Sides, hessian: Matrix, sizes: Matrix, neighbours: list[tuple[Point, Matrix]]
) -> bool:
    """Whether the curvature is positive by more than it changes from here to the neighbours.

    Near the minimum of `x**4`, or the inflection of `x**3`, it is positive only by that much.
    """
    strong = face.holding(face.sides * (weak == 0))
    mixture = scattered(strong.free.size)
    tilt, changes = 0.0, np.zeros(strong.free.size)
    for neighbour, change in neighbours:
        turn = strong.rows_of(neighbour.jacobian - face.point.jacobian)
        tilt = max(tilt, largest(strong.space.shortest(turn @ mixture)))
        changes = np.maximum(changes, strong.row_sums(change))
    if not tilt < 1e-2:  # the normals are about to become dependent
        return False
    margin = np.zeros(face.scale.size)
    margin[strong.free] = (FLAT + _SAFETY * tilt) * strong.row_sums(sizes) + _SAFETY * changes
    return not any(True for _ in doubtful_directions(strong, weak, hessian, sizes, margin))
