"""The value of every expression of a problem at one point, and its formula in the model's names."""

from collections.abc import Iterator
from functools import cached_property

import casadi
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from nlpbench.compiler.kernel import Application, kernel_of
from nlpbench.core.graph import ONE, SUM, Indices
from nlpbench.core.nlp import Vector
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.referee.matrices import Matrix

Mask = NDArray[np.bool_]

_INFIX = {"product": "*", "quotient": "/", "constant power": "**", "variable power": "**"}
_INFIX |= {name: f" {name} " for name in ("<", "<=", "==", "!=", "and", "or")}
_MOST_TERMS = 4


class Nodes:
    def __init__(self, stored: StoredProblem, x: Vector) -> None:
        self.stored, self.graph = stored, stored.graph
        graph = stored.graph
        self.roots = np.append(stored.rows, stored.cost)
        """The node of each constraint, and last of the objective."""
        self.values = np.ones(graph.depth.size)
        self.values[graph.variables] = x
        nodes = graph.operations_under(self.roots)
        keys = graph.depth[nodes] * len(graph.kinds) + graph.kind[nodes]
        order = keys.argsort(kind="stable")
        for block in np.split(nodes[order], np.flatnonzero(np.diff(keys[order])) + 1):
            if not block.size:
                continue
            if (kind := graph.kinds[graph.kind[block[0]]]) == SUM:
                edges, owners = graph.operands_of(block)
                terms = graph.weight[edges] * self.values[graph.child[edges]]
                self.values[block] = np.bincount(owners, terms, block.size)
            else:
                self.values[block] = self._apply(block)(kernel_of(kind).value).full().ravel()

    def of_kinds(self) -> Iterator[tuple[str, Indices]]:
        """Each operation but the sum, with those of its nodes that count at this point."""
        is_used = self.under(self.roots) & (self.graph.depth > 0)
        for place, kind in enumerate(self.graph.kinds):
            nodes = np.flatnonzero(is_used & (self.graph.kind == place))
            if kind != SUM and nodes.size:
                yield kind.operation, nodes

    def operands(self, nodes: Indices) -> Vector:
        """For nodes of one kind: a row for each operand, and a column for each node."""
        edges, _ = self.graph.operands_of(nodes)
        values = self.graph.weight[edges] * self.values[self.graph.child[edges]]
        return values.reshape(nodes.size, -1).T

    def lacks_derivative(self, nodes: Indices, order: int) -> Mask:
        """For nodes of one kind: whether a partial derivative of that order is not finite."""
        kernel, apply = kernel_of(self.graph.kinds[self.graph.kind[nodes[0]]]), self._apply(nodes)
        formulas = kernel.slopes.values() if order == 1 else kernel.curvatures.values()
        lacks = np.zeros(nodes.size, dtype=bool)
        for formula in formulas:
            lacks |= ~np.isfinite(apply(formula).full().ravel())
        return lacks

    def under(self, nodes: Indices) -> Mask:
        """The nodes that these depend on, apart from the branches that are not taken."""
        return reached(self._edges, nodes)

    def rows_over(self, nodes: Indices) -> Indices:
        return np.flatnonzero(reached(self._edges.T, nodes)[self.roots])

    def variables_under(self, nodes: Indices) -> Indices:
        return np.flatnonzero(self.under(nodes)[self.graph.variables])

    def formula(self, node: int, levels: int = 3) -> str:
        """The node as text, with dots for what is deeper than `levels`."""
        graph = self.graph
        if graph.depth[node] == 0:
            return self.stored.variable_names[int(np.argmax(graph.variables == node))]
        if not levels:
            return "..."
        operation = graph.kinds[graph.kind[node]].operation
        edges = range(graph.first[node], graph.first[node + 1])
        is_infix = operation in _INFIX or operation == "square"
        parts = [self.operand(edge, levels - 1, is_infix) for edge in edges[:_MOST_TERMS]]
        if operation == "sum":
            return " + ".join(parts + ["..."] * (len(edges) > len(parts))).replace("+ -", "- ")
        if operation == "square":
            return f"{parts[0]}**2"
        if is_infix:
            return _INFIX[operation].join(parts)
        if operation.startswith("<"):
            return "{2} {0} {3} {1} {4}".format(*operation.split(), *parts)
        return f"{'Expr_if' if operation == 'choice' else operation}({', '.join(parts)})"

    def operand(self, edge: int, levels: int = 3, bracketed: bool = False) -> str:
        """One operand as text, with its weight."""
        node, weight = self.graph.child[edge], self.graph.weight[edge]
        if node == ONE:
            return f"{weight:g}"
        text = self.formula(node, levels)
        operation = (
            self.graph.kinds[self.graph.kind[node]].operation if self.graph.depth[node] else ""
        )
        if weight != 1:
            factor = "-" if weight == -1 else f"{weight:g}*"
            text = f"{factor}({text})" if operation == "sum" else factor + text
        is_compound = weight != 1 or operation in ("sum", "square", *_INFIX)
        return f"({text})" if bracketed and is_compound else text

    def _apply(self, nodes: Indices) -> Application:
        return Application([casadi.DM(row.tolist()) for row in self.operands(nodes)])

    @cached_property
    def _edges(self) -> sparse.csr_array:
        """From each node to the operands that its value depends on."""
        graph, is_live = self.graph, np.ones(self.graph.child.size)
        is_choice = np.array([kind.operation == "choice" for kind in graph.kinds])
        tests = graph.first[:-1][is_choice[graph.kind]]
        is_live[tests + 1 + (self.values[graph.child[tests]] != 0)] = 0
        shape = graph.depth.size, graph.depth.size
        edges = sparse.csr_array((is_live, graph.child, graph.first), shape, copy=True)
        edges.eliminate_zeros()
        return edges


def reached(edges: Matrix, sources: NDArray[np.integer]) -> Mask:
    """The vertices of a directed graph that can be reached from any of the sources."""
    return np.asarray(np.isfinite(dijkstra(edges, indices=sources, min_only=True, unweighted=True)))
