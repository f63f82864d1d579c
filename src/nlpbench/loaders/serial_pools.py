"""Pools that work in the caller's thread, so that the solves of a sweep can be followed."""

import pickle
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import pool
from typing import Any

from nlpbench.core.notes import warn
from nlpbench.loaders.surroundings import ignore
from nlpbench.loaders.user_file import current_place


def _outcome(task: Callable[[], Any], is_for_process: bool) -> tuple[bool, Any]:
    """Whether the task succeeds, and its result or its error."""
    if is_for_process:
        with suppress(Exception):  # another process would get copies of the arguments
            task = pickle.loads(pickle.dumps(task))
    try:
        outcome = True, task()
    except Exception as error:
        outcome = False, error
    if is_for_process:
        warn(f"{current_place()}: this pool's tasks run in the script's process, on its globals")
    return outcome


def _submit(executor: Any, task: Callable[..., Any], /, *args: Any, **given: Any) -> Future[Any]:
    initializer, executor._initializer = executor._initializer, None
    (initializer or ignore)(*executor._initargs)
    future, call = Future[Any](), partial(task, *args, **given)
    has_worked, result = _outcome(call, isinstance(executor, ProcessPoolExecutor))
    (future.set_result if has_worked else future.set_exception)(result)
    return future


class _Pool(pool.Pool):
    """Python's pool without workers. It is its own queue, and does a task as that is put in."""

    close = join = terminate = __del__ = ignore

    def __init__(
        self,
        processes: object = None,
        initializer: Callable[..., object] | None = None,
        initargs: Iterable[Any] = (),
        *_: object,
        **__: object,
    ) -> None:
        self._state, self._pool, self._processes, self._taskqueue = pool.RUN, [self], 1, self
        self._cache: dict[int, Any] = {}
        (initializer or ignore)(*initargs)

    def put(self, work: tuple[Iterable[Any], Callable[[int], None] | None]) -> None:
        (tasks, set_length), at = work, -1
        for job, at, task, args, given in tasks:
            self._cache[job]._set(at, _outcome(partial(task, *args, **given), type(self) is _Pool))
        (set_length or ignore)(at + 1)


def make_pools_serial() -> None:
    for executor in (ThreadPoolExecutor, ProcessPoolExecutor):
        setattr(executor, "submit", _submit)  # noqa: B010
    vars(pool).update(Pool=_Pool, ThreadPool=type("ThreadPool", (_Pool,), {}))
