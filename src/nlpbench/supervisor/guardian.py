"""Ending a worker with everything that it started.

Run as a program, this outlives a supervisor that gets `kill -9`, and cleans up in its place. A
thread in the worker could not, since a solver stuck in C may hold the interpreter's lock.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress

MARK = "NLPBENCH_WORKER"
"""An environment variable by which a worker's descendants are found, even after they detach."""


def kill_family(pid: int, mark: str) -> None:
    import psutil

    family = []
    with suppress(psutil.Error):
        worker = psutil.Process(pid)
        family = [worker, *worker.children(recursive=True)]
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get(MARK) == mark:
                family.append(process)
    for process in family:
        with suppress(psutil.Error):
            process.kill()


if __name__ == "__main__":
    sys.stdin.buffer.read()  # returns when the supervisor is gone
    kill_family(int(sys.argv[1]), sys.argv[2])
    shutil.rmtree(sys.argv[2], ignore_errors=True)
