"""A worker's warnings for the user, whatever a script has done to Python's own."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from nlpbench.errors import InputWarning

pending: list[str] = []
"""The warnings that have not yet been sent to the main process."""


def warn(text: str) -> None:
    if text not in pending:
        pending.append(text)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gives a list, which holds the text of each InputWarning once the context has ended."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            yield texts
        finally:
            texts += [str(item.message) for item in caught if item.category is InputWarning]
