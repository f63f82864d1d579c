"""Choosing how each row of a graph becomes CasADi expressions: in layers, or as scalars."""

import casadi
import numpy as np
from casadi import MX, SX
from numpy.typing import NDArray

from nlpbench.compiler import chain_rule
from nlpbench.compiler.layers import Layers
from nlpbench.compiler.scalars import MOST_COPIED_OPERATIONS, DeepRows, scalar_rows
from nlpbench.compiler.vectors import join, pick
from nlpbench.core.functions import Rows
from nlpbench.core.graph import Graph, Indices

# A layer takes as long to build as this many operands do as scalars, however narrow it is.
_OPERANDS_PER_LAYER = 300
_FREE_LAYERS = 32
_MOST_SCALAR_OPERANDS = 2_000


def rows_of(graph: Graph, cost: int, constraints: Indices) -> tuple[SX | MX, Rows, Rows]:
    """The symbol `x`, and the cost and the constraints in terms of it."""
    costs = np.array([cost])
    if _is_small(graph):
        x = SX.sym("x", graph.variables.size)
        return x, scalar_rows(graph, costs, x), scalar_rows(graph, constraints, x)
    x = MX.sym("x", graph.variables.size)
    return x, _by_depth(graph, costs, x), _by_depth(graph, constraints, x)


def _is_small(graph: Graph) -> bool:
    """Small even if its Hessian is dense."""
    return (
        graph.child.size <= _MOST_SCALAR_OPERANDS
        and graph.child.size * graph.variables.size <= MOST_COPIED_OPERATIONS
    )


def _too_deep(graph: Graph, rows: Indices) -> NDArray[np.bool_]:
    """Which rows would take many layers with little in each, as a long recurrence does."""
    depths = graph.depth[rows]
    is_deep = depths > _FREE_LAYERS
    operands, _ = graph.operands_of(graph.operations_under(rows[is_deep]))
    return is_deep & bool(operands.size < _OPERANDS_PER_LAYER * depths.max(initial=0))


def _by_depth(graph: Graph, rows: Indices, x: MX) -> Rows:
    is_deep = _too_deep(graph, rows)
    if not is_deep.any():
        return _LayeredRows(graph, rows, x)
    if is_deep.all():
        return DeepRows(graph, rows, x)
    shallow, deep = np.flatnonzero(~is_deep), np.flatnonzero(is_deep)
    return _MixedRows(
        (_LayeredRows(graph, rows[shallow], x), shallow), (DeepRows(graph, rows[deep], x), deep)
    )


class _LayeredRows:
    def __init__(self, graph: Graph, rows: Indices, x: MX) -> None:
        self._layers = Layers(graph, rows, x)
        self.values = self._layers.values

    def gradient(self, weights: MX | float) -> MX:
        return self._layers.gradient(MX(weights))

    def jacobian(self) -> MX:
        return chain_rule.jacobian(self._layers)

    def hessian(self, weights: MX) -> MX:
        return chain_rule.hessian(self._layers, weights)


class _MixedRows:
    """Several sets of rows, each with the places that it takes in the whole."""

    def __init__(self, *parts: tuple[Rows, Indices]) -> None:
        self._parts = parts
        self._order = np.concatenate([places for _, places in parts]).argsort()
        self.values = pick(join([rows.values for rows, _ in parts]), self._order)

    def gradient(self, weights: MX) -> MX:
        return sum(rows.gradient(pick(weights, places)) for rows, places in self._parts)

    def jacobian(self) -> MX:
        return casadi.vcat([rows.jacobian() for rows, _ in self._parts])[self._order.tolist(), :]

    def hessian(self, weights: MX) -> MX:
        first, *rest = (rows.hessian(pick(weights, places)) for rows, places in self._parts)
        return sum(rest, first)
