"""How close is close enough."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from nlpbench.errors import InputError, unknown_name

_SMALLEST_RELATIVE_REFERENCE = 1e-2


@dataclass(frozen=True)
class Tolerances:
    feasibility: float = 1e-6
    """A limit may be exceeded by this much, times `max(1, |limit|)`."""
    stationarity: float = 1e-6
    """The largest scaled first-order residual of a stationary point."""
    gap: float = 1e-5
    """The largest gap that counts as a hit."""

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool | str) or not 0 < value < math.inf:
                raise InputError(f"the {field.name} tolerance must be positive, not {value!r}")


def tolerances_from(given: Mapping[str, Any]) -> Tolerances:
    """The defaults, with those that the user set by name."""
    known = [field.name for field in fields(Tolerances)]
    for name in given:
        if name not in known:
            raise InputError(unknown_name("tolerance", name, known))
    return Tolerances(**given)


def gap_scale(reference: float) -> float:
    """What a difference from `reference` is divided by: gaps near zero are absolute."""
    return abs(reference) if abs(reference) >= _SMALLEST_RELATIVE_REFERENCE else 1.0
