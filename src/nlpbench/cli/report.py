"""`nlpbench report`."""

from pathlib import Path
from typing import Annotated

import typer

Pdf = Annotated[bool, typer.Option("--pdf", help="Also save each figure as PDF.")]
Success = Annotated[
    str | None,
    typer.Option(metavar="hit|stationary|local", help="What counts as solved (as in the run)."),
]
Tolerance = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="Judge again by this gap or stationarity."),
]
Where = Annotated[
    list[str] | None,
    typer.Option(metavar="CONDITION", help="Only problems such as 'variables<=100'. Repeatable."),
]
Solver = Annotated[
    list[str] | None,
    typer.Option(metavar="[NAME=]LABEL", help="Only this solver, shown as NAME. Repeatable."),
]


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    pdf: Pdf = False,
    success: Success = None,
    tolerance: Tolerance = None,
    where: Where = None,
    solver: Solver = None,
) -> None:
    """Write report.html and its figures and tables again, from a results folder."""
    import nlpbench
    from nlpbench.suites.solver_spec import parse_assignments

    tolerances = parse_assignments(tolerance or (), "--tolerance")
    page = nlpbench.write_report(
        folder,
        pdf=pdf,
        success=success,
        tolerances=tolerances,
        where=where or (),
        solvers=solver or (),
    )
    print(f"Report: {page}")
