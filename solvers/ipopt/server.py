"""Providing the program `ipopt` to a script, without the cost of a new Python for each solve.

The server is a fork of the script's process from before the script began, so Pyomo and CasADi are
already imported. It hands each call to a fork of its own, so a crash costs only that call. A fork
that has finished takes the next call, which halves the time of a small solve.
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
import time
import traceback
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import cache, partial
from pathlib import Path

_SOCKET = "ipopt.socket"
_SECONDS_BETWEEN_CHECKS = 0.2
_SECONDS_OF_LONG_SOLVE = 1.0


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
    channels: list[socket.socket] = []  # to the forks
    listener.settimeout(_SECONDS_BETWEEN_CHECKS)
    while os.getppid() == caller:
        # A failure to fork costs only that one call.
        with suppress(OSError), listener.accept()[0] as client:
            _hand_over(client, channels, listener)


def _hand_over(
    client: socket.socket, channels: list[socket.socket], listener: socket.socket
) -> None:
    """Give the call to a fork that has said that it is idle, or else to a new one."""
    for channel in select.select(channels, [], [], 0)[0]:
        with suppress(OSError):
            if channel.recv(1):
                socket.send_fds(channel, [b"."], [client.fileno()])
                return
        channels.remove(channel)
        channel.close()
    with suppress(Exception):  # the solve meets the same error, and can report it
        _warm_up()
    ours, theirs = socket.socketpair()
    channels.append(ours)
    with theirs:
        _in_fork(partial(_work, theirs, [client, listener, *channels]))
    socket.send_fds(ours, [b"."], [client.fileno()])


@cache
def _warm_up() -> None:
    """Import and load what all solves need, once there is a first one."""
    from nlpbench.solvers.ipopt.program import warm_up

    warm_up()
    ctypes.CDLL(None).fflush(None)  # what the caller left in C's buffers is no part of a log


def _work(server: socket.socket, inherited: list[socket.socket]) -> None:
    """Answer the calls that the server hands over, until it ends."""
    for each in inherited:
        each.close()
    null = os.dup(1)
    while handed := socket.recv_fds(server, 1, 1)[1]:
        with socket.socket(fileno=handed[0]) as client:
            client.setblocking(True)
            began, exit_status = time.monotonic(), _answer(client, server)
            for stream in (1, 2):  # Pyomo waits for the client's streams to close
                os.dup2(null, stream)
            # After a long solve, giving back its memory is worth more than saving a fork.
            if stays := time.monotonic() - began < _SECONDS_OF_LONG_SOLVE:
                server.sendall(b".")
            client.sendall(bytes([exit_status]))
        if not stays:
            return


def _answer(client: socket.socket, server: socket.socket) -> int:
    """Make the client's call. This process ends at once if the client or the server does."""
    for descriptor, stream in enumerate(socket.recv_fds(client, 1, 2)[1], start=1):
        os.dup2(stream, descriptor)
        os.close(stream)
    with client.makefile("rb") as request:
        folder, arguments, variable = marshal.load(request)
    os.chdir(folder)
    from nlpbench.solvers.ipopt.program import main

    finished, finish = socket.socketpair()

    def end_if_abandoned() -> None:
        if finished not in select.select([client, server, finished], [], [])[0]:
            os._exit(0)

    watch = threading.Thread(target=end_if_abandoned)
    watch.start()
    with finish:
        exit_status = main(arguments, {"ipopt_options": variable})
    watch.join()
    finished.close()
    ctypes.CDLL(None).fflush(None)
    return exit_status
