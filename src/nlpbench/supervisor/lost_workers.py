"""Turning the loss of a worker into rows: a hang or a crash costs one start."""

import math
from collections.abc import Iterator
from typing import Any

from nlpbench.core.settings import RunSettings
from nlpbench.results.rows import Run
from nlpbench.supervisor.process import Worker, WorkerLost
from nlpbench.worker.clock import Phase
from nlpbench.worker.plan import Batch, Failure, Solved

_DOING = {
    Phase.IDLE: "between solves",
    Phase.BUILDING: "building the model",
    Phase.PREPARING: "preparing the solver",
    Phase.SAMPLING: "drawing the start",
    Phase.SOLVING: "solving",
    Phase.JUDGING: "judging the answer",
}


def ask(worker: Worker, task: str, *arguments: object) -> list[Any]:
    """All that a task yields. A crash gets a second try, in case it came from outside."""
    try:
        return list(worker.stream(task, *arguments))
    except WorkerLost as lost:
        if lost.timed_out:
            raise
    return list(worker.stream(task, *arguments))


def solve_batch(worker: Worker, batch: Batch) -> Iterator[str | Failure | Solved]:
    """Rows for the first starts of the batch, and always some row or a Failure.

    A Failure condemns many rows, so a crash before the first solve gets a second try.
    """
    done = 0
    for last_try in (False, True):
        try:
            for item in worker.stream("solve", batch):
                if isinstance(item, tuple):
                    done += 1
                    item = Run(*item[0]), item[1]
                yield item
        except WorkerLost as lost:
            if lost.phase > Phase.PREPARING and done < len(batch.starts):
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
