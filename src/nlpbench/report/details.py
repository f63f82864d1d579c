"""The tables of problems, optima and failures: all of each for CSV, and a bounded part to show."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from nlpbench.core.solver import SUCCESSES
from nlpbench.report.costs import PAIR, wilson_interval
from nlpbench.report.study import Study
from nlpbench.report.words import duration, magnitude, objective
from nlpbench.results.optima import gap

_MOST_CELLS = 15_000
_MOST_OPTIMA = 6
_MOST_LINES = 50

_OF_A_PROBLEM = ["problem", "sense", "reference", "reference_kind"]
_OF_A_PAIR = [
    "status",
    "best_objective",
    "gap",
    "starts",
    "verified",
    "hits",
    "hit_rate_low",
    "hit_rate_high",
    "false_claims",
    "seconds_to_hit",
    "iterations_to_hit",
]

_Row = Mapping[Any, Any]


@dataclass(frozen=True)
class Excerpt:
    """The rows that the page shows, of so many in all."""

    rows: list[Any]
    total: int


class Cell(NamedTuple):
    kind: str
    text: str
    detail: str = ""
    tip: str = ""
    order: tuple[float, ...] = ()
    """Sorts best first."""


class ProblemLine(NamedTuple):
    name: str
    reference: float
    reference_kind: str
    cells: list[Cell]
    flags: list[str]
    """What the filter looks for."""


class Optimum(NamedTuple):
    objective: float
    gap: float
    shares: list[float]


class Landscape(NamedTuple):
    problem: str
    size: int
    best: list[Optimum]
    rest: list[float]
    """Each solver's share of the optima that are not listed."""


def wide_table(study: Study) -> pd.DataFrame:
    """A row for each problem, and columns such as `ipopt:hits` for each solver."""
    pairs = study.pairs
    intervals = [
        wilson_interval(hits, starts) if starts > 1 else (math.nan, math.nan)
        for hits, starts in zip(pairs["hits"], pairs["starts"], strict=True)
    ]
    pairs = pairs.join(pd.DataFrame(intervals, columns=["hit_rate_low", "hit_rate_high"]))
    pairs = pairs.replace({"seconds_to_hit": math.inf, "iterations_to_hit": math.inf}, math.nan)
    # As objects, counts stay whole numbers beside the gaps of an unfinished run.
    groups = dict(list(pairs.astype(object).set_index("problem").groupby("solver")))
    parts = [groups[label][_OF_A_PAIR].add_prefix(f"{label}:") for label in study.solvers]
    problems = pairs.drop_duplicates("problem").set_index("problem", drop=False)[_OF_A_PROBLEM]
    return pd.concat([problems, *parts], axis=1)


def problem_lines(study: Study) -> Excerpt:
    names = list(study.pairs["problem"].unique())
    shown = study.most_telling(names, _MOST_CELLS // max(1, len(study.solvers)))
    rows: dict[str, dict[str, _Row]] = {name: {} for name in shown}
    for row in study.pairs[study.pairs["problem"].isin(shown)].to_dict("records"):
        rows[row["problem"]][row["solver"]] = row
    return Excerpt([_line(list(study.solvers), found) for found in rows.values()], len(names))


def _line(labels: list[str], rows: Mapping[str, _Row]) -> ProblemLine:
    first = next(iter(rows.values()))
    solved = {row["hits"] > 0 for row in rows.values()}
    flags = {
        "missed": False in solved,
        "split": len(solved) > 1,
        "false": any(row["false_claims"] for row in rows.values()),
    }
    return ProblemLine(
        first["problem"],
        first["reference"],
        first["reference_kind"].replace("_", " "),
        [_cell(rows[label]) if label in rows else Cell("absent", "not run") for label in labels],
        [name for name, holds in flags.items() if holds],
    )


def _cell(row: _Row) -> Cell:
    false = f"{row['false_claims']:,} false" if row["false_claims"] else ""
    if not row["verified"]:
        if false:
            return Cell(
                "false", "false claim", f"{row['false_claims']:,}/{row['starts']:,}", "", (3,)
            )
        return Cell("failed", row["status"], order=(2,))
    tip = f"best {objective(row['best_objective'])}, gap {magnitude(row['gap'])}"
    if row["hits"]:
        kind = "hit" if row["hits"] == row["starts"] else "some"
        text = f"{row['hits']:,}/{row['starts']:,}{', beats it' if row['beats_reference'] else ''}"
        detail = duration(row["seconds_to_hit"])
        order = (0, -row["hits"] / row["starts"], row["seconds_to_hit"])
    else:
        kind, text, detail, order = (
            "miss",
            "miss",
            f"gap {magnitude(row['gap'])}",
            (1, row["gap"], 0),
        )
    return Cell(kind, text, ", ".join(filter(None, (detail, false))), tip, order)


def landscapes(study: Study, shares: pd.DataFrame) -> Excerpt:
    """The problems that have more than one optimum."""
    counts = shares.groupby("problem", sort=False)["rank"].max()
    names = list(counts.index[counts > 1])
    labels = list(study.solvers)
    shown = study.most_telling(names, _MOST_CELLS // (10 * _MOST_OPTIMA * max(1, len(labels))))
    problems = study.pairs.drop_duplicates("problem").set_index("problem")
    groups = shares[shares["problem"].isin(shown)].groupby("problem", sort=False)
    found = [_landscape(rows, problems.loc[str(name)], labels) for name, rows in groups]
    return Excerpt(found, len(names))


def _landscape(rows: pd.DataFrame, problem: Any, labels: list[str]) -> Landscape:
    values: dict[int, float] = {}
    shares = [dict.fromkeys(labels, 0.0) for _ in range(_MOST_OPTIMA + 1)]
    for rank, value, solver, share in rows[["rank", "objective", "solver", "share"]].to_numpy():
        values[rank] = value
        shares[min(rank - 1, _MOST_OPTIMA)][solver] += share
    best = [
        Optimum(value, gap(value, problem["reference"], problem["sense"]), list(found.values()))
        for value, found in zip(values.values(), shares[:_MOST_OPTIMA], strict=False)
    ]
    return Landscape(problem.name, len(values), best, list(shares[-1].values()))


def false_claims(runs: pd.DataFrame) -> Excerpt:
    """For each problem and solver, the claim with the largest violation."""
    wrong = runs[runs["false_claim"]].sort_values("violation", ascending=False, kind="stable")
    return _first_of_each(wrong, PAIR)


def other_endings(runs: pd.DataFrame) -> Excerpt:
    """For each solver and each way of not claiming success, the first such solve."""
    unclaimed = runs[~runs["status"].isin(SUCCESSES)]
    return _first_of_each(unclaimed.sort_values("solver", kind="stable"), ["solver", "status"])


def _first_of_each(runs: pd.DataFrame, key: list[str]) -> Excerpt:
    counts = runs.groupby(key, sort=False)["start"].transform("size")
    firsts = runs.assign(count=counts).drop_duplicates(key)
    return Excerpt(firsts.head(_MOST_LINES).to_dict("records"), len(firsts))
