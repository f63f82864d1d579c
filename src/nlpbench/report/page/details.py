"""The tables of problems, optima and failures: all of each for CSV, and a bounded part to show."""

import math
import shlex
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from nlpbench.core.model import Size
from nlpbench.core.solver import SUCCESSES
from nlpbench.diagnosis.groups import overview_of
from nlpbench.report.numbers.costs import PAIR, wilson_interval
from nlpbench.report.numbers.false_claims import size_of
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import at_most, duration, magnitude, objective
from nlpbench.results.optima import gap, group_optima
from nlpbench.results.rows import Run

_MOST_CELLS = 15_000
_MOST_OPTIMA = 6
_MOST_LINES = 50
_MOST_CAUSES = 200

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
_SIZES = ["variables", "constraints", "kind"]
_MORE_OF_A_PAIR = [
    "successes",
    "evaluations_to_hit",
    "setup_seconds",
    "false_claim_size",
    "local_optimum",
    "bound",
]
"""These come after all the others, whose places programs may rely on."""
_CLAIMS = ["global_optimum", "detected", "contradicted_claims"]

_Row = Mapping[Any, Any]


@dataclass(frozen=True)
class Excerpt:
    """The rows that the page shows, of so many in all."""

    rows: list[Any]
    total: int


class ResultCell(NamedTuple):
    kind: str
    text: str
    detail: str = ""
    tip: str = ""
    order: tuple[float, ...] = ()
    """Sorts best first."""
    best: float = math.nan
    """The best verified objective, or the bound of a solver that gives only that."""
    warning: str = ""
    shows_best: bool = False
    flags: tuple[str, ...] = ()
    """What the filter looks for."""
    rank: int = 0
    """Among the distinct best values at which the problem was solved, from 1."""


class ProblemLine(NamedTuple):
    name: str
    reference: float
    reference_kind: str
    size: Size | None
    cells: list[ResultCell]
    status: str
    """`infeasible`, `unbounded` or `unknown`, and empty for any other problem."""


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
    pairs = study.all_pairs
    intervals = [
        wilson_interval(hits, starts) if starts > 1 else (math.nan, math.nan)
        for hits, starts in zip(pairs["hits"], pairs["starts"], strict=True)
    ]
    pairs = pairs.join(pd.DataFrame(intervals, columns=["hit_rate_low", "hit_rate_high"]))
    pairs = pairs.replace(
        {name: math.inf for name in pairs.columns if name.endswith("_to_hit")}, math.nan
    )
    # As objects, counts stay whole numbers beside the gaps of an unfinished run.
    groups = dict(list(pairs.astype(object).set_index("problem").groupby("solver")))
    problems = pairs.drop_duplicates("problem").set_index("problem", drop=False)

    def of_solvers(columns: list[str]) -> list[pd.DataFrame]:
        return [groups[label][columns].add_prefix(f"{label}:") for label in study.all_solvers]

    first = [problems[_OF_A_PROBLEM], *of_solvers(_OF_A_PAIR)]
    second = [problems[_SIZES], *of_solvers(_MORE_OF_A_PAIR)]
    return pd.concat([*first, *second, problems["problem_status"], *of_solvers(_CLAIMS)], axis=1)


def problem_lines(study: Study) -> list[ProblemLine]:
    rows: dict[str, dict[str, _Row]] = {}
    for row in study.all_pairs.to_dict("records"):
        rows.setdefault(row["problem"], {})[row["solver"]] = row
    sizes = {problem.name: problem.size for problem in study.manifest.problems}
    lines = [_line(study, found, sizes[name]) for name, found in rows.items()]
    return sorted(lines, key=lambda line: line.status)


def lines_to_show(study: Study, lines: list[ProblemLine]) -> Excerpt:
    most = _MOST_CELLS // max(1, len(study.all_solvers))
    shown = set(study.most_missed([line.name for line in lines], most))
    return Excerpt([line for line in lines if line.name in shown], len(lines))


def _line(study: Study, rows: Mapping[str, _Row], size: Size | None) -> ProblemLine:
    first = next(iter(rows.values()))
    solved = [row["best_objective"] for row in rows.values() if row["successes"]]
    values = [
        value for value, _ in group_optima(solved, first["sense"], study.manifest.tolerances.gap)
    ]
    cells = dict.fromkeys(study.all_solvers, ResultCell("absent", "not run"))
    for label, row in rows.items():
        flags = {
            "solved": row["successes"],
            "missed": not (row["successes"] or row["bound_only"]),
            "false": row["false_claims"],
            "refuted": row["local_optimum"] == "refuted",
            "contradicted": row["contradicted_claims"],
            "proven": row["global_optimum"],
        }
        rank = sum(gap(row["best_objective"], value, row["sense"]) >= 0 for value in values)
        cells[label] = _cell(row, study)._replace(
            flags=tuple(name for name, holds in flags.items() if holds),
            rank=rank if row["successes"] else 0,
            shows_best=bool(
                row["verified"] and (len(values) > 1 or not (row["hits"] and row["successes"]))
            ),
        )
    kind = first["reference_kind"].replace("_", " ")
    if first["problem"] in study.refuted_references:
        kind += ", refuted"
    elif kind == "best found" and any(row["global_optimum"] for row in rows.values()):
        kind += ", proven"
    status = "" if first["problem_status"] == "feasible" else first["problem_status"]
    return ProblemLine(first["problem"], first["reference"], kind, size, [*cells.values()], status)


