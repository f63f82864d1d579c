"""Each solver against each other one: wins and losses, leads in time, and how sure they are.

A performance profile measures all against the best, so it cannot rank the others among themselves.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from itertools import combinations, permutations
from typing import Any

import numpy as np
import pandas as pd

from nlpbench.report.numbers.statistics import (
    SIGNIFICANCE,
    Ratio,
    holm_adjusted,
    mean_ratio,
    sign_test,
    t_quantile,
)

CLEAR_RATIO = 1.25
CLEAR_SECONDS = 0.01

_CLOCKS = ("seconds", "cpu_seconds")

Pairwise = Mapping[tuple[str, str], Mapping[str, Any]]
"""The rows of pairwise.csv, by solver and rival."""


def compare_pairwise(
    grid: Callable[[str], pd.DataFrame], routes: Mapping[str, str], counting: Collection[str]
) -> Pairwise:
    """Compare each pair: the problems that only one solved, and costs where both did.

    `grid` gives a measure with a row for each problem and a column for each solver. Times are
    compared only between equal `routes`, and iterations only among the `counting` solvers.
    """
    labels = list(grid("successes").columns)
    names = [f"{clock}_{part}" for clock in _CLOCKS for part in ("to_hit", "spread")]
    tables = {name: grid(name) for name in ("starts", "successes", "iterations_to_hit", *names)}
    measures = {
        label: {name: table[label].to_numpy(dtype=float) for name, table in tables.items()}
        for label in labels
    }
    pairwise: dict[tuple[str, str], dict[str, Any]] = {}
    for one, other in permutations(labels, 2):
        ours, theirs = measures[one], measures[other]
        solved, rival_solved = ours["successes"] > 0, theirs["successes"] > 0
        wins, losses = int((solved & ~rival_solved).sum()), int((~solved & rival_solved).sum())
        is_timed = one in routes and routes[one] == routes.get(other)
        pairwise[one, other] = row = {
            "solver": one,
            "rival": other,
            "wins": wins,
            "losses": losses,
            "both_solved": int((solved & rival_solved).sum()),
            "faster": _count_leads(ours, theirs) if is_timed else None,
            "slower": _count_leads(theirs, ours) if is_timed else None,
            "p_value": sign_test(wins, losses),
            "p_adjusted": None,
            "level": None,
            "either_solved": int((solved | rival_solved).sum()),
        }
        for name, cost, is_known in (
            ("time", "seconds_to_hit", is_timed),
            ("cpu", "cpu_seconds_to_hit", is_timed),
            ("iteration", "iterations_to_hit", one in counting and other in counting),
        ):
            ratio = mean_ratio(ours[cost], theirs[cost]) if is_known else Ratio()
            row |= zip((f"{name}_ratio{end}" for end in ("", "_low", "_high")), ratio, strict=True)
    pairs = list(combinations(labels, 2))
    adjusted = holm_adjusted([pairwise[pair]["p_value"] for pair in pairs])
    for (one, other), p_value in zip(pairs, adjusted, strict=True):
        for row in (pairwise[one, other], pairwise[other, one]):
            row.update(p_adjusted=p_value, level=p_value > SIGNIFICANCE)
    return pairwise


def pairwise_table(pairwise: Pairwise) -> pd.DataFrame:
    return pd.DataFrame(list(pairwise.values())).astype({"faster": "Int64", "slower": "Int64"})


def is_clear(faster: Any, slower: Any, successes: Any) -> Any:
    """Whether a lead in the time to a success is large enough, on so many of the slower's."""
    return (slower > CLEAR_RATIO * faster) & ((slower - faster) * successes > CLEAR_SECONDS)


def _count_leads(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> int:
    """Count the problems with a lead on both clocks, beyond the spread of the starts."""
    leads = (ours["successes"] > 0) & (theirs["successes"] > 0)
    with np.errstate(invalid="ignore"):
        for clock in _CLOCKS:
            faster, slower = ours[f"{clock}_to_hit"], theirs[f"{clock}_to_hit"]
            # A single start has no spread to go by.
            margins = [
                np.nan_to_num(t_quantile(side["starts"]) * side[f"{clock}_spread"])
                for side in (ours, theirs)
            ]
            leads &= is_clear(faster, slower, theirs["successes"])
            leads &= np.log(slower) - np.log(faster) > np.hypot(margins[0], margins[1])
    return int(leads.sum())


def has_lead(versus: Mapping[str, Any]) -> bool:
    """Whether the solver is clearly faster than its rival over the problems that both solved.

    It leads on each of them, or else in the mean ratio on both clocks, with an interval below 1.
    """
    return bool(0 < versus["both_solved"] == versus["faster"]) or all(
        versus[f"{clock}_ratio"] < 1 / CLEAR_RATIO and versus[f"{clock}_ratio_high"] < 1
        for clock in ("time", "cpu")
    )


def level_groups(ranked: Sequence[str], pairwise: Pairwise) -> list[list[str]]:
    """Groups in which all are level with each other, and which cover every level pair.

    Groups may overlap: a solver can be level with two others that differ from each other.
    """
    groups: list[list[str]] = []
    for pair in combinations(ranked, 2):
        if pairwise[pair]["level"] and not any({*pair} <= {*group} for group in groups):
            members = {*pair}
            for label in ranked:
                if all(label == other or pairwise[label, other]["level"] for other in members):
                    members.add(label)
            groups.append([label for label in ranked if label in members])
    return groups
