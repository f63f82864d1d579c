"""Noticing that a compiled solver ran out of memory.

IPOPT, MUMPS and Uno turn a refused allocation into an ordinary failure, such as
`Restoration_Failed`. But the C library leaves ENOMEM in `errno`, until another error follows.
"""

import ctypes
import errno
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache


@contextmanager
def raising_memory_errors() -> Iterator[Callable[[], None]]:
    """Raise MemoryError if an allocation failed in this thread, whatever became of that.

    It yields the same check, to be made before code that may overwrite `errno`, as `exp` does.
    """
    # Elsewhere than on Linux, nlpbench sets no limit on memory.
    last_error = _errno_location()().contents if sys.platform == "linux" else ctypes.c_int()

    def check() -> None:
        if last_error.value == errno.ENOMEM:
            raise MemoryError

    last_error.value = 0
    try:
        yield check
    finally:
        check()


@cache
def _errno_location() -> Callable[[], "ctypes._Pointer[ctypes.c_int]"]:
    function = ctypes.CDLL(None)["__errno_location"]
    function.restype = ctypes.POINTER(ctypes.c_int)
    return function
