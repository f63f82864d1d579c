"""Compiling a Pyomo model to an `Nlp`."""

import math
from collections.abc import Iterable
from typing import Any

import casadi
import numpy as np
import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from nlpbench.compiler.cross_check import cross_check
from nlpbench.compiler.translate import Term, Translator, constant_terms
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
    translate = Translator()
    goal = 0.0 if objective is None else objective.expr
    f = casadi.SX(_translated(translate, goal, objective))

    constraints, bodies, terms, limits = [], [], [], []
    for constraint in model.component_data_objects(pyo.Constraint, active=True):
        lower, body, upper = _bounded(constraint)
        term = _translated(translate, body, constraint)
        # A constant row that holds would only make the Jacobian singular.
        if not (isinstance(term, float) and lower <= term <= upper):
            constraints.append(constraint)
            bodies.append(body)
            terms.append(term)
            limits.append((lower, upper))

    variables = _variables(model, translate, keep_unused)
    x_lower, x_upper = _limit_vectors(_limits(v, v.lb, v.ub) for v in variables)
    g_lower, g_upper = _limit_vectors(limits)
    nlp = Nlp(
        sense="max" if maximizes else "min",
        variable_names=tuple(variable.name for variable in variables),
        constraint_names=tuple(constraint.name for constraint in constraints),
        x_initial=_initial_point(variables, x_lower, x_upper),
        x_lower=x_lower,
        x_upper=x_upper,
        g_lower=g_lower,
        g_upper=g_upper,
        g_constant=_read_only(np.array(constant_terms(terms), dtype=float)),
        symbolic=Symbolic(
            x=_column(translate.symbols[id(variable)][1] for variable in variables),
            f=-f if maximizes else f,
            g=_column(terms),
        ),
        pyomo_model=model,
        pyomo_variables=tuple(variables),
        pyomo_constraints=tuple(constraints),
    )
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


def _translated(translate: Translator, expression: Any, owner: Any) -> Term:
    try:
        return translate(expression)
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


def _variables(model: pyo.ConcreteModel, translate: Translator, keep_unused: bool) -> list[Any]:
    declared = {id(variable): variable for variable in model.component_data_objects(pyo.Var)}
    if keep_unused:
        for variable in declared.values():
            translate(variable)
    used = {key: variable for key, (variable, _) in translate.symbols.items()}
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


def _column(terms: Iterable[Term]) -> casadi.SX:
    entries = [casadi.SX(term) if isinstance(term, float) else term for term in terms]
    return casadi.vcat(entries) if entries else casadi.SX(0, 1)
