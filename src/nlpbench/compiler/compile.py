"""Compiling a Pyomo model to an `Nlp`."""

import math
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from nlpbench.compiler.cross_check import cross_check
from nlpbench.compiler.fold import identity
from nlpbench.compiler.graph import ONE, GraphBuilder, Operand
from nlpbench.compiler.names import names_of
from nlpbench.compiler.routes import rows_of
from nlpbench.compiler.translate import is_written_constant, translate
from nlpbench.core.functions import Functions
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.symbolic import Symbolic
from nlpbench.errors import InputError, UnsupportedError

# IPOPT and AMPL users write such numbers for "no bound".
_INFINITE_BOUND = 1e19

_REFUSED_COMPONENTS = {
    "SOSConstraint": "SOS constraints",
    "LogicalConstraint": "logical constraints",
    "Complementarity": "complementarity constraints",
    "Disjunct": "disjunctions",
    "Disjunction": "disjunctions",
    "Arc": "arcs that are not yet expanded",
    "ExternalGreyBoxBlock": "grey-box blocks",
    "DerivativeVar": "derivatives that are not yet discretized",
    "Integral": "integrals that are not yet discretized",
}


def compile_model(model: pyo.ConcreteModel, *, keep_unused: bool = False) -> Nlp:
    """Compile the active part of a continuous model, and check the result against Pyomo.

    Variables keep their order of declaration. As in Pyomo's own solver interfaces, those that
    nothing active uses are left out, unless `keep_unused` is set.
    """
    with PauseGC():  # its passes over a large model would make the time grow faster than the size
        return _compile(model, keep_unused)


def _compile(model: pyo.ConcreteModel, keep_unused: bool) -> Nlp:
    _refuse_out_of_scope(model)
    objective = _only_objective(model)
    maximizes = objective is not None and objective.sense == pyo.maximize
    builder = GraphBuilder()
    goal = 0.0 if objective is None else objective.expr
    node, weight = _added(builder, goal, objective)
    cost = builder.node_for((node, -weight if maximizes else weight))

    constraints, bodies, rows, limits = [], [], [], []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = _bounded(constraint)
        node, weight = _added(builder, body, constraint)
        # A constant row that holds would only make the Jacobian singular.
        if not (node == ONE and lower <= weight <= upper and is_written_constant(body)):
            constraints.append(constraint)
            bodies.append(body)
            rows.append(builder.node_for((node, weight)))
            limits.append((lower, upper))

    variables = _variables(model, builder, keep_unused)
    x_lower, x_upper = _limit_vectors(_limits(v, *v.bounds) for v in variables)
    g_lower, g_upper = _limit_vectors(limits)
    g_constant = _read_only(np.array([builder.constant_term(row) for row in rows], dtype=float))
    symbolic = Symbolic.deferred(partial(translate, variables, goal, bodies, maximizes=maximizes))
    nlp = Nlp(
        sense="max" if maximizes else "min",
        variable_names=names_of(variables),
        constraint_names=names_of(constraints),
        x_initial=_initial_point(variables, x_lower, x_upper),
        x_lower=x_lower,
        x_upper=x_upper,
        g_lower=g_lower,
        g_upper=g_upper,
        symbolic=symbolic,
        compiled=Functions(
            *rows_of(builder.graph(variables), cost, np.array(rows, dtype=np.int64)),
            g_constant=g_constant,
            constraints_are_linear=all(map(builder.is_linear, rows)),
            symbolic=symbolic,
        ),
        pyomo_model=model,
        pyomo_variables=tuple(variables),
        pyomo_constraints=tuple(constraints),
    )
    del builder  # to free its memory before the check takes as much
    cross_check(nlp, goal, bodies)
    return nlp


def _refuse_out_of_scope(model: pyo.ConcreteModel) -> None:
    for component in model.component_objects(active=True):
        kind = _REFUSED_COMPONENTS.get(component.ctype.__name__)
        if kind and any(getattr(data, "active", True) for data in component.values()):
            raise UnsupportedError(f"{kind} are not supported: {component.name}")


def _only_objective(model: pyo.ConcreteModel) -> Any:
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        names = ", ".join(objective.name for objective in objectives[:5])
        raise UnsupportedError(f"several active objectives are not supported: {names}")
    return objectives[0] if objectives else None


def _added(builder: GraphBuilder, expression: Any, owner: Any) -> Operand:
    try:
        return builder.add(expression)
    except InputError as error:
        raise type(error)(f"{error} (in {owner.name})") from None


def _bounded(constraint: Any) -> tuple[float, Any, float]:
    try:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
    except ValueError as error:
        raise InputError(f"{constraint.name}: {error}") from None
    lower, upper = _limits(constraint, lower, upper)
    return lower, body, upper


def _limits(owner: Any, lower: float | None, upper: float | None) -> tuple[float, float]:
    lower = -math.inf if lower is None or lower <= -_INFINITE_BOUND else float(lower)
    upper = math.inf if upper is None or upper >= _INFINITE_BOUND else float(upper)
    if math.isnan(lower) or math.isnan(upper):
        raise InputError(f"a bound of {owner.name} is NaN")
    return lower, upper


def _limit_vectors(limits: Iterable[tuple[float, float]]) -> tuple[Vector, Vector]:
    pairs = np.array(list(limits), dtype=float).reshape(-1, 2)
    return _read_only(pairs[:, 0].copy()), _read_only(pairs[:, 1].copy())


def _variables(model: pyo.ConcreteModel, builder: GraphBuilder, keep_unused: bool) -> list[Any]:
    declared = {identity(variable): variable for variable in model.component_data_objects(pyo.Var)}
    if keep_unused:
        for variable in declared.values():
            builder.add(variable)
    used = builder.variables
    if not used:
        raise InputError("the model has no free variable in an active objective or constraint")
    return [variable for key, variable in (declared | used).items() if key in used]


def _initial_point(variables: list[Any], lower: Vector, upper: Vector) -> Vector:
    values = np.array([variable.value for variable in variables], dtype=float)
    return _read_only(np.where(np.isfinite(values), values, np.clip(0.0, lower, upper)))


def _read_only(array: Vector) -> Vector:
    """A solver that wrote to the bounds would change what the referee holds it to."""
    array.flags.writeable = False
    return array
