"""The part of a first-order residual that is owed to the last digits of `x`.

Where the curvature is steep, even the double nearest to an optimum has a slope far from 0.
"""

import math
from functools import cached_property

import numpy as np

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.matrices import ROUNDING, Matrix, OverBudget, largest, scattered
from nlpbench.referee.null_space import null_space
from nlpbench.referee.trial_point import Evaluator, TrialPoint

# How far a variable may move, relative to its size, as a share of the stationarity tolerance.
_REACH = 1e-3
_OVERSHOOT = 4.0


class LastDigits:
    def __init__(self, nlp: Nlp, tolerances: Tolerances, measure: BufferedFunction) -> None:
        self._nlp, self._tolerances, self._measure = nlp, tolerances, measure

    def drift(self, x: Vector, multipliers: Vector) -> Vector | None:
        """How `∇f + Jᵀλ` changes with the tiny move that does most to cancel it, if one does."""
        room = np.minimum(x - self._nlp.x_lower, self._nlp.x_upper - x) / _OVERSHOOT
        least = ROUNDING * min(1.0, largest(x))  # since a zero may be a difference
        reach = np.clip(room, 0, least + _REACH * self._tolerances.stationarity * np.abs(x))
        measured = self._measure(x=x, multipliers=multipliers)
        net, weights = measured["net"].copy(), measured["weights"].copy()

        def change_at(move: Vector) -> Vector:
            return self._measure(x=x + move)["net"] - net

        # Few points pass this, and only they need a Hessian.
        possible = largest(weights * change_at(reach * scattered(x.size)))
        if not largest(weights * net) < 10 * possible < math.inf:
            return None
        damping = self._tolerances.stationarity / math.sqrt(x.size)
        try:
            hessian = TrialPoint(self._evaluator, x).hessian(multipliers)
            shares = _least_squares(weights[:, None] * hessian * reach, -weights * net, damping)
        except (OverBudget, MemoryError, np.linalg.LinAlgError):
            return None
        if not 0 < largest(shares) <= 1:
            return None
        # A rounded kink has a huge curvature too, but it is over before the slope reaches 0.
        drift, times = hessian @ (reach * shares), _OVERSHOOT / largest(shares)
        error = change_at(times * reach * shares) / times - drift
        return drift if largest(weights * error) <= largest(weights * drift) / 4 else None

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self._nlp, self._tolerances)


def _least_squares(matrix: Matrix, target: Vector, damping: float) -> Vector:
    """Damped, as the shortest solution of a system with a slack for each row."""
    if isinstance(matrix, np.ndarray):
        left, values, right = np.linalg.svd(matrix)
        return np.asarray(target @ left * values / (values**2 + damping**2) @ right)
    from scipy import sparse

    rows = sparse.hstack([matrix, damping * sparse.eye_array(target.size)])
    scale = 1 / np.sqrt(rows.power(2).sum(axis=1))
    space = null_space(sparse.csr_array(rows.multiply(scale[:, None])), spend=lambda _: None)
    return space.shortest(scale * target)[: target.size]
