"""The scaling factors and starting multipliers that a model exports to its solver."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

from nlpbench.compiler.fold import identity
from nlpbench.core.stored_problem import Vector

_NAMES = ("scaling_factor", "dual", "ipopt_zL_in", "ipopt_zU_in")


def exported_suffixes(model: pyo.ConcreteModel, members: Sequence[Any]) -> dict[str, Vector]:
    """Each suffix's number for each member, as `StoredProblem.suffixes` holds them.

    As in Pyomo's .nl writer, an outer block's suffix overrides an inner one's, and an entry for one
    member overrides that for an indexed component or a reference which holds it.
    """
    given: dict[str, dict[int, Any]] = {}
    for suffix in model.component_objects(pyo.Suffix, active=True):
        if suffix.local_name in _NAMES and suffix.export_enabled():
            values = given.setdefault(suffix.local_name, {})
            for owner, value in sorted(suffix.items(), key=lambda entry: entry[0].is_indexed()):
                for member in owner.values() if owner.is_indexed() else [owner]:
                    values.setdefault(identity(member), value)
    return {
        name: np.array([_number(values.get(identity(member))) for member in members])
        for name, values in given.items()
        if values
    }


def _number(value: Any) -> float:
    if value is None:
        return math.nan
    try:
        number = float(pyo.value(value))
    except (TypeError, ValueError):
        return math.inf
    return number if math.isfinite(number) else math.inf
