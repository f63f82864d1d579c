"""Instances and references from CSV files."""

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from nlpbench.core.model import Reference
from nlpbench.errors import InputError, InputWarning, unknown_name
from nlpbench.files.table import Cell, fold, read_table
from nlpbench.suites.suite import MOST_PROBLEMS, ProblemRequest

_OWN_COLUMNS = ("name", "reference")


def instances_of(template: ProblemRequest, path: Path) -> Iterator[ProblemRequest]:
    """One problem for each row. A cell that is not empty overrides the template's parameter."""
    table = read_table(path, _OWN_COLUMNS)
    if len(table.rows) > MOST_PROBLEMS:
        raise InputError(
            f"{path.name} has {len(table.rows):,} rows; the limit is {MOST_PROBLEMS:,}"
        )
    own = {fold(column): column for column in table.columns if fold(column) in _OWN_COLUMNS}
    parameters = [column for column in table.columns if column not in own.values()]
    for column in parameters:
        if not any(column in row for row in table.rows):
            _warn(f"{path.name}: the column '{column}' is empty and was not used")
    for row in table.rows:
        name, reference = (row.get(own.get(column, "")) for column in _OWN_COLUMNS)
        cells = {column: row[column] for column in parameters if column in row}
        origin = _row_place(row)
        yield replace(
            template,
            origin=f"{origin} ({name.text})" if name else origin,
            name=name.text if name else None,
            params={**template.params, **cells},
            varied=tuple(cells),
            reference=Reference(_number(reference), path.name) if reference else None,
        )


def read_references(path: Path) -> dict[str, Reference]:
    table = read_table(path, _OWN_COLUMNS)
    columns = {fold(column): column for column in table.columns}
    for needed in _OWN_COLUMNS:
        if needed not in columns:
            raise InputError(
                f"{path.name} has no column '{needed}'; its columns are {', '.join(table.columns)}"
            )
    for key, column in columns.items():
        if key not in (*_OWN_COLUMNS, "source"):
            _warn(f"{path.name}: ignored the {unknown_name('column', column, ['source'])}")

    references: dict[str, Reference] = {}
    places: dict[str, str] = {}
    for row in table.rows:
        name, value, source = (row.get(columns.get(key, "")) for key in (*_OWN_COLUMNS, "source"))
        if name is None:
            raise InputError(f"{_row_place(row)}, column '{columns['name']}': the name is missing")
        if name.text in places:
            raise InputError(f"{name.place}: duplicate name '{name.text}' ({places[name.text]})")
        places[name.text] = _row_place(row)
        if value is not None:
            references[name.text] = Reference(_number(value), source.text if source else path.name)
    return references


def _number(cell: Cell) -> float:
    number = cell.number()
    if number is None or not math.isfinite(number):
        raise InputError(f"{cell.place}: '{cell.text}' is not a finite number")
    return number


def _row_place(row: Mapping[str, Cell]) -> str:
    return next(iter(row.values())).place.rpartition(", column ")[0]


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)
