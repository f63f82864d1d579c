"""Writing files that are never half there, and text that does no harm where it is shown."""

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from nlpbench.errors import InputError

_IMAGE_SUFFIXES = (".png", ".svg", ".pdf", ".eps", ".jpg", ".jpeg")
# Leading apostrophes count too, so that escaping can always be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def escape(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def printable(text: str) -> str:
    """Spell out control characters, which could steer a terminal or break an XML parser."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def csv_cell(value: Any) -> str:
    """Text is escaped, floats keep every digit, and None and NaN are empty."""
    if isinstance(value, str):
        return escape(value)
    if isinstance(value, float):
        return "" if math.isnan(value) else repr(float(value))
    return "" if value is None else str(value)


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """Write a text file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8", newline="") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def cause_of(error: OSError) -> str:
    """The cause, in words. Windows refuses to replace a file that Excel has open."""
    name = error.filename2 or error.filename
    cause = f"{name}: {error.strerror}" if name else str(error.strerror or error)
    is_denied = name and isinstance(error, PermissionError)
    return f"{cause}; if a program such as Excel has it open, close it" if is_denied else cause


def write_text(path: Path, text: str) -> None:
    with replacing(path) as file:
        file.write(text)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with replacing(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(csv_cell, columns))
        writer.writerows(map(csv_cell, row) for row in rows)


def image_path(given: str | os.PathLike[str], option: str) -> Path:
    """Check a figure's file name before the work that the figure shows is done."""
    path = Path(given).expanduser()
    if path.suffix.lower() not in _IMAGE_SUFFIXES:
        raise InputError(f"{option} {path}: the name should end in {', '.join(_IMAGE_SUFFIXES)}")
    return path
