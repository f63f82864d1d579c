"""Sparse Jacobians and Hessians of layers, from the partial derivatives of their operations.

Each node's gradient is a short list of entries, made from those of its operands. A node whose list
would be long becomes an intermediate variable, and the nodes above it are differentiated with
respect to that. So a long sum is differentiated once, however many terms contain it, and what is
dense is left to a few matrix products.
"""

from functools import cache

import casadi
import numpy as np
from casadi import MX

from nlpbench.compiler.layers import Layers
from nlpbench.compiler.vectors import Pieces, add_up, matrix, pick, times
from nlpbench.core.graph import Indices, ranges

_LONGEST_GRADIENT = 8


def jacobian(layers: Layers) -> MX:
    gradients = _Gradients(layers, layers.rows)
    return gradients.in_x(gradients.columns).T


def hessian(layers: Layers, weights: MX) -> MX:
    """The upper triangle of the Hessian of the weighted sum of the rows."""
    entries, lefts, rights = layers.curvatures(weights)
    if not lefts.size:
        return MX(layers.size, layers.size)
    nodes, places = np.unique(np.append(lefts, rights), return_inverse=True)
    entries, rows, counts = _merged(entries, places[: lefts.size], places[lefts.size :], nodes.size)
    between_nodes = matrix(entries, rows, counts, nodes.size)
    gradients = _Gradients(layers, nodes)
    columns = gradients.columns
    between_variables = casadi.mtimes(casadi.mtimes(columns, between_nodes), columns.T)
    return casadi.triu(gradients.in_x(gradients.in_x(between_variables).T))


class _Gradients:
    """The gradients of some nodes, as `columns` with a row for each of x and the intermediates."""

    def __init__(self, layers: Layers, nodes: Indices) -> None:
        size = self._size = layers.size
        self._intermediates = MX(size, 0)  # their gradients with respect to x
        # A node's gradient is `count` entries from `start`. A variable's is a single 1.
        self._start = np.arange(layers.node_count) - 1
        self._count = np.zeros(layers.node_count, dtype=np.int64)
        self._count[1 : 1 + size] = 1
        self._entries = Pieces([0], [MX.ones(size)])
        self._rows, self._entry_count = np.arange(size), size

        reached = layers.edges_under(nodes)
        for layer, edges, slopes in zip(layers.layers, reached, layers.slopes, strict=True):
            places, owners = self._places(layers.child[edges])
            if places.size:
                edges = edges[owners]
                products = times(
                    pick(slopes, edges - layer.edges.start), self._entries.pick(places)
                )
                columns = layers.parent[edges] - layer.nodes.start
                self._add(
                    layer.nodes, *_merged(products, self._rows[places], columns, len(layer.nodes))
                )
        places, _ = self._places(nodes)
        entries, rows = self._entries.pick(places), self._rows[places]
        self.columns = matrix(entries, rows, self._count[nodes], self._height)

    def in_x(self, columns: MX) -> MX:
        """Gradients with respect to x and the intermediates, as gradients with respect to x."""
        if self._height == self._size:
            return columns
        direct, indirect = casadi.vertsplit(columns, [0, self._size, self._height])
        if not indirect.nnz():
            return direct
        through = casadi.mtimes(self._intermediates, indirect, _dense_products())
        return direct + through if direct.nnz() else through

    @property
    def _height(self) -> int:
        return int(self._size + self._intermediates.size2())

    def _places(self, nodes: Indices) -> tuple[Indices, Indices]:
        return ranges(self._start[nodes], self._count[nodes])

    def _add(self, nodes: range, entries: MX, rows: Indices, counts: Indices) -> None:
        starts = self._store(entries, rows) + counts.cumsum() - counts
        if (long := np.flatnonzero(counts > _LONGEST_GRADIENT)).size:
            places = np.flatnonzero((counts > _LONGEST_GRADIENT).repeat(counts))
            height, new = self._height, np.arange(long.size)
            columns = self.in_x(matrix(pick(entries, places), rows[places], counts[long], height))
            self._intermediates = casadi.horzcat(self._intermediates, columns)
            starts[long], counts[long] = self._store(MX.ones(long.size), height + new) + new, 1
        self._start[nodes.start : nodes.stop] = starts
        self._count[nodes.start : nodes.stop] = counts

    def _store(self, entries: MX, rows: Indices) -> int:
        start, self._entry_count = self._entry_count, self._entry_count + rows.size
        if self._entry_count > self._rows.size:
            self._rows = np.resize(self._rows, 2 * self._entry_count)
        self._rows[start : self._entry_count] = rows
        self._entries.append(start, entries)
        return int(start)


def _merged(
    entries: MX, rows: Indices, columns: Indices, width: int
) -> tuple[MX, Indices, Indices]:
    """Entries of a matrix, added up where they coincide, their rows, and each column's count."""
    height = int(rows.max()) + 1
    keys, targets = np.unique(columns * height + rows, return_inverse=True)
    counts = np.bincount(keys // height, minlength=width)
    return add_up(entries, targets, keys.size), keys % height, counts


@cache
def _dense_products() -> str:
    """BLAS, where this build of CasADi has it. Sparse products take no notice."""
    try:
        casadi.mtimes(MX.sym("a", 2, 2), MX.sym("b", 2, 2), "classic")
    except RuntimeError:
        return "reference"
    return "classic"
