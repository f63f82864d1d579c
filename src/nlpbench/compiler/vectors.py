"""Moving numbers about in CasADi's MX vectors, by index arrays from NumPy.

CasADi reads a list twenty times as fast as an array, and `MX.binary` takes a tenth of the time of
an operator. Each function here does nothing where nothing is needed.
"""

import casadi
import numpy as np
from casadi import DM, MX, Sparsity
from numpy.typing import NDArray

from nlpbench.core.graph import Indices


class Pieces:
    """Several MX vectors that are indexed as one, without being copied into one."""

    def __init__(self, starts: list[int], vectors: list[MX]) -> None:
        self.starts = starts
        self.vectors = vectors

    def append(self, start: int, vector: MX) -> None:
        self.starts.append(start)
        self.vectors.append(vector)

    def pick(self, places: Indices) -> MX:
        if not places.size:
            return MX(0, 1)
        pieces = np.searchsorted(self.starts, places, "right") - 1
        if (pieces == (piece := pieces[0])).all():
            return pick(self.vectors[piece], places - self.starts[piece])
        order = pieces.argsort(kind="stable")
        parts = [
            pick(self.vectors[piece], places[chosen] - self.starts[piece])
            for chosen in np.split(order, np.flatnonzero(np.diff(pieces[order])) + 1)
            for piece in [pieces[chosen[0]]]
        ]
        return pick(join(parts), order.argsort(kind="stable"))


def constant(numbers: NDArray[np.float64]) -> MX:
    return MX(DM(Sparsity.dense(numbers.size, 1), numbers.tolist()))


def pick(vector: MX, places: Indices) -> MX:
    if not places.size:
        return MX(0, 1)
    size = vector.numel()
    if places.size == size and (places == np.arange(size)).all():
        return vector
    picked = vector.nz[places.tolist()]
    return picked.T if size == 1 else picked  # a scalar gives a row


def join(vectors: list[MX]) -> MX:
    return vectors[0] if len(vectors) == 1 else casadi.vcat(vectors)


def times(left: MX, right: MX) -> MX:
    return MX.binary(casadi.OP_MUL, left, right)


def scale(vector: MX, factors: NDArray[np.float64]) -> MX:
    return vector if (factors == 1.0).all() else times(constant(factors), vector)


def add_up(vector: MX, targets: Indices, size: int) -> MX:
    """The vector of this size in which each entry is added to its target, in order."""
    if not targets.size:
        return MX.zeros(size)
    counts, order = np.bincount(targets, minlength=size), targets.argsort(kind="stable")
    if (counts == 1).all():
        return pick(vector, order)
    # CasADi finds the pattern of a row times a matrix far sooner than that of the transpose.
    sums = casadi.mtimes(vector.T, MX.ones(pattern(order, counts, targets.size))).T
    return sums if counts.all() else casadi.densify(sums)


def pattern(rows: Indices, counts: Indices, height: int) -> Sparsity:
    """`counts` has each column's number of entries, and `rows` their rows, ascending in each."""
    return Sparsity(height, counts.size, [0, *counts.cumsum().tolist()], rows.tolist())


def matrix(entries: MX, rows: Indices, counts: Indices, height: int) -> MX:
    if not rows.size:
        return MX(height, counts.size)
    return casadi.sparsity_cast(entries, pattern(rows, counts, height))
