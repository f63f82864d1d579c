"""`nlpbench check`."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option


def check(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A results folder.")],
    baseline: Annotated[Path, Option(metavar="CSV", help="The file of earlier results.")],
    update: Annotated[bool, Option("--update", help="Make this run the baseline.")] = False,
    junit: Annotated[Path | None, Option(metavar="FILE", help="Also write JUnit XML.")] = None,
    markdown: Annotated[Path | None, Option(metavar="FILE", help="Also write Markdown.")] = None,
    objective_tol: Annotated[
        float | None,
        Option(metavar="GAP", help="How much worse an objective or a bound may be (1e-5)."),
    ] = None,
    significance: Annotated[
        float | None, Option(metavar="P", help="Accepted risk of failing by luck alone (0.05).")
    ] = None,
    iterations_factor: Annotated[
        float | None, Option(metavar="F", help="Also fail on over F times the iterations.")
    ] = None,
    time_factor: Annotated[
        float | None, Option(metavar="F", help="Also fail on over F times the time.")
    ] = None,
    time_slack: Annotated[
        float | None, Option(metavar="SECONDS", help="Time allowed on top of that (0.02).")
    ] = None,
    same_problems: Annotated[
        bool, Option("--same-problems", help="Also fail if a problem changed.")
    ] = False,
) -> None:
    """Compare a results folder with a baseline. Exits 1 if answers got worse."""
    import nlpbench

    rules = {
        "objective": objective_tol,
        "significance": significance,
        "iterations_factor": iterations_factor,
        "time_factor": time_factor,
        "time_slack": time_slack,
        "same_problems": same_problems or None,
    }
    outcome = nlpbench.check(
        folder,
        baseline,
        update=update,
        rules={name: value for name, value in rules.items() if value is not None},
        junit=junit,
        markdown=markdown,
    )
    print(outcome)
    if not outcome.passed:
        raise typer.Exit(1)
