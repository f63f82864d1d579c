"""`nlpbench compare`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from nlpbench.report.study import Study

_MOST_PROBLEMS_SHOWN = 40


def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="DIR DIR...", help="Results folders, the earliest first."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write comparison.csv and a report here.")
    ] = None,
    pdf: Annotated[bool, typer.Option("--pdf", help="Also save each figure as PDF.")] = False,
) -> None:
    """Set results folders side by side, such as those of two versions of one solver."""
    from nlpbench.cli.terminal import console, print_table
    from nlpbench.report.answer import findings, notices
    from nlpbench.report.ranking import ranking_table, summary_of
    from nlpbench.report.side_by_side import side_by_side
    from nlpbench.results.layout import REPORT_FILE

    study = side_by_side(folders, out, pdf).study
    lines = notices(study)
    if study.problem_count:
        _print_differences(study)
        ranking = ranking_table(study)
        summary = summary_of(ranking)
        print_table(summary.headers, summary.rows, range(1, len(summary.headers)))
        lines = ["", summary.note, "", *(item.text for item in findings(study, ranking)), *lines]
    if out is not None:
        lines.append(f"Report: {out / REPORT_FILE}")
    console().print("\n".join(lines), soft_wrap=True)


def _print_differences(study: Study) -> None:
    """The problems that some solved and some did not."""
    from nlpbench.cli.terminal import print_table
    from nlpbench.report.details import problem_lines

    split = [line for line in problem_lines(study).rows if "split" in line.flags]
    if not split:
        return
    rows = [[line.name, *(cell.text for cell in line.cells)] for line in split]
    headers = ["Problem", *study.solvers]
    print_table(headers, rows[:_MOST_PROBLEMS_SHOWN], range(1, len(headers)))
    print("...\n" if rows[_MOST_PROBLEMS_SHOWN:] else "")
