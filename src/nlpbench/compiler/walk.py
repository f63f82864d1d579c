"""The one walk of a Pyomo model's expressions, which turns them into a graph."""

import math
import random
from array import array
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from nlpbench.compiler.fold import NUMBERS, Folder, identity
from nlpbench.compiler.operations import on_numbers
from nlpbench.compiler.pyomo_nodes import is_free_variable, number_in, operation_of
from nlpbench.core.graph import ONE, SUM, Graph, Kind, Operand


class GraphBuilder:
    """Adds the expressions of one model to a graph, and collects the free variables in them."""

    def __init__(self) -> None:
        self.variables: dict[int, Any] = {}
        """Each free variable met, by its id."""
        self.multiplied_by_zero: list[Any] = []
        """Free variables in terms such as `0 * x`, where Pyomo's writer does not meet them."""
        self.fixed: list[Any] = []
        """Each fixed variable met."""
        self._leaves: dict[int, Operand] = {}
        self._kinds: dict[tuple[str, tuple[bool, ...]], int] = {SUM: 0}
        self._kind, self._depth, self._first = array("q", [0]), [0], array("q", [0, 0])
        self._child, self._weight = array("q"), array("d")
        # A linear node's slope in a random direction, which is 0 only if its terms cancel.
        # NaN marks a nonlinear node.
        self._slope = [0.0]
        self._constant_term = [1.0]
        self._random = random.Random(0).random
        self._fold: Folder[Operand] = Folder(self._leaf, self._combine, self._monomial)
        self._special: dict[str, Callable[..., Operand]] = {
            "same": lambda operand: operand,
            "negative": lambda operand: (operand[0], -operand[1]),
            "sum": self._sum,
            "product": self._product,
            "quotient": self._quotient,
            "power": self._power,
            "choice": self._choice,
            **{name: partial(self._in_pairs, name) for name in ("min", "max", "and", "or")},
        }

    def add(self, expression: Any) -> Operand:
        return self._fold(expression)

    def node_for(self, operand: Operand) -> int:
        return operand[0] if operand[1] == 1.0 else self._weighted_sum((operand,))

    def is_linear(self, node: int) -> bool:
        return not math.isnan(self._slope[node])

    def constant_term(self, node: int) -> float:
        """What is added to the rest, through sums and constant factors and divisors."""
        return term if math.isfinite(term := self._constant_term[node]) else 0.0

    def graph(self, variables: list[Any]) -> Graph:
        """The graph so far, as a function of these variables in this order."""
        return Graph(
            kinds=[Kind(*kind) for kind in self._kinds],
            kind=np.array(self._kind),
            depth=np.array(self._depth),
            first=np.array(self._first),
            child=np.array(self._child),
            weight=np.array(self._weight),
            variables=np.array(
                [self._leaves[identity(variable)][0] for variable in variables], np.int64
            ),
        )

    def _leaf(self, leaf: Any) -> Operand:
        if type(leaf) in NUMBERS:
            return ONE, float(leaf)
        if (operand := self._leaves.get(identity(leaf))) is None:
            if is_free_variable(leaf):
                self.variables[identity(leaf)] = leaf
                operand = self._node(0, (), 1.0 + self._random(), 0.0), 1.0
            else:
                operand = ONE, number_in(leaf)
                if hasattr(leaf, "bounds"):
                    self.fixed.append(leaf)
            self._leaves[identity(leaf)] = operand
        return operand

    def _monomial(self, node: Any) -> Operand:
        factor, variable = node.args
        if type(factor) in NUMBERS and factor and (key := identity(variable)) in self.variables:
            return self._leaves[key][0], float(factor)
        if (coefficient := self._fold(factor)) == (ONE, 0.0) and is_free_variable(variable):
            self.multiplied_by_zero.append(variable)
            return ONE, 0.0
        return self._product(coefficient, self._leaf(variable))

    def _combine(self, node: Any, operands: list[Operand]) -> Operand:
        operation = operation_of(node)
        if operation in self._special:
            return self._special[operation](*operands)
        return self._apply(operation, *operands)

    def _sum(self, *operands: Operand) -> Operand:
        if len(operands) < 2:
            return operands[0] if operands else (ONE, 0.0)
        if not any(map(itemgetter(0), operands)):
            return ONE, sum(map(itemgetter(1), operands))
        node = self._weighted_sum(operands)
        return (node, 1.0) if self._slope[node] else (ONE, self._constant_term[node])

    def _product(self, left: Operand, right: Operand) -> Operand:
        if left[0] != ONE:
            if right[0] != ONE:
                return self._apply("product", left, right)
            left, right = right, left
        factor, (node, weight) = left[1], right
        if node == ONE:
            return ONE, factor * weight
        if factor == 0.0:
            return ONE, 0.0
        if abs(factor) == 1.0 or abs(weight) == 1.0:
            return node, factor * weight
        return self.node_for(right), factor

    def _quotient(self, top: Operand, bottom: Operand) -> Operand:
        if top == (ONE, 0.0) and bottom[0] != ONE:
            return top
        node, weight = self._apply("quotient", top, bottom)
        if node != ONE and bottom[0] == ONE and bottom[1]:
            for linear_part in (self._slope, self._constant_term):
                linear_part[node] = linear_part[top[0]] * top[1] / bottom[1]
        return node, weight

    def _power(self, base: Operand, exponent: Operand) -> Operand:
        if exponent[0] != ONE:
            return self._apply("variable power", base, exponent)
        if exponent[1] == 2.0:
            return self._apply("square", base)
        if exponent[1] in (0.0, 1.0):
            return base if exponent[1] else (ONE, 1.0)
        return self._apply("constant power", base, exponent)

    def _choice(self, test: Operand, then: Operand, otherwise: Operand) -> Operand:
        if test[0] != ONE:
            return self._apply("choice", test, then, otherwise)
        return test if math.isnan(test[1]) else then if test[1] else otherwise

    def _in_pairs(self, operation: str, *operands: Operand) -> Operand:
        """A balanced tree, which is shallow."""
        if len(operands) == 1:
            return operands[0]
        middle = (len(operands) + 1) // 2
        halves = operands[:middle], operands[middle:]
        return self._apply(operation, *(self._in_pairs(operation, *half) for half in halves))

    def _apply(self, operation: str, *operands: Operand) -> Operand:
        constants = tuple([node == ONE for node, _ in operands])
        if all(constants):
            return ONE, on_numbers(operation, *map(itemgetter(1), operands))
        kind = self._kinds.setdefault((operation, constants), len(self._kinds))
        return self._node(kind, operands, math.nan, 0.0), 1.0

    def _weighted_sum(self, operands: Sequence[Operand]) -> int:
        slope = constant_term = 0.0
        slopes, constant_terms = self._slope, self._constant_term
        for node, weight in operands:
            slope += weight * slopes[node]
            constant_term += weight * constant_terms[node]
        if slope == 0.0:  # which may be because a small term was lost beside huge ones
            slope = math.fsum(weight * slopes[node] for node, weight in operands)
        return self._node(0, operands, slope, constant_term)

    def _node(
        self, kind: int, operands: Sequence[Operand], slope: float, constant_term: float
    ) -> int:
        depths, depth = self._depth, 0
        for node, weight in operands:
            self._child.append(node)
            self._weight.append(weight)
            if depths[node] >= depth:
                depth = depths[node] + 1
        depths.append(depth)
        self._kind.append(kind)
        self._first.append(len(self._child))
        self._slope.append(slope)
        self._constant_term.append(constant_term)
        return len(depths) - 1
