"""A process of its own for a user's code, which is ended without any clean-up."""

import gc
import os
import pickle
import signal
import sys
import tempfile
import traceback
from collections.abc import Callable
from contextlib import suppress
from os import _exit  # a script's process replaces `os._exit`
from pathlib import Path
from typing import NoReturn

from nlpbench.errors import InputError
from nlpbench.files.notebook_cells import is_notebook
from nlpbench.loaders.models import import_pyomo
from nlpbench.worker.clock import Clock, Phase
from nlpbench.worker.messages import Done, OutOfMemory, Raised, RunUsersCode

# Elsewhere a copy of a process is not safe, so the worker itself runs the code and is replaced.
_CAN_FORK = sys.platform == "linux"
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

Ending = Done | Raised | OutOfMemory


def ending_of(error: BaseException) -> Ending:
    if isinstance(error, MemoryError):
        return OutOfMemory()
    if isinstance(error, InputError):
        return Raised(error)
    return Raised(RuntimeError(f"a worker failed:\n{''.join(traceback.format_exception(error))}"))


def run_users_code(task: RunUsersCode, clock: Clock, send: Callable[[object], None]) -> Ending:
    """Returns once the process, and all that it started, has ended."""
    clock.enter(Phase.BUILDING, task.settings.seconds_to_build)
    if not _CAN_FORK:
        _run(task, clock, send, send)
    if task.is_one_of_many:
        import_pyomo()
        import nlpbench.worker.users_code

        if any(is_notebook(item.source.path or Path()) for item in task.requests.values()):
            import nlpbench.loaders.notebook  # noqa: F401
    with tempfile.TemporaryFile(buffering=0) as last_words:
        if (child := os.fork()) == 0:
            os.setpgid(0, 0)
            _run(task, clock, send, lambda ending: last_words.write(pickle.dumps(ending)))
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        with suppress(ProcessLookupError):
            os.killpg(child, signal.SIGKILL)
        last_words.seek(0)
        if said := last_words.read():
            ending: Ending = pickle.loads(said)
            return Done() if isinstance(ending, Done) else ending
    # It crashed, perhaps in the middle of a message. The supervisor sees this process end alike.
    if status < 0:
        with suppress(OSError):
            signal.signal(-status, signal.SIG_DFL)
        os.kill(os.getpid(), -status)
    _exit(status)


def _run(
    task: RunUsersCode,
    clock: Clock,
    send: Callable[[object], None],
    send_ending: Callable[[Ending], object],
) -> NoReturn:
    import psutil

    def end(error: BaseException | None) -> NoReturn:
        # One that outlived the script could change a file after that has been put back.
        for process in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                process.kill()
        send_ending(Done(is_spent=True) if error is None else ending_of(error))
        _exit(0)

    # A model is millions of objects that all live on, so collecting among them is mostly wasted.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        import_pyomo()
        from nlpbench.worker.users_code import Builder

        Builder(task, clock, send, end).run()
    except BaseException as error:
        end(error)
