"""What `nlpbench run` prints when it is done."""

import math
import shlex
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
from rich.text import Text

from nlpbench.cli.terminal import console, print_table
from nlpbench.errors import some_of
from nlpbench.report.numbers.certainty import on_disturbance, on_level, on_routes
from nlpbench.report.numbers.optimality import (
    conflicts,
    guarantees,
    on_refuted_references,
    other_claims,
    refutations,
    statuses,
)
from nlpbench.report.numbers.robustness import on_robustness, robustness_cells
from nlpbench.report.numbers.search import on_search
from nlpbench.report.numbers.study import Study, study_of
from nlpbench.report.page.answer import on_relaxation
from nlpbench.results.folder import StoredResults
from nlpbench.results.layout import REPORT_FILE

_MOST_PROBLEMS_IN_FULL = 60
_MOST_PROBLEMS_OF_MANY = 15
_MOST_FAILURES_SHOWN = 8
_MOST_SOLVERS_ACROSS = 6
_RARE_COLUMNS = ("refuted", "detected", "contradicted", "set-up ms")
"""These are left out while they have nothing to show."""

_Row = Mapping[Any, Any]


def print_closing(results: StoredResults) -> None:
    say, study = console().print, study_of(results)
    _print_problems(study)
    say()
    _print_solvers(study)
    say()
    print_robustness(study)
    most_solved = (study.grid("successes") > 0).sum().sort_values(ascending=False, kind="stable")
    lines = [
        f"To solve is to reach {study.criterion} (--success {study.manifest.success}).",
        *on_robustness(study),
        *on_search(study),
        on_level(study, list(most_solved.index)),
        on_relaxation(study),
        on_disturbance(study),
        on_routes(study),
        *statuses(study),
        *other_claims(study),
        *_agreement(study),
        *_flags(study),
        *refutations(study),
        on_refuted_references(study),
        *conflicts(study),
        *_failures(study),
    ]
    if (study.pairs["successes"] == 0).any():
        lines.append(f"Why:     {shlex.join(['nlpbench', 'explain', str(results.folder)])}")
    lines.append(f"Results: {results.folder}")
    if (results.folder / REPORT_FILE).exists():
        lines.append(f"Report:  {results.folder / REPORT_FILE}")
    if proven := guarantees(study):
        lines.append("\n".join(["", *proven]))
    for line in filter(None, lines):
        say(line, soft_wrap=True)


def print_robustness(study: Study) -> None:
    if cells := robustness_cells(study):
        print_table([header.lower() for header in cells[0]], cells[1:], range(1, len(cells[0])))
        console().print()


def _print_problems(study: Study) -> None:
    if len(study.all_solvers) > _MOST_SOLVERS_ACROSS:
        return
    problems: dict[str, list[_Row]] = {}
    for row in study.all_pairs.to_dict("records"):
        problems.setdefault(row["problem"], []).append(row)
    shown = missed = list(problems.values())
    if len(problems) > _MOST_PROBLEMS_IN_FULL:
        missed = [rows for rows in shown if any(map(_is_unsolved, rows))]
        shown = sorted(missed, key=_interest, reverse=True)[:_MOST_PROBLEMS_OF_MANY]
    if shown:
        shown = sorted(shown, key=lambda rows: _unusual_status(rows[0]))
        headers = ["problem", "reference", "kind", *study.all_solvers]
        print_table(headers, (_problem_line(study, rows) for rows in shown), [1])
    if len(shown) < len(problems):
        listed = f"Shown: {len(shown)} of the {len(missed):,} that a solver left unsolved"
        console().print(
            f"{listed if shown else 'No problem was missed'}. "
            f"comparison.csv has all {len(problems):,} problems."
        )


def _unusual_status(row: _Row) -> str:
    return "" if row["problem_status"] == "feasible" else str(row["problem_status"])


def _is_unsolved(row: _Row) -> bool:
    return not (row["successes"] or row["bound_only"])


def _interest(rows: list[_Row]) -> tuple[bool, bool]:
    """A sort key: false claims first, and then the problems that tell the solvers apart."""
    return any(row["false_claims"] for row in rows), any(row["successes"] for row in rows)


