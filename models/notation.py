"""Shorthand that lets the library's models read like their mathematics."""

from collections.abc import Callable, Mapping, Sequence
from inspect import getdoc
from typing import Any

import pyomo.environ as pyo
from pyomo.environ import ConcreteModel

from nlpbench.core.model import Model, Params, Reference, Sampler

Builder = Callable[..., ConcreteModel]
Lookup = Callable[[Params], Reference | None]
Bound = float | Sequence[float | None] | None
"""One value for all variables, or one for each. None is no bound."""


def published(
    reference: Reference | Lookup, *, sampler: Sampler | None = None
) -> Callable[[Builder], Model]:
    """Turn a builder into a Model with the builder's name, described by its first line of docs."""

    def to_model(build: Builder) -> Model:
        summary = (getdoc(build) or "").partition("\n")[0].removesuffix(".")
        return Model(
            build.__name__, build, description=summary, reference=reference, sampler=sampler
        )

    return to_model


def by_value_of(parameter: str, references: Mapping[int, Reference]) -> Lookup:
    return lambda params: references.get(params[parameter])


def minlplib(instance: str, value: float) -> Reference:
    return Reference(value, f"MINLPLib (minlplib.solu), {instance}")


def variables(
    start: Sequence[float], lower: Bound = None, upper: Bound = None
) -> tuple[ConcreteModel, list[Any]]:
    """A new model and its variables, `x[1]` to `x[n]`."""
    m = ConcreteModel()
    m.x = pyo.Var(pyo.RangeSet(len(start)))
    x = list(m.x.values())
    lowers, uppers = (b if isinstance(b, Sequence) else [b] * len(x) for b in (lower, upper))
    for variable, value, low, high in zip(x, start, lowers, uppers, strict=True):
        variable.bounds = (low, high)
        # Some standard starts lie outside the bounds.
        variable.set_value(value, skip_validation=True)
    return m, x


def minimize(m: ConcreteModel, objective: Any, *constraints: Any) -> ConcreteModel:
    """Complete the model. The constraints become `c[1]`, `c[2]` and so on."""
    m.objective = pyo.Objective(expr=objective)
    m.c = pyo.ConstraintList(rule=constraints)
    return m


def maximize(m: ConcreteModel, objective: Any, *constraints: Any) -> ConcreteModel:
    minimize(m, objective, *constraints).objective.sense = pyo.maximize
    return m


def dot(a: Sequence[Any], b: Sequence[Any]) -> Any:
    return sum(ai * bi for ai, bi in zip(a, b, strict=True))


def squared_distance(a: Sequence[Any], b: Sequence[Any]) -> Any:
    return sum((ai - bi) ** 2 for ai, bi in zip(a, b, strict=True))
