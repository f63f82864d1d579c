"""A Pyomo model made from a stored problem, for a plug-in that asks when the original is gone."""

import math
import operator
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr

from nlpbench.compiler.operations import FUNCTIONS
from nlpbench.core.graph import ONE
from nlpbench.core.nlp import PyomoForm
from nlpbench.core.stored_problem import StoredProblem

_STRICT = {"<": True, "<=": False}
_NODES: dict[str, Callable[..., Any]] = {
    **{name: getattr(pyo, name, abs) for name in FUNCTIONS},
    "sum": lambda *terms: expr.SumExpression(list(terms)),
    "product": operator.mul,
    "quotient": lambda *terms: expr.DivisionExpression(terms),
    "square": lambda base: base**2,
    "constant power": operator.pow,
    "variable power": lambda *terms: expr.PowExpression(terms),
    "min": lambda *terms: expr.MinExpression(terms),
    "max": lambda *terms: expr.MaxExpression(terms),
    "choice": lambda *terms: expr.Expr_ifExpression(terms),
    "==": lambda *terms: expr.EqualityExpression(terms),
    "!=": lambda *terms: expr.NotEqualExpression(terms),
    "and": lambda *terms: expr.AndExpression(list(terms)),
    "or": lambda *terms: expr.OrExpression(list(terms)),
    "not": lambda *terms: expr.NotExpression(terms),
}


def to_pyomo(stored: StoredProblem) -> PyomoForm:
    """The variables, constraints and objective, under their names. Parameters are now numbers."""
    model = pyo.ConcreteModel()
    variables = tuple(_member(model, name, pyo.Var) for name in stored.variable_names)
    for variable, value, *bounds in zip(
        variables, stored.x_initial.tolist(), stored.x_lower, stored.x_upper, strict=True
    ):
        variable.bounds = tuple(map(_finite, bounds))
        variable.set_value(value, skip_validation=True)
    terms = _terms(stored, variables)

    constraints = []
    for name, row, *limits in zip(
        stored.constraint_names, stored.rows.tolist(), stored.g_lower, stored.g_upper, strict=True
    ):
        lower, upper = map(_finite, limits)
        relation = (
            expr.EqualityExpression((terms[row], upper))
            if lower == upper is not None
            else expr.RangedExpression((lower, terms[row], upper), strict=False)
        )
        constraints.append(_member(model, name, pyo.Constraint, relation))
    objective = None
    if stored.objective_name:
        sense = pyo.maximize if stored.sense == "max" else pyo.minimize
        objective = _member(model, stored.objective_name, pyo.Objective, sense * terms[stored.cost])
        objective.set_sense(sense)
    for name, values in stored.suffixes.items():
        model.add_component(name, suffix := pyo.Suffix(direction=pyo.Suffix.EXPORT))
        entries = zip([*variables, *constraints, objective], values.tolist(), strict=True)
        suffix.update(entry for entry in entries if not math.isnan(entry[1]))
    return PyomoForm(model, variables, tuple(constraints))


def _terms(stored: StoredProblem, variables: tuple[Any, ...]) -> dict[int, Any]:
    """The Pyomo expression of each node."""
    graph = stored.graph
    terms: dict[int, Any] = {
        ONE: 1.0,
        **dict(zip(graph.variables.tolist(), variables, strict=True)),
    }
    child, weight, first = graph.child.tolist(), graph.weight.tolist(), graph.first.tolist()
    for node in graph.depth.nonzero()[0].tolist():
        operands = [
            terms[child[at]] if weight[at] == 1.0 else weight[at] * terms[child[at]]
            for at in range(first[node], first[node + 1])
        ]
        operation = graph.kinds[graph.kind[node]].operation
        if operation in _NODES:
            terms[node] = _NODES[operation](*operands)
        elif operation in _STRICT:
            terms[node] = expr.InequalityExpression(tuple(operands), _STRICT[operation])
        else:
            strict = tuple(_STRICT[sign] for sign in operation.split())
            terms[node] = expr.RangedExpression(tuple(operands), strict)
    return terms


def _member(model: pyo.ConcreteModel, name: str, kind: Any, *content: Any) -> Any:
    """Add a variable, constraint or objective as `name`, with the blocks that the name implies."""
    with suppress(Exception):  # not every name is one that Pyomo can read back, or can have here
        *blocks, last = pyo.ComponentUID(name)._cids
        block = model
        for step in blocks:
            block = _at(block, *step, pyo.Block)
        return _at(block, *last, kind, *content)
    return _at(model, f"other_{kind.__name__.lower()}s", (name,), kind, *content)


def _at(block: Any, name: str, index: tuple[Any, ...], kind: Any, *content: Any) -> Any:
    if block.component(name) is None:
        indices = [pyo.Set(dimen=None)] if index else []
        block.add_component(name, kind(*indices))
    component, key = block.component(name), index or None
    if component.ctype is not kind:
        raise TypeError(f"{name} is taken")
    if index and key not in component.index_set():
        component.index_set().add(key)
    if content:
        (component[key],) = content
    return component[key]


def _finite(limit: float) -> float | None:
    return float(limit) if math.isfinite(limit) else None
