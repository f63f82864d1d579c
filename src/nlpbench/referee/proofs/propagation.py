"""Bounds on every node of a graph, by propagating intervals up and down it."""

from copy import copy

import numpy as np

from nlpbench.core.graph import ONE, Graph, Indices
from nlpbench.core.nlp import Vector
from nlpbench.referee.proofs.intervals import BACKWARD, FORWARD, Interval, hull, outward
from nlpbench.referee.proofs.stages import Mask, Stage

# These can have a value although an operand has none, so its domain restricts nothing.
_TOLERANT_OF_NAN = ("choice", "and", "or", "not", "variable power")
_EPSILON = float(np.finfo(float).eps)
# A round must take this share off some variable's range for another to follow.
_LEAST_PROGRESS = 0.05


class Ranges:
    """An interval for each node, which holds its value at every point that is still in question."""

    def __init__(self, graph: Graph, stages: list[Stage], box: Interval) -> None:
        self._graph, self._stages = graph, stages
        self.lower, self.upper = (np.full(graph.depth.size, end) for end in (-np.inf, np.inf))
        self.lower[ONE] = self.upper[ONE] = 1.0
        self.lower[graph.variables], self.upper[graph.variables] = box
        self._forward()

    @property
    def box(self) -> Interval:
        return self.of(self._graph.variables)

    @property
    def is_empty(self) -> bool:
        return bool((self.lower > self.upper).any())

    def copy(self) -> "Ranges":
        other = copy(self)
        other.lower, other.upper = self.lower.copy(), self.upper.copy()
        return other

    def of(self, nodes: Indices) -> Interval:
        return self.lower[nodes], self.upper[nodes]

    def operands(self, stage: Stage) -> Interval:
        """The ranges of a stage's operands, with their weights."""
        lower, upper = self.of(stage.child)
        return outward(hull(lower * stage.weight, upper * stage.weight), stage.error)

    def restrict(self, nodes: Indices, limits: Interval, rounds: int) -> None:
        """Keep only the points at which these nodes are defined and within their limits."""
        is_defined = np.zeros(self.lower.size, dtype=bool)
        is_defined[nodes] = True
        self._narrow(nodes, limits)
        for _ in range(rounds):
            if self.is_empty:
                return
            before = self.box
            for stage in reversed(self._stages):
                self._backward(stage, is_defined)
            if self.is_empty or not _has_shrunk(before, self.box):
                return
            self._forward()

    def _forward(self) -> None:
        for stage in self._stages:
            lower, upper = self.operands(stage)
            if stage.operation == "sum":
                ends = -_most_of_sums(stage, -lower), _most_of_sums(stage, upper)
            elif stage.operation in FORWARD:
                ends = outward(FORWARD[stage.operation](*zip(lower, upper, strict=True)))
            else:
                continue
            self.lower[stage.nodes] = np.fmax(self.lower[stage.nodes], ends[0])
            self.upper[stage.nodes] = np.fmin(self.upper[stage.nodes], ends[1])

    def _backward(self, stage: Stage, is_defined: Mask) -> None:
        """Narrow the operands of the nodes that must have a value, and mark them as such."""
        matters = is_defined[stage.nodes]
        if stage.operation in _TOLERANT_OF_NAN or not matters.any():
            return
        result, (lower, upper) = self.of(stage.nodes), self.operands(stage)
        if stage.operation == "sum":
            matters = matters.repeat(stage.counts)
            least = -_most_of_terms(stage, -result[0], -upper)
            most = _most_of_terms(stage, result[1], lower)
            is_defined[stage.child[matters]] = True
            child, weight = stage.child, stage.weight
        else:
            is_defined[stage.child[:, matters]] = True
            if stage.operation not in BACKWARD:
                return
            found = BACKWARD[stage.operation](outward(result), *zip(lower, upper, strict=True))
            least, most = np.array(found).swapaxes(0, 1)
            child, weight = stage.child[: len(found)], stage.weight[: len(found)]
        least, most = least / weight, most / weight
        ends = outward((np.where(weight > 0, least, most), np.where(weight > 0, most, least)))
        matters = matters & (weight != 0)
        self._narrow(child[matters], (ends[0][matters], ends[1][matters]))

    def _narrow(self, nodes: Indices, ends: Interval) -> None:
        np.fmax.at(self.lower, nodes, ends[0])
        np.fmin.at(self.upper, nodes, ends[1])


def _most_of_sums(stage: Stage, terms: Vector) -> Vector:
    """Each sum of the terms, rounded up."""
    error = _EPSILON * stage.counts * np.add.reduceat(np.abs(terms), stage.starts)
    return np.asarray(np.add.reduceat(terms, stage.starts) + error)


def _most_of_terms(stage: Stage, most_of_sums: Vector, least_of_terms: Vector) -> Vector:
    """How large each term can be, if all others in its sum are as small as they can be."""
    is_open = ~np.isfinite(least_of_terms)
    finite = np.where(is_open, 0.0, least_of_terms)
    room = most_of_sums + 2 * _EPSILON * np.abs(most_of_sums) + _most_of_sums(stage, -finite)
    others_open = np.add.reduceat(is_open, stage.starts).repeat(stage.counts) > is_open
    most = room.repeat(stage.counts) + finite + 2 * _EPSILON * np.abs(finite)
    return np.where(others_open, np.inf, most)


def _has_shrunk(before: Interval, after: Interval) -> bool:
    width = after[1] - after[0]
    scale = np.where(np.isfinite(width), width, np.fmin(np.abs(after[0]), np.abs(after[1])))
    moved = np.fmax(after[0] - before[0], before[1] - after[1])
    return bool((moved > _LEAST_PROGRESS * scale).any())
