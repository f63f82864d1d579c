"""Whether a point that is feasible up to rounding error could owe its gain to that error.

The search treats nearly dependent limits as redundant. But in `x[i + 1] == 2 * x[i] - 1`, the last
digit of the first variable decides the fiftieth.
"""

import math
from typing import Any

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.matrices import OverBudget
from nlpbench.referee.second_order.active_set import ActiveSet
from nlpbench.referee.second_order.ray import rounding_error
from nlpbench.referee.trial_point import TrialPoint

_MARGIN = 10.0
# So small that a factorization pivots on the normals, and does not square their condition.
_DIAGONAL = 1e-12
_PRIME = 999_999_999_989
_MOST_EXACT_OPERATIONS = 5_000_000


def owes_to_rounding(gain: float, start: TrialPoint, better: TrialPoint) -> bool:
    errors = rounding_error(better)
    sides = better.limits_within(_MARGIN * errors)
    sets = (ActiveSet(point, sides, point.unit) for point in (better, start))
    return not all(_outweighs(gain / _MARGIN, held, errors) for held in sets)


def _outweighs(gain: float, held: ActiveSet, errors: Vector) -> bool:
    """Whether the gain exceeds the errors' effect on the cost, with no limit neglected."""
    slopes, errors = held.slopes(held.point.gradient), (errors / held.norms)[held.rows]
    if held.is_regular:
        return bool(np.abs(held.space.weights(slopes)) @ errors < gain)
    from scipy import sparse

    normals = sparse.csr_array(held.normals)
    if _cost_change(normals, slopes, errors) < gain:
        return True
    kept = _independent_rows(sparse.csr_array(held.point.jacobian)[held.rows][:, held.free])
    return len(kept) < errors.size and _cost_change(normals[kept], slopes, errors[kept]) < gain


def _cost_change(normals: Any, slopes: Vector, errors: Vector) -> float:
    """To first order: each limit's error times its multiplier."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    if not errors.size:
        return 0.0
    if errors.size > slopes.size:
        return math.inf
    corner = _DIAGONAL * sparse.eye_array(slopes.size)
    try:
        factors = splu(sparse.block_array([[corner, normals.T], [normals, None]], format="csc"))
    except RuntimeError:  # singular
        return math.inf
    multipliers = factors.solve(np.append(slopes, np.zeros(errors.size)))[slopes.size :]
    return float(np.abs(multipliers) @ errors)


def _independent_rows(matrix: Any) -> list[int]:
    """By elimination modulo a prime, which has no rounding error."""
    by_use = np.argsort(np.bincount(matrix.indices, minlength=matrix.shape[1]), kind="stable")
    columns = np.argsort(by_use)[matrix.indices].tolist()  # rare ones first, for little fill
    ratios = map(float.as_integer_ratio, matrix.data.tolist())
    numbers = [top * pow(bottom, -1, _PRIME) % _PRIME for top, bottom in ratios]
    pivots: dict[int, dict[int, int]] = {}
    kept, operations = [], 0
    for place, span in enumerate(map(range, matrix.indptr[:-1], matrix.indptr[1:])):
        row = {columns[k]: numbers[k] for k in span if numbers[k]}
        while row and (first := min(row)) in pivots:
            factor = row[first] * pow(pivots[first][first], -1, _PRIME)
            for column, number in pivots[first].items():
                if left := (row.pop(column, 0) - factor * number) % _PRIME:
                    row[column] = left
            operations += len(pivots[first]) + len(row)
            if operations > _MOST_EXACT_OPERATIONS:
                raise OverBudget
        if row:
            pivots[min(row)] = row
            kept.append(place)
    return kept