def _cell(row: _Row, study: Study) -> ResultCell:
    if row["bound_only"] and not math.isnan(row["bound"]):
        return _bound_cell(row)
    claim = study.verdicts_on_claims.get((row["problem"], row["solver"]), "")
    is_unbounded = row["problem_status"] == "unbounded"
    if not row["verified"] or (is_unbounded and not row["successes"]):
        if row["false_claims"]:
            count = f"{row['false_claims']:,}/{row['starts']:,}" if row["starts"] > 1 else ""
            return ResultCell(
                "false", "false claim", count, order=(3,), warning=row["false_claim_size"]
            )
        status, _, verdict = (claim or row["status"]).partition(", ")
        kind = "absent" if row["bound_only"] else "detected" if row["detected"] else "failed"
        return ResultCell(kind, status, verdict, order=(1.5 if row["detected"] else 2,))
    warnings = {
        "refuted": row["local_optimum"] == "refuted",
        "conflict": row["conflict"],
        f"{row['false_claims']:,} false: {row['false_claim_size']}": row["false_claims"],
    }
    warning = ", ".join(text for text, holds in warnings.items() if holds)
    best, count, distance = row["best_objective"], row["successes"], f"gap {magnitude(row['gap'])}"
    tip = f"best {objective(best)}, {distance}"
    if row["global_optimum"]:
        tip += f", proven globally optimal ({row['global_optimum']})"
    if not count:
        is_stationary = row["best_verdict"] == "stationary"
        residual = f"residual {magnitude(row['best_stationarity'])}"
        if study.goal == "hit":
            words = "miss", distance if is_stationary else f"{distance}, {residual}"
        else:
            words = (
                ("no local optimum", distance) if is_stationary else ("not stationary", residual)
            )
        return ResultCell("miss", *words, tip, (1, row["gap"], 0), best, warning)
    beats = ", beats it" if row["beats_reference"] and not row["conflict"] else ""
    seconds = row["seconds_to_hit"]
    details = [] if math.isnan(seconds) else [duration(seconds)]
    return ResultCell(
        "hit" if count == row["starts"] else "some",
        f"{count:,}/{row['starts']:,}{beats}",
        ", ".join(details if row["hits"] or is_unbounded else [*details, distance]),
        tip,
        (0, -count / row["starts"], seconds if details else 0),
        best,
        warning,
    )


def _bound_cell(row: _Row) -> ResultCell:
    bound, warning = row["bound"], "conflict" if row["conflict"] else ""
    margin = -gap(bound, row["reference"], row["sense"])
    if warning or not math.isfinite(margin):
        return ResultCell("bound", "bound", objective(bound), best=bound, warning=warning)
    detail, tip = f"within {at_most(abs(margin))}", f"bound {objective(bound)}"
    return ResultCell("bound", "bound", detail, tip, (0, margin), bound)


def landscapes(study: Study, shares: pd.DataFrame) -> Excerpt:
    """The problems that have more than one optimum."""
    counts = shares.groupby("problem", sort=False)["rank"].max()
    names = list(counts.index[counts > 1])
    labels = list(study.solvers)
    shown = study.most_missed(names, _MOST_CELLS // (10 * _MOST_OPTIMA * max(1, len(labels))))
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


def unsolved(study: Study) -> Excerpt:
    """The groups of `nlpbench explain`, each with the command that explains its first solve."""
    solved = set(map(tuple, study.pairs[PAIR][study.pairs["successes"] > 0].to_numpy()))
    groups = sorted(
        overview_of(study.results, study.solvers).groups,
        key=lambda group: (group.runs[0].problem, group.solver) in solved,
    )
    rows = [(group, _command(study, group.runs[0])) for group in groups[:_MOST_CAUSES]]
    return Excerpt(rows, len(groups))


def _command(study: Study, run: Run) -> str:
    """The command that explains a solve, or "" for a Python object or a renamed problem.

    The page may be published or moved, so it names no path.
    """
    folder, label = study.homes[run.solver]
    stored = study.origins[folder].problems if folder in study.origins else []
    source = next((problem.source for problem in stored if problem.name == run.problem), None)
    if source is None or "object" in (source.kind, study.solvers[run.solver].source.kind):
        return ""
    which = f"--problem={shlex.quote(run.problem)} --solver={shlex.quote(label)}"
    return f"nlpbench explain {shlex.quote(folder or '.')} {which} --start {run.start}"


def false_claims(runs: pd.DataFrame) -> Excerpt:
    """For each problem and solver, the claim with the largest violation."""
    wrong = runs[runs["false_claim"]].sort_values("violation", ascending=False, kind="stable")
    excerpt = _first_of_each(wrong, PAIR)
    groups = wrong.groupby(PAIR)
    for row in excerpt.rows:
        row["size"] = size_of(groups.get_group((row["problem"], row["solver"])))
    return excerpt


def other_endings(study: Study) -> Excerpt:
    """For each solver and each way of not claiming success, the first such solve."""
    runs = study.results.runs
    gave_its_bound = ~runs["solver"].isin(study.solvers) & runs["bound"].notna()
    unclaimed = runs[~runs["status"].isin(SUCCESSES) & ~gave_its_bound]
    return _first_of_each(unclaimed.sort_values("solver", kind="stable"), ["solver", "status"])


def _first_of_each(runs: pd.DataFrame, key: list[str]) -> Excerpt:
    counts = runs.groupby(key, sort=False)["start"].transform("size")
    firsts = runs.assign(count=counts).drop_duplicates(key)
    return Excerpt(firsts.head(_MOST_LINES).to_dict("records"), len(firsts))
