"""Restating a problem as a Pyomo model that the .nl writer takes as it is.

The writer knows no min, max or logic, writes a shared subexpression out at each use, and exports
suffixes. The new model shares the old one's variables and changes nothing in it.
"""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr
from pyomo.core.expr.base import NPV_Mixin

from nlpbench.core.nlp import Nlp

Rewrite = Callable[[Any, list[Any], Callable[[Any], Any]], Any]
"""From a node, its restated arguments and a function that marks a term as shared: the node's
replacement, or None to keep it. It leaves arithmetic alone."""

_ARITHMETIC = {
    expr.SumExpression,
    expr.ProductExpression,
    expr.DivisionExpression,
    expr.PowExpression,
    expr.NegationExpression,
}
_MOST_REPEATED_NODES = 500


def restate(nlp: Nlp, rewrite: Rewrite) -> pyo.ConcreteModel:
    """A model whose `rows[i]` is constraint i."""
    objective = next(nlp.pyomo_model.component_data_objects(pyo.Objective, active=True), None)
    goal = 0.0 if objective is None else objective.expr
    bodies = [row.to_bounded_expression(evaluate_bounds=True)[1] for row in nlp.pyomo_constraints]
    model = pyo.ConcreteModel()
    model.shared = pyo.Expression(pyo.Any)
    restated = _Restater(model.shared, [goal, *bodies], rewrite)

    sense = pyo.maximize if nlp.sense == "max" else pyo.minimize
    model.objective = pyo.Objective(expr=restated(goal), sense=sense)
    model.rows = pyo.Constraint(pyo.Any)
    for row, (lower, body, upper) in enumerate(zip(nlp.g_lower, bodies, nlp.g_upper, strict=True)):
        model.rows[row] = expr.RangedExpression(
            (_finite(lower), restated(body), _finite(upper)), strict=False
        )
    return model


def as_conditionals(node: Any, arguments: list[Any], share: Callable[[Any], Any]) -> Any:
    """Min, max and logic, in terms of if-then-else."""
    if isinstance(node, expr.MinExpression | expr.MaxExpression):

        def choose(left: Any, right: Any) -> Any:
            pair = share(left), share(right)
            picks = pair if isinstance(node, expr.MinExpression) else pair[::-1]
            return expr.Expr_ifExpression((_at_most(*pair), *picks))

        return reduce(choose, arguments)
    if isinstance(node, expr.NotEqualExpression):
        return _at_most(share(_count([expr.EqualityExpression(tuple(arguments))])), 0.5)
    if isinstance(node, expr.NotExpression):
        return _at_most(share(_count(arguments)), 0.5)
    if isinstance(node, expr.OrExpression):
        return _at_most(0.5, share(_count(arguments)))
    if isinstance(node, expr.AndExpression):
        return _at_most(len(arguments) - 0.5, share(_count(arguments)))
    return None


