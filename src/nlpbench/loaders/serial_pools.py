"""Pools that work in the caller's thread, so that the solves of a sweep can be followed."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager
from multiprocessing import pool
from typing import Any

from nlpbench.loaders.surroundings import ignore

Task = Callable[..., Any]


class _Done(Future[Any]):
    """The result of a task, for either kind of pool."""

    get, ready, wait = Future.result, Future.done, ignore

    def __init__(self, task: Callable[[], Any], callback: Task | None = None) -> None:
        super().__init__()
        try:
            self.set_result(task())
        except Exception as error:
            self.set_exception(error)
        else:
            (callback or ignore)(self.result())


def _submit(executor: Any, task: Task, /, *args: Any, **given: Any) -> _Done:
    initializer, executor._initializer = executor._initializer, None
    (initializer or ignore)(*executor._initargs)
    return _Done(lambda: task(*args, **given))


class _Pool(AbstractContextManager["_Pool"]):
    close = join = terminate = __exit__ = ignore

    def __init__(
        self,
        processes: object = None,
        initializer: Task | None = None,
        initargs: Iterable[Any] = (),
        *_: object,
        **__: object,
    ) -> None:
        (initializer or ignore)(*initargs)

    def imap(self, func: Task, iterable: Iterable[Any], chunksize: object = 1) -> Iterator[Any]:
        return iter(self.map(func, iterable))

    imap_unordered = imap

    def map(self, func: Task, iterable: Iterable[Any], chunksize: object = 1) -> list[Any]:
        return [func(item) for item in iterable]

    def starmap(self, func: Task, iterable: Iterable[Any], chunksize: object = 1) -> list[Any]:
        return [func(*item) for item in iterable]

    def apply(self, func: Task, args: Iterable[Any] = (), kwds: Any = None) -> Any:
        return func(*args, **kwds or {})

    def __getattr__(self, name: str) -> Task:
        if not name.endswith("_async"):
            raise AttributeError(name)
        method = getattr(self, name.removesuffix("_async"))

        def at_once(*args: Any, callback: Task | None = None, **given: Any) -> _Done:
            given.pop("error_callback", None)
            return _Done(lambda: method(*args, **given), callback)

        return at_once


def make_pools_serial() -> None:
    for executor in (ThreadPoolExecutor, ProcessPoolExecutor):
        setattr(executor, "submit", _submit)  # noqa: B010
    vars(pool).update(Pool=_Pool, ThreadPool=_Pool)
