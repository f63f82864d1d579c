"""The rows of a graph as the .nl format holds them: a constant, linear terms and a formula.

Sums are gathered as Pyomo's writer gathers them, so a solver sees the same sparsity and rounding.
"""

from bisect import insort
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np

from nlpbench.core.graph import ONE, SUM, Graph, Indices, Kind
from nlpbench.errors import UnsupportedError

Formula: TypeAlias = "str | int | tuple[Formula, ...]"
"""Lines of the file, a variable's index, or several formulas in turn. Indices beyond the problem's
variables stand for defined variables."""

_FUNCTIONS = {"floor": 13, "ceil": 14, "abs": 15, "tanh": 37, "tan": 38, "sqrt": 39, "sinh": 40}
_FUNCTIONS |= {"sin": 41, "log10": 42, "log": 43, "exp": 44, "cosh": 45, "cos": 46, "atanh": 47}
_FUNCTIONS |= {"atan": 49, "asinh": 50, "asin": 51, "acosh": 52, "acos": 53}
_ORDERS = {"<": "o22", "<=": "o23"}
_CONDITIONS = {
    **{sign: f"{opcode} A B" for sign, opcode in _ORDERS.items()},
    **{f"{s} {t}": f"o21 {_ORDERS[s]} A B {_ORDERS[t]} B C" for s in _ORDERS for t in _ORDERS},
    "==": "o24 A B",
    "!=": "o23 o35 o24 A B n1 n0 n0.5",
    "not": "o23 A n0.5",
    "and": "o23 n1.5 o0 A B",
    "or": "o23 n0.5 o0 A B",
}
TEMPLATES = {
    **{name: f"o{opcode} a" for name, opcode in _FUNCTIONS.items()},
    **_CONDITIONS,
    "product": "o2 a b",
    "quotient": "o3 a b",
    "square": "o5 a n2",
    "constant power": "o5 a b",
    "variable power": "o5 a b",
    "choice": "o35 ? b c",
    "min": "o35 o23 A B A B",
    "max": "o35 o23 A B B A",
}
"""Each operation in prefix notation, with only the opcodes that Pyomo writes and so all solvers
know. The letters a, b and c are its operands. A capital makes one a defined variable, because it
may be written more than once, and ? is the first operand as a condition."""

_MOST_REPEATED_PARTS = 1000


class RowTerms(NamedTuple):
    constant: float
    linear: dict[int, float]
    formula: list[str | int]
    """Empty if the row is linear."""
    nonlinear_variables: set[int]


@dataclass(slots=True)
class _Sum:
    constant: float = 0.0
    linear: dict[int, float] = field(default_factory=dict)
    nonlinear: list[Formula] = field(default_factory=list)
    defined: dict[int, float] = field(default_factory=dict)
    """The weights of the terms that are defined variables. Those are nonlinear too."""

    def nonlinear_terms(self) -> list[Formula]:
        return [*(_times(weight, at) for at, weight in self.defined.items()), *self.nonlinear]


