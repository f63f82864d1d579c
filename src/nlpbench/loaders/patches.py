"""Replacing attributes for as long as a user's file runs."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager

Patch = tuple[object, str, object]
"""A module or a class, the name of an attribute, and what to put there."""


@contextmanager
def patched(patches: Iterable[Patch]) -> Iterator[None]:
    with ExitStack() as undo:
        for owner, name, value in patches:
            if name in vars(owner):
                undo.callback(setattr, owner, name, vars(owner)[name])
            else:
                undo.callback(delattr, owner, name)
            setattr(owner, name, value)
        yield


def ignore(*_: object, **__: object) -> None:
    """Stands in for a function whose work is not wanted."""
