"""What `nlpbench run` prints when it is done."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from rich.text import Text

from nlpbench.cli.terminal import console, print_table
from nlpbench.errors import some_of
from nlpbench.results.folder import Results
from nlpbench.results.layout import REPORT_FILE

_MOST_PROBLEMS_SHOWN = 60
_MOST_FAILURES_SHOWN = 8
_MOST_SOLVERS_ACROSS = 6

_Row = Mapping[Any, Any]


def print_closing(results: Results) -> None:
    say = console().print
    _print_problems(results.comparison)
    say()
    _print_solvers(results.summary)
    say()
    for line in (*_agreement(results), *_flags(results.comparison), *_failures(results.runs)):
        say(line, soft_wrap=True)
    say(f"Results: {results.folder}", soft_wrap=True)
    if (results.folder / REPORT_FILE).exists():
        say(f"Report:  {results.folder / REPORT_FILE}", soft_wrap=True)


def _print_problems(comparison: pd.DataFrame) -> None:
    solvers = list(comparison["solver"].unique())
    if len(solvers) > _MOST_SOLVERS_ACROSS:
        return
    problems: dict[str, list[_Row]] = {}
    for row in comparison.to_dict("records"):
        problems.setdefault(row["problem"], []).append(row)
    shown = list(problems.values())
    if len(shown) > _MOST_PROBLEMS_SHOWN:
        missed = [rows for rows in shown if not all(row["hits"] for row in rows)]
        shown = missed[:_MOST_PROBLEMS_SHOWN]
    if shown:
        print_table(["problem", "reference", "kind", *solvers], map(_problem_line, shown), [1])
    if len(shown) < len(problems):
        listed = f"Shown: {len(shown)} with a miss" if shown else "No problem was missed"
        console().print(f"{listed}. comparison.csv has all {len(problems)}.")


def _problem_line(rows: list[_Row]) -> list[str | Text]:
    first = rows[0]
    reference = "" if math.isnan(first["reference"]) else f"{first['reference']:.8g}"
    return [first["problem"], reference, first["reference_kind"], *map(_outcome, rows)]


def _outcome(row: _Row) -> Text:
    if row["beats_reference"]:
        return Text(f"beats it {row['gap']:.0e}", "cyan")
    if row["hits"]:
        return Text(f"hit {row['hits']}/{row['starts']}", "green")
    if row["verified"]:
        return Text(f"MISS {row['gap']:.0e}", "bold yellow")
    return Text("FALSE CLAIM" if row["false_claims"] else row["status"], "bold red")


def _print_solvers(summary: pd.DataFrame) -> None:
    lines = [
        [
            row["solver"],
            f"{row['solved']}/{row['problems']}",
            f"{row['hits']}/{row['starts']}",
            *(str(row[name]) for name in ("verified", "false_claims", "failures")),
            "" if math.isnan(row["median_seconds"]) else f"{1000 * row['median_seconds']:,.1f}",
        ]
        for row in summary.to_dict("records")
    ]
    headers = ["solver", "solved", "hits", "verified", "false claims", "failures", "median ms"]
    print_table(headers, lines, range(1, len(headers)))


def _agreement(results: Results) -> Iterator[str]:
    analytic = {solver.label for solver in results.manifest.solvers if solver.analytic}
    table = results.comparison
    table = table[(table["reference_kind"] == "analytic") & ~table["solver"].isin(analytic)]
    for solver, rows in table.groupby("solver", sort=False):
        differing = rows["problem"][(rows["hits"] == 0) | rows["beats_reference"]]
        agreed = f"{len(rows) - len(differing)} of {len(rows)}"
        exceptions = f" (not on {some_of(list(differing))})" if len(differing) else ""
        yield f"{solver} agrees with the analytic value on {agreed} problems{exceptions}."


def _flags(comparison: pd.DataFrame) -> Iterator[str]:
    beaten = comparison["problem"][comparison["beats_reference"]].unique()
    if len(beaten):
        yield f"A verified point beats the reference of {some_of(list(beaten))}."


def _failures(runs: pd.DataFrame) -> Iterator[str]:
    """Why solves gave no point, since a status alone does not say what to mend."""
    has_point = runs["verdict"] != "none"
    answered = runs["problem"].isin(runs["problem"][has_point])
    yield from _failed_problems(runs[~answered])
    yield from _failed_solvers(runs[answered & ~has_point])


def _failed_problems(runs: pd.DataFrame) -> Iterator[str]:
    failed = runs.drop_duplicates("problem")
    for row in failed.head(_MOST_FAILURES_SHOWN).to_dict("records"):
        yield f"{row['problem']}: {row['status']}: {row['message'] or row['remark']}"
    if len(failed) > _MOST_FAILURES_SHOWN:
        yield f"runs.csv has the causes for {len(failed) - _MOST_FAILURES_SHOWN} more problems."


def _failed_solvers(runs: pd.DataFrame) -> Iterator[str]:
    broken = runs[runs["status"].isin(("error", "crash"))].drop_duplicates("solver")
    for row in broken.to_dict("records"):
        yield f"{row['solver']} on {row['problem']}: {row['status']}: {row['message']}"
