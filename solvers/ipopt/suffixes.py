"""A model's `scaling_factor` suffix, for IPOPT's `nlp_scaling_method=user-scaling`."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Options
from nlpbench.errors import InputError

SUFFIX = "scaling_factor"


@dataclass(frozen=True, eq=False)
class Scaling:
    """What the cost, each variable and each constraint is multiplied by."""

    cost: float
    x: Vector
    g: Vector


def asks_for_scaling(options: Options) -> bool:
    return str(options.get("nlp_scaling_method")).lower() == "user-scaling"


def scaling_of(nlp: Nlp) -> Scaling:
    """The factors that Pyomo would hand to IPOPT.

    An outer block's suffix overrides an inner one's, and an entry for one member overrides the
    entry for its indexed component.
    """
    import pyomo.environ as pyo

    given: dict[int, Any] = {}
    for block in nlp.pyomo_model.block_data_objects(active=True):
        suffix = block.component(SUFFIX)
        if isinstance(suffix, pyo.Suffix) and suffix.active and suffix.export_enabled():
            for component, value in suffix.items():
                given.setdefault(id(component), value)

    def factor(member: Any) -> float:
        value = given.get(id(member), given.get(id(member.parent_component()), 1.0))
        try:
            number = float(pyo.value(value))
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number):
            raise InputError(f"the {SUFFIX} of {member.name} must be a number, not {value!r}")
        return number if number > 0 else 1.0  # IPOPT takes these for "not scaled"

    objective = next(nlp.pyomo_model.component_data_objects(pyo.Objective, active=True), None)
    return Scaling(
        1.0 if objective is None else factor(objective),
        np.array([factor(variable) for variable in nlp.pyomo_variables]),
        np.array([factor(constraint) for constraint in nlp.pyomo_constraints]),
    )
