"""Splitting delimited text into rows of cells.

The csv module will not do here: it either refuses a space after a closing quote, or lets an
unclosed quote swallow the rest of the file.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from nlpbench.files.decode import normalized

_ODD_SPACE = re.compile(r"[\u00a0\u2000-\u200a\u202f\u3000]")
_PADDING = " \t\n\v\f\0\u200b\u200e\u200f\u2060\ufeff"


@dataclass(frozen=True)
class Record:
    """A row of the file that is not empty."""

    number: int
    """As a spreadsheet counts: empty rows do count, and a line break in a cell does not."""
    cells: tuple[str, ...]
    source: str
    unclosed: int | None
    """The index of the first cell that opens a quote and does not close it."""

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_comment(self) -> bool:
        """Whether it starts with `#`, other than as the heading of a column of row numbers."""
        return self.cells[0].startswith("#") and (self.cells[0] != "#" or len(self.filled) == 1)


def split_records(text: str, delimiter: str) -> Iterator[Record]:
    """The rows of `text` that hold something, with their cells unquoted and trimmed."""
    text = _ODD_SPACE.sub(" ", normalized("NFC", text)) + "\n"
    cell_pattern = _cell_pattern(delimiter)
    start = number = 0
    while start < len(text):
        number += 1
        end = text.index("\n", start)
        if text.find('"', start, end) < 0:
            cells, unclosed = text[start:end].split(delimiter), None
        else:
            cells, unclosed, end = _split_quoted(text, start, cell_pattern)
        trimmed = tuple(cell.strip(_PADDING) for cell in cells)
        if any(trimmed):
            yield Record(number, trimmed, text[start:end], unclosed)
        start = end + 1


def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    stop = re.escape(delimiter) + r"\n"
    spaces = " *+" if delimiter == "\t" else r"[ \t]*+"
    return re.compile(
        rf'(?:{spaces}"(?P<quoted>(?:[^"]++|"")*+)"{spaces}|(?P<bare>[^{stop}]*+))[{stop}]'
    )


def _split_quoted(
    text: str, start: int, cell_pattern: re.Pattern[str]
) -> tuple[list[str], int | None, int]:
    """The cells of the row at `start`, the first with an unclosed quote, and the row's end."""
    cells: list[str] = []
    unclosed = None
    for match in cell_pattern.finditer(text, start):
        bare = match["bare"]
        if bare and unclosed is None and bare.lstrip().startswith('"') and bare.count('"') % 2:
            unclosed = len(cells)
        cells.append(match["quoted"].replace('""', '"') if bare is None else bare)
        if match[0].endswith("\n"):
            break
    return cells, unclosed, match.end() - 1
