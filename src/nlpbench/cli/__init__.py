"""The command line. Commands import what they need when they run, so that `--help` is instant."""

import atexit
import gc
import io
import signal
import sys
import warnings
from contextlib import nullcontext

from nlpbench.cli.terminal import complain
from nlpbench.errors import InputError, InputWarning
from nlpbench.files.output import cause_of
from nlpbench.supervisor.child import head_start

_BAD_INPUT = 2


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
            from nlpbench.cli.app import app

            app(prog_name="nlpbench")
    except InputError as error:
        complain(f"error: {error}", *getattr(error, "__notes__", ()))
        sys.exit(_BAD_INPUT)
    except OSError as error:
        complain(f"error: {cause_of(error)}")
        sys.exit(_BAD_INPUT)
