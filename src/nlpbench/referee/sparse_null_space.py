"""A null space by sparse factorizations of `[[H, A.T], [A, -softness * I]]`.

That matrix has as many negative pivots as `A` has rows exactly if `H + A.T @ A / softness` is
positive definite, which makes `H` positive definite on the null space of `A`.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import LinearOperator, cg, splu

from nlpbench.core.nlp import Vector
from nlpbench.referee.null_space import FLAT, Solve, shifted
from nlpbench.referee.point import ROUNDING, Matrix, OverBudget, largest, scattered

# Stiffer rows hide less curvature, and cause more rounding error.
_SOFTNESSES = (1e-4, 1e-7, 1e-10)
_PROJECTION_SOFTNESS = 1e-13
_LONGEST_SQUARED_ROW = 30
_NARROW_BAND = 40
_MOST_OPERATIONS = 4e9


class SparseNullSpace:
    def __init__(self, rows: Matrix, spend: Callable[[int], None]) -> None:
        self._rows, self._spend = rows, spend
        self._count, self._size = rows.shape

    def shortest(self, change: Vector) -> Vector:
        return self._least_squares(np.zeros(self._size), change)[0]

    def weights(self, vector: Vector) -> Vector:
        return self._least_squares(vector, np.zeros(self._count))[1]

    def inverse(self, hessian: Matrix) -> Solve | None:
        if self._count >= self._size and largest(self._any_direction) < 1e-8:
            return np.zeros_like  # the rows leave no freedom, as in a system of equations
        for softness in _SOFTNESSES if self._count else (1.0,):
            if rough := self._rough_inverse(shifted(hessian, -ROUNDING / softness), softness):
                return self._refined(hessian, rough)
        return None

    def lowest(self, hessian: Matrix) -> list[Vector]:
        """Inverse iteration, with a shift that is just enough for positive definiteness."""
        direction = self._any_direction
        if largest(direction) < 1e-6:
            return []
        low, high, solve = FLAT, 4.0, None
        while high > 2 * low:
            shift = math.sqrt(low * high)
            if found := self._rough_inverse(shifted(hessian, shift), _SOFTNESSES[1]):
                high, solve = shift, found
            else:
                low = shift
        for _ in range(20 if solve else 0):
            direction = solve(direction / np.linalg.norm(direction)) if solve else direction
        direction = self._project(direction)
        return [direction / np.linalg.norm(direction)]

    @cached_property
    def _any_direction(self) -> Vector:
        return self._project(scattered(self._size))

    def _project(self, vector: Vector) -> Vector:
        return self._least_squares(vector, np.zeros(self._count))[0]

    def _least_squares(self, vector: Vector, change: Vector) -> tuple[Vector, Vector]:
        """Solve `step + A.T @ weights = vector` and `A @ step = change`."""
        step, weights = vector.copy(), np.zeros(self._count)
        if not self._rows.nnz:
            return step, weights
        step[:], previous = 0.0, math.inf
        for _ in range(10):
            left = np.append(vector - step - self._rows.T @ weights, change - self._rows @ step)
            correction = self._projection(left)
            size = largest(correction[: self._size])
            if size > previous / 2:
                break
            step += correction[: self._size]
            weights += correction[self._size :]
            if size <= ROUNDING * max(largest(step), largest(vector)):
                break
            previous = size
        return step, weights

    @cached_property
    def _projection(self) -> Solve:
        identity = sparse.eye_array(self._size, format="csr")
        for softness in (_PROJECTION_SOFTNESS, *reversed(_SOFTNESSES)):
            if solve := self._factorize(identity, softness):
                return solve
        raise np.linalg.LinAlgError

    @cached_property
    def _penalty(self) -> Matrix:
        """Zero on the null space. It keeps a variable with no curvature from being a zero pivot."""
        is_short = np.diff(self._rows.indptr) <= _LONGEST_SQUARED_ROW
        short = self._rows[np.flatnonzero(is_short)]
        return short.T @ short

    def _rough_inverse(self, hessian: Matrix, softness: float) -> Solve | None:
        solve = self._factorize(hessian + self._penalty, softness)
        if solve is None:
            return None
        return lambda vector: solve(np.append(vector, np.zeros(self._count)))[: self._size]

    def _refined(self, hessian: Matrix, rough: Solve) -> Solve:
        def projected(apply: Solve) -> Any:
            shape = self._size, self._size
            return LinearOperator(shape, lambda v: self._project(apply(v)), dtype=float)

        def solve(vector: Vector) -> Vector:
            self._spend(0)
            target = self._project(vector)
            system, guess = projected(lambda v: hessian @ v), projected(rough)
            least = 1e3 * ROUNDING * float(np.linalg.norm(vector))
            step, _ = cg(system, target, rtol=1e-8, atol=least, maxiter=20, M=guess)
            return self._project(step)

        return solve

    def _factorize(self, corner: Matrix, softness: float) -> Solve | None:
        """With pivots on the diagonal only, so that their signs are those of the eigenvalues."""
        self._spend(self._size + self._count)
        soft = -softness * sparse.eye_array(self._count)
        system = sparse.block_array([[corner, self._rows.T], [self._rows, soft]], format="csc")
        system.eliminate_zeros()  # the order takes no notice of them, so they could fill it all
        system.sort_indices()
        pattern = (part.astype(np.int32).tobytes() for part in (system.indices, system.indptr))
        order = _elimination_order(*pattern)
        try:
            factors = splu(
                system[order][:, order],
                permc_spec="NATURAL",
                diag_pivot_thresh=0.0,
                panel_size=4,  # the default takes far more memory, and is no faster
                options={"SymmetricMode": True},
            )
        except RuntimeError:  # singular
            return None
        positive = np.count_nonzero(factors.U.diagonal() > 0)
        if positive != self._size or (factors.perm_r != factors.perm_c).any():
            return None
        back = np.argsort(order)
        return lambda vector: factors.solve(vector[order])[back]


@lru_cache(maxsize=3)  # nearby points share their few patterns
def _elimination_order(indices: bytes, indptr: bytes) -> Any:
    """An order with little fill. A factorization cannot be interrupted, so its cost is checked."""
    rows, starts = (np.frombuffer(part, np.int32) for part in (indices, indptr))
    entries = sparse.csc_array((np.ones(rows.size), rows, starts), shape=(starts.size - 1,) * 2)
    system = sparse.csc_array(entries + entries.T + sparse.eye_array(starts.size - 1))
    banded = reverse_cuthill_mckee(system, symmetric_mode=True)
    places = np.argsort(banded)
    widths = places - np.minimum.reduceat(places[system.indices], system.indptr[:-1])
    if widths.max() <= _NARROW_BAND:  # as in optimal control, where this order is found far sooner
        return banded
    system.sort_indices()
    pattern = casadi.Sparsity(*system.shape, system.indptr.tolist(), system.indices.tolist())
    factor, order = pattern.ldl(True)
    if np.sum(np.diff(factor.T.colind()).astype(float) ** 2) > _MOST_OPERATIONS:
        raise OverBudget
    return np.array(order)
