"""Proofs that no point satisfies some constraints and the bounds, even with the tolerance."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.matrices import INCONCLUSIVE, ROUNDING, Matrix
from nlpbench.referee.measures import tolerated_limits
from nlpbench.referee.proofs.convex_sides import ConvexSides
from nlpbench.referee.proofs.intervals import Interval
from nlpbench.referee.proofs.propagation import Ranges
from nlpbench.referee.proofs.stages import stages_of
from nlpbench.referee.trial_point import Evaluator, TrialPoint

_MOST_ROUNDS = 10
_MOST_LINEAR_PROGRAMS = 25
# The work that either method may do: rounds times operands, or pivots times rows and columns.
_MOST_PROPAGATION = 2_000_000
_MOST_PIVOTING = 200_000_000
_EVALUATION_ERROR = 1e-12  # of a constraint's value, relative to its terms
_CANCELLED = 4 * ROUNDING


def is_proven_infeasible(
    nlp: Nlp, tolerances: Tolerances, rows: ArrayLike | None = None, x: Vector | None = None
) -> bool:
    """Whether it can be proven that these constraints, by default all, conflict with the bounds.

    `rows` holds their indices. `x` only helps: a point of least violation is best.
    """
    stored, count = nlp.stored, nlp.g_lower.size
    chosen = np.arange(count) if rows is None else np.asarray(rows, dtype=np.int64)
    lower, upper = tolerated_limits(nlp, tolerances.feasibility)
    is_dropped = np.pad(~np.isin(np.arange(count), chosen), (0, nlp.x_lower.size))
    lower[is_dropped], upper[is_dropped] = -np.inf, np.inf
    if ((lower > upper) | np.isposinf(lower) | np.isneginf(upper)).any():
        return True
    with np.errstate(all="ignore"), suppress(*INCONCLUSIVE):
        stages = stages_of(stored.graph)
        ranges = Ranges(stored.graph, stages, (lower[count:], upper[count:]))
        rounds = min(_MOST_ROUNDS, 1 + _MOST_PROPAGATION // (1 + stored.graph.child.size))
        ranges.restrict(stored.rows[chosen], (lower[chosen], upper[chosen]), rounds)
        if ranges.is_empty or not chosen.size:
            return ranges.is_empty
        # Convexity must hold on the whole box, and not only where the constraints do.
        sides = ConvexSides(stored, stages, Ranges(stored.graph, stages, box := ranges.box))
        start = np.clip(nlp.x_initial if x is None else x, *box)
        point = TrialPoint(Evaluator(nlp, tolerances), start)
        below = sides.of_rows(point, -1.0 * np.isfinite(lower[:count]))
        above = sides.of_rows(point, 1.0 * np.isfinite(upper[:count]))
        limits = np.where(below, lower[:count], -np.inf), np.where(above, upper[:count], np.inf)
        return _tangents_exclude_all(nlp, start, limits, box)
    return False


def _tangents_exclude_all(nlp: Nlp, x: Vector, limits: Interval, box: Interval) -> bool:
    """Kelley's cutting planes: the tangents of convex limits hold wherever the limits do."""
    tangents, ends = [], []
    for round_ in range(_MOST_LINEAR_PROGRAMS):
        values = nlp.constraints(x)
        is_violated = (values < limits[0]) | (values > limits[1])
        # A linear constraint is its own tangent, so the first round takes those for good.
        is_wanted = is_violated & ~nlp.stored.is_linear[:-1] if round_ else np.isfinite(values)
        if not (is_violated & is_wanted).any():
            return False
        from scipy import sparse
        from scipy.optimize import linprog

        jacobian = nlp.jacobian(x).tocsr()
        norms = abs(jacobian).sum(axis=1)
        error = _EVALUATION_ERROR * (np.abs(values) + abs(jacobian) @ np.abs(x))
        for sign, limit in zip((-1, 1), limits, strict=True):
            end = sign * (limit - values + jacobian @ x) + error
            rows = np.flatnonzero(is_wanted & np.isfinite(end))
            scale = np.ldexp(1.0, -np.frexp(norms[rows])[1])  # powers of two round nothing
            tangents.append(sparse.diags_array(sign * scale) @ jacobian[rows])
            ends.append(scale * end[rows])
        matrix, right = sparse.vstack(tangents, format="csr"), np.concatenate(ends)
        if not (right.size and np.isfinite(right).all()):
            return False
        # Minimize the largest violation, which is the last variable.
        extended: Matrix = sparse.hstack([matrix, sparse.csr_array(-np.ones((right.size, 1)))])
        bounds: Matrix = np.column_stack([np.append(box[0], -1.0), np.append(box[1], np.inf)])
        found = linprog(
            np.append(np.zeros(x.size), 1.0),
            extended,
            right,
            bounds=bounds,
            method="highs-ds",
            options={"maxiter": _MOST_PIVOTING // (sum(matrix.shape) * (1 + round_))},
        )
        if not found.success or found.x is None:
            return False
        weights = np.maximum(-found.ineqlin.marginals, 0.0)
        if _is_farkas_certificate(weights, matrix, right, box):
            return True
        x = np.clip(found.x[:-1], *box)
    return False


def _is_farkas_certificate(weights: Vector, matrix: Matrix, right: Vector, box: Interval) -> bool:
    """Whether this combination of the rows of `matrix @ x <= right` fails all over the box."""
    slopes, gross = weights @ matrix, weights @ abs(matrix)
    corner = np.where(slopes > 0, *box)
    corner[np.isinf(corner) & (np.abs(slopes) <= _CANCELLED * gross)] = 0.0
    extent = np.abs(np.nan_to_num(box, posinf=0.0, neginf=0.0)).max(axis=0)
    error = _CANCELLED * (weights @ np.abs(right) + gross @ extent)
    return bool(slopes @ corner - weights @ right > error)
