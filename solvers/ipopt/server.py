"""Providing the program `ipopt` to a script, without the cost of a new Python for each solve.

The server is a fork of the script's process from before the script began, so Pyomo and CasADi are
already imported. It forks again for each call, which keeps the solves apart.
"""

import ctypes
import gc
import marshal
import os
import select
import shlex
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import cache, partial
from pathlib import Path

_SOCKET = "ipopt.socket"
_SECONDS_BETWEEN_CHECKS = 0.2


def provide_executable(folder: Path) -> Path:
    """Put a program named `ipopt` into `folder`. It works for as long as this process lives."""
    folder = folder.absolute()
    if sys.platform == "win32":  # which cannot fork, so each solve starts Python
        program = folder / "ipopt.bat"
        program.write_text(f'@"{sys.executable}" -P -m nlpbench.solvers.ipopt.program %*\n')
        return program
    program = folder / "ipopt"
    client = sys.executable, "-I", "-S", Path(__file__).with_name("client.py"), folder / _SOCKET
    program.write_bytes(os.fsencode(f'#!/bin/sh\nexec {shlex.join(map(str, client))} "$@"\n'))
    program.chmod(0o700)
    with socket.socket(socket.AF_UNIX) as listener:
        with chdir(folder):  # the whole path may be too long for a socket
            listener.bind(_SOCKET)
        (folder / _SOCKET).chmod(0o600)
        listener.listen(socket.SOMAXCONN)
        _in_fork(partial(_serve, listener, os.getpid()))
    return program


def _in_fork(work: Callable[[], object]) -> None:
    if os.fork() == 0:
        try:
            work()
        except BaseException:
            os.write(2, traceback.format_exc().encode(errors="replace"))
        finally:
            os._exit(0)


def _serve(listener: socket.socket, caller: int) -> None:
    gc.freeze()  # a collection would copy the pages that are shared with the caller
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # solves that ended leave no zombies
    # Whoever reads the caller's pipes must see them close. The numbers stay taken, because
    # the caller's file objects are still here, and may close them.
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in map(int, os.listdir("/dev/fd")):  # noqa: PTH208
        if descriptor != listener.fileno():
            os.dup2(null, descriptor)
    # The reading end reports the end of this process to each solve.
    lifeline = os.pipe()
    listener.settimeout(_SECONDS_BETWEEN_CHECKS)
    while os.getppid() == caller:
        # A failure to fork costs only that one call.
        with suppress(OSError), listener.accept()[0] as client:
            with suppress(Exception):  # the solve meets the same error, and can report it
                _warm_up()
            _in_fork(partial(_answer, client, listener, *lifeline))


@cache
def _warm_up() -> None:
    """Import and load what all solves need, once there is a first one."""
    from nlpbench.solvers.ipopt.program import warm_up

    warm_up()
    ctypes.CDLL(None).fflush(None)  # what the caller left in C's buffers is no part of a log


def _answer(client: socket.socket, listener: socket.socket, lifeline: int, held: int) -> None:
    listener.close()
    os.close(held)
    client.settimeout(None)
    for descriptor, stream in enumerate(socket.recv_fds(client, 1, 2)[1], start=1):
        os.dup2(stream, descriptor)
        os.close(stream)
    folder, arguments, variable = marshal.load(client.makefile("rb"))
    os.chdir(folder)

    def end_if_abandoned() -> None:
        select.select([client.fileno(), lifeline], [], [])
        os._exit(0)

    threading.Thread(target=end_if_abandoned, daemon=True).start()
    from nlpbench.solvers.ipopt.program import main

    exit_status = main(arguments, {"ipopt_options": variable})
    ctypes.CDLL(None).fflush(None)
    # Pyomo waits for the streams to close, and need not wait for this process to be torn down.
    os.closerange(1, 3)
    client.sendall(bytes([exit_status]))
