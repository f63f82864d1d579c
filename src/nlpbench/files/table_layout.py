"""Finding the delimiter of a table, and its header under any titles and comments."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from nlpbench.files.cells import Record, split_records
from nlpbench.files.decode import normalized
from nlpbench.files.numerals import readings

ROWS_SEARCHED = 200

_DELIMITERS = (",", ";", "\t")
_DELIMITER_LINE = re.compile(r'"?sep=([,;\t|:])"?[,;\t ]*\n', re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """The rows of a file that are not empty, sorted by their part in the table."""

    delimiter: str
    above: Sequence[Record]
    header: Record | None
    body: Sequence[Record]


def fold(name: str) -> str:
    """The key under which "X Min", " x_min " and "x-min" are the same header: `x_min`."""
    plain = normalized("NFKC", name).casefold()
    return re.sub(r"[\s_\-\u2010-\u2014\u2212]+", "_", plain).strip("_")


def find_layout(text: str, expected: Collection[str]) -> Layout:
    """Split `text` by the delimiter that fits it best. `expected` are likely column names."""
    known = {fold(name) for name in expected}
    if declared := _DELIMITER_LINE.match(text):
        return _layout(text[declared.end() :], declared[1], known)
    trials = [_layout(text, delimiter, known, ROWS_SEARCHED) for delimiter in _DELIMITERS]
    best = max(trials, key=lambda trial: _fit(trial, known))
    if best.header and len(best.header.cells) > 1:
        return _layout(text, best.delimiter, known)
    # In a single column a comma is a decimal mark, or else a sign of a missing header.
    by_commas = _layout(text, ",", known)
    split_rows = [row for row in by_commas.body if len(row.filled) > 1]
    if split_rows and all(readings(row.source.strip()) for row in split_rows):
        return _layout(text, "\n", known)
    return by_commas


def column_names(header: Record) -> tuple[str, ...]:
    """The cells of `header`, without the `#` that NumPy's `savetxt` puts first."""
    first, *rest = header.cells
    return (first.lstrip("# ") or first, *rest)


def has_number(row: Record) -> bool:
    return any(not cell.isalpha() and readings(cell) for cell in row.cells)


def _layout(text: str, delimiter: str, known: set[str], limit: int | None = None) -> Layout:
    rows = list(islice(split_records(text, delimiter), limit))
    header = _find_header(rows[:ROWS_SEARCHED], known) if rows else None
    if header is None:
        return Layout(delimiter, (), None, rows)
    index = rows.index(header)
    return Layout(delimiter, rows[:index], header, rows[index + 1 :])


def _fit(layout: Layout, known: set[str]) -> tuple[int, bool, float, int]:
    if layout.header is None:
        # Numbers where a header should be outweigh a "header" that was merely left unsplit.
        return 0, any(len(row.cells) > 1 for row in layout.body[:1]), 0.0, 0
    width = len(layout.header.cells)
    aligned = sum(len(row.cells) >= width for row in layout.body) / max(1, len(layout.body))
    return _known_names(layout.header, known), width > 1, aligned, width


def _known_names(row: Record, known: set[str]) -> int:
    return len(known.intersection(map(fold, column_names(row))))


def _find_header(rows: Sequence[Record], known: set[str]) -> Record | None:
    widths = Counter(len(row.filled) for row in rows if not row.is_comment)
    usual_width = max(widths, key=lambda width: (widths[width], width), default=1)
    by_shape = _header_by_shape(rows, usual_width)
    by_names = max(
        rows,
        key=lambda row: (
            _known_names(row, known),
            not has_number(row),
            not row.is_comment,
            len(row.filled),
        ),
    )
    matches = _known_names(by_names, known)
    if matches == 0:
        return by_shape
    if by_shape is None or (matches > 1 and not by_names.is_comment):
        return by_names
    if by_names.is_comment:
        return by_names if matches > max(1, _known_names(by_shape, known)) else by_shape
    return by_names if _outranks(by_names, by_shape, rows) else by_shape


def _outranks(by_names: Record, by_shape: Record, rows: Sequence[Record]) -> bool:
    """One known name proves little, since a title or a value can be the word "reference"."""
    if has_number(by_names):
        return False
    if by_names.number < by_shape.number:
        return len(by_names.filled) >= len(by_shape.filled) or len(by_names.filled) > 1
    # In a single column of words, nothing else tells a title from the header.
    is_lone_name = len(by_names.cells) == 1 and len(rows) > 2 and by_names is rows[1]
    is_wider = len(by_names.filled) > len(by_shape.filled)
    return is_wider or is_lone_name or is_prose(by_shape, by_names)


def _header_by_shape(rows: Sequence[Record], usual_width: int) -> Record | None:
    """The first row of words that spans the table, above the first such row with a number."""

    def is_before_data(row: Record) -> bool:
        return row.is_comment or len(row.filled) < usual_width or not has_number(row)

    top = list(takewhile(is_before_data, rows))
    titles = _titles([row for row in rows[: len(top) + 1] if not row.is_comment])
    candidates = [row for row in top if not (row.is_comment or row in titles or has_number(row))]
    if candidates:
        return max(candidates, key=lambda row: min(len(row.filled), usual_width))
    if top and top[-1].is_comment and len(top[-1].filled) == usual_width:
        return top[-1]
    return None


def _titles(rows: Sequence[Record]) -> set[Record]:
    """The rows that have a better header below them."""
    titles: set[Record] = set()
    for row, below, further in reversed(list(zip(rows, rows[1:], rows[2:], strict=False))):
        continues = below in titles and len(row.filled) == 1 and " " in row.filled[0]
        if continues or _is_title(row, below, further):
            titles.add(row)
    return titles


def _is_title(row: Record, below: Record, further: Record) -> bool:
    if has_number(below) or len(below.filled) < min(len(row.filled), len(below.cells)):
        return False
    if len(row.filled) == 1 < len(below.filled):
        return True
    # No one sign is enough: a header may have spaces, a gap below it, or words in its first row.
    is_set_apart = below.number > row.number + 1
    if is_prose(row, below):
        return is_set_apart or has_number(further)
    return len(row.filled) == 1 and is_set_apart and has_number(further)


def is_prose(row: Record, other: Record) -> bool:
    """Whether `row` reads like a sentence, where `other` reads like a row of a table."""
    if len(row.cells) != len(other.cells):
        return " " in row.source.strip()
    sign = re.compile("[,;] " if len(row.filled) > 1 else " ")
    return bool(sign.search(row.source.strip())) and not sign.search(other.source.strip())
