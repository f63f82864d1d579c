"""Pure arithmetic on objective values."""

import math
from collections.abc import Iterable

from nlpbench.core.tolerances import gap_scale


def gap(objective: float, reference: float, sense: str) -> float:
    """How much worse than the reference, relatively. Negative is better."""
    difference = reference - objective if sense == "max" else objective - reference
    return difference / gap_scale(reference)


def hit_tolerance(tolerance: float, reference: float, precision: float) -> float:
    """The largest gap of a hit, where the true optimum lies within `reference` ± `precision`."""
    return tolerance + precision / gap_scale(reference)


def group_optima(
    objectives: Iterable[float], sense: str, tolerance: float
) -> list[tuple[float, int]]:
    """Each distinct value with its count, best first. Values within `tolerance` of it join it."""
    groups: list[tuple[float, int]] = []
    for objective in sorted(objectives, reverse=sense == "max"):
        if groups and gap(objective, groups[-1][0], sense) <= tolerance:
            groups[-1] = groups[-1][0], groups[-1][1] + 1
        else:
            groups.append((objective, 1))
    return groups


def starts_for_99(hits: int, starts: int) -> int | None:
    """How many more starts of the same kind reach the reference with probability 0.99.

    Where the reference is only the best value found, this says nothing of a better one.
    """
    if hits == 0:
        return None
    if hits == starts:
        return 1
    return math.ceil(round(math.log(0.01) / math.log1p(-hits / starts), 9))
