"""`nlpbench replay`."""

from itertools import islice
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from nlpbench.files.output import printable

_MOST_VARIABLES = 20


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    problem: Annotated[str, Option(metavar="NAME", help="The problem's name.")],
    solver: Annotated[
        list[str],
        Option(metavar="LABEL", help="A solver of the run, or any other. Repeatable."),
    ],
    start: Annotated[int, Option(metavar="K", help="The start's number.")] = 0,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw the convergence as .png or .pdf, with a CSV beside it."),
    ] = None,
    here: Annotated[
        bool, Option("--here", help="Solve in this process, for a debugger or a profiler.")
    ] = False,
) -> None:
    """Repeat one solve of a results folder, with the solver's log shown."""
    import nlpbench

    for row in nlpbench.replay(folder, problem, [*solver], start, plot=plot, here=here):
        if point := row["point"]:
            shown = [f"{name} = {x:.8g}" for name, x in islice(point.items(), _MOST_VARIABLES)]
            row["point"] = ", ".join(shown + ["..."] * (len(point) > len(shown)))
        print()
        for column, value in row.items():
            if value not in (None, "") and value == value:
                print(printable(f"{column + ':':<24}{value}"))
