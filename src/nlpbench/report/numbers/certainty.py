"""How sure a ranking is: who is level, what the tolerances change, and whether times are sound."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import pandas as pd

from nlpbench.report.numbers.costs import hit_tolerances
from nlpbench.report.numbers.pairwise import CLEAR_RATIO, level_groups
from nlpbench.report.numbers.statistics import CONFIDENCE, SIGNIFICANCE
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import counted, duration, listed, power, ratio
from nlpbench.results.rows import VERIFIED

TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
ROUTES = {"in_process": "in process", "executable": "as executables"}

_LEAST_WAIT = 0.1
"""Seconds. A few interruptions add up to less on any machine."""
_MOST_GROUPS = 6


def on_level(study: Study, ranked: Sequence[str]) -> str:
    """A sentence on the solvers that cannot be told apart. One problem is no sample."""
    if study.problem_count < 2 or len(ranked) < 2:
        return ""
    test = f"an exact paired test at {SIGNIFICANCE:.0%}"
    if len(ranked) > 2:
        test += f", allowing for {math.comb(len(ranked), 2)} pairs"
    if not (groups := level_groups(ranked, study.pairwise)):
        return f"Each difference in problems solved is more than luck ({test})."
    first, *others = map(listed, groups[:_MOST_GROUPS])
    more = "".join(f"; so are {names}" for names in others)
    rest = " ranking.csv has further groups." if groups[_MOST_GROUPS:] else ""
    return f"{first} are level in problems solved{more} (by {test}).{rest}"


def on_ratio(versus: Mapping[str, Any], cost: str, words: str) -> str:
    """A ratio in words, such as `2.1 times as long (95% interval 1.8 to 2.4)`, if known."""
    mean, low, high = (versus[f"{cost}_ratio{end}"] for end in ("", "_low", "_high"))
    if math.isnan(mean):
        return ""
    interval = f" ({CONFIDENCE:.0%} interval {ratio(low)} to {ratio(high)})"
    return f"{ratio(mean)} times {words}{'' if math.isnan(low) else interval}"


def on_portfolio(study: Study, ranked: Sequence[str]) -> str:
    """The best pair to try one after the other, and what all solve together."""
    if study.problem_count < 2 or len(ranked) < 2:
        return ""
    solved = study.grid("successes") > 0
    first, second = max(
        combinations(ranked, 2), key=lambda two: study.pairwise[two]["either_solved"]
    )
    most, together = study.pairwise[first, second]["either_solved"], solved.any(axis=1).sum()
    if most == solved[ranked[0]].sum():
        is_open = 0 < most < study.problem_count
        return f"No other solver solves a problem that {ranked[0]} does not." if is_open else ""
    pair = f"{first}, and then {second} where that fails, solves {counted(most, 'problem')}"
    if len(ranked) == 2:
        return f"Trying {pair}."
    return f"The best pair is this: {pair}. All {len(ranked)} together solve {together:,}."


def tolerance_table(study: Study) -> pd.DataFrame:
    """The shared problems that each solver solves at other tolerances, from the stored values.

    `stationarity` counts those with a stationary point. Where hits solve a problem, `gap` counts
    those with a hit.
    """
    pairs, runs = study.shared, study.results.runs
    residuals = runs[runs["verdict"].isin(VERIFIED)].groupby(["problem", "solver"])["stationarity"]
    least = pairs.join(residuals.min(), on=["problem", "solver"])["stationarity"]
    if study.manifest.success == "local":
        least = least.mask(pairs["local_optimum"] == "refuted")
    measures = {"gap": pairs["gap"] - hit_tolerances(pairs, 0.0)} if study.goal == "hit" else {}
    rows = [
        (name, value, label, int((measure[pairs["solver"] == label] <= value).sum()))
        for name, measure in (measures | {"stationarity": least}).items()
        for label in study.solvers
        for value in TOLERANCES
    ]
    return pd.DataFrame(rows, columns=["tolerance", "value", "solver", "solved"])


def on_tolerances(study: Study, ranked: Sequence[str]) -> str:
    """Where two solvers change places as a tolerance changes."""
    texts = []
    for name, rows in tolerance_table(study).groupby("tolerance", sort=False):
        solved = rows.pivot(index="value", columns="solver", values="solved")
        for one, other in combinations(ranked, 2):
            lead = solved[one] - solved[other]
            if lead.max() > 0 > lead.min():
                ahead, behind = (
                    power(lead.index[int(at)]) for at in (lead.argmax(), lead.argmin())
                )
                order = "The order" if name == "gap" else "The order by stationary points"
                texts.append(
                    f"{order} depends on the {name} tolerance: {one} solves more than {other} at "
                    f"{ahead}, and fewer at {behind}."
                )
                break
    return " ".join(texts)


def on_routes(study: Study) -> str:
    """Why some times cannot be compared. Empty if all can."""
    texts = []
    if len(set(study.routes.values())) > 1:
        if apart := [label for label, route in study.routes.items() if route == "executable"]:
            texts.append(
                "An executable's time includes starting it and preparing derivatives, so those of "
                f"{listed(apart)} are not ranked against the others."
            )
        if unknown := [label for label, route in study.routes.items() if route not in ROUTES]:
            texts.append(
                f"It is not recorded how {listed(unknown)} ran, so those times are not ranked."
            )
    if untimed := [label for label in study.solvers if label not in study.routes]:
        texts.append(f"The answers of {listed(untimed)} come from elsewhere, and have no time.")
    return " ".join(texts)


def on_disturbance(study: Study) -> str:
    """A warning if solves spent a large part of their time off the processor."""
    runs = study.results.runs
    runs = runs[runs["solver"].isin(study.routes) & runs["cpu_seconds"].notna()]
    waits = (runs["seconds"] - runs["cpu_seconds"]).clip(lower=0).groupby(runs["solver"]).sum()
    totals = runs.groupby("solver")["seconds"].sum()
    disturbed = waits.index[(waits > _LEAST_WAIT) & (totals > CLEAR_RATIO * (totals - waits))]
    if disturbed.empty:
        return ""
    wait, total = waits[disturbed].sum(), totals[disturbed].sum()
    return (
        f"The times of {listed(list(disturbed))} were disturbed: {duration(wait)} of "
        f"{duration(total)} went on waiting, as on a busy machine. A lead counts only if it holds "
        "in CPU time too."
    )
