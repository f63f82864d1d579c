"""Fitting multipliers to a point by bounded least squares."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import splu

from nlpbench.core.nlp import Vector

_MOST_DENSE_ENTRIES = 250_000
_MOST_PIVOTS = 30
_RIDGE = 1e-10


def fit_multipliers(
    gradient: Vector,
    jacobian: sparse.csr_array,
    above_lower: Vector,
    below_upper: Vector,
    scale: Vector,
) -> Vector:
    """The constraints' multipliers that minimize the residual, complementarity included.

    The distances are to the constraints' limits and then to the variables'. `scale` is what each
    variable's part of the residual is measured against.
    """
    normals = sparse.vstack([jacobian, sparse.eye_array(gradient.size)], format="csr")
    steepness = _row_maxima(abs(normals))
    usable = np.isfinite(steepness) & (steepness > 0)
    # A limit more than a unit step away costs more in complementarity than it can explain.
    near_lower = np.flatnonzero(usable & (above_lower <= steepness))
    near_upper = np.flatnonzero(usable & (below_upper <= steepness))
    limits = np.append(near_lower, near_upper)
    multipliers = np.zeros(normals.shape[0])
    if limits.size:
        signs = np.repeat([-1.0, 1.0], [near_lower.size, near_upper.size])
        slack = np.append(above_lower[near_lower], below_upper[near_upper])
        weights = sparse.diags_array(1 / scale)
        chosen = normals[limits]
        forces = weights @ chosen.T @ sparse.diags_array(signs)
        penalties = slack * _row_maxima(chosen.astype(bool) @ weights)
        sizes = _nonnegative_fit(sparse.csc_array(forces), penalties, -gradient / scale)
        np.add.at(multipliers, limits, signs * sizes)
    return multipliers[: jacobian.shape[0]]


def _row_maxima(matrix: sparse.csr_array) -> Vector:
    return np.asarray(matrix.max(axis=1).toarray(), dtype=float).ravel()


def _nonnegative_fit(matrix: sparse.csc_array, penalties: Vector, target: Vector) -> Vector:
    """Minimize |matrix @ y - target|² + |penalties * y|² over y >= 0."""
    lengths = np.maximum(_row_maxima(abs(matrix).T.tocsr()), np.finfo(float).tiny)
    matrix, penalties = (matrix @ sparse.diags_array(1 / lengths)).tocsc(), penalties / lengths
    rows, columns = matrix.shape
    if not (np.isfinite(matrix.data).all() and np.isfinite(penalties).all()):
        return np.zeros(columns)
    try:
        if (rows + columns) * columns > _MOST_DENSE_ENTRIES:
            return _fit_by_pivoting(matrix, penalties, target) / lengths
        dense = np.vstack([matrix.toarray(), np.diag(penalties)])
        solution, _ = nnls(dense, np.append(target, np.zeros(columns)), maxiter=30 * columns)
    except RuntimeError:  # no fit is no proof, and the point stays merely feasible
        return np.zeros(columns)
    return np.asarray(solution / lengths)


def _fit_by_pivoting(matrix: sparse.csc_array, penalties: Vector, target: Vector) -> Vector:
    """Block principal pivoting. SciPy's sparse `lsq_linear` is too coarse for a proof."""
    free = np.ones(matrix.shape[1], dtype=bool)
    best, least = np.zeros(free.size), float(target @ target)
    seen: set[bytes] = set()
    while len(seen) < _MOST_PIVOTS and free.tobytes() not in seen:
        seen.add(free.tobytes())
        solution = _fit_on(free, matrix, penalties, target)
        clipped = np.maximum(solution, 0.0)
        error = np.sum((matrix @ clipped - target) ** 2) + np.sum((penalties * clipped) ** 2)
        if error < least:
            best, least = clipped, error
        free = np.where(free, solution > 0, matrix.T @ (target - matrix @ solution) > _RIDGE)
    return best


def _fit_on(
    free: NDArray[np.bool_], matrix: sparse.csc_array, penalties: Vector, target: Vector
) -> Vector:
    """The unconstrained fit on some columns, by the augmented system, which stays sparse."""
    part = matrix[:, np.flatnonzero(free)]
    ridge = sparse.diags_array(penalties[free] ** 2 + _RIDGE)
    system = sparse.block_array([[sparse.eye_array(target.size), part], [part.T, -ridge]])
    factors = splu(sparse.csc_array(system), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
    sizes = np.zeros(part.shape[1])
    for _ in range(5):  # refinement takes the ridge's bias back out
        right_side = np.append(target - part @ sizes, penalties[free] ** 2 * sizes)
        sizes += factors.solve(right_side)[target.size :]
    solution = np.zeros(free.size)
    solution[free] = sizes
    return solution
