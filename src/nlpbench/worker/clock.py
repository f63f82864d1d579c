"""What a worker is doing and when it must be done, in memory that its supervisor can read."""

import mmap
import sys
import time
from enum import IntEnum
from pathlib import Path

_SIZE = 16


def cpu_time() -> float:
    """The processor time of this process, and of the programs that it has waited for."""
    if sys.platform == "win32":
        return time.process_time()
    import resource

    programs = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + programs.ru_utime + programs.ru_stime


class Phase(IntEnum):
    IDLE = 0
    BUILDING = 1
    PREPARING = 2
    SAMPLING = 3
    SOLVING = 4
    JUDGING = 5
    TESTING = 6
    DRAWING = 7


class Clock:
    """A message for each change of phase would wake the supervisor several times in each solve."""

    def __init__(self, folder: Path) -> None:
        with (folder / "clock").open("a+b") as file:
            file.write(bytes(_SIZE - file.tell()))  # real bytes, so that a full disk fails here
            file.flush()
            self._memory = mmap.mmap(file.fileno(), _SIZE)
        self._cells = memoryview(self._memory).cast("d")

    def enter(self, phase: Phase, seconds: float) -> None:
        self._cells[0] = phase
        self._cells[1] = time.monotonic() + seconds

    def stop(self) -> None:
        self._cells[1] = 0.0
        self._cells[0] = Phase.IDLE

    @property
    def phase(self) -> Phase:
        return Phase(int(self._cells[0]))

    @property
    def overdue(self) -> bool:
        now = time.monotonic()
        return 0.0 < self._cells[1] < now

    def close(self) -> None:
        self._cells.release()
        self._memory.close()
