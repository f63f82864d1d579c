"""A worker process as its supervisor sees it: it runs tasks, and is killed when it overruns.

Workers are fresh interpreters that never import the user's main script, so they need no
`if __name__ == "__main__"` guard, and can be started from a notebook or inside a Dask worker.
"""

import math
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nlpbench.core.settings import RunSettings
from nlpbench.errors import InputError
from nlpbench.results.manifest import OptimumRecord
from nlpbench.results.rows import Run
from nlpbench.supervisor.guardian import MARK, kill_family
from nlpbench.worker.clock import Clock, Phase
from nlpbench.worker.plan import Batch, Failure, Outcome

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
_DOING = {
    Phase.IDLE: "between solves",
    Phase.BUILDING: "building the model",
    Phase.PREPARING: "preparing the solver",
    Phase.SAMPLING: "drawing the start",
    Phase.SOLVING: "solving",
    Phase.JUDGING: "judging the answer",
    Phase.TESTING: "testing the best point",
    Phase.DRAWING: "drawing the figure",
}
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


class Worker:
    """Starts its process on first use, and again after losing it. One thread uses it at a time."""

    def __init__(self, memory_limit: float | None, log: bool = False) -> None:
        self._memory_limit = memory_limit
        self._log = log
        self._process: _Process | None = None
        self._closed = False
        self._lock = threading.Lock()
        self.subject = ""
        """The problem that it is working on."""
        self.compiled: deque[Hashable] = deque()
        """The keys of problems that it has built and not yet solved."""

    @property
    def activity(self) -> str:
        """What it is doing, unless that is solving or nothing. Any thread may ask."""
        phase = self._process.phase if self._process else Phase.IDLE
        is_news = self.subject and phase not in (Phase.IDLE, Phase.SAMPLING, Phase.SOLVING)
        return f"{self.subject}: {_DOING[phase]}" if is_news else ""

    def start(self) -> "_Process":
        with self._lock:
            if self._closed:
                raise InterruptedError("the worker was stopped")
            if self._process is None or not self._process.alive:
                self._process = _Process(self._memory_limit, self._log)
            return self._process

    def stream(self, task: str, *arguments: object) -> Iterator[Any]:
        """What the `Tasks` method `task` yields. Raises WorkerLost, or the task's own error."""
        process = self.start()
        process.send((task, arguments))
        while (message := process.receive()) is not None and message[0] == "item":
            yield message[1]
        if message is None or message[0] == "out of memory":
            lost = process.post_mortem(out_of_memory=message is not None)
            if self._closed:
                raise InterruptedError("the worker was stopped")
            raise lost
        if message[0] == "raised":
            raise message[1]

    def close(self) -> None:
        """May be called from any thread."""
        with self._lock:
            self._closed = True
        self.release()

    def release(self) -> None:
        with self._lock:
            if self._process is not None:
                self._process.end()


class _Process:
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
            "nlpbench.worker.main",
            [self._folder, str(memory_limit or 0)],
            env=environment,
            stdout=subprocess.PIPE,
            stderr=1 if log else None,
        )
        self._guardian = _launch(
            "nlpbench.supervisor.guardian", [str(self._worker.pid), self._folder]
        )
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

    def receive(self) -> tuple[str, Any] | None:
        assert self._worker.stdout is not None
        try:
            message: tuple[str, Any] = pickle.load(self._worker.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return None
        return message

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


def _launch(module: str, arguments: list[str], **options: Any) -> subprocess.Popen[bytes]:
    """In a session of its own, so that Ctrl-C reaches only the supervisor."""
    # Not by PYTHONPATH, which would also reach solver executables that run another Python.
    search_path = [str(Path(entry).absolute()) for entry in sys.path]
    program = (
        f"import runpy, sys; sys.path[:] = {search_path!a}; "
        f"runpy.run_module('{module}', run_name='__main__')"
    )
    command = [sys.executable, "-P", "-u", "-c", program, *arguments]
    # Windows has no sessions, and spares a new process group the Ctrl-C instead.
    options["creationflags"] = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True, **options)


def _signal_name(number: int) -> str:
    try:
        return signal.Signals(number).name
    except ValueError:
        return f"signal {number}"


def ask(worker: Worker, task: str, *arguments: object) -> list[Any]:
    """All that a task yields. A crash gets a second try, in case it came from outside."""
    try:
        return list(worker.stream(task, *arguments))
    except WorkerLost as lost:
        if lost.timed_out:
            raise
    return list(worker.stream(task, *arguments))


def solve_batch(worker: Worker, batch: Batch) -> Iterator[Outcome]:
    """Rows for the first starts of the batch, and always some row or a Failure.

    A Failure costs many rows, so a crash before the first solve gets a second try.
    """
    worker.subject = batch.problem.name
    done = best_start = 0
    for last_try in (False, True):
        try:
            for item in worker.stream("solve", batch):
                if isinstance(item, tuple):
                    done += 1
                    item = Run(*item[0]), item[1]
                    best_start = best_start if item[1] is None else item[0].start
                yield item
        except WorkerLost as lost:
            if lost.phase == Phase.TESTING:
                yield OptimumRecord(start=best_start, verdict="undecided")
            elif lost.phase > Phase.PREPARING and done < len(batch.starts):
                yield _lost_row(batch, batch.starts[done], lost), None
            elif not done:
                if not (lost.timed_out or last_try):
                    continue
                yield failure_from(lost, batch.settings)
        return


def failure_from(lost: WorkerLost, settings: RunSettings) -> Failure:
    doing = _DOING[lost.phase]
    if not lost.timed_out:
        message = f"{lost.cause} while {doing}"
    elif lost.phase == Phase.SOLVING:
        message = f"killed after the time limit of {settings.time_limit:g} s"
    else:
        message = f"{doing} passed the build limit of {settings.seconds_to_build:g} s"
    return Failure(
        "timeout" if lost.timed_out else "crash",
        message,
        "problem" if lost.phase == Phase.BUILDING else "solver",
    )


def _lost_row(batch: Batch, start: int, lost: WorkerLost) -> Run:
    failure = failure_from(lost, batch.settings)
    used_all_time = lost.timed_out and lost.phase == Phase.SOLVING
    seconds = batch.settings.time_limit if used_all_time else math.nan
    names = batch.problem.name, batch.solver.label
    return Run(*names, start, failure.status, failure.message, seconds=seconds)
