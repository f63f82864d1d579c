"""Linear algebra on the null space of a matrix. Rows and Hessians come scaled to about 1."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.point import Matrix, scattered

Solve = Callable[[Vector], Vector]

_LEAST_SINGULAR_VALUE = 1e-9
_LEAST_CURVATURE = 1e-14
FLAT = 1e-9
"""Curvature of less than this size has no certain sign."""


class NullSpace(Protocol):
    def shortest(self, change: Vector) -> Vector:
        """The shortest step that changes the rows by this much, or comes closest."""

    def weights(self, vector: Vector) -> Vector:
        """The combination of the rows that comes closest to `vector`."""

    def inverse(self, hessian: Matrix) -> Solve | None:
        """The Hessian's inverse on the null space, if it is positive definite there."""

    def lowest(self, hessian: Matrix) -> list[Vector]:
        """Directions of length 1 in the null space. The first has about the least curvature."""


class DenseNullSpace:
    def __init__(self, rows: Matrix) -> None:
        count, size = rows.shape
        if not rows.size:
            self._pseudoinverse, self._basis = np.zeros((size, count)), np.eye(size)
            return
        left, values, right = np.linalg.svd(rows, full_matrices=count < size)
        rank = np.count_nonzero(values > _LEAST_SINGULAR_VALUE)
        self._pseudoinverse = right[:rank].T / values[:rank] @ left[:, :rank].T
        self._basis = right[rank:].T

    def shortest(self, change: Vector) -> Vector:
        return self._pseudoinverse @ change

    def weights(self, vector: Vector) -> Vector:
        return vector @ self._pseudoinverse

    def inverse(self, hessian: Matrix) -> Solve | None:
        values, vectors = self._eigenpairs(hessian)
        if not (values > _LEAST_CURVATURE).all():
            return None
        return lambda vector: vectors @ (vector @ vectors / values)

    def lowest(self, hessian: Matrix) -> list[Vector]:
        values, vectors = self._eigenpairs(hessian)
        directions = [*vectors.T[:1]]
        if (count := int(np.count_nonzero(values <= FLAT))) > 1:
            mixture = vectors[:, :count] @ scattered(count)
            directions.append(mixture / np.linalg.norm(mixture))
        return directions

    def _eigenpairs(self, hessian: Matrix) -> tuple[Vector, Matrix]:
        if not self._basis.size:
            return np.zeros(0), self._basis
        values, vectors = np.linalg.eigh(self._basis.T @ hessian @ self._basis)
        return values, self._basis @ vectors


def null_space(rows: Matrix, spend: Callable[[int], None]) -> NullSpace:
    if isinstance(rows, np.ndarray):
        return DenseNullSpace(rows)
    from nlpbench.referee.sparse_null_space import SparseNullSpace

    return SparseNullSpace(rows, spend)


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
