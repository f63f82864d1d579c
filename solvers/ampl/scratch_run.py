"""Running an executable in a scratch folder, for a limited time."""

import os
import signal
import subprocess
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from nlpbench.errors import InputError

_MOST_OUTPUT_BYTES = 1 << 22
_SHELL_SIGNAL_BASE = 128
_FATAL_SIGNALS = ("SIGABRT", "SIGBUS", "SIGFPE", "SIGILL", "SIGKILL", "SIGSEGV")
# Windows has no signals: a process that faults exits with an NTSTATUS code of severity "error".
_WINDOWS_FAULTS = range(0xC0000000, 0xF0000000)
_WINDOWS_FAULT_NAMES = {
    0xC0000005: "an access violation",
    0xC00000FD: "a stack overflow",
    0xC0000135: "a missing DLL",
    0xC0000374: "a corrupted heap",
    0xC0000409: "an abort",
}
_LIBRARY_PATHS = ("PATH",) if os.name == "nt" else ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")


@dataclass(frozen=True)
class Ending:
    """How a process ended."""

    exit_status: int
    timed_out: bool
    output: str
    """Both streams, or the end of them if they are long."""

    @property
    def last_words(self) -> str:
        return self.output.strip().rpartition("\n")[2].strip()[:500]


def crash_of(exit_status: int) -> str | None:
    """The signal or fault that ended a process, or the solver inside a wrapper script."""
    if exit_status == 0:
        return None
    if (code := exit_status % 2**32) in _WINDOWS_FAULTS:
        return f"{_WINDOWS_FAULT_NAMES.get(code, 'a fault')} (0x{code:X})"
    names = {member.value: member.name for member in signal.Signals}
    if exit_status < 0:
        return names.get(-exit_status, f"signal {-exit_status}")
    name = names.get(exit_status - _SHELL_SIGNAL_BASE)
    return name if name in _FATAL_SIGNALS else None


def idaes_folder() -> Path:
    """Where `idaes get-extensions` puts its solvers, and the libraries that they load."""
    if data := os.environ.get("IDAES_DATA"):
        return Path(data, "bin")
    if os.name == "nt":
        return Path(os.environ.get("LOCALAPPDATA", ""), "idaes", "bin")
    return Path(os.path.expanduser("~"), ".idaes", "bin")  # noqa: PTH111 (Path.home() may raise)


def _library_paths(program: str) -> dict[str, str]:
    """What importing IDAES would have added to the environment, for one of its solvers."""
    folder = os.path.realpath(idaes_folder())
    if Path(folder) not in (Path(program).parent.resolve(), Path(program).resolve().parent):
        return {}
    return {
        name: os.pathsep.join(filter(None, (os.environ.get(name), folder)))
        for name in _LIBRARY_PATHS
    }


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="nlpbench-", ignore_cleanup_errors=True) as folder:
        yield Path(folder).resolve()


def run_process(
    command: Sequence[str], folder: Path, seconds: float, variables: Mapping[str, str] | None = None
) -> Ending:
    """Run `command` in `folder`, and kill it with its children after `seconds`."""
    # A pipe would stay open for as long as any grandchild lived.
    with tempfile.TemporaryFile(dir=folder) as log:
        try:
            # It stays in the worker's process group, so that it dies with the worker.
            process = subprocess.Popen(
                command,
                cwd=folder,
                env={**os.environ, **_library_paths(command[0]), **(variables or {})},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        except OSError as error:
            raise InputError(f"{command[0]} cannot be run: {error.strerror}") from None
        timed_out = _wait(process, seconds)
        log.seek(max(0, log.seek(0, os.SEEK_END) - _MOST_OUTPUT_BYTES))
        output = log.read().decode(errors="replace")
    return Ending(process.returncode, timed_out, output.replace(str(folder), "."))


def _wait(process: subprocess.Popen[bytes], seconds: float) -> bool:
    """Whether the time ran out."""
    timed_out = threading.Event()

    def expire() -> None:
        timed_out.set()
        _kill_with_children(process)

    # Popen.wait(timeout) polls, which would add up to 50 ms to the measured time.
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
    timer.start()
    try:
        process.wait()
    finally:
        timer.cancel()
        timer.join()
        _kill_with_children(process)
        process.wait()
    return timed_out.is_set()


def _kill_with_children(process: subprocess.Popen[bytes]) -> None:
    if process.returncode is not None:
        return
    children = []
    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True)
    process.kill()
    for child in children:
        with suppress(psutil.Error):
            child.kill()