class _Restater:
    """Rebuilds only the nodes that must change, and those above them. Most models have none."""

    def __init__(self, shared: pyo.Expression, roots: list[Any], rewrite: Rewrite) -> None:
        self._shared = shared
        self._rewrite = rewrite
        self._reused: set[int] = set()
        self._changing: set[int] = set()
        self._restated: dict[int, Any] = {}
        self._has_branches = False
        self._find_changes(roots)
        self._unconditional = _outside_branches(roots) if self._has_branches else None

    def __call__(self, root: Any) -> Any:
        restated, pending = self._restated, [root] if id(root) in self._changing else []
        while pending:
            node = pending[-1]
            if id(node) in restated:
                pending.pop()
            elif waiting := [
                child
                for child in node.args
                if id(child) in self._changing and id(child) not in restated
            ]:
                pending += reversed(waiting)
            else:
                arguments = [restated.get(id(child), child) for child in node.args]
                restated[id(node)] = self._combine(node, arguments)
        return restated.get(id(root), root)

    def _find_changes(self, roots: list[Any]) -> None:
        first_parent: dict[int, int | None] = {}
        is_compound: dict[type, bool] = {}

        def mark(key: int | None) -> None:
            while key is not None and key not in self._changing:
                self._changing.add(key)
                key = first_parent[key]

        pending: list[tuple[int | None, Any]] = [(None, roots)]
        while pending:
            parent, children = pending.pop()
            for node in children:
                if (kind := node.__class__) not in is_compound:
                    is_compound[kind] = _is_compound(node)
                if not is_compound[kind]:
                    continue
                if (key := id(node)) in first_parent:
                    self._reused.add(key)
                    mark(key)
                    mark(parent)
                    continue
                first_parent[key] = parent
                if kind is expr.LinearExpression:
                    continue
                if kind not in _ARITHMETIC and self._changes(node):
                    mark(key)
                    self._has_branches |= isinstance(node, expr.Expr_ifExpression)
                pending.append((key, node.args))

    def _changes(self, node: Any) -> bool:
        return (
            not isinstance(node, expr.UnaryFunctionExpression)
            or self._rewrite(node, list(node.args), lambda term: term) is not None
        )

    def _combine(self, node: Any, arguments: list[Any]) -> Any:
        in_branch = self._unconditional is not None and id(node) not in self._unconditional
        share = self._share_if_large if in_branch else self._share
        if node.is_named_expression_type():
            new = arguments[0]
        elif isinstance(node, expr.RelationalExpression) and not any(
            map(expr.is_potentially_variable, arguments)
        ):
            # The writer fails on a comparison of constants, and then misreads later comparisons.
            new = bool(pyo.value(node))
        elif isinstance(node, expr.Expr_ifExpression) and isinstance(arguments[0], bool):
            new = arguments[1] if arguments[0] else arguments[2]
        elif (new := self._rewrite(node, arguments, share)) is None:
            new = _rebuilt(node, arguments, share)
        return share(new) if id(node) in self._reused else new

    def _share_if_large(self, term: Any) -> Any:
        """A defined variable is evaluated even in a branch that is not taken, where it may fail."""
        pending = [term]
        for _ in range(_MOST_REPEATED_NODES):
            if not pending:
                return term
            node = pending.pop()
            if _is_compound(node) and not node.is_named_expression_type():
                pending += node.args
        return self._share(term)

    def _share(self, term: Any) -> Any:
        """A named expression, which the writer makes a defined variable."""
        is_compound = isinstance(term, expr.NumericExpression) and not isinstance(
            term, expr.MonomialTermExpression
        )
        if not (is_compound and term.is_potentially_variable()):
            return term
        return self._shared.add(len(self._shared), term)


def _rebuilt(node: Any, arguments: list[Any], share: Callable[[Any], Any]) -> Any:
    if isinstance(node, expr.RelationalExpression):
        # A comparison cannot be a defined variable itself, so its sides are.
        arguments = [share(argument) for argument in arguments]
    if all(new is old for new, old in zip(arguments, node.args, strict=True)):
        return node
    if isinstance(node, expr.SumExpression):
        return expr.SumExpression(arguments)
    return node.create_node_with_local_data(tuple(arguments))


def _outside_branches(roots: list[Any]) -> set[int]:
    """The ids of the nodes that are evaluated whichever way the conditions go."""
    found: set[int] = set()
    pending = list(roots)
    while pending:
        if _is_compound(node := pending.pop()) and id(node) not in found:
            found.add(id(node))
            pending += node.args[:1] if isinstance(node, expr.Expr_ifExpression) else node.args
    return found


def _is_compound(node: Any) -> bool:
    """Whether nodes of this class are more than a constant, a variable or their product."""
    return (
        node.__class__ not in native_types
        and node.is_expression_type()
        and not isinstance(node, expr.MonomialTermExpression | NPV_Mixin)
    )


def _finite(limit: float) -> float | None:
    return float(limit) if np.isfinite(limit) else None


def _at_most(left: Any, right: Any) -> Any:
    return expr.InequalityExpression((left, right), strict=False)


def _count(conditions: list[Any]) -> Any:
    """How many of the conditions hold."""
    return expr.SumExpression(
        [
            int(each) if isinstance(each, bool) else expr.Expr_ifExpression((each, 1, 0))
            for each in conditions
        ]
    )
