"""Costs, errors, means and intervals: pure functions of tables.

A cost or an error is infinite where the solver has nothing verified to show for it.
"""

import math
from statistics import NormalDist

import numpy as np
import pandas as pd

from nlpbench.results.optima import group_optima

PAIR = ["problem", "solver"]
LEAST_SECONDS = 1e-6
LEAST_ITERATIONS = 1.0
CONFIDENCE = 0.95

_Z = NormalDist().inv_cdf(0.5 + CONFIDENCE / 2)


def measured_pairs(runs: pd.DataFrame, comparison: pd.DataFrame, time_limit: float) -> pd.DataFrame:
    """The comparison table with `seconds_to_hit`, `iterations_to_hit` and `error`.

    A cost is what all starts took together, divided by the hits, so that every miss is paid for.
    A start without a time is charged the time limit, and one without an iteration count the most
    of its fellows. `iterations_to_hit` is NaN where there are hits but no count at all.
    """
    counted = runs[PAIR].assign(
        seconds=runs["seconds"].fillna(time_limit), iterations=runs["iterations"].astype(float)
    )
    groups = counted.groupby(PAIR, sort=False)
    counts = groups["iterations"]
    totals = pd.DataFrame(
        {
            "seconds": groups["seconds"].sum(),
            "iterations": counts.sum() + counts.max() * (counts.size() - counts.count()),
        }
    ).reindex(pd.MultiIndex.from_frame(comparison[PAIR]))
    totals.index = comparison.index
    hits = comparison["hits"]
    return comparison.assign(
        seconds_to_hit=_per_hit(totals["seconds"], hits, LEAST_SECONDS),
        iterations_to_hit=_per_hit(totals["iterations"], hits, LEAST_ITERATIONS),
        error=comparison["gap"].abs().mask(comparison["beats_reference"], 0.0).fillna(math.inf),
    )


def _per_hit(
    totals: "pd.Series[float]", hits: "pd.Series[int]", least: float
) -> "pd.Series[float]":
    return (totals / hits.clip(lower=1)).clip(lower=least).where(hits > 0, math.inf)


def failure_penalty(costs: pd.DataFrame, budget: float) -> float:
    """What an unsolved problem costs in a mean: the budget, and always more than any solved one."""
    values = costs.to_numpy(dtype=float)
    dearest = float(values[np.isfinite(values)].max(initial=LEAST_SECONDS))
    return max(budget if math.isfinite(budget) else 0.0, 2 * dearest)


def shifted_geometric_means(
    costs: pd.DataFrame, shift: float, penalty: float
) -> "pd.Series[float]":
    """For each column, `exp(mean(log(cost + shift))) - shift`, with `penalty` for infinity."""
    charged = costs.mask(costs == math.inf, penalty).to_numpy(dtype=float)
    means = shift * np.expm1(np.log1p(charged / shift).mean(axis=0))
    return pd.Series(means, index=costs.columns)


def wilson_interval(hits: int, starts: int) -> tuple[float, float]:
    """The Wilson score interval of a hit rate."""
    centre = (hits + _Z**2 / 2) / (starts + _Z**2)
    reach = _Z * math.sqrt(hits * (starts - hits) / starts + _Z**2 / 4) / (starts + _Z**2)
    return (centre - reach if hits else 0.0), (centre + reach if hits < starts else 1.0)


def optimum_shares(runs: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """The distinct stationary values of each problem, best first, and who reached them how often.

    A row for each problem, value and solver that reached it. `share` is of the solver's starts.
    """
    starts = runs.groupby(PAIR, sort=False)["start"].transform("size")
    ends = runs.assign(starts=starts)[runs["verdict"] == "stationary"]
    objectives, senses = ends["objective"].to_numpy(), ends["sense"].to_numpy()
    ranks, values = np.zeros(len(ends), dtype=int), np.zeros(len(ends))
    for places in map(np.asarray, ends.groupby("problem", sort=False).indices.values()):
        sense = senses[places[0]]
        optima, sizes = zip(
            *group_optima(objectives[places].tolist(), sense, tolerance), strict=True
        )
        best_first = places[np.argsort(objectives[places] * (-1 if sense == "max" else 1))]
        ranks[best_first] = np.repeat(np.arange(1, len(optima) + 1), sizes)
        values[best_first] = np.repeat(optima, sizes)
    ranked = ends.assign(rank=ranks, objective=values, place=ends["problem"].factorize()[0])
    shares = (
        ranked.groupby(["place", "problem", "rank", "objective", "solver"], sort=False)["starts"]
        .agg(count="size", starts="first")
        .reset_index()
        .sort_values(["place", "rank"], kind="stable", ignore_index=True)
    )
    return shares.drop(columns="place").assign(share=shares["count"] / shares["starts"])
