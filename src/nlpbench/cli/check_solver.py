"""`nlpbench check-solver`."""

from typing import Annotated

import typer


def check_solver(
    solver: Annotated[
        str,
        typer.Argument(metavar="SOLVER", help="A name or a .py file, as for `run --solver`."),
    ],
    time_limit: Annotated[
        float, typer.Option(metavar="SECONDS", help="The time limit for each start.")
    ] = 10.0,
) -> None:
    """Try a solver on small problems with known answers. Exits 1 unless it conforms."""
    from nlpbench.runner import conformance

    result = conformance.check_solver(solver, time_limit=time_limit)
    typer.echo(str(result))
    if not result.passed:
        raise typer.Exit(1)
