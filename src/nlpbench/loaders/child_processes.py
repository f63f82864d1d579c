"""The processes that a script starts: their files are saved too, and a solve in one is reported."""

import os
import signal
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from nlpbench.files.saved_files import FileSaver
from nlpbench.loaders.surroundings import after_import

SCRIPT_PROCESS = "NLPBENCH_SCRIPT_PROCESS"
"""A variable with the number of the script's own process. While it is empty, any one may solve."""
_SITECUSTOMIZE = """\
import contextlib, sys
sys.path.remove({folder!a})
with contextlib.suppress(ImportError):  # it may be a Python without nlpbench
    from nlpbench.loaders.child_processes import start_child
    start_child({saved_files!a})
ours = sys.modules.pop("sitecustomize")
try:
    import sitecustomize
except ImportError:
    sys.modules["sitecustomize"] = ours
"""
_WAKE_UP = getattr(signal, "SIGUSR1", None)


def watch_children(saved_files: Path, on_report: Callable[[], None]) -> None:
    """Have each Python that this process starts call `start_child` first."""
    folder = tempfile.mkdtemp()
    code = _SITECUSTOMIZE.format(folder=folder, saved_files=str(saved_files))
    Path(folder, "sitecustomize.py").write_text(code)
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [folder, os.getenv("PYTHONPATH")]))
    os.environ[SCRIPT_PROCESS] = str(os.getpid())
    if _WAKE_UP:
        signal.signal(_WAKE_UP, lambda *_: on_report())


def start_child(saved_files: str) -> None:
    def intercept(_: object) -> None:
        from nlpbench.loaders.pyomo_solvers import intercept_solves

        intercept_solves(lambda call: report_solve(call.place))

    FileSaver(Path(saved_files)).listen()
    after_import("pyomo.environ", intercept)


def report_solve(place: str) -> None:
    """Tell the script's own process of a solve in this one, and end."""
    if script := os.environ.get(SCRIPT_PROCESS):
        _report_file(script).write_text(place, encoding="utf-8")
        if _WAKE_UP:  # it may be waiting for an answer from this process
            with suppress(OSError):
                os.kill(int(script), _WAKE_UP)
        os._exit(1)


def reported_solve() -> str | None:
    """The place of a solve that a child of this process came to, if one did."""
    report = _report_file(str(os.getpid()))
    return report.read_text(encoding="utf-8") if report.exists() else None


def _report_file(script: str) -> Path:
    return Path(tempfile.gettempdir(), f"solve-in-a-child-of-{script}")
