"""`nlpbench replay`."""

from pathlib import Path
from typing import Annotated

import typer


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    problem: Annotated[str, typer.Option(metavar="NAME", help="The problem's name.")],
    solver: Annotated[str, typer.Option(metavar="LABEL", help="The solver's label.")],
    start: Annotated[int, typer.Option(metavar="K", help="The start's number.")] = 0,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw the objective and the violation, as .png or .pdf."),
    ] = None,
) -> None:
    """Repeat one solve of a results folder, with the solver's log shown."""
    import nlpbench

    row = nlpbench.replay(folder, problem, solver, start, plot=plot)
    print()
    for column, value in row.items():
        if value not in (None, "") and value == value:
            print(f"{column + ':':<24}{value}")
