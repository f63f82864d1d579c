"""The processes that a script starts: their files are saved too, and a solve in one is reported."""

import os
import signal
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from nlpbench.files.saved_files import FileSaver

if TYPE_CHECKING:
    from nlpbench.loaders.pyomo_solvers import SolveCall

SCRIPT_PROCESS = "NLPBENCH_SCRIPT_PROCESS"
"""A variable with the number of the script's own process. While it is empty, any one may solve."""
WAKE_UP = getattr(signal, "SIGUSR1", None)


def watch(saved_files: str) -> None:
    """Called first in each new Python that the script starts."""
    from nlpbench.loaders.surroundings import after_import

    def intercept(_: object) -> None:
        from nlpbench.loaders.pyomo_solvers import intercept_solves

        intercept_solves(report_solve)

    FileSaver(Path(saved_files)).listen()
    after_import("pyomo.environ", intercept)


def report_solve(call: "SolveCall") -> None:
    """Tell the script's own process of a solve in this one, and end."""
    if script := os.environ.get(SCRIPT_PROCESS):
        _report_file(script).write_text(call.place, encoding="utf-8")
        if WAKE_UP:  # it may be waiting for an answer from this process
            with suppress(OSError):
                os.kill(int(script), WAKE_UP)
        os._exit(1)


def reported_solve() -> str | None:
    """The place of a solve that a child of this process came to, if one did."""
    report = _report_file(str(os.getpid()))
    return report.read_text(encoding="utf-8") if report.exists() else None


def _report_file(script: str) -> Path:
    return Path(tempfile.gettempdir(), f"solve-in-a-child-of-{script}")
