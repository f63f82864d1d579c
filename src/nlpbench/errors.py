"""The errors and warnings that are meant for the user's eyes."""

import sys
import warnings
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches

_MOST_NAMES_LISTED = 12


class InputError(ValueError):
    """Bad input. The message names the file, the place and the cause."""


class UnsupportedError(InputError):
    """Well-formed input that is out of scope, for nlpbench or for one solver."""


class InputWarning(UserWarning):
    """Input that was usable, but not all of it, or not in the only possible way."""


def some_of(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def in_any_case(name: str, known: Collection[str]) -> str:
    """The one known name that differs from `name` only in letter case, or else `name`."""
    alike = [other for other in known if other.casefold() == name.casefold()]
    return alike[0] if len(alike) == 1 else name


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the nearest one that is."""
    by_folded = {candidate.casefold(): candidate for candidate in sorted(known)}
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    message = f"unknown {kind} '{name}'"
    if nearest:
        return f"{message}; did you mean '{by_folded[nearest[0]]}'?"
    if not by_folded:
        return f"{message}; there are none"
    if len(by_folded) <= _MOST_NAMES_LISTED:
        return f"{message}; choose from {', '.join(by_folded.values())}"
    return message


class Notes:
    """Gives each warning once, however many workers raise it, and keeps it for run.json."""

    def __init__(self, earlier: Iterable[str] = ()) -> None:
        self._given = dict.fromkeys(earlier)

    def warn(self, note: str) -> None:
        if note not in self._given:
            self._given[note] = None
            warnings.warn(note, InputWarning, stacklevel=1)

    def tell(self, note: str) -> None:
        """Say something that is no warning, but that the user should always see."""
        self._given[note] = None
        print(note, file=sys.stderr)

    def given(self) -> list[str]:
        return sorted(self._given)
