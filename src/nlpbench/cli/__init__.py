"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import atexit
import gc
import io
import signal
import sys
import warnings
from contextlib import nullcontext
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
from nlpbench.cli.terminal import complain
from nlpbench.cli.verify import verify
from nlpbench.errors import InputError, InputWarning
from nlpbench.files.output import cause_of
from nlpbench.supervisor.child import head_start

_BAD_INPUT = 2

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


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that it cannot show
    warnings.showwarning = lambda message, *_, **__: complain(f"warning: {message}")
    warnings.simplefilter("default", InputWarning)
    # A job scheduler's SIGTERM gets the same orderly stop as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Most objects here are the libraries', which live for good: collect seldom, and not at exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        # A worker's imports take longest, so they begin before this process's own.
        with head_start() if sys.argv[1:2] == ["run"] else nullcontext():
            app(prog_name="nlpbench")
    except InputError as error:
        complain(f"error: {error}", *getattr(error, "__notes__", ()))
        sys.exit(_BAD_INPUT)
    except OSError as error:
        complain(f"error: {cause_of(error)}")
        sys.exit(_BAD_INPUT)
