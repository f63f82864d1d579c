"""The summary: a row for each solver, best first."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nlpbench.report.numbers.costs import (
    failure_penalty,
    shifted_geometric_means,
    wilson_interval,
)
from nlpbench.report.numbers.pairwise import has_lead, is_clear
from nlpbench.report.numbers.statistics import CONFIDENCE
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import MISSING, counted, duration, magnitude, percent, plural, rounded

SECONDS_SHIFT = 0.01
ITERATIONS_SHIFT = 10.0
ITERATIONS_BUDGET = 3000
"""For each start. It stands in for a limit that, unlike the time limit, solvers do not share."""
_MOST_COLUMNS = 10
_RARE = {
    "Refuted": "Refuted counts the solved problems where the referee found a better point nearby.",
    "Detected": "Detected counts the problems with an upheld claim of infeasible or unbounded.",
    "Contradicted claims": "A claim of infeasible or unbounded is contradicted if the problem is "
    "shown not to be.",
}
"""The columns that are left out while they hold only zeros, with what they mean."""

_Row = Mapping[Any, Any]


@dataclass(frozen=True)
class Summary:
    """The ranking as text, the same for the page, the terminal, Markdown and LaTeX."""

    headers: list[str]
    rows: list[list[str]]
    note: str

    @property
    def parts(self) -> list["Summary"]:
        """The table whole, or split into outcomes and costs if it is too wide for a page."""
        if len(self.headers) <= _MOST_COLUMNS:
            return [self]
        places = range(len(self.headers))
        costs = [at for at in places if self.headers[at].startswith(("Median", "Mean", "Set-up"))]
        return [
            Summary(
                [self.headers[at] for at in part],
                [[row[at] for at in part] for row in self.rows],
                self.note,
            )
            for part in ([at for at in places if at not in costs], [0, *costs])
        ]


def ranking_table(study: Study) -> pd.DataFrame:
    """Rank the solvers by problems solved, fewest false claims, and a clear lead in time.

    What is still equal goes by the rate of success, and then stays in the order of the run.
    """
    pairs, labels = study.shared, list(study.solvers)
    solved = pairs[pairs["successes"] > 0].groupby("solver")["error"]
    totals = pairs.groupby("solver")[["hits", "successes", "starts"]].sum().reindex(labels)
    seconds, iterations = study.seconds, study.costs("iterations")
    is_refuted = (pairs["successes"] > 0) & (pairs["local_optimum"] == "refuted")
    origins = study.origins.values()
    seconds_penalty = failure_penalty(seconds, max(run.starts * run.time_limit for run in origins))
    iterations_penalty = failure_penalty(iterations, study.manifest.starts * ITERATIONS_BUDGET)
    columns = {
        "problems": study.problem_count,
        "solved": solved.size().reindex(labels, fill_value=0),
        "starts": totals["starts"],
        **_rate("hit", totals["hits"], totals["starts"], study.problem_count),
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
        "false_claim_size": [study.false_claim_sizes.get(label, "") for label in labels],
        "median_setup_seconds": pairs.groupby("solver")["setup_seconds"].median(),
        "success": study.manifest.success,
        **_rate("success", totals["successes"], totals["starts"], study.problem_count),
        "refuted": is_refuted.groupby(pairs["solver"]).sum(),
        "detected": pairs.groupby("solver")["detected"].sum(min_count=1),
        "contradicted_claims": study.pairs.groupby("solver")["contradicted_claims"].sum(
            min_count=1
        ),
    }
    table = pd.DataFrame(columns, index=pd.Index(labels, name="solver")).reset_index()
    rows = table.to_dict("records")

    def rank(place: int) -> tuple[float, ...]:
        row = rows[place]
        equals = [other for other in rows if _score(other) == _score(row)]
        behind = sum(_is_faster(study, other, row) for other in equals)
        return *_score(row), behind, -row["success_rate"]

    table = table.iloc[sorted(range(len(rows)), key=rank)].reset_index(drop=True)
    ranked = list(table["solver"])
    level_with = [
        "; ".join(other for other in ranked if other != one and study.pairwise[one, other]["level"])
        for one in ranked
    ]
    return table.assign(level_with=level_with)


def _score(row: _Row) -> tuple[int, int]:
    return -row["solved"], row["false_claims"]


def _is_faster(study: Study, one: _Row, other: _Row) -> bool:
    """Whether a row of the ranking leads another in time, by more than noise or its route."""
    means = one["mean_seconds_to_hit"], other["mean_seconds_to_hit"]
    return is_clear(*means, other["successes"]) and has_lead(
        study.pairwise[one["solver"], other["solver"]]
    )


def _rate(
    noun: str, counts: "pd.Series[int]", starts: "pd.Series[int]", problems: int
) -> dict[str, Any]:
    """The columns of a rate and its interval. A single start has no interval."""
    intervals = [
        wilson_interval(count, tries) if tries > problems else (math.nan, math.nan)
        for count, tries in zip(counts, starts, strict=True)
    ]
    return {
        plural(noun): counts,
        f"{noun}_rate": counts / starts,
        f"{noun}_rate_low": [low for low, _ in intervals],
        f"{noun}_rate_high": [high for _, high in intervals],
    }


def summary_of(study: Study, ranking: pd.DataFrame) -> Summary:
    """The ranking as text, without the columns that have nothing to show."""
    records = ranking.to_dict("records")
    lines = [_cells(row, study.goal) for row in records]
    headers = [
        header
        for header in lines[0]
        if any(line[header] != MISSING for line in lines)
        and (header not in _RARE or any(line[header] != "0" for line in lines))
    ]
    rows = [[line[header] for header in headers] for line in lines]
    return Summary(headers, rows, _note(study, records[0], headers))


def _cells(row: _Row, goal: str) -> dict[str, str]:
    low, high = 100 * row["success_rate_low"], 100 * row["success_rate_high"]
    size = f" ({row['false_claim_size']})" if row["false_claims"] else ""
    return {
        "Solver": row["solver"],
        "Solved": f"{row['solved']:,}/{row['problems']:,}",
        "Refuted": f"{row['refuted']:,}",
        "Detected": MISSING if row["detected"] is None else f"{row['detected']:,}",
        f"{goal.capitalize()} rate": percent(row["success_rate"]),
        f"{CONFIDENCE:.0%} interval": MISSING
        if math.isnan(low)
        else f"{low:.1f}\N{EN DASH}{high:.1f}%",
        "Median error": magnitude(row["median_error"]),
        f"Median time to a {goal}": duration(row["median_seconds_to_hit"]),
        f"Mean time to a {goal}": duration(row["mean_seconds_to_hit"]),
        "Set-up": duration(row["median_setup_seconds"]),
        "Mean iterations": rounded(row["mean_iterations_to_hit"]),
        "Contradicted claims": MISSING
        if row["contradicted_claims"] is None
        else f"{row['contradicted_claims']:,}",
        "False claims": f"{row['false_claims']:,}{size}",
    }


def _note(study: Study, row: _Row, headers: list[str]) -> str:
    shift, penalty = duration(row["seconds_shift"]), duration(row["seconds_penalty"])
    costs, goal = "Time is that", study.goal
    if "Mean iterations" in headers:
        costs = "Time and iterations are those"
        shift += f" and {rounded(row['iterations_shift'])} iterations"
        penalty += f" and {rounded(row['iterations_penalty'])} iterations"
    setup = " Set-up, a median, comes on top once for each problem." if "Set-up" in headers else ""
    return (
        f"A {goal} is a start that ends at {study.criterion}, and one {goal} solves a problem. "
        f"{costs} of all starts, divided by the {plural(goal)}.{setup} Means are shifted "
        f"geometric means over {counted(row['problems'], 'problem')}, with a shift of {shift}; "
        f"an unsolved problem is charged {penalty}. Errors are those of the solved problems."
    ) + "".join(f" {meaning}" for header, meaning in _RARE.items() if header in headers)
