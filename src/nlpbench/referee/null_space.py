"""Linear algebra on the null space of a matrix. Rows and Hessians come scaled to about 1."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.referee.matrices import FLAT, ROUNDING, KktSolve, Matrix, largest, scattered, shifted

_LEAST_SINGULAR_VALUE = 1e-9
_LEAST_CURVATURE = 1e-14
# The regularization of the constraints' block, which lets rows depend on each other.
_SOFTNESSES = (1e-13, 1e-10)
_LONGEST_SQUARED_ROW = 30
_LEAST_PIVOT = 1e-8
_MOST_REFINEMENTS = 10
_INVERSE_ITERATIONS = 20
_JACOBI_SWEEPS = 20
_LARGEST_SHIFT = 4.0
_EMPTY = 1e-6


class DenseNullSpace:
    def __init__(self, rows: Matrix, spend: Callable[[int], None]) -> None:
        self._rows, self._spend = rows, spend

    @cached_property
    def _pseudoinverse_and_basis(self) -> tuple[Matrix, Matrix]:
        count, size = self._rows.shape
        if not self._rows.size:
            return np.zeros((size, count)), np.eye(size)
        left, values, right = np.linalg.svd(self._rows, full_matrices=count < size)
        rank = np.count_nonzero(values > _LEAST_SINGULAR_VALUE)
        return right[:rank].T / values[:rank] @ left[:, :rank].T, right[rank:].T

    def shortest(self, change: Vector) -> Vector:
        """The shortest step that changes the rows by this much, or comes closest."""
        return np.asarray(self._pseudoinverse_and_basis[0] @ change)

    def weights(self, vector: Vector) -> Vector:
        """The combination of the rows that comes closest to `vector`."""
        return np.asarray(vector @ self._pseudoinverse_and_basis[0])

    def kkt_solver(self, hessian: Matrix) -> KktSolve | None:
        """None unless the Hessian is positive definite on the null space."""
        values, vectors = self._eigenpairs(hessian)
        if not (values > _LEAST_CURVATURE).all():
            return None

        def solve(top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
            step = self.shortest(bottom)
            step += vectors @ ((top - hessian @ step) @ vectors / values)
            return step, self.weights(top - hessian @ step)

        return solve

    def lowest(self, hessian: Matrix) -> list[Vector]:
        """Directions of length 1 in the null space. The first has the least curvature."""
        values, vectors = self._eigenpairs(hessian)
        directions = [*vectors.T[:1]]
        if (count := int(np.count_nonzero(values <= FLAT))) > 1:
            mixture = vectors[:, :count] @ scattered(count)
            directions.append(mixture / np.linalg.norm(mixture))
        return directions

    def _eigenpairs(self, hessian: Matrix) -> tuple[Vector, Matrix]:
        self._spend(hessian.size)
        basis = self._pseudoinverse_and_basis[1]
        values, vectors = np.linalg.eigh(basis.T @ hessian @ basis)
        return values, basis @ vectors


class SparseNullSpace:
    """The same by sparse factorizations. Projections take one, which is made when first needed."""

    def __init__(self, rows: Matrix, spend: Callable[[int], None]) -> None:
        self._rows, self._spend = rows, spend
        self._no_change, self._no_vector = map(np.zeros, rows.shape)

    def shortest(self, change: Vector) -> Vector:
        return self._projection(self._no_vector, change)[0]

    def weights(self, vector: Vector) -> Vector:
        return self._projection(vector, self._no_change)[1]

    def kkt_solver(self, hessian: Matrix) -> KktSolve | None:
        # Adding `A.T @ A` changes nothing on the null space, and keeps a variable with no curvature
        # from being a zero pivot. Long rows would fill the matrix, so theirs get a small one.
        # A diagonally dominant Hessian has no zero pivot, and is spared all of that fill.
        is_short = np.diff(self._rows.indptr) <= _LONGEST_SQUARED_ROW
        is_short &= not _is_diagonally_dominant(hessian)
        short, long = (self._rows[np.flatnonzero(mask)] for mask in (is_short, ~is_short))
        augmented = hessian + (short.T @ short).tocsr()
        is_tiny = (np.abs(augmented.diagonal()) < _LEAST_PIVOT) & (abs(long).sum(axis=0) > 0)
        augmented = shifted(augmented, -_LEAST_CURVATURE - 2 * _LEAST_PIVOT * is_tiny)
        if not (solve := self._factorize(augmented, _SOFTNESSES[-1])):
            return None
        return self._refined(hessian, lambda a, b: solve(a + b[is_short] @ short, b))

    def lowest(self, hessian: Matrix) -> list[Vector]:
        """Inverse iteration, with a shift that is just enough for positive definiteness."""
        direction = self._projection(scattered(self._no_vector.size), self._no_change)[0]
        if largest(direction) < _EMPTY:
            return []
        low, high, solve = FLAT, _LARGEST_SHIFT, self._projection
        while high > 2 * low:
            shift = math.sqrt(low * high)
            if found := self.kkt_solver(shifted(hessian, shift)):
                high, solve = shift, found
            else:
                low = shift
        for apply in (*[solve] * _INVERSE_ITERATIONS, self._projection):
            direction = apply(direction, self._no_change)[0]
            direction /= np.linalg.norm(direction)
        return [direction]

    @cached_property
    def _projection(self) -> KktSolve:
        if not self._rows.nnz:
            return lambda vector, _change: (vector.copy(), self._no_change)
        identity = shifted(type(self._rows)((self._no_vector.size,) * 2), 1.0)
        for softness in _SOFTNESSES:
            if solve := self._factorize(identity, softness):
                return self._refined(identity, solve)
        raise np.linalg.LinAlgError

    def _factorize(self, hessian: Matrix, softness: float) -> KktSolve | None:
        from nlpbench.referee.sparse_kkt import factorize  # SciPy is slow to import

        return factorize(hessian, self._rows, softness, self._spend)

    def _refined(self, hessian: Matrix, rough: KktSolve) -> KktSolve:
        """Iterative refinement takes the regularization back out."""
        rows, columns = self._rows, self._rows.T

        def solve(top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
            (step, weights), previous = rough(top, bottom), math.inf
            for _ in range(_MOST_REFINEMENTS):
                more = rough(top - hessian @ step - columns @ weights, bottom - rows @ step)
                if (size := largest(more[0])) > previous / 2:
                    break
                step, weights, previous = step + more[0], weights + more[1], size
                if size <= math.sqrt(ROUNDING) * largest(step):
                    break
            return step, weights

        return solve


def _is_diagonally_dominant(matrix: Matrix) -> bool:
    """Whether Jacobi's method finds scales of the columns with which the diagonal dominates.

    Every pivot is then at least `_LEAST_PIVOT`, in any order of elimination.
    """
    diagonal = matrix.diagonal() - _LEAST_PIVOT
    if not (diagonal > 0).all():
        return False
    others, scales = abs(shifted(matrix, -matrix.diagonal())), np.ones(diagonal.size)
    for _ in range(_JACOBI_SWEEPS):
        if ((needed := others @ scales / diagonal) < scales).all():
            return True
        scales = 1 + needed
    return False


def null_space(rows: Matrix, spend: Callable[[int], None]) -> DenseNullSpace | SparseNullSpace:
    return (DenseNullSpace if isinstance(rows, np.ndarray) else SparseNullSpace)(rows, spend)
