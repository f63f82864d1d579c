"""Helpers for matrices that are NumPy arrays if the problem is small, and else SciPy's sparse."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from nlpbench.core.nlp import Vector

Matrix: TypeAlias = Any
KktSolve = Callable[[Vector, Vector], tuple[Vector, Vector]]
"""From `a` and `b` to a step `d` and weights `w` with `H @ d + A.T @ w = a` and `A @ d = b`."""

ROUNDING = 8 * float(np.finfo(float).eps)
"""The relative error of a short computation."""
FLAT = 1e-9
"""Relative curvature of less than this size has no certain sign."""


class OverBudget(Exception):
    """The matrices are too large, or too many have been factorized."""


INCONCLUSIVE = (OverBudget, MemoryError, np.linalg.LinAlgError)
"""What ends a test or a proof without an answer."""


def largest(vector: Vector) -> float:
    return float(np.abs(vector).max(initial=0.0))


def scattered(size: int) -> Vector:
    """Fixed numbers of size 0.5 to 1.5 and either sign, in no pattern that a model would share."""
    fractions = np.sin(np.arange(1, size + 1) * 12.9898) * 43758.5453 % 2 - 1
    return np.asarray(fractions + np.copysign(0.5, fractions))


def submatrix(
    matrix: Matrix, rows: Matrix, columns: Matrix, row_scale: Vector, column_scale: Vector
) -> Matrix:
    """The chosen rows and columns, each multiplied by its scale."""
    part = matrix[rows][:, columns]
    if isinstance(part, np.ndarray):
        return part * row_scale[:, None] * column_scale
    part.data *= np.repeat(row_scale, np.diff(part.indptr)) * column_scale[part.indices]
    return part


def shifted(matrix: Matrix, diagonal: Vector | float) -> Matrix:
    """The matrix with this added to its diagonal."""
    diagonal = np.zeros(matrix.shape[0]) + diagonal
    if isinstance(matrix, np.ndarray):
        return matrix + np.diag(diagonal)
    from scipy.sparse import diags_array

    return matrix + diags_array(diagonal, format="csr") if diagonal.size else matrix


def is_positive_definite(dense: Matrix) -> bool:
    try:
        np.linalg.cholesky(dense)
    except np.linalg.LinAlgError:
        return False
    return True
