"""Replacing attributes for as long as a user's file runs."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

Patch = tuple[object, str, object]
"""A module or a class, the name of an attribute, and what to put there."""
_ABSENT = object()


@contextmanager
def patched(patches: Iterable[Patch]) -> Iterator[None]:
    earlier: list[Patch] = []
    try:
        for owner, name, value in patches:
            original = vars(owner).get(name, _ABSENT)
            setattr(owner, name, value)
            earlier.append((owner, name, original))
        yield
    finally:
        for owner, name, original in reversed(earlier):
            if original is _ABSENT:
                delattr(owner, name)
            else:
                setattr(owner, name, original)


def ignore(*_: object, **__: object) -> None:
    """Stands in for a function whose work is not wanted."""