def _problem_line(study: Study, rows: list[_Row]) -> list[str | Text]:
    first = rows[0]
    reference = "" if math.isnan(first["reference"]) else f"{first['reference']:.8g}"
    kind = first["reference_kind"] + ", REFUTED" * (first["problem"] in study.refuted_references)
    is_unbounded = first["problem_status"] == "unbounded"
    kind = ", ".join(filter(None, [kind, _unusual_status(first).upper()]))
    outcomes = {row["solver"]: _cell(row, study) for row in rows}
    for row in rows:
        if row["local_optimum"] == "refuted" and (row["successes"] or not is_unbounded):
            outcomes[row["solver"]].append(", REFUTED", "bold red")
        if row["conflict"]:
            outcomes[row["solver"]].append(", CONFLICT", "bold red")
    return [
        first["problem"],
        reference,
        kind,
        *(outcomes.get(label, "") for label in study.all_solvers),
    ]


def _cell(row: _Row, study: Study) -> Text:
    success, is_unbounded = study.manifest.success, row["problem_status"] == "unbounded"
    if row["bound_only"]:
        return Text(row["status"] if math.isnan(row["bound"]) else f"bound {row['bound']:.8g}")
    if success == "hit" and row["beats_reference"] and row["hits"] and not row["conflict"]:
        return Text(f"beats it {row['gap']:.0e}", "cyan")
    if row["successes"]:
        return Text(f"{success} {row['successes']}/{row['starts']}", "green")
    if row["verified"] and not is_unbounded:
        lack = "stationary" if row["best_verdict"] == "stationary" else "NOT STATIONARY"
        return Text(f"MISS {row['gap']:.0e}" if success == "hit" else lack, "bold yellow")
    if row["false_claims"]:
        return Text(f"FALSE CLAIM ({row['false_claim_size']})", "bold red")
    claim = study.verdicts_on_claims.get((row["problem"], row["solver"]))
    return Text(claim or row["status"], "green" if row["detected"] else "bold red")


def _print_solvers(study: Study) -> None:
    pairs = study.all_pairs.groupby("solver")
    successes, setups = pairs["successes"].sum(), pairs["setup_seconds"].median()
    goal = "hits" if study.goal == "hit" else study.manifest.success
    lines = []
    for row in study.results.summary.to_dict("records"):
        label = row["solver"]
        size = f" ({study.false_claim_sizes[label]})" if row["false_claims"] else ""
        scores = {
            "solved": f"{row['solved']}/{row['problems']}",
            "refuted": str(row["refuted"]),
            "detected": str(row["detected"] or 0),
            goal: f"{successes[label]}/{row['starts']}",
            "verified": str(row["verified"]),
            "false claims": f"{row['false_claims']}{size}",
            "contradicted": str(row["contradicted_claims"] or 0),
        }
        if row["bound_only"]:
            scores = dict.fromkeys(scores, "") | {"solved": "bound only"}
        times = {
            header: "" if math.isnan(time) else f"{1000 * time:,.1f}"
            for header, time in (("median ms", row["median_seconds"]), ("set-up ms", setups[label]))
        }
        lines.append({"solver": label, **scores, "failures": str(row["failures"]), **times})
    headers = [
        header
        for header in (lines[0] if lines else ())
        if header not in _RARE_COLUMNS or any(line[header] not in ("", "0") for line in lines)
    ]
    print_table(headers, ([line[key] for key in headers] for line in lines), range(1, len(headers)))


def _agreement(study: Study) -> Iterator[str]:
    analytic = {solver.label for solver in study.manifest.solvers if solver.analytic}
    table = study.pairs
    table = table[(table["reference_kind"] == "analytic") & ~table["solver"].isin(analytic)]
    for solver, rows in table.groupby("solver", sort=False):
        differing = rows["problem"][(rows["hits"] == 0) | _beats_reference(rows)]
        agreed = f"{len(rows) - len(differing)} of {len(rows)}"
        exceptions = f" (not on {some_of(list(differing))})" if len(differing) else ""
        yield f"{solver} agrees with the analytic value on {agreed} problems{exceptions}."


def _beats_reference(pairs: pd.DataFrame) -> "pd.Series[bool]":
    """Whether each best point beats the reference, other than by its violation."""
    return pairs["beats_reference"] & (pairs["conflict"] == "")


def _flags(study: Study) -> Iterator[str]:
    beaten = study.pairs["problem"][_beats_reference(study.pairs)].unique()
    if len(beaten):
        yield f"A verified point beats the reference of {some_of(list(beaten))}."


def _failures(study: Study) -> Iterator[str]:
    """Why solves gave no point, since a status alone does not say what to mend."""
    runs = study.results.runs
    runs = runs[runs["solver"].isin(study.solvers) | runs["bound"].isna()]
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