class Terms:
    """Writes each node under the `roots` once. A shared one becomes a defined variable."""

    def __init__(self, graph: Graph, roots: Indices, templates: Mapping[str, str]) -> None:
        graph, self._roots = _without_multiples(graph, roots)
        roots = np.array([node for node, _ in self._roots])
        nodes = graph.operations_under(roots)
        operands = graph.operands_of(nodes)[0]
        if np.isnan([*graph.weight[operands], *(weight for _, weight in self._roots)]).any():
            raise UnsupportedError("the problem has no .nl form: one of its constants is NaN")
        uses = np.bincount(np.append(graph.child[operands], roots), minlength=graph.kind.size)
        self._is_shared = (uses > 1).tolist()
        self._in_branch = _only_in_branches(graph, roots, nodes)
        self._index = {node: index for index, node in enumerate(graph.variables.tolist())}
        self._formulas: dict[int, Formula] = dict(self._index)
        self._sums: dict[int, _Sum] = {}
        self._conditions: dict[int, Formula] = {}
        self._definitions: dict[int, list[str | int]] = {}
        self._variables_of_definition: dict[int, set[int]] = {}
        self._terms_of_definition: dict[int, dict[int, float]] = {}

        child, weight, first = graph.child.tolist(), graph.weight.tolist(), graph.first.tolist()
        for node, kind in zip(nodes.tolist(), graph.kind[nodes].tolist(), strict=True):
            span = slice(first[node], first[node + 1])
            if (operation := graph.kinds[kind].operation) == SUM.operation:
                self._add_sum(node, child[span], weight[span])
            else:
                self._add(node, operation, templates[operation], child[span], weight[span])

    def row(self, place: int, sign: float = 1.0, *, with_constant: bool = False) -> RowTerms:
        """One of the roots times `sign`. Its constant is in its formula only if that is asked."""
        node, weight = self._roots[place]
        total = self._gathered([node], [sign * weight])
        # The AMPL Solver Library gets wrong derivatives if a term of a row is a defined variable
        # whose own terms are defined variables. So such a one is written out, the latest first.
        nested, weights = self._terms_of_definition, total.defined
        pending = sorted(at for at in weights if at in nested)
        while pending:
            outer_weight = weights.pop(outer := pending.pop())
            for inner, inner_weight in nested[outer].items():
                if inner in nested and inner not in weights:
                    insort(pending, inner)
                weights[inner] = weights.get(inner, 0.0) + outer_weight * inner_weight
        terms = total.nonlinear_terms()
        if with_constant and total.constant and terms:
            terms = [_joined(terms), f"n{total.constant!r}\n"]
        formula = _flat(_joined(terms)) if terms else []
        return RowTerms(total.constant, total.linear, formula, self._variables_in(formula))

    def definitions(self, rows: list[RowTerms]) -> dict[int, list[str | int]]:
        """The defined variables that these rows need. Each refers only to those before it."""
        needed = set[str | int]().union(*(row.formula for row in rows))
        for index, formula in reversed(self._definitions.items()):
            if index in needed:
                needed.update(formula)
        return {index: formula for index, formula in self._definitions.items() if index in needed}

    def _add(
        self, node: int, operation: str, template: str, children: list[int], weights: list[float]
    ) -> None:
        operands = list(map(self._operand, children, weights))
        parts: list[Formula] = []
        for part in _parts(template):
            if isinstance(part, str):
                parts.append(part)
                continue
            place, letter = part
            if letter.isupper():
                operands[place] = self._share(node, operands[place])
            is_test = letter == "?" and children[place] in self._conditions
            parts.append(self._conditions[children[place]] if is_test else operands[place])
        formula: Formula = tuple(parts)
        if operation in _CONDITIONS:  # a defined variable cannot be one
            self._conditions[node] = formula
            self._formulas[node] = "o35\n", formula, "n1\nn0\n"
        else:
            self._formulas[node] = self._share(node, formula) if self._is_shared[node] else formula

    def _add_sum(self, node: int, children: list[int], weights: list[float]) -> None:
        total = self._sums[node] = self._gathered(children, weights)
        if not self._is_shared[node]:
            return
        if node in self._in_branch:
            if terms := total.nonlinear_terms():
                total.nonlinear, total.defined = [self._share(node, _joined(terms))], {}
            return
        if total.nonlinear:
            total.defined[self._define(_joined(total.nonlinear))] = 1.0
            total.nonlinear = []
        if len(total.defined) > 1:
            whole = self._define(_joined(total.nonlinear_terms()))
            self._terms_of_definition[whole], total.defined = total.defined, {whole: 1.0}

    def _gathered(self, children: list[int], weights: list[float]) -> _Sum:
        # Taking over a first term that is a sum keeps a long chain of sums from being quadratic.
        adopts = weights[0] == 1 and children[0] in self._sums and not self._is_shared[children[0]]
        total = self._sums.pop(children[0]) if adopts else _Sum()
        linear, defined = total.linear, total.defined
        for child, weight in zip(children[adopts:], weights[adopts:], strict=True):
            if child == ONE:
                total.constant += weight
            elif (index := self._index.get(child)) is not None:
                linear[index] = linear.get(index, 0.0) + weight
            elif (inner := self._sums.get(child)) is None:
                if isinstance(formula := self._formulas[child], int):
                    defined[formula] = defined.get(formula, 0.0) + weight
                else:
                    total.nonlinear.append(_times(weight, formula))
            else:
                total.constant += weight * inner.constant
                for ours, theirs in ((linear, inner.linear), (defined, inner.defined)):
                    for index, coefficient in theirs.items():
                        ours[index] = ours.get(index, 0.0) + weight * coefficient
                if weight == 1 and not self._is_shared[child]:
                    total.nonlinear += inner.nonlinear
                elif inner.nonlinear:
                    total.nonlinear.append(_times(weight, _joined(inner.nonlinear)))
        return total

    def _operand(self, node: int, weight: float) -> Formula:
        if node == ONE:
            return f"n{weight!r}\n"
        if node not in self._formulas:
            total = self._sums[node]
            terms = [_times(factor, index) for index, factor in total.linear.items() if factor]
            terms += total.nonlinear_terms()
            constant = [f"n{total.constant!r}\n"] if total.constant or not terms else []
            if self._is_shared[node] and terms:
                terms = [self._share(node, _joined(terms))]
            self._formulas[node] = _joined([*terms, *constant])
        return _times(weight, self._formulas[node])

    def _share(self, node: int, formula: Formula) -> Formula:
        """A defined variable for a part of this node, unless it is better repeated."""
        if not isinstance(formula, tuple):
            return formula
        # A defined variable is evaluated even in a branch that is not taken, where it may fail.
        if node in self._in_branch and _is_small(formula):
            return formula
        return self._define(formula)

    def _define(self, formula: Formula) -> int:
        index = len(self._index) + len(self._definitions)
        self._definitions[index] = flat = _flat(formula)
        self._variables_of_definition[index] = self._variables_in(flat)
        return index

    def _variables_in(self, formula: list[str | int]) -> set[int]:
        found = {part for part in formula if isinstance(part, int)}
        for defined in [index for index in found if index in self._definitions]:
            found.remove(defined)
            found |= self._variables_of_definition[defined]
        return found


