"""The commands, gathered into one program."""

from typing import Annotated

import typer

from nlpbench.cli.check import check
from nlpbench.cli.check_solver import check_solver
from nlpbench.cli.compare import compare
from nlpbench.cli.explain import explain
from nlpbench.cli.installed import list_installed
from nlpbench.cli.lemmas import lemmas
from nlpbench.cli.replay import replay
from nlpbench.cli.report import report
from nlpbench.cli.run import run
from nlpbench.cli.schedule import schedule
from nlpbench.cli.verify import verify

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    run,
    check,
    report,
    compare,
    explain,
    replay,
    verify,
    check_solver,
    lemmas,
    schedule,
):
    app.command()(command)
app.command("list")(list_installed)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"nlpbench {version('nlpbench')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Benchmark nonlinear solvers, with a referee that re-checks every answer.

    Exit status: 0 done, 1 a check failed, 2 bad input.
    """
