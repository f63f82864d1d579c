"""The sparse LDLᵀ factorization of a KKT matrix `[[H, A.T], [A, -softness]]`.

By Sylvester's law of inertia, it has one positive pivot for each variable exactly if
`H + A.T @ A / softness` is positive definite, which makes `H` so on the null space of `A`.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import casadi
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from nlpbench.core.nlp import Vector
from nlpbench.referee.matrices import KktSolve, Matrix, OverBudget

_NARROW_BAND = 40
# A row is dense with so many times the square root of the matrix's size in entries, as in AMD.
_DENSE = 10
_MOST_OPERATIONS = 4e9
# Setting up any factorization takes as long as so many of its nonzeros.
_OVERHEAD = 5_000
_PANEL_SIZE = 4  # SuperLU's default takes far more memory, and is no faster


def factorize(
    hessian: Matrix, rows: Matrix, softness: Vector | float, spend: Callable[[int], None]
) -> KktSolve | None:
    """The solver of the system, or None if its inertia is wrong."""
    count, size = rows.shape
    spend(hessian.nnz + 2 * rows.nnz + size + count + _OVERHEAD)
    soft = sparse.diags_array(np.zeros(count) - softness, shape=(count, count), format="csr")
    halves = [hessian, rows.T.tocsr()], [rows, soft]
    system = sparse.vstack([sparse.hstack(half, format="csr") for half in halves], format="csr")
    system.eliminate_zeros()
    pattern = (part.astype(np.int32).tobytes() for part in (system.indices, system.indptr))
    order = _elimination_order(*pattern, size)
    system = system[order][:, order].T
    try:  # with pivots on the diagonal only, so that their signs give the inertia
        options = {"SymmetricMode": True, "Equil": False}
        factors = splu(system, "NATURAL", 0.0, panel_size=_PANEL_SIZE, options=options)
    except RuntimeError:  # singular
        return None
    if (factors.perm_r != factors.perm_c).any() or (factors.U.diagonal() > 0).sum() != size:
        return None

    def solve(top: Vector, bottom: Vector) -> tuple[Vector, Vector]:
        solution = np.empty(size + count)
        solution[order] = factors.solve(np.append(top, bottom)[order])
        return solution[:size], solution[size:]

    return solve


@lru_cache(maxsize=3)  # nearby points share their few patterns
def _elimination_order(indices: bytes, indptr: bytes, size: int) -> Any:
    """An order with little fill, in which a row follows its variables, or its pivot would be 0."""
    columns, starts = (np.frombuffer(part, np.int32) for part in (indices, indptr))
    total = starts.size - 1
    system = sparse.csr_array((np.ones(columns.size, bool), columns, starts), (total, total))
    system = system + system.T + sparse.eye_array(total, dtype=bool, format="csr")
    is_dense = np.diff(system.indptr) > _DENSE * np.sqrt(total)
    rest, dense = np.flatnonzero(~is_dense), np.flatnonzero(is_dense)
    part = system[rest][:, rest] if dense.size else system

    def with_rows_postponed(order: Any) -> Any:
        place = np.full(total, -1.0)
        place[rest[order]] = np.arange(rest.size)
        of_variables = np.where(system.indices < size, place[system.indices], -1.0)
        last = np.maximum.reduceat(of_variables, system.indptr[:-1])[size:]
        later = np.maximum(place[size:], last + 0.5)
        place[size:] = np.where(is_dense[size:] | (last < 0), total + 1, later)
        return np.argsort(np.where(place < 0, total, place), kind="stable")

    # A band, as in optimal control, is found far sooner than an order of minimum degree.
    order = with_rows_postponed(reverse_cuthill_mckee(part, True) if rest.size else rest)
    place = np.argsort(order)
    widths = place - np.minimum.reduceat(place[system.indices], system.indptr[:-1])
    # A factorization cannot be interrupted. Minimum degree seldom costs more than the band does.
    if np.sum(widths[rest].astype(float) ** 2) + total * dense.size**2 > _MOST_OPERATIONS:
        raise OverBudget
    if widths[rest].sum() <= _NARROW_BAND * rest.size:
        return order
    part.sort_indices()
    pattern = casadi.Sparsity(*part.shape, part.indptr.tolist(), part.indices.tolist())
    return with_rows_postponed(np.array(pattern.amd(), dtype=int))
