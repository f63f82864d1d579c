"""Warnings that come from workers."""

import warnings
from collections.abc import Iterable

from nlpbench.errors import InputWarning


class Notes:
    """Gives each warning once, however many workers raise it, and keeps it for run.json."""

    def __init__(self, earlier: Iterable[str] = ()) -> None:
        self._given = dict.fromkeys(earlier)

    def warn(self, note: str) -> None:
        if note not in self._given:
            self._given[note] = None
            warnings.warn(note, InputWarning, stacklevel=1)

    def given(self) -> list[str]:
        return sorted(self._given)
