"""Newton's method for a stationary point of the Lagrangian, as an interior-point method takes it.

It needs no active set: each limit acts as a spring, whose stiffness is its multiplier divided by
its slack. So the multipliers tend to keep their signs.
"""

from collections.abc import Callable

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.matrices import Matrix, is_positive_definite, largest, shifted, submatrix
from nlpbench.referee.second_order.active_set import equilibrated
from nlpbench.referee.trial_point import TrialPoint

_REGULARIZATION = 1e-8


def barrier_solver(
    point: TrialPoint,
    hessian: Matrix,
    multipliers: Vector,
    room: Vector,
    is_free: Matrix,
    damping: float = _REGULARIZATION,
) -> Callable[[Vector], tuple[Vector, Vector]] | None:
    """From the Lagrangian's gradient to the step and the multipliers' change that cancel it.

    `room` is how far each variable can go downhill, and `is_free` tells which multipliers may have
    either sign. On a large problem, the result is None if the system has negative curvature.
    """
    nlp, count = point.evaluator.nlp, multipliers.size
    slack = np.where(multipliers > 0, nlp.g_upper, nlp.g_lower) - point.values[:count]
    of_rows = np.where(is_free, np.inf, np.nan_to_num(np.abs(multipliers / slack)))
    of_bounds = np.nan_to_num(np.abs(point.lagrangian_gradient(multipliers) / room))
    rows, every = np.flatnonzero(of_rows), np.arange(point.x.size)

    scale = equilibrated(point, (of_rows > 0).astype(np.int8), abs(hessian))
    norms = (abs(point.jacobian) @ scale)[rows]
    row_scale = 1 / np.where(norms > 0, norms, 1.0)
    size = largest(scale * (abs(hessian) @ scale)) or largest(point.gradient * scale) or 1.0
    normals = submatrix(point.jacobian, rows, every, row_scale, scale)
    block = submatrix(hessian, every, every, scale / size, scale)
    block = shifted(block, np.minimum(of_bounds * scale**2 / size, 1 / damping) + damping)
    softness = np.clip(size * row_scale**2 / of_rows[rows], _REGULARIZATION, 1 / _REGULARIZATION)
    if isinstance(block, np.ndarray):
        condensed, factors = block + normals.T / softness @ normals, None
        if not (point.evaluator.is_small or is_positive_definite(condensed)):
            return None
    else:
        from nlpbench.referee.sparse_kkt import factorize

        if not (factors := factorize(block, normals, softness, point.evaluator.spend)):
            return None

    def solve(gradient: Vector) -> tuple[Vector, Vector]:
        top, change = -gradient * scale / size, np.zeros(count)
        if factors:
            step, weights = factors(top, change[rows])
        else:
            weights = normals @ (step := np.linalg.solve(condensed, top)) / softness
        change[rows] = weights * row_scale * size
        return step * scale, change

    return solve
