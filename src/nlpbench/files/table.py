"""Reading a CSV file as people and spreadsheets save it."""

import math
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from nlpbench.errors import InputError, InputWarning
from nlpbench.files.decode import quoted, read_text
from nlpbench.files.numerals import COMMA, POINT, marks_shown, readings
from nlpbench.files.output import unescape
from nlpbench.files.table_checks import checked_columns, checked_rows
from nlpbench.files.table_layout import find_layout, fold

__all__ = ["Cell", "Table", "fold", "read_table"]

# What a delimiter suggests where no number shows the mark. Only the delimiter's usual partner is
# trusted: `1.234` between semicolons, and `1,234` anywhere else, stay ambiguous.
INSTANCE_COLUMNS = ("name", "reference")
"""The columns of a table of instances that are no parameters."""
_USUAL_MARK = {",": POINT, "\t": POINT, ";": COMMA}


@dataclass(frozen=True)
class _Column:
    path: Path
    name: str
    decimal_mark: str | None
    """None where the file does not settle it."""
    mark_is_shown: bool
    """Whether numbers prove the mark, and not just the delimiter."""


@dataclass(frozen=True, slots=True)
class Cell:
    """A cell that is not empty. Whether it is a name or a number is for the caller to say."""

    text: str
    _row: int
    _column: _Column

    @property
    def place(self) -> str:
        return f"{self._column.path}, row {self._row}, column {quoted(self._column.name)}"

    def number(self) -> float | None:
        """The cell's value, or None if it is no number. Raises InputError if it is ambiguous."""
        values = readings(self.text)
        if len(set(values.values())) > 1:
            return self._choose(values)
        value = next(iter(values.values()), None)
        if value is not None and math.isinf(value) and self.text[-1].isdigit():
            raise InputError(f"{self.place}: {quoted(self.text)} is too large a number")
        return value

    def _choose(self, values: Mapping[str, float]) -> float:
        """Choose between the two readings of a number such as `1,234`."""
        mark = self._column.decimal_mark
        fraction, whole = sorted(values.values(), key=abs)
        if mark is not None and values[mark] == fraction:
            return fraction
        fix = f"write {self.text}0 for the fraction, or {whole:.0f} for the whole number"
        if mark is None or not self._column.mark_is_shown:
            raise InputError(
                f"{self.place}: {quoted(self.text)} is ambiguous, "
                f"since the file does not settle the decimal mark; {fix}"
            )
        warnings.warn(
            f"{self.place}: {quoted(self.text)} was read as {whole:.0f}, "
            f"since the file's decimal mark is '{mark}'; {fix}",
            InputWarning,
            stacklevel=3,
        )
        return whole


@dataclass(frozen=True)
class Table:
    """The headers as typed, and each row's cells by header. Empty cells are left out."""

    columns: tuple[str, ...]
    rows: tuple[Mapping[str, Cell], ...]


def read_table(path: Path, expected: Collection[str] = ()) -> Table:
    """Read a table. `expected` are some likely column names, which help to find the header."""
    layout = find_layout(read_text(path), expected)
    names = checked_columns(path, layout, expected)
    records = checked_rows(path, layout, names)
    texts = {index: [unescape(row.cells[index]) for row in records] for index in names}
    columns = _columns(path, layout.delimiter, {names[index]: texts[index] for index in names})
    rows = tuple(
        {
            column.name: Cell(text, record.number, column)
            for column, text in zip(columns, cells, strict=True)
            if text
        }
        for record, *cells in zip(records, *texts.values(), strict=True)
    )
    return Table(tuple(names.values()), rows)


def _columns(path: Path, delimiter: str, texts: Mapping[str, Sequence[str]]) -> list[_Column]:
    """Give each column its decimal mark: by its own numbers, the file's, or the delimiter."""
    shown = {name: marks_shown(cells) for name, cells in texts.items()}
    in_file = {mark for name in texts if not _holds_names(name) for mark in shown[name]}
    columns = []
    for name in texts:
        marks = shown[name] or in_file or {_USUAL_MARK.get(delimiter, POINT)}
        mark = next(iter(marks)) if len(marks) == 1 else None
        columns.append(_Column(path, name, mark, mark_is_shown=in_file == {mark}))
    return columns


def _holds_names(column: str) -> bool:
    """A problem called `2.1` says nothing about the decimal mark."""
    return fold(column) in {"name", "problem", "solver"}
