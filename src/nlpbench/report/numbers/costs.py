"""Costs, errors, means and intervals: pure functions of tables.

A cost or an error is infinite where the solver has nothing verified to show for it.
"""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from nlpbench.report.numbers.statistics import CONFIDENCE
from nlpbench.results.optima import group_optima, hit_tolerance

PAIR = ["problem", "solver"]
LEAST_SECONDS = 1e-6
LEAST_COUNT = 1.0

_Z = NormalDist().inv_cdf(0.5 + CONFIDENCE / 2)


def charged_seconds(runs: pd.DataFrame, time_limit: float) -> "pd.Series[float]":
    """The time of each solve, with the time limit charged for a crash."""
    return runs["seconds"].mask(runs["status"] == "crash", time_limit)


def measured_pairs(runs: pd.DataFrame, comparison: pd.DataFrame, time_limit: float) -> pd.DataFrame:
    """The comparison table with `error`, and the seconds, iterations and evaluations `_to_hit`.

    A cost is what all starts took together, divided by the successes, so that every miss is paid
    for. A start without a time is charged the time limit, and one without a count the most of its
    fellows. A cost is NaN where there are successes but no count at all. Where CPU time was not
    recorded, the time stands in for it.

    Each time has a `_spread`: the standard error of its logarithm, over the starts.
    """
    seconds = charged_seconds(runs, time_limit).fillna(time_limit)
    costs = runs[PAIR].assign(
        seconds=seconds,
        cpu_seconds=runs["cpu_seconds"].fillna(seconds),
        iterations=runs["iterations"].astype(float),
        evaluations=runs["objective_evaluations"].astype(float),
    )
    groups = costs.groupby(PAIR, sort=False)
    most = groups.max()
    totals = groups.sum() + most * groups.count().rsub(groups.size(), axis=0)
    order = pd.MultiIndex.from_frame(comparison[PAIR])
    totals = totals.reindex(order).set_axis(comparison.index)
    successes, starts = comparison["successes"], comparison["starts"]
    # The squared relative errors of a mean time and of a rate of success add up in their quotient.
    variations = (groups.std() / groups.mean()).reindex(order).set_axis(comparison.index).fillna(0)
    of_rate = 1 / successes.clip(lower=1) - 1 / starts
    spreads = {
        f"{clock}_spread": (variations[clock] ** 2 / starts + of_rate) ** 0.5
        for clock in ("seconds", "cpu_seconds")
    }
    is_record = comparison["beats_reference"] & (comparison["conflict"] == "")
    error = (comparison["gap"].abs() - hit_tolerances(comparison, 0.0)).clip(lower=0)
    return comparison.assign(
        seconds_to_hit=_per_success(totals["seconds"], successes, LEAST_SECONDS),
        cpu_seconds_to_hit=_per_success(totals["cpu_seconds"], successes, LEAST_SECONDS),
        **spreads,
        iterations_to_hit=_per_success(totals["iterations"], successes, LEAST_COUNT),
        evaluations_to_hit=_per_success(totals["evaluations"], successes, LEAST_COUNT),
        error=error.mask(is_record & error.notna(), 0.0).fillna(math.inf),
    )


def hit_tolerances(comparison: pd.DataFrame, tolerance: float) -> "pd.Series[float]":
    """For each row, the largest gap of a hit. It is NaN where there can be no hit."""
    references = zip(comparison["reference"], comparison["reference_precision"], strict=True)
    widened = [hit_tolerance(tolerance, *reference) for reference in references]
    is_unbounded = comparison["problem_status"] == "unbounded"
    return pd.Series(widened, index=comparison.index, dtype=float).mask(is_unbounded)


def _per_success(
    totals: "pd.Series[float]", successes: "pd.Series[int]", least: float
) -> "pd.Series[float]":
    return (totals / successes.clip(lower=1)).clip(lower=least).where(successes > 0, math.inf)


def setup_seconds(runs: pd.DataFrame, periods: Mapping[str, int]) -> "pd.Series[float]":
    """The set-up time by problem and solver, paid once for each set of options."""
    timed = runs.dropna(subset="setup_seconds")
    firsts = timed.assign(turn=timed["start"] % timed["solver"].map(periods).astype(int))
    paid = firsts.drop_duplicates([*PAIR, "turn"]).drop_duplicates([*PAIR, "setup_seconds"])
    return paid.groupby(PAIR, sort=False)["setup_seconds"].sum()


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


def ranked_optima(solves: pd.DataFrame, tolerance: float) -> pd.DataFrame:
    """The solves that ended at a stationary point or with a hit, grouped into distinct optima.

    Each gets its optimum's `rank` within the problem and `objective`, and its solver's `starts`.
    """
    starts = solves.groupby(PAIR, sort=False)["start"].transform("size")
    ends = solves.assign(starts=starts)[(solves["verdict"] == "stationary") | solves["is_hit"]]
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
    return ends.assign(rank=ranks, objective=values)


def optimum_shares(optima: pd.DataFrame) -> pd.DataFrame:
    """A row for each problem, ranked optimum and solver, with the share of its starts."""
    ranked = optima.assign(place=optima["problem"].factorize()[0])
    shares = (
        ranked.groupby(["place", "problem", "rank", "objective", "solver"], sort=False)["starts"]
        .agg(count="size", starts="first")
        .reset_index()
        .sort_values(["place", "rank"], kind="stable", ignore_index=True)
    )
    return shares.drop(columns="place").assign(share=shares["count"] / shares["starts"])
