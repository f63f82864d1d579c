"""The workers of this machine, each driven by a thread of its own."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from nlpbench.core.blob import Spool
from nlpbench.errors import InputError
from nlpbench.supervisor.process import Worker

Item = TypeVar("Item")
Answer = TypeVar("Answer")


def usable_cores() -> int:
    """The cores that this process may use, within a container's quota."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        cores = min(cores, max(1, quota // period))
    return cores


class Pool:
    def __init__(self, size: int, memory_limit: float | None, log: bool) -> None:
        self.workers = [Worker(memory_limit, log) for _ in range(size)]

    @cached_property
    def spool(self) -> Spool:
        """Where the problems that the workers have built wait for their solves."""
        return Spool()

    def warm_up(self, count: int) -> None:
        """Let some workers do their imports while this process does its own."""
        for worker in self.workers[:count]:
            worker.start()

    def drive(self, loop: Callable[[Worker], None], stop: Callable[[], None]) -> None:
        """Run `loop` for every worker. On an error or an interrupt, call `stop` and kill them."""
        with ThreadPoolExecutor(len(self.workers)) as threads:
            try:
                loops = {threads.submit(loop, worker) for worker in self.workers}
                while loops:  # on Windows, Ctrl-C does not end a wait that has no timeout
                    finished, loops = wait(loops, timeout=0.2, return_when=FIRST_EXCEPTION)
                    for future in finished:
                        future.result()
            except BaseException:
                stop()
                self.close()
                raise

    def map(
        self, function: Callable[[Worker, Item], Answer], items: Sequence[Item]
    ) -> list[Answer]:
        """Of several bad items, the first is reported, whichever worker gets to its own sooner."""
        waiting = deque(enumerate(items))
        answers: dict[int, Answer] = {}
        errors: dict[int, InputError] = {}

        def loop(worker: Worker) -> None:
            while not errors:
                try:
                    place, item = waiting.popleft()
                except IndexError:
                    return
                try:
                    answers[place] = function(worker, item)
                except InputError as error:
                    errors[place] = error

        self.drive(loop, waiting.clear)
        if errors:
            raise errors[min(errors)]
        return [answers[place] for place in range(len(items))]

    def release(self) -> None:
        """End the processes for now. A worker that is asked again starts a new one."""
        for worker in self.workers:
            worker.release()

    def close(self) -> None:
        for worker in self.workers:
            worker.close()


@contextmanager
def local_pool(size: int, memory_limit: float | None, log: bool) -> Iterator[Pool]:
    pool = Pool(size, memory_limit, log)
    try:
        yield pool
    finally:
        pool.close()
