"""Compiling a Pyomo model to a stored problem and an `Nlp`."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from nlpbench.compiler.assemble import nlp_of
from nlpbench.compiler.conversions import compilable
from nlpbench.compiler.cross_check import cross_check
from nlpbench.compiler.fold import identity
from nlpbench.compiler.names import names_of
from nlpbench.compiler.pyomo_nodes import is_written_constant
from nlpbench.compiler.suffixes import exported_suffixes
from nlpbench.compiler.walk import GraphBuilder
from nlpbench.core.graph import ONE, Indices, Operand
from nlpbench.core.nlp import Nlp, PyomoForm, Vector
from nlpbench.core.stored_problem import StoredProblem
from nlpbench.core.tolerances import Tolerances
from nlpbench.errors import InputError, InputWarning, UnsupportedError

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


@dataclass(frozen=True)
class Walked:
    """A model as plain data, beside the Pyomo objects that it was made from."""

    stored: StoredProblem
    form: PyomoForm
    expressions: list[Any]
    """The objective, and then each constraint's body."""


def compile_model(
    model: pyo.ConcreteModel, *, keep_unused: bool = False, relax_integers: bool = False
) -> Nlp:
    """Compile the active part of a model, and check the result against Pyomo."""
    return checked_nlp(walk_model(model, keep_unused=keep_unused), relax_integers=relax_integers)


def checked_nlp(walked: Walked, *, relax_integers: bool) -> Nlp:
    """Make the functions, and compare them with those of the model, which must be unchanged."""
    stored, form = walked.stored, walked.form
    if not form.variables:
        raise InputError("the model has no free variable in an active objective or constraint")
    if stored.integers.size and not relax_integers:
        raise UnsupportedError(
            f"integer variables are not supported: {stored.variable_names[stored.integers[0]]}; "
            "--relax-integers treats them as continuous"
        )
    with PauseGC():
        nlp = nlp_of(stored, lambda: form)
        cross_check(nlp, walked.expressions[0], walked.expressions[1:])
    return nlp


def walk_model(model: pyo.ConcreteModel, *, keep_unused: bool = False) -> Walked:
    """Turn the active part of a model into plain data.

    Variables keep their order of declaration. As in Pyomo's own solver interfaces, those that
    nothing active uses are left out, unless `keep_unused` is set.
    """
    with PauseGC():  # its passes over a large model would make the time grow faster than the size
        return _walk(compilable(model), keep_unused)


def _walk(model: pyo.ConcreteModel, keep_unused: bool) -> Walked:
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
    _warn_of_fixed_outside_bounds(builder.fixed)
    x_lower, x_upper = _limit_vectors(_limits(v, *v.bounds) for v in variables)
    g_lower, g_upper = _limit_vectors(limits)
    stored = StoredProblem(
        graph=builder.graph(variables),
        cost=cost,
        rows=np.array(rows, dtype=np.int64),
        sense="max" if maximizes else "min",
        objective_name="" if objective is None else objective.name,
        variable_names=names_of(variables),
        constraint_names=names_of(constraints),
        x_initial=_initial_point(variables, x_lower, x_upper),
        x_lower=x_lower,
        x_upper=x_upper,
        g_lower=g_lower,
        g_upper=g_upper,
        g_constant=np.array([builder.constant_term(row) for row in rows], dtype=float),
        is_linear=np.array([builder.is_linear(node) for node in (*rows, cost)]),
        integers=np.flatnonzero(
            [not getattr(v, "is_continuous", lambda: True)() for v in variables]
        ),
        writer_order=_writer_order(builder.variables.values(), variables),
        suffixes=exported_suffixes(model, [*variables, *constraints, objective]),
    )
    vars(builder).clear()  # it refers to itself, and collecting it takes a fifth of the walk's time
    return Walked(stored, PyomoForm(model, tuple(variables), tuple(constraints)), [goal, *bodies])


def _warn_of_fixed_outside_bounds(fixed: Iterable[Any]) -> None:
    tolerance = Tolerances().feasibility
    for variable in fixed:
        lower, upper = _limits(variable, *variable.bounds)
        nearest = min(max(variable.value, lower), upper)
        if abs(variable.value - nearest) > tolerance * max(1.0, abs(nearest)):
            note = (
                f"{variable.name} is fixed at {variable.value:g}, outside its bounds {lower:g} and "
                f"{upper:g}; it keeps that value, and its bounds are not checked"
            )
            warnings.warn(note, InputWarning, stacklevel=1)
            return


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
    return pairs[:, 0].copy(), pairs[:, 1].copy()


def _variables(model: pyo.ConcreteModel, builder: GraphBuilder, keep_unused: bool) -> list[Any]:
    declared = {identity(variable): variable for variable in model.component_data_objects(pyo.Var)}
    for variable in (*builder.multiplied_by_zero, *(declared.values() if keep_unused else ())):
        builder.add(variable)
    used = builder.variables
    return [variable for key, variable in (declared | used).items() if key in used]


def _writer_order(met: Iterable[Any], variables: list[Any]) -> Indices:
    """Pyomo's .nl writer takes in a whole indexed variable when it meets the first member."""
    ranks: dict[int, int] = {}
    for variable in met:
        if identity(variable) not in ranks:
            component = getattr(variable, "parent_component", lambda: None)()
            for member in (*(() if component is None else component.values()), variable):
                ranks.setdefault(identity(member), len(ranks))
    return np.argsort([ranks[identity(variable)] for variable in variables])


def _initial_point(variables: list[Any], lower: Vector, upper: Vector) -> Vector:
    values = np.array([variable.value for variable in variables], dtype=float)
    return np.where(np.isfinite(values), values, np.clip(0.0, lower, upper))
