"""Which nodes of a graph are convex or concave on a box, by the rules of composition.

"Convex" includes that the function's domain within the box is convex, as that of `-log(1 - x*x)`
is and that of `(x*x - 1)**1.5` is not.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from nlpbench.core.graph import ONE, Graph, Indices
from nlpbench.core.nlp import Vector
from nlpbench.referee.proofs.propagation import Ranges
from nlpbench.referee.proofs.stages import Mask, Stage, are_equal


class _Operand(NamedTuple):
    """What is known of some operands, with their weights."""

    convex: Mask
    concave: Mask
    order: Vector
    degree: Vector
    lower: Vector
    upper: Vector


class Curvature:
    """Arrays with an entry for each node. An affine node is both convex and concave."""

    def __init__(self, graph: Graph, stages: list[Stage], ranges: Ranges) -> None:
        self._graph = graph
        self.convex, self.concave = graph.depth == 0, graph.depth == 0
        self.degree = np.where(graph.depth == 0, 1.0, math.inf)
        """As a polynomial."""
        self._order = np.zeros(graph.depth.size)
        """A `p >= 1` such that the node is nonnegative and its p-th root is convex, or 0. It is
        infinite if the logarithm is convex. A sum has the least order of its terms, which is
        why norms and log-sum-exp are convex."""
        self.degree[ONE], self._order[ONE] = 0.0, math.inf
        for stage in stages:
            self._add(stage, ranges)

    def _add(self, stage: Stage, ranges: Ranges) -> None:
        child, nodes, is_positive = stage.child, stage.nodes, stage.weight >= 0
        convex = np.where(is_positive, self.convex[child], self.concave[child])
        concave = np.where(is_positive, self.concave[child], self.convex[child])
        order, degree = np.where(is_positive, self._order[child], 0.0), self.degree[child]
        if stage.operation == "sum":
            self.convex[nodes] = np.logical_and.reduceat(convex, stage.starts)
            self.concave[nodes] = np.logical_and.reduceat(concave, stage.starts)
            self._order[nodes] = np.minimum.reduceat(order, stage.starts)
            self.degree[nodes] = np.maximum.reduceat(degree, stage.starts)
            return
        lower, upper = ranges.operands(stage)
        order = np.maximum(order, convex & (lower >= 0))
        operands = map(_Operand, convex, concave, order, degree, lower, upper)
        convex, concave, order, self.degree[nodes] = _rule(stage.operation, *operands)
        if stage.operation == "product":
            for side in (0, 1):
                sign = self._entropy_sign(child[side], child[1 - side], ranges)
                sign *= np.sign(stage.weight).prod(axis=0)
                convex, concave = convex | (sign > 0), concave | (sign < 0)
        self.convex[nodes], self.concave[nodes] = convex | (order >= 1), concave
        self._order[nodes] = np.where(order >= 1, order, 0.0)

    def _entropy_sign(self, factor: Indices, other: Indices, ranges: Ranges) -> Vector:
        """1 where the product of two nodes is convex as `x * log(x / y)` is, -1 where concave.

        `x` must be affine, and `y` concave and nonnegative, or absent. The logarithm may have a
        constant factor and a constant added.
        """
        graph, result = self._graph, np.zeros(factor.size)
        if not any(kind.operation in ("log", "log10") for kind in graph.kinds):
            return result
        names = np.array([kind.operation for kind in graph.kinds])

        def is_a(nodes: Indices, *operations: str) -> Mask:
            return np.isin(names, operations)[graph.kind[nodes]] & (graph.depth[nodes] > 0)

        def operand(nodes: Indices, place: int) -> tuple[Indices, Vector]:
            """Meaningless for a node that has no such operand."""
            places = np.minimum(graph.first[nodes] + place, graph.child.size - 1)
            return graph.child[places], graph.weight[places]

        (first, first_weight), (second, second_weight) = operand(other, 0), operand(other, 1)
        is_shifted = is_a(other, "sum") & (graph.first[other + 1] - graph.first[other] == 2)
        is_shifted &= (first == ONE) | (second == ONE)
        logarithm = np.where(is_shifted, np.where(first == ONE, second, first), other)
        sign = np.where(is_shifted, np.where(first == ONE, second_weight, first_weight), 1.0)
        places = np.flatnonzero(is_a(logarithm, "log", "log10") & (self.degree[factor] == 1))
        x, sign = factor[places], np.sign(sign[places])
        argument, weight = operand(logarithm[places], 0)
        result[places] = sign * np.sign(weight) * are_equal(graph, x, argument)
        top, bottom = operand(argument, 0), operand(argument, 1)
        is_ratio = is_a(argument, "quotient") & (weight > 0) & (top[1] > 0) & (bottom[1] > 0)
        for same, y, way in ((top[0], bottom[0], 1), (bottom[0], top[0], -1)):
            fits = is_ratio & are_equal(graph, x, same) & self.concave[y] & (ranges.lower[y] >= 0)
            result[places[fits]] = way * sign[fits]
        return result


def _rule(operation: str, x: _Operand, *others: _Operand) -> tuple[Any, Any, Any, Any]:
    """Whether the result is convex, whether it is concave, its order and its degree."""
    y, no = others[0] if others else x, np.zeros(x.degree.size, dtype=bool)
    match operation:
        case "square" | "sqrt" | "constant power":
            return _power(x, {"square": 2.0, "sqrt": 0.5}.get(operation, y.lower))
        case "negative square":
            return no, _order_of_magnitude(x) >= 1, 0.0, 2 * x.degree
        case "quotient":
            return _quotient(x, y)
        case "product":
            order = np.where(np.minimum(x.order, y.order) == math.inf, math.inf, 0.0)
            return no, no, order, x.degree + y.degree
        case "max":
            return x.convex & y.convex, no, 0.0, math.inf
        case "min":
            return no, x.concave & y.concave, 0.0, math.inf
        case "variable power":
            is_exponential = (x.degree == 0) & np.where(x.lower > 1, y.convex, y.concave)
            return no, no, np.where(is_exponential & (x.lower > 0), math.inf, 0.0), math.inf
    return *_function(operation, x), math.inf


def _function(name: str, x: _Operand) -> tuple[Any, Any, Any]:
    convex = concave = np.zeros(x.degree.size, dtype=bool)
    order: Any = 0.0
    match name:
        case "abs":
            order = _order_of_magnitude(x)
            # The kink must be outside the box, or the slope there would bound nothing.
            concave = (x.concave & (x.lower > 0)) | (x.convex & (x.upper < 0))
        case "cosh":
            order = np.where(_order_of_magnitude(x) >= 1, math.inf, 0.0)
        case "exp":
            order = np.where(x.convex, math.inf, 0.0)
        case "log" | "log10" | "acosh":
            convex, concave = (x.order == math.inf) & (name != "acosh"), x.concave
        case "sinh":
            convex, concave = x.convex & (x.lower >= 0), x.concave & (x.upper <= 0)
        case "atan" | "tanh" | "asinh":
            convex, concave = x.convex & (x.upper <= 0), x.concave & (x.lower >= 0)
        case "sin" | "cos":
            # The argument must stay within half a period, between two zeros.
            shift = 0.5 if name == "cos" else 0.0
            half = np.floor(x.lower / math.pi + shift)
            is_within = (x.degree == 1) & (x.upper <= (half + 1 - shift) * math.pi)
            convex, concave = is_within & (half % 2 == 1), is_within & (half % 2 == 0)
    return convex, concave, order


def _order_of_magnitude(x: _Operand) -> Vector:
    return np.asarray(np.maximum(x.order, x.concave & (x.convex | (x.upper <= 0))))


def _power(x: _Operand, exponent: Any) -> tuple[Any, Any, Any, Any]:
    is_even, is_odd = exponent % 2 == 0, exponent % 2 == 1
    is_affine, is_fractional = x.convex & x.concave, exponent % 1 != 0
    # A fractional power is defined only where its base is nonnegative.
    of_base = np.where(
        is_even, _order_of_magnitude(x), np.maximum(x.order, is_affine & is_fractional)
    )
    is_concave_size = x.concave & ((x.lower >= 0) | is_fractional)
    is_concave_size |= x.convex & (x.upper <= 0) & is_even
    order = np.where(exponent > 0, exponent * of_base, np.where(is_concave_size, math.inf, 0.0))
    concave = (exponent > 0) & (exponent < 1) & x.concave
    concave |= is_odd & np.where(exponent > 0, x.concave & (x.upper <= 0), x.convex & (x.upper < 0))
    is_polynomial = (exponent > 0) & np.logical_not(is_fractional)
    return order >= 1, concave, order, np.where(is_polynomial, exponent * x.degree, math.inf)


def _quotient(x: _Operand, y: _Operand) -> tuple[Any, Any, Any, Any]:
    by_constant = y.degree == 0
    is_positive, is_negative = y.concave & (y.lower >= 0), y.convex & (y.upper < 0)
    # An order of 2 covers a constant, and quadratic-over-linear.
    is_square, is_negative_constant = x.order >= 2, (x.degree == 0) & (x.upper <= 0)
    convex = (is_positive & is_square) | (is_negative & is_negative_constant)
    concave = (is_negative & is_square) | (is_positive & is_negative_constant)
    convex |= by_constant & np.where(is_positive, x.convex, x.concave)
    concave |= by_constant & np.where(is_positive, x.concave, x.convex)
    order = np.where(is_positive & (by_constant | (x.order == math.inf)), x.order, 0.0)
    return convex, concave, order, np.where(by_constant, x.degree, math.inf)
