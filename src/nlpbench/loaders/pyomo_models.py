"""Finding the Pyomo model in what a user gives."""

from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock
from pyomo.core.kernel.objective import IObjective

from nlpbench.core.model import Model
from nlpbench.errors import InputError

CONCRETE = (pyo.ConcreteModel, IBlock)


def as_model(name: str, found: object) -> Model:
    """A `Model` for one of the things that can stand for one."""
    if isinstance(found, Model):
        return found
    if isinstance(found, BlockData | IBlock):
        return Model(name, lambda: found)
    if callable(found):
        return Model(name, found)
    raise InputError(f"{name} is a {type(found).__name__}, not a Pyomo model or a builder function")


def pyomo_model_in(built: object, builder: object) -> Any:
    """What a builder returned, or the one model that this holds, as in `return model, data`."""
    models = models_in(built)
    if len(models) > 1:
        raise InputError(f"{builder} returned {len(models)} Pyomo models, and not one")
    if not models:
        raise InputError(f"{builder} returned {type(built).__name__}, not a Pyomo model")
    return models[0]


def models_in(built: object) -> list[Any]:
    if isinstance(built, BlockData | IBlock):
        return [built]
    if isinstance(built, list | tuple):
        held = list(built)
    else:
        held = list((built if isinstance(built, dict) else getattr(built, "__dict__", {})).values())
    return list(instances(dict(enumerate(held)), (*CONCRETE, pyo.AbstractModel)).values())


def instances(namespace: Mapping[Any, Any], kinds: Any) -> dict[Any, Any]:
    """The values of these kinds, with one name each. A kernel block inside another is left out."""
    names = {
        id(value): name
        for name, value in sorted(namespace.items(), key=lambda item: str(item[0])[0] != "_")
        if isinstance(value, kinds) and not (isinstance(value, IBlock) and value.parent is not None)
    }
    return {name: namespace[name] for name in names.values()}


def has_objective(model: Any) -> bool:
    kind = IObjective if isinstance(model, IBlock) else pyo.Objective
    return any(True for _ in model.component_data_objects(kind, active=True))
