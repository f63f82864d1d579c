"""Part of a graph as vector operations: one for all nodes of the same depth and kind.

The number of CasADi operations thus follows the depth of the expressions, and not their size.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import casadi
import numpy as np
from casadi import MX

from nlpbench.compiler.kernel import Application, Kernel, kernel_of
from nlpbench.compiler.operations import BRANCHES
from nlpbench.compiler.vectors import Pieces, add_up, join, pick, scale, times
from nlpbench.core.graph import ONE, SUM, Graph, Indices


@dataclass(frozen=True)
class _Block:
    """The nodes of one kind in one layer. Their first operands come first, and so on."""

    nodes: range
    edges: range
    kernel: Kernel | None
    """None for sums, whose operands are in the order of their nodes."""
    is_branch: bool

    def edges_at(self, place: int) -> Indices:
        return np.arange(len(self.nodes)) + self.edges.start + place * len(self.nodes)


@dataclass(frozen=True)
class Layer:
    nodes: range
    edges: range
    blocks: list[_Block]


class Layers:
    """The nodes under some rows, numbered anew: the number 1, the variables, then each layer.

    An edge leads from a `parent` node to the `child` node of one of its operands.
    """

    def __init__(self, graph: Graph, rows: Indices, x: MX) -> None:
        self.size = x.numel()
        nodes = graph.operations_under(rows)
        keys = graph.depth[nodes] * len(graph.kinds) + graph.kind[nodes]
        order = keys.argsort(kind="stable")
        nodes, keys = nodes[order], keys[order]
        first_node = 1 + self.size
        self.node_count = first_node + nodes.size
        numbers = np.zeros(graph.depth.size, dtype=np.int64)
        numbers[np.append(graph.variables, nodes)] = np.arange(1, self.node_count)

        operands, owners = graph.operands_of(nodes)
        is_sum = graph.kind[nodes] == graph.kinds.index(SUM)
        places = np.where(is_sum[owners], 0, operands - graph.first[nodes][owners])
        order = np.lexsort((places, keys[owners]))
        operands, owners = operands[order], owners[order]
        self.rows = numbers[rows]
        self.parent, self.child = owners + first_node, numbers[graph.child[operands]]
        self._weight = graph.weight[operands]
        self.has_slope = self.child != ONE
        """Whether each edge takes part in derivatives. Those of a comparison, for one, do not."""

        by_depth: dict[int, list[_Block]] = {}
        block_keys, node_starts = np.unique(keys, return_index=True)
        edge_starts = np.searchsorted(keys[owners], block_keys)
        for key, node_range, edge_range in zip(
            block_keys.tolist(),
            pairwise([*(node_starts + first_node).tolist(), self.node_count]),
            pairwise([*edge_starts.tolist(), operands.size]),
            strict=True,
        ):
            depth, kind = key // len(graph.kinds), graph.kinds[key % len(graph.kinds)]
            kernel = None if kind == SUM else kernel_of(kind)
            block = _Block(
                range(*node_range), range(*edge_range), kernel, kind.operation in BRANCHES
            )
            by_depth.setdefault(depth, []).append(block)
            for place in range(len(kind.constants)):
                self.has_slope[block.edges_at(place)] = kernel and place in kernel.slopes
        self.layers = [
            Layer(
                range(blocks[0].nodes.start, blocks[-1].nodes.stop),
                range(blocks[0].edges.start, blocks[-1].edges.stop),
                blocks,
            )
            for blocks in by_depth.values()
        ]
        self._applications: dict[range, Application] = {}
        self.values = self._evaluate(x)
        """The value of each row."""

    def edges_under(self, nodes: Indices) -> list[Indices]:
        """For each layer, the edges on which the derivatives of these nodes depend."""
        is_reached = np.zeros(self.node_count, dtype=bool)
        is_reached[nodes] = True
        found = []
        for layer in reversed(self.layers):
            span = _span(layer.edges)
            edges = (
                np.flatnonzero(is_reached[self.parent[span]] & self.has_slope[span]) + span.start
            )
            is_reached[self.child[edges]] = True
            found.append(edges)
        return found[::-1]

    @cached_property
    def slopes(self) -> list[MX]:
        """For each layer, the derivative of each edge's parent with respect to its child."""
        slopes = []
        for layer, partials in zip(self.layers, self._partials, strict=True):
            span = _span(layer.edges)
            slopes.append(scale(self._where_used(partials, self.parent[span]), self._weight[span]))
        return slopes

    def gradient(self, weights: MX) -> MX:
        """The gradient of the weighted sum of the rows."""
        adjoints = self._sweep_back(weights, self.slopes)
        return adjoints.pick(np.arange(1, 1 + self.size))

    def curvatures(self, weights: MX) -> tuple[MX, Indices, Indices]:
        """What each operation adds to the weighted rows' Hessian, and for which pair of nodes."""
        adjoints = self._sweep_back(weights, self.slopes)
        is_reached = np.zeros(self.node_count, dtype=bool)
        for edges in self._edges_under_rows:
            is_reached[self.parent[edges]] = True
        none = np.zeros(0, dtype=np.int64)
        entries, lefts, rights = [MX(0, 1)], [none], [none]
        for block in (block for layer in self.layers for block in layer.blocks):
            reached = np.flatnonzero(is_reached[_span(block.nodes)])
            if block.kernel is None or not reached.size:
                continue
            nodes = reached + block.nodes.start
            for places, formula in block.kernel.curvatures.items():
                left, right = (block.edges_at(place)[reached] for place in places)
                second = pick(self._applications[block.nodes](formula), reached)
                second = times(adjoints.pick(nodes), self._where_used(second, nodes))
                second = scale(second, self._weight[left] * self._weight[right])
                for one, other in [(left, right), (right, left)][: len(set(places))]:
                    entries.append(second)
                    lefts.append(self.child[one])
                    rights.append(self.child[other])
        return join(entries), np.concatenate(lefts), np.concatenate(rights)

    def _evaluate(self, x: MX) -> MX:
        values = Pieces([ONE, 1], [MX(1.0), x])
        for layer in self.layers:
            span = _span(layer.edges)
            operands = scale(values.pick(self.child[span]), self._weight[span])
            results = []
            for block in layer.blocks:
                if block.kernel is None:
                    terms = pick(
                        operands, np.arange(len(block.edges)) + block.edges.start - span.start
                    )
                    targets = self.parent[_span(block.edges)] - block.nodes.start
                    results.append(add_up(terms, targets, len(block.nodes)))
                else:
                    places = range(len(block.edges) // len(block.nodes))
                    apply = Application(
                        [pick(operands, block.edges_at(at) - span.start) for at in places]
                    )
                    self._applications[block.nodes] = apply
                    results.append(apply(block.kernel.value))
            values.append(layer.nodes.start, join(results))
        return values.pick(self.rows)

    @cached_property
    def _partials(self) -> list[MX]:
        """As `slopes`, but with respect to the operands, and whether or not a node is used."""
        return [
            join([partial for block in layer.blocks for partial in self._partials_of(block)])
            for layer in self.layers
        ]

    def _partials_of(self, block: _Block) -> list[MX]:
        if block.kernel is None:
            return [MX.ones(len(block.edges))]
        apply, places = self._applications[block.nodes], len(block.edges) // len(block.nodes)
        return [apply(block.kernel.slopes.get(place, 0.0)) for place in range(places)]

    def _where_used(self, derivatives: MX, nodes: Indices) -> MX:
        """Zero in branches that are not taken, where they may be NaN, which no factor removes."""
        if self._uses is None:
            return derivatives
        return MX.binary(casadi.OP_IF_ELSE_ZERO, self._uses.pick(nodes), derivatives)

    @cached_property
    def _uses(self) -> Pieces | None:
        """For each node a number that is 0 if only branches that are not taken lead to it."""
        if not any(block.is_branch for layer in self.layers for block in layer.blocks):
            return None
        gates = [
            join([gate for block in layer.blocks for gate in self._gates_of(block)])
            for layer in self.layers
        ]
        return self._sweep_back(MX.ones(self.rows.size), gates)

    def _gates_of(self, block: _Block) -> list[MX]:
        return self._partials_of(block) if block.is_branch else [MX.ones(len(block.edges))]

    @cached_property
    def _edges_under_rows(self) -> list[Indices]:
        return self.edges_under(self.rows)

    def _sweep_back(self, weights: MX, slopes: list[MX]) -> Pieces:
        """The derivative of the weighted rows with respect to each node, by the chain rule."""
        # The rows' weights arrive as though along edges from one more layer.
        edge_count = self.child.size
        edges = np.concatenate([*self._edges_under_rows, edge_count + np.arange(self.rows.size)])
        children = np.append(self.child, self.rows)[edges]
        order = children.argsort(kind="stable")
        edges, children = edges[order], children[order]
        starts = [*(layer.edges.start for layer in self.layers), edge_count]
        flows = Pieces(starts, [weights] * len(starts))

        def arriving(nodes: range) -> MX:
            span = slice(*np.searchsorted(children, [nodes.start, nodes.stop]))
            return add_up(flows.pick(edges[span]), children[span] - nodes.start, len(nodes))

        adjoints = []
        for at, layer in reversed(list(enumerate(self.layers))):
            adjoints.append(arriving(layer.nodes))
            parents = self.parent[_span(layer.edges)] - layer.nodes.start
            flows.vectors[at] = times(pick(adjoints[-1], parents), slopes[at])
        adjoints.append(arriving(range(1, 1 + self.size)))
        return Pieces([1, *(layer.nodes.start for layer in self.layers)], adjoints[::-1])


def _span(places: range) -> slice:
    return slice(places.start, places.stop)
