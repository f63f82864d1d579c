"""A worker as its supervisor sees it: it runs tasks, and a lost one becomes a row."""

import math
import threading
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import Any, cast

from nlpbench.core.settings import RunSettings
from nlpbench.results.manifest import OptimumRecord
from nlpbench.results.rows import Run
from nlpbench.supervisor.child import Child, WorkerLost, new_child
from nlpbench.worker.clock import Phase
from nlpbench.worker.messages import Done, Note, Outcome, OutOfMemory, Raised, Solved, Task
from nlpbench.worker.plan import Batch, Failure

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


class Worker:
    """Starts its process on first use, and again after losing it. One thread uses it at a time."""

    def __init__(self, memory_limit: float | None, log: bool = False) -> None:
        self._memory_limit = memory_limit
        self._log = log
        self._process: Child | None = None
        self._closed = False
        self._lock = threading.Lock()
        self.subject = ""
        """The problem that it is working on."""
        self.compiled: deque[Hashable] = deque()
        """The keys of the problems that it has been given last."""

    @property
    def activity(self) -> str:
        """What it is doing, unless that is solving or nothing. Any thread may ask."""
        phase = self._process.phase if self._process else Phase.IDLE
        is_news = self.subject and phase not in (Phase.IDLE, Phase.SAMPLING, Phase.SOLVING)
        return f"{self.subject}: {_DOING[phase]}" if is_news else ""

    def start(self) -> Child:
        with self._lock:
            if self._closed:
                raise InterruptedError("the worker was stopped")
            if self._process is None or not self._process.alive:
                self._process = new_child(self._memory_limit, self._log)
            return self._process

    def stream(self, task: Task) -> Iterator[object]:
        """The answers to a task. Raises WorkerLost, or the task's own error."""
        process = self.start()
        process.send(task)
        while not isinstance(message := process.receive(), Done | Raised | OutOfMemory | None):
            yield message
        if isinstance(message, Raised):
            raise message.error
        if not isinstance(message, Done):
            lost = process.post_mortem(out_of_memory=message is not None)
            raise InterruptedError("the worker was stopped") if self._closed else lost
        if message.is_spent:
            process.end()

    def close(self) -> None:
        """May be called from any thread."""
        with self._lock:
            self._closed = True
        self.release()

    def release(self) -> None:
        with self._lock:
            if self._process is not None:
                self._process.end()


def ask(worker: Worker, task: Task, warn: Callable[[str], None] = lambda _: None) -> Any:
    """A task's one answer, or None. A crash gets a second try, in case it came from outside."""
    try:
        answers = list(worker.stream(task))
    except WorkerLost as lost:
        if lost.timed_out:
            raise
        answers = list(worker.stream(task))
    for note in answers:
        if isinstance(note, Note):
            warn(note.text)
    return next((answer for answer in answers if not isinstance(answer, Note)), None)


def solve_batch(worker: Worker, batch: Batch) -> Iterator[Outcome]:
    """Rows for the first starts of the batch, and always some row or a Failure.

    A Failure costs many rows, so a crash before the first solve gets a second try.
    """
    worker.subject = batch.problem.name
    done = best_start = 0
    for last_try in (False, True):
        try:
            for item in worker.stream(batch):
                if isinstance(item, Solved):
                    done += 1
                    best_start = best_start if item.point is None else item.run.start
                yield cast(Outcome, item)
        except WorkerLost as lost:
            if lost.phase == Phase.TESTING:
                yield OptimumRecord(start=best_start, verdict="undecided")
            elif lost.phase > Phase.PREPARING and done < len(batch.starts):
                yield Solved(_lost_row(batch, batch.starts[done], lost))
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
