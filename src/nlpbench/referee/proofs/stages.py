"""A graph's operations in groups, each of which NumPy can treat at once."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from nlpbench.core.graph import ONE, Graph, Indices
from nlpbench.core.nlp import Vector

Mask = NDArray[np.bool_]

# A long recurrence has a few nodes at each of thousands of depths. All that is deeper than this
# shares one depth, whose stages are repeated. That learns less, but nothing wrong.
_MOST_DEPTHS = 100
_REPEATS = 4
_DEEPEST_COMPARISON = 4
_SQUARES = ("square", "negative square")
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Stage:
    """Nodes with the same operation.

    For sums, `child` and `weight` list all terms, node by node. For any other operation they have
    a row for each operand, and a column for each node.
    """

    operation: str
    nodes: Indices
    child: Indices
    weight: Vector
    counts: Indices
    """How many operands each node has."""

    @cached_property
    def starts(self) -> Indices:
        """Where each sum's terms begin."""
        return np.asarray(self.counts.cumsum() - self.counts)

    @cached_property
    def error(self) -> Vector:
        """The relative rounding error of multiplying or dividing by each weight."""
        return np.where((self.child == ONE) | (np.abs(self.weight) == 1), 0.0, 2 * _EPSILON)


@lru_cache(maxsize=1)  # one problem is asked about many times in a row
def stages_of(graph: Graph) -> list[Stage]:
    """All operations, operands first. A product such as `(2 * x) * x` becomes a square."""
    names = sorted({kind.operation for kind in graph.kinds} | {"product", *_SQUARES})
    operation = np.array([names.index(kind.operation) for kind in graph.kinds])[graph.kind]
    products = np.flatnonzero(operation == names.index("product"))
    left = graph.first[products]
    is_square = are_equal(graph, graph.child[left], graph.child[left + 1])
    left, weight = left[is_square], graph.weight.copy()
    factor = weight[left] * weight[left + 1]
    weight[left] = np.sqrt(np.abs(factor))
    operation[products[is_square]] = np.where(factor > 0, *map(names.index, _SQUARES))

    nodes = np.flatnonzero(graph.depth)
    keys = np.minimum(graph.depth[nodes], _MOST_DEPTHS) * len(names) + operation[nodes]
    order = np.argsort(keys, kind="stable")
    nodes, keys = nodes[order], keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1)).tolist()
    all_counts = np.diff(graph.first)[nodes]
    stages: list[Stage] = []
    deepest: list[Stage] = []
    for start, stop in zip(starts, [*starts[1:], nodes.size], strict=False):
        depth, index = divmod(int(keys[start]), len(names))
        name, group, counts = names[index], nodes[start:stop], all_counts[start:stop]
        if name == "sum":
            places = graph.operands_of(group)[0]
        else:
            places = graph.first[group] + np.arange(1 if name in _SQUARES else counts[0])[:, None]
        stage = Stage(name, group, graph.child[places], weight[places], counts)
        (deepest if depth == _MOST_DEPTHS else stages).append(stage)
    return stages + deepest * _REPEATS


def are_equal(graph: Graph, a: Indices, b: Indices, depth: int = _DEEPEST_COMPARISON) -> Mask:
    """Which pairs of nodes are the same expression. A model may write `1 - x` out twice."""
    equal: Mask = a == b
    alike = np.flatnonzero(~equal & (graph.depth[a] > 0) & (graph.kind[a] == graph.kind[b]))
    if not (alike.size and depth):
        return equal
    counts = (graph.first[nodes[alike] + 1] - graph.first[nodes[alike]] for nodes in (a, b))
    alike = alike[np.equal(*counts)]
    (left, owners), (right, _) = graph.operands_of(a[alike]), graph.operands_of(b[alike])
    matches = graph.weight[left] == graph.weight[right]
    matches &= are_equal(graph, graph.child[left], graph.child[right], depth - 1)
    equal[alike] = np.bincount(owners[~matches], minlength=alike.size) == 0
    return equal
