"""Launching a worker's process, and killing it when it overruns.

Workers are fresh interpreters that never import the user's main script, so they need no
`if __name__ == "__main__"` guard, and can be started from a notebook or inside a Dask worker.
This file imports no library, so that a worker can be launched before the slow imports.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nlpbench.errors import InputError
from nlpbench.supervisor.guardian import MARK, kill_family
from nlpbench.worker.clock import Clock, Phase

_WATCH_INTERVAL = 0.1
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)
# Left alone, glibc adapts these to past allocations, and a solve's time to what ran before it.
_STEADY_MALLOC = {
    "MALLOC_MMAP_THRESHOLD_": str(32 * 2**20),
    "MALLOC_TRIM_THRESHOLD_": str(64 * 2**20),
}


@dataclass
class WorkerLost(Exception):
    phase: Phase
    timed_out: bool
    cause: str


class Child:
    def __init__(self, memory_limit: float | None, log: bool) -> None:
        self._folder = tempfile.mkdtemp(prefix="nlpbench-")
        self._clock = Clock(Path(self._folder))
        self._timed_out = False
        self._last_phase = Phase.IDLE
        self._ending = threading.Event()
        # The seed of hashes fixes the order of sets, which models are often built from.
        environment = {**_STEADY_MALLOC, **os.environ, **_ONE_THREAD, "PYTHONHASHSEED": "0"}
        environment |= dict.fromkeys((MARK, "TMPDIR", "TEMP", "TMP"), self._folder)
        self._worker = _launch(
            _command("nlpbench.worker.main", self._folder, memory_limit or 0, bool(log)),
            env=environment,
            stdout=subprocess.PIPE,
            stderr=1 if log else None,
        )
        guardian = _command("nlpbench.supervisor.guardian", self._worker.pid, self._folder)
        if os.name == "posix" and (shell := shutil.which("sh", path=os.defpath)):
            # A shell waits for the end of its input in a tenth of Python's memory.
            guardian = [shell, "-c", 'read -r line; exec "$@"', "guardian", *guardian]
        self._guardian = _launch(guardian)
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    @property
    def alive(self) -> bool:
        return self._watcher.is_alive() and not self._ending.is_set()

    @property
    def phase(self) -> Phase:
        with suppress(ValueError):  # the clock is closed once the process has ended
            return self._clock.phase
        return Phase.IDLE

    def send(self, request: object) -> None:
        assert self._worker.stdin is not None
        with suppress(OSError, ValueError):  # `receive` will report the loss
            pickle.dump(request, self._worker.stdin)
            self._worker.stdin.flush()

    def receive(self) -> object:
        assert self._worker.stdout is not None
        try:
            return pickle.load(self._worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return None

    def post_mortem(self, out_of_memory: bool) -> Exception:
        if not out_of_memory:
            self._watcher.join(5 * _WATCH_INTERVAL)  # lets the exit status be its own, not ours
        self.end()
        code = self._worker.returncode
        if out_of_memory:
            cause = "the worker ran out of memory"
        elif code < 0:
            cause = f"the worker was killed by {_signal_name(-code)}"
        else:
            cause = f"the worker exited with status {code}"
        if self._last_phase == Phase.IDLE and code > 0:
            return InputError(f"a worker process cannot run: {cause}")
        return WorkerLost(self._last_phase, self._timed_out, cause)

    def end(self) -> None:
        self._ending.set()
        self._watcher.join()

    def _watch(self) -> None:
        while not self._ending.wait(_WATCH_INTERVAL) and self._worker.poll() is None:
            if self._clock.overdue:
                self._timed_out = True
                break
        self._ending.set()
        kill_family(self._worker.pid, self._folder)
        self._worker.wait()
        self._last_phase = self._clock.phase
        self._clock.close()
        shutil.rmtree(self._folder, ignore_errors=True)
        self._guardian.kill()
        self._guardian.communicate()

    def __del__(self) -> None:
        if not hasattr(self, "_worker"):  # it could not be started
            shutil.rmtree(self._folder, ignore_errors=True)
            return
        for pipe in filter(None, (self._worker.stdin, self._worker.stdout)):
            with suppress(OSError):
                pipe.close()


def _command(module: str, *arguments: object) -> list[str]:
    """The command that runs a module with this process's search path."""
    # Not by PYTHONPATH, which would also reach solver executables that run another Python.
    search_path = [str(Path(entry).absolute()) for entry in sys.path]
    program = (
        f"import runpy, sys; sys.path[:] = {search_path!a}; "
        f"runpy.run_module('{module}', run_name='__main__')"
    )
    return [sys.executable, "-P", "-u", "-c", program, *map(str, arguments)]


def _launch(command: list[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process in a session of its own, so that Ctrl-C reaches only the supervisor."""
    # Windows has no sessions, and spares a new process group the Ctrl-C instead.
    options["creationflags"] = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **options)


def _signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"


_early: list[Child] = []


@contextmanager
def head_start() -> Iterator[None]:
    """Launch a process now, for the first worker that has the default settings."""
    _early.append(Child(memory_limit=None, log=False))
    try:
        yield
    finally:
        while _early:
            _early.pop().end()


def new_child(memory_limit: float | None, log: bool) -> Child:
    with suppress(IndexError):
        early = _early.pop()
        if not (memory_limit or log):
            return early
        early.end()
    return Child(memory_limit, log)
