"""Refusing a table that is malformed, and remarking on one that may not be what was meant."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from nlpbench.errors import InputError, InputWarning
from nlpbench.files.cells import Record
from nlpbench.files.decode import quoted
from nlpbench.files.numerals import readings
from nlpbench.files.output import unescape
from nlpbench.files.table_layout import Layout, column_names, fold, has_number, is_prose

_SPLIT_NUMBER = re.compile(r"(?:^|,) *+([+-]?\d++,\d++) *+(?=,|$)")
_TOTAL_LABELS = {"total", "totals", "grand_total", "sum"}


def checked_columns(path: Path, layout: Layout, expected: Collection[str]) -> dict[int, str]:
    """The name of each column that has one, by its index."""
    header = layout.header
    if header is None:
        if not layout.body:
            raise InputError(f"{path}: the file is empty")
        first = next((row for row in layout.body if not row.is_comment), layout.body[0])
        raise InputError(
            f"{path}, row {first.number}: expected a header that names the columns, "
            f"but found {quoted(first.source)}"
        )
    _check_quotes(path, header, {})
    names = {index: unescape(name) for index, name in enumerate(column_names(header)) if name}
    # `n` and `N` may be two parameters, but `name` and `Name` are one expected column twice.
    spellings = Counter(map(fold, set(expected)))
    seen: dict[str, int] = {}
    for index, name in names.items():
        first_index = seen.setdefault(fold(name) if spellings[fold(name)] == 1 else name, index)
        if first_index != index:
            raise InputError(
                f"{_place(path, header, index, {})}: duplicate header {quoted(name)}, "
                f"which column {first_index + 1} has already"
            )
    return names


def checked_rows(path: Path, layout: Layout, names: Mapping[int, str]) -> list[Record]:
    """The data rows, each with a cell for every name and no value besides."""
    assert layout.header is not None
    width = max(names) + 1
    rows = []
    for row in layout.body:
        if row.is_comment and len(row.cells) < width:
            _warn(f"{path}, row {row.number}: skipped the comment {quoted(row.source)}")
            continue
        _check_quotes(path, row, names)
        _check_cells(path, row, names, width, layout.delimiter)
        rows.append(row)
    _warn_of_data_above(path, layout, layout.header)
    if not rows:
        raise InputError(f"{path}, row {layout.header.number}: the header has no rows below it")
    _check_for_totals(path, rows, names)
    _warn_of_swallowed_rows(path, rows, names, layout.delimiter)
    if layout.delimiter == ",":
        _warn_of_split_numbers(path, rows, layout.header)
    return rows


def _place(path: Path, row: Record, index: int, names: Mapping[int, str]) -> str:
    column = quoted(names[index]) if index in names else index + 1
    return f"{path}, row {row.number}, column {column}"


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def _check_quotes(path: Path, row: Record, names: Mapping[int, str]) -> None:
    if row.unclosed is not None:
        raise InputError(
            f"{_place(path, row, row.unclosed, names)}: unclosed quote in "
            f"{quoted(row.cells[row.unclosed])}; close it, and double any quote inside"
        )


def _check_cells(
    path: Path, row: Record, names: Mapping[int, str], width: int, delimiter: str
) -> None:
    if len(row.cells) < width:
        missing = next(index for index in names if index >= len(row.cells))
        raise InputError(
            f"{_place(path, row, missing, names)}: the row is cut short, with {len(row.cells)} of "
            f"{width} cells; an empty cell still needs its {delimiter!r}"
        )
    stray = next((i for i, cell in enumerate(row.cells) if cell and i not in names), None)
    if stray is None:
        return
    cause = f"the value {quoted(row.cells[stray])} is under no header"
    if stray < width:
        fix = "name the column or delete it"
    else:
        cause = f"the row has too many cells, and {cause}"
        fix = f"name the column, or put quotes round any cell with {delimiter!r} in it"
        if delimiter == "," and _SPLIT_NUMBER.search(row.source):
            fix += ", such as a number with a decimal comma"
    raise InputError(f"{_place(path, row, stray, names)}: {cause}; {fix}")


def _check_for_totals(path: Path, rows: Sequence[Record], names: Mapping[int, str]) -> None:
    *others, last = rows
    if len(others) < 2 or fold(last.filled[0].rstrip(":")) not in _TOTAL_LABELS:
        return
    for index in names:
        for mark, total in readings(last.cells[index]).items():
            added = sum(readings(row.cells[index]).get(mark, 0.0) for row in others)
            if total and math.isclose(added, total):
                raise InputError(
                    f"{_place(path, last, index, names)}: this is the total of the rows above; "
                    "delete the row, or rename it if it is data"
                )


def _warn_of_data_above(path: Path, layout: Layout, header: Record) -> None:
    for row in layout.above:
        if _may_be_data(row, header, is_first=row is layout.above[0]):
            _warn(
                f"{path}, row {row.number}: skipped {quoted(row.source)}, "
                f"which is above the header in row {header.number}"
            )


def _may_be_data(row: Record, header: Record, is_first: bool) -> bool:
    """Titles and comments go unremarked, but not a row that could pass for one of the table's."""
    if row.is_comment:
        return has_number(row) and len(row.cells) == len(header.cells)
    is_like_a_row = len(row.filled) > 1 or (len(header.cells) == 1 and not is_first)
    return has_number(row) or (is_like_a_row and not is_prose(row, header))


def _warn_of_swallowed_rows(
    path: Path, rows: Sequence[Record], names: Mapping[int, str], delimiter: str
) -> None:
    """Two stray quotes make one well-formed cell of all the rows between them."""
    for row in (row for row in rows if "\n" in row.source):
        for index, cell in enumerate(row.cells):
            if "\n" in cell and cell.count(delimiter) >= len(names) - 1:
                _warn(
                    f"{_place(path, row, index, names)}: {quoted(cell)} was read as one cell; "
                    "if these are several rows, remove the quotes round them"
                )


def _warn_of_split_numbers(path: Path, rows: Sequence[Record], header: Record) -> None:
    """An unquoted decimal comma shifts a row unnoticed if the last cell was empty."""
    for row in rows:
        if len(row.cells) > len(header.cells) and (split := _SPLIT_NUMBER.search(row.source)):
            _warn(
                f"{path}, row {row.number}: the row has more commas than the header; "
                f"if {quoted(split[1])} is one number, write it with a decimal point"
            )
            return
