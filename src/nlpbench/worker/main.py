"""The program that a worker process runs: it reads tasks and writes what they yield."""

import gc
import os
import pickle
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from nlpbench.errors import InputError
from nlpbench.worker.clock import Clock

_MEGABYTE = 2**20


def serve(folder: Path, memory_limit: float, log: bool) -> None:
    requests, replies = _take_pipes(log)
    warnings.simplefilter("ignore")
    gc.disable()  # the libraries' objects live for good, so collecting among them is wasted
    from nlpbench.core import notes
    from nlpbench.worker.messages import Done, Note, OutOfMemory, RunUsersCode
    from nlpbench.worker.tasks import Tasks
    from nlpbench.worker.throwaway import ending_of, run_users_code

    clock = Clock(folder)
    tasks = Tasks(clock)
    refusal = _limit_memory(memory_limit) if memory_limit else None
    gc.freeze()
    gc.enable()

    def send(message: object) -> None:
        while notes.pending:
            replies.write(pickle.dumps(Note(notes.pending.pop(0))))
        replies.write(pickle.dumps(message))
        replies.flush()

    while requests.peek(1):  # type: ignore[attr-defined]
        try:
            task = pickle.load(requests)
            if refusal:
                raise refusal
            ending: object = Done()
            if isinstance(task, RunUsersCode):
                ending = run_users_code(task, clock, send)
            else:
                for answer in tasks.perform(task):
                    clock.stop()  # a supervisor that is slow to read is no fault of the solver
                    send(answer)
        except MemoryError:
            del tasks
            send(OutOfMemory())
            return
        except Exception as error:
            ending = ending_of(error)
        if not isinstance(ending, OutOfMemory):
            clock.stop()
        send(ending)
        tasks.free_finished_problem()


def _take_pipes(log: bool) -> tuple[BinaryIO, BinaryIO]:
    """Move the supervisor's pipes aside, so that no solver can read from or print into them."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    # Compiled libraries print their complaints unasked, as the BLAS under SciPy does.
    os.dup2(2 if log else os.open(os.devnull, os.O_WRONLY), 1)
    if not log:
        sys.stdout = sys.stderr
    return requests, replies


def _limit_memory(megabytes: float) -> InputError | None:
    """Limit what can be allocated, for the worker and for each program that it starts."""
    if sys.platform != "linux":
        return None
    import resource

    import psutil

    _take_library_buffers()
    needed = psutil.Process().memory_info().data / _MEGABYTE
    if megabytes <= needed:
        return InputError(
            f"the memory limit of {megabytes:g} MB is below the {needed:.0f} MB of an idle worker"
        )
    _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
    limit = int(megabytes * _MEGABYTE)
    if ceiling == resource.RLIM_INFINITY or limit < ceiling:
        resource.setrlimit(resource.RLIMIT_DATA, (limit, ceiling))
    return None


def _take_library_buffers() -> None:
    """Each copy of OpenBLAS takes a buffer at its first call, and hangs or aborts if refused."""
    import casadi
    import numpy as np
    import scipy.linalg
    import scipy.stats

    matrix = np.eye(2) + 1
    np.linalg.inv(matrix)
    scipy.linalg.lu_factor(matrix)
    x = casadi.SX.sym("x", 2)
    problem = {"x": x, "f": casadi.sumsqr(x - 1), "g": casadi.sumsqr(x)}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    with suppress(RuntimeError):
        casadi.nlpsol("first", "ipopt", problem, quiet)(ubg=1)


if __name__ == "__main__":
    with suppress(BrokenPipeError):
        serve(Path(sys.argv[1]), float(sys.argv[2]), sys.argv[3] == "True")