def _without_multiples(graph: Graph, roots: Indices) -> tuple[Graph, list[tuple[int, float]]]:
    """Bypass each node that is only a constant multiple of another. The roots get weights."""
    child, weight = np.append(graph.child, roots), np.append(graph.weight, np.ones(roots.size))
    first, count = graph.first[:-1], np.diff(graph.first)
    divides = np.array([kind == Kind("quotient", (False, True)) for kind in graph.kinds])[
        graph.kind
    ]
    divisor = np.ones(count.size)
    divisor[divides] = weight[first[divides] + 1]
    is_multiple = (count == 1) & (graph.kind == graph.kinds.index(SUM)) | divides & (divisor != 0)
    pending = np.arange(child.size)
    while (pending := pending[is_multiple[child[pending]]]).size:
        nodes = child[pending]
        weight[pending] *= graph.weight[first[nodes]] / divisor[nodes]
        child[pending] = graph.child[first[nodes]]
    size = graph.child.size
    weighted_roots = list(zip(child[size:].tolist(), weight[size:].tolist(), strict=True))
    return replace(graph, child=child[:size], weight=weight[:size]), weighted_roots


def _only_in_branches(graph: Graph, roots: Indices, nodes: Indices) -> set[int]:
    """Those of the nodes that are evaluated only if some condition goes their way."""
    is_choice = np.array([kind.operation == "choice" for kind in graph.kinds])[graph.kind]
    if not is_choice.any():
        return set()
    child = graph.child.copy()
    child[np.add.outer(graph.first[:-1][is_choice], [1, 2])] = ONE
    return set(np.setdiff1d(nodes, replace(graph, child=child).operations_under(roots)).tolist())


@cache
def _parts(template: str) -> list[str | tuple[int, str]]:
    """The lines of a template, and for each operand its place and its letter."""
    return [
        ("abc".index(word.replace("?", "a").lower()), word) if len(word) == 1 else f"{word}\n"
        for word in template.split()
    ]


def _times(weight: float, formula: Formula) -> Formula:
    if weight == 1:
        return formula
    return ("o16\n" if weight == -1 else f"o2\nn{weight!r}\n", formula)


def _joined(terms: list[Formula]) -> Formula:
    if len(terms) == 1:
        return terms[0]
    return ("o0\n" if len(terms) == 2 else f"o54\n{len(terms)}\n", *terms)


def _flat(formula: Formula) -> list[str | int]:
    flat, pending = [], [formula]
    while pending:
        if isinstance(part := pending.pop(), tuple):
            pending += part[::-1]
        else:
            flat.append(part)
    return flat


def _is_small(formula: Formula) -> bool:
    pending = [formula]
    for _ in range(_MOST_REPEATED_PARTS):
        if isinstance(part := pending.pop(), tuple):
            pending += part
        if not pending:
            return True
    return False
