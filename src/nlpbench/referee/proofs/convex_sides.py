"""Which of a problem's functions are convex on a box, and so which limits enclose a convex set."""

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.referee.matrices import ROUNDING, Matrix, is_positive_definite, shifted, submatrix
from nlpbench.referee.proofs.convexity import Curvature
from nlpbench.referee.proofs.intervals import Interval
from nlpbench.referee.proofs.propagation import Ranges
from nlpbench.referee.proofs.stages import Mask, Stage
from nlpbench.referee.trial_point import TrialPoint

_MOST_QUADRATIC_ROWS = 50  # each takes a Hessian and a factorization
_MOST_DENSE_VARIABLES = 1000


class ConvexSides:
    """By the rules of composition, or for a quadratic function by its constant Hessian."""

    def __init__(self, stored: StoredProblem, stages: list[Stage], ranges: Ranges) -> None:
        self._stored, self._curvature = stored, Curvature(stored.graph, stages, ranges)
        self._is_fixed = np.equal(*ranges.box)

    def has_convex_cost(self, point: TrialPoint) -> bool:
        curvature, cost = self._curvature, self._stored.cost
        if curvature.convex[cost] or curvature.degree[cost] != 2:
            return bool(curvature.convex[cost])
        return self._is_semidefinite(point, np.zeros(self._stored.rows.size), cost_weight=1.0)

    @property
    def are_neither(self) -> Mask:
        """The rows that cannot turn out to be convex or concave."""
        curvature, rows = self._curvature, self._stored.rows
        is_known: Mask = (
            curvature.convex[rows] | curvature.concave[rows] | (curvature.degree[rows] == 2)
        )
        return ~is_known

    def of_rows(self, point: TrialPoint, signs: Vector) -> Mask:
        """Whether each row is convex once multiplied by its sign. A sign of 0 gives False."""
        curvature, rows = self._curvature, self._stored.rows
        is_convex: Mask = np.where(signs > 0, curvature.convex[rows], curvature.concave[rows])
        unknown = np.flatnonzero(~is_convex & (signs != 0) & (curvature.degree[rows] == 2))
        for row in unknown[:_MOST_QUADRATIC_ROWS]:
            weights = np.sign(signs) * (np.arange(rows.size) == row)
            is_convex[row] = self._is_semidefinite(point, weights, cost_weight=0.0)
        is_convex[signs == 0] = False
        return is_convex

    def multiplier_limits(self, point: TrialPoint, near: Vector) -> Interval:
        """The multipliers that keep the Lagrangian convex, among those with the signs of `near`."""
        nlp, curvature, rows = point.evaluator.nlp, self._curvature, self._stored.rows
        fits = self.of_rows(point, near)
        below = (curvature.concave[rows] | (fits & (near < 0))) & np.isfinite(nlp.g_lower)
        above = (curvature.convex[rows] | (fits & (near > 0))) & np.isfinite(nlp.g_upper)
        return np.where(below, -np.inf, 0.0), np.where(above, np.inf, 0.0)

    def _is_semidefinite(self, point: TrialPoint, multipliers: Vector, cost_weight: float) -> bool:
        """Whether the Hessian is positive semidefinite, up to the rounding error of its entries."""
        # A new point, to learn whether this very Hessian is finite.
        point = TrialPoint(point.evaluator, point.x)
        hessian: Matrix = point.hessian(multipliers, cost_weight)
        used = np.flatnonzero(~self._is_fixed & (abs(hessian) @ (1.0 - self._is_fixed) > 0))
        diagonal = hessian.diagonal()[used]
        if not (point.is_smooth and (diagonal > 0).all()):
            return False
        scale = 1 / np.sqrt(diagonal)
        block = submatrix(hessian, used, used, scale, scale)
        row_sums = abs(block).sum(axis=1)
        if (row_sums <= 2).all():  # diagonally dominant
            return True
        block = shifted(block, ROUNDING * row_sums * np.sqrt(used.size))
        if not isinstance(block, np.ndarray) and used.size > _MOST_DENSE_VARIABLES:
            from nlpbench.referee.sparse_kkt import factorize

            point.evaluator.allow(1)
            return factorize(block, block[:0], 0.0, point.evaluator.spend) is not None
        return is_positive_definite(block if isinstance(block, np.ndarray) else block.toarray())
