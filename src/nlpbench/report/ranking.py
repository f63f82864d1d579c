"""The summary: a row for each solver, best first."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nlpbench.report.costs import (
    CONFIDENCE,
    failure_penalty,
    shifted_geometric_means,
    wilson_interval,
)
from nlpbench.report.study import Study
from nlpbench.report.words import MISSING, counted, duration, magnitude, percent, rounded

SECONDS_SHIFT = 0.01
ITERATIONS_SHIFT = 10.0
ITERATIONS_BUDGET = 3000
"""For each start. It stands in for a limit that, unlike the time limit, solvers do not share."""

_HEADERS = (
    "Solver",
    "Solved",
    "Hit rate",
    f"{CONFIDENCE:.0%} interval",
    "Median error",
    "Median time",
    "Mean time",
    "Mean iterations",
    "False claims",
)


@dataclass(frozen=True)
class Summary:
    """The ranking as text, the same for the page, the terminal, Markdown and LaTeX."""

    headers: list[str]
    rows: list[list[str]]
    note: str


def ranking_table(study: Study) -> pd.DataFrame:
    """Most problems solved first; then fewest false claims; then the lowest mean time."""
    pairs, labels = study.shared, list(study.solvers)
    solved = pairs[pairs["hits"] > 0].groupby("solver")["error"]
    totals = pairs.groupby("solver")[["hits", "starts"]].sum().reindex(labels)
    # One solve is not a sample of starts, so its rate has no interval.
    intervals = [
        wilson_interval(hits, starts) if starts > study.problem_count else (math.nan, math.nan)
        for hits, starts in totals.itertuples(index=False)
    ]
    seconds = study.grid("seconds_to_hit")
    iterations = study.grid("iterations_to_hit")[study.counting_solvers]
    origins = study.origins.values()
    seconds_penalty = failure_penalty(seconds, max(run.starts * run.time_limit for run in origins))
    iterations_penalty = failure_penalty(iterations, study.manifest.starts * ITERATIONS_BUDGET)
    columns = {
        "problems": study.problem_count,
        "solved": solved.size().reindex(labels, fill_value=0),
        "starts": totals["starts"],
        "hits": totals["hits"],
        "hit_rate": totals["hits"] / totals["starts"],
        "hit_rate_low": [low for low, _ in intervals],
        "hit_rate_high": [high for _, high in intervals],
        "median_error": solved.median(),
        "worst_error": solved.max(),
        "median_seconds_to_hit": seconds.median().replace(math.inf, math.nan),
        "mean_seconds_to_hit": shifted_geometric_means(seconds, SECONDS_SHIFT, seconds_penalty),
        "seconds_shift": SECONDS_SHIFT,
        "seconds_penalty": seconds_penalty,
        "mean_iterations_to_hit": shifted_geometric_means(
            iterations, ITERATIONS_SHIFT, iterations_penalty
        ),
        "iterations_shift": ITERATIONS_SHIFT,
        "iterations_penalty": iterations_penalty,
        "false_claims": study.pairs.groupby("solver")["false_claims"].sum(),
    }
    table = pd.DataFrame(columns, index=pd.Index(labels, name="solver")).reset_index()
    order = ["solved", "false_claims", "mean_seconds_to_hit"]
    return table.sort_values(order, ascending=[False, True, True], ignore_index=True)


def summary_of(ranking: pd.DataFrame) -> Summary:
    """A column with nothing in it is left out."""
    records = ranking.to_dict("records")
    columns = zip(_HEADERS, *map(_cells, records), strict=True)
    filled = [column for column in columns if set(column[1:]) != {MISSING}]
    headers, *rows = map(list, zip(*filled, strict=True))
    return Summary(headers, rows, _note(records[0], "Mean iterations" in headers))


def _cells(row: Mapping[Any, Any]) -> list[str]:
    low, high = row["hit_rate_low"], row["hit_rate_high"]
    return [
        row["solver"],
        f"{row['solved']:,}/{row['problems']:,}",
        percent(row["hit_rate"]),
        MISSING if math.isnan(low) else f"{100 * low:.1f}\N{EN DASH}{100 * high:.1f}%",
        magnitude(row["median_error"]),
        duration(row["median_seconds_to_hit"]),
        duration(row["mean_seconds_to_hit"]),
        rounded(row["mean_iterations_to_hit"]),
        f"{row['false_claims']:,}",
    ]


def _note(row: Mapping[Any, Any], with_iterations: bool) -> str:
    shift, penalty = duration(row["seconds_shift"]), duration(row["seconds_penalty"])
    costs = "Time is that"
    if with_iterations:
        costs = "Time and iterations are those"
        shift += f" and {rounded(row['iterations_shift'])} iterations"
        penalty += f" and {rounded(row['iterations_penalty'])} iterations"
    return (
        "A hit is a start that ends at a verified point as good as the reference, and one hit "
        f"solves a problem. {costs} of all starts, divided by the hits. Means are shifted "
        f"geometric means over {counted(row['problems'], 'problem')}, with a shift of {shift}; "
        f"an unsolved problem is charged {penalty}. Errors are those of the solved problems."
    )
