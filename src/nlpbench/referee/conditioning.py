"""Whether a point that is feasible up to rounding error could owe its gain to that error.

The search treats nearly dependent limits as redundant. But in `x[i + 1] == 2 * x[i] - 1`, the last
digit of the first variable decides the fiftieth.
"""

import math
from typing import Any

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.active_set import Face
from nlpbench.referee.point import OverBudget, Point
from nlpbench.referee.ray import rounding_error

_MARGIN = 10.0
# So small that a factorization pivots on the normals, and does not square their condition.
_DIAGONAL = 1e-12
_PRIME = 999_999_999_989
_MOST_EXACT_OPERATIONS = 3_000_000


def owes_to_rounding(gain: float, start: Point, better: Point) -> bool:
    errors = rounding_error(better)
    sides = better.limits_with_slack(_MARGIN * errors)
    faces = (Face(point, sides, point.unit) for point in (better, start))
    return not all(face.is_regular or _outweighs(gain / _MARGIN, face, errors) for face in faces)


def _outweighs(gain: float, face: Face, errors: Vector) -> bool:
    """Whether the gain exceeds what the errors are worth, by multipliers that neglect no limit."""
    from scipy import sparse

    normals, slopes = sparse.csr_array(face.normals), face.slopes(face.point.gradient)
    errors = (errors / face.lengths)[face.rows]
    if _worth(normals, slopes, errors) < gain:
        return True
    kept = _independent_rows(sparse.csr_array(face.point.jacobian)[face.rows][:, face.free])
    return len(kept) < errors.size and _worth(normals[kept], slopes, errors[kept]) < gain


def _worth(normals: Any, slopes: Vector, errors: Vector) -> float:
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
            operations += len(pivots[first]) + len(row) // 10
            if operations > _MOST_EXACT_OPERATIONS:
                raise OverBudget
        if row:
            pivots[min(row)] = row
            kept.append(place)
    return kept
