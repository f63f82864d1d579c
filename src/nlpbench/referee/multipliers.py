"""Fitting multipliers to a point by bounded least squares."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from nlpbench.core.nlp import Vector

Mask = NDArray[np.bool_]
_Step = Callable[[Vector, Vector], Vector]

_MOST_DENSE_ENTRIES = 250_000
# How many times the matrix's own entries its dense normal equations may have.
_MOST_FILL = 10
_MOST_PIVOTS = 30
_RIDGE = 1e-10
_EXACT = 1e-13


def fit_multipliers(
    gradient: Vector,
    jacobian: sparse.csr_array,
    above_lower: Vector,
    below_upper: Vector,
    scale: Vector,
    is_equality: Mask,
) -> Vector:
    """The constraints' multipliers that minimize the residual, complementarity included.

    The distances are to the constraints' limits and then to the variables'. `scale` is what each
    variable's part of the residual is measured against. `is_equality` is for the constraints.
    """
    normals = sparse.vstack([jacobian, sparse.eye_array(gradient.size)], format="csr")
    steepness = _row_maxima(abs(normals))
    usable = np.isfinite(steepness) & (steepness > 0)
    # A limit more than a unit step away costs more in complementarity than it can explain.
    near_lower, near_upper = (usable & (slack <= steepness) for slack in (above_lower, below_upper))
    count = near_lower.sum() + near_upper.sum()
    is_small = (gradient.size + count) * count <= _MOST_DENSE_ENTRIES
    # Pivoting between the two sides of an equality is slow, so there it gets one column.
    any_sign = near_lower & near_upper & np.pad(is_equality, (0, gradient.size)) & (not is_small)
    lower, upper = np.flatnonzero(near_lower & ~any_sign), np.flatnonzero(near_upper)
    limits = np.append(lower, upper)
    multipliers = np.zeros(normals.shape[0])
    if limits.size:
        signs = np.repeat([-1.0, 1.0], [lower.size, upper.size])
        slack = np.append(above_lower[lower], below_upper[upper])
        weights = sparse.diags_array(1 / scale)
        chosen = normals[limits]
        forces = sparse.csc_array(weights @ chosen.T @ sparse.diags_array(signs))
        penalties = slack * _row_maxima(chosen.astype(bool) @ weights)
        sizes = _fit(forces, penalties, -gradient / scale, any_sign[limits], is_small)
        np.add.at(multipliers, limits, signs * sizes)
    return multipliers[: jacobian.shape[0]]


def _row_maxima(matrix: sparse.csr_array) -> Vector:
    return np.asarray(matrix.max(axis=1).toarray(), dtype=float).ravel()


def _fit(
    matrix: sparse.csc_array, penalties: Vector, target: Vector, any_sign: Mask, is_small: bool
) -> Vector:
    """Minimize |matrix @ y - target|² + |penalties * y|², with y >= 0 unless of `any_sign`."""
    lengths = np.maximum(_row_maxima(abs(matrix).T.tocsr()), np.finfo(float).tiny)
    matrix, penalties = (matrix @ sparse.diags_array(1 / lengths)).tocsc(), penalties / lengths
    columns = matrix.shape[1]
    if not (np.isfinite(matrix.data).all() and np.isfinite(penalties).all()):
        return np.zeros(columns)
    try:
        if not is_small:
            return _fit_by_pivoting(matrix, penalties, target, any_sign) / lengths
        from scipy.optimize import nnls

        dense = np.vstack([matrix.toarray(), np.diag(penalties)])
        solution, _ = nnls(dense, np.append(target, np.zeros(columns)), maxiter=30 * columns)
    except RuntimeError:  # no fit is no proof, and the point stays merely feasible
        return np.zeros(columns)
    return np.asarray(solution / lengths)


def _fit_by_pivoting(
    matrix: sparse.csc_array, penalties: Vector, target: Vector, any_sign: Mask
) -> Vector:
    """Block principal pivoting. SciPy's sparse `lsq_linear` is too coarse for a proof."""
    free = np.ones(matrix.shape[1], dtype=bool)
    best, least = np.zeros(free.size), float(target @ target)
    seen: set[bytes] = set()
    negligible = _EXACT**2 * target.size
    while least > negligible and len(seen) < _MOST_PIVOTS and free.tobytes() not in seen:
        seen.add(free.tobytes())
        solution = _fit_on(free, matrix, penalties, target)
        clipped = np.where(any_sign, solution, np.maximum(solution, 0.0))
        error = np.sum((matrix @ clipped - target) ** 2) + np.sum((penalties * clipped) ** 2)
        if error < least:
            best, least = clipped, error
        would_help = matrix.T @ (target - matrix @ solution) > _RIDGE
        free = any_sign | np.where(free, solution > 0, would_help)
    return best


def _fit_on(free: Mask, matrix: sparse.csc_array, penalties: Vector, target: Vector) -> Vector:
    """The unconstrained fit on some columns."""
    part, weights = matrix[:, np.flatnonzero(free)], penalties[free] ** 2
    is_dense = 0 < part.shape[0] * part.shape[1] + part.shape[1] ** 2 <= _MOST_FILL * part.nnz
    step = (_dense_step if is_dense else _sparse_step)(part, weights + _RIDGE)
    sizes = np.zeros(part.shape[1])
    for _ in range(5):  # refinement takes the ridge's bias back out
        sizes += step(target - part @ sizes, weights * sizes)
    solution = np.zeros(free.size)
    solution[free] = sizes
    return solution


def _dense_step(part: sparse.csc_array, ridge: Vector) -> _Step:
    """By the normal equations."""
    dense = part.toarray()
    factors = lu_factor(dense.T @ dense + np.diag(ridge), check_finite=False)
    return lambda error, pull: lu_solve(factors, dense.T @ error - pull, check_finite=False)


def _sparse_step(part: sparse.csc_array, ridge: Vector) -> _Step:
    """By the augmented system, which stays sparse."""
    rows = part.shape[0]
    blocks = [[sparse.eye_array(rows), part], [part.T, sparse.diags_array(-ridge)]]
    system = sparse.csc_array(sparse.block_array(blocks))
    # Minimum degree takes quadratic time on long rows, which COLAMD sets aside.
    has_long_rows = np.diff(system.indptr).max() > 10 * np.sqrt(system.shape[0])
    order: Literal["COLAMD", "MMD_AT_PLUS_A"] = "COLAMD" if has_long_rows else "MMD_AT_PLUS_A"
    factors = splu(system, order, diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    return lambda error, pull: factors.solve(np.append(error, pull))[rows:]
