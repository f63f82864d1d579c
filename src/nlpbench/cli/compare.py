"""`nlpbench compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nlpbench.cli.report import Pdf, Solver, Success, Tolerance, Where

if TYPE_CHECKING:
    from nlpbench.report.numbers.study import Study

_MOST_PROBLEMS_SHOWN = 40


def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR...", help="Results folders, the earliest first."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write comparison.csv and a report here.")
    ] = None,
    pdf: Pdf = False,
    success: Success = None,
    tolerance: Tolerance = None,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="PARAMETER", help="Compare the values of this parameter of the model."
        ),
    ] = None,
    where: Where = None,
    solver: Solver = None,
) -> None:
    """Set results folders side by side, such as those of two versions of one solver."""
    from nlpbench.cli.closing_table import print_robustness
    from nlpbench.cli.terminal import console, print_table
    from nlpbench.report.numbers.ranking import ranking_table, summary_of
    from nlpbench.report.page.answer import notices, on_bounds, paragraphs_of
    from nlpbench.report.side_by_side import side_by_side
    from nlpbench.results.layout import REPORT_FILE
    from nlpbench.suites.solver_spec import parse_assignments

    tolerances = parse_assignments(tolerance or (), "--tolerance")
    study = side_by_side(
        folders, out, pdf, success, tolerances, by, where or (), solver or ()
    ).study
    _print_changes(study)
    if remarks := notices(study):
        console().print("\n".join([*remarks, ""]), soft_wrap=True)
    lines = []
    if study.problem_count:
        if not study.rivals:
            _print_differences(study)
        ranking = ranking_table(study)
        summary = summary_of(study, ranking)
        for part in summary.parts:
            print_table(part.headers, part.rows, range(1, len(part.headers)))
            print()
        print_robustness(study)
        answer = [*(item.text for item in paragraphs_of(study, ranking)), on_bounds(study)]
        lines = [summary.note, "", *filter(None, answer)]
    if out is not None:
        lines.append(f"Report: {out / REPORT_FILE}")
    console().print("\n".join(lines), soft_wrap=True)


def _print_changes(study: Study) -> None:
    from nlpbench.cli.terminal import console, print_table
    from nlpbench.report.numbers.changes import changes_of, on_changes

    changes = changes_of(study)
    for text in on_changes(study, changes):
        console().print(f"{text}\n", soft_wrap=True)
    if not changes:
        return
    rows = [
        [
            item.problem,
            item.after,
            item.change,
            f"{item.what} {item.old} -> {item.new}",
            item.message,
        ]
        for item in changes[:_MOST_PROBLEMS_SHOWN]
    ]
    print_table(["Problem", "Solver", "Change", "What", "At a lost start"], rows)
    more = len(changes) - len(rows)
    print(
        f"... and {more:,} more. With --out, report/changes.csv lists them all.\n" if more else ""
    )


def _print_differences(study: Study) -> None:
    """The problems that some solved and some did not."""
    from nlpbench.cli.terminal import print_table
    from nlpbench.report.page.details import problem_lines

    split = [
        line
        for line in problem_lines(study)
        if {"solved", "missed"} <= {flag for cell in line.cells for flag in cell.flags}
    ]
    if not split:
        return
    rows = [
        [line.name, *(f"{c.text} ({c.warning})" if c.warning else c.text for c in line.cells)]
        for line in split
    ]
    headers = ["Problem", *study.all_solvers]
    print_table(headers, rows[:_MOST_PROBLEMS_SHOWN], range(1, len(headers)))
    more = len(rows) - _MOST_PROBLEMS_SHOWN
    print(f"... and {more:,} more that only some solved.\n" if more > 0 else "")
