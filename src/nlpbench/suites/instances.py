"""Many problems from one model: grids, and tables of instances and of references."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from nlpbench.core.model import Reference
from nlpbench.errors import InputError, InputWarning, unknown_name
from nlpbench.files.table import INSTANCE_COLUMNS, Cell, fold, read_table
from nlpbench.suites.suite import MOST_PROBLEMS, ProblemRequest

if TYPE_CHECKING:
    import pandas as pd

Instances: TypeAlias = "Path | pd.DataFrame | Mapping[str, Sequence[Any]]"
"""A CSV file, a table or a grid."""

_NO_VALUE = {
    "n/a",
    "#n/a",
    "na",
    "n.a.",
    "<na>",
    "nan",
    "none",
    "null",
    "-",
    "\N{EN DASH}",
    "\N{EM DASH}",
}


def grid_points(grid: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    """Every combination of the values. Raises ValueError if there are too many."""
    if (size := math.prod(map(len, grid.values()))) > MOST_PROBLEMS:
        raise InputError(f"the grid has {size:,} points; the limit is {MOST_PROBLEMS:,}")
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def grid_of(template: ProblemRequest, grid: Mapping[str, Sequence[Any]]) -> list[ProblemRequest]:
    return [
        replace(template, params={**template.params, **point}, varied=tuple(point))
        for point in grid_points(grid)
    ]


def instances_of(template: ProblemRequest, instances: Instances) -> Iterable[ProblemRequest]:
    if isinstance(instances, Path):
        return _rows_of_file(template, instances)
    if isinstance(instances, Mapping):
        return grid_of(template, instances)
    return _rows_of_frame(template, instances)


def _rows_of_frame(template: ProblemRequest, frame: "pd.DataFrame") -> Iterator[ProblemRequest]:
    if named := [name for name in frame.index.names if name not in (None, *frame.columns)]:
        frame = frame.reset_index(named)
    headings = [fold(str(column)) for column in frame.columns]
    if frame.empty or len(set(headings)) < len(headings) or len(frame) > MOST_PROBLEMS:
        raise InputError(f"instances needs 1 to {MOST_PROBLEMS:,} rows, and no column twice")
    rows = frame.astype(object).where(frame.notna(), None).to_dict("records")
    for number, row in enumerate(rows, start=1):
        cells = {str(column): value for column, value in row.items() if value is not None}
        own = {fold(key): cells.pop(key) for key in list(cells) if fold(key) in INSTANCE_COLUMNS}
        origin = f"instances, row {number}"
        yield replace(
            template,
            origin=origin,
            name=str(own["name"]) if "name" in own else None,
            params={**template.params, **cells},
            varied=tuple(cells),
            table="instances",
            reference=_reference(own.get("reference"), "instances", origin),
        )


def _rows_of_file(template: ProblemRequest, path: Path) -> Iterator[ProblemRequest]:
    """One problem for each row. A cell that is not empty overrides the template's parameter."""
    table = read_table(path, INSTANCE_COLUMNS)
    if len(table.rows) > MOST_PROBLEMS:
        raise InputError(
            f"{path.name} has {len(table.rows):,} rows; the limit is {MOST_PROBLEMS:,}"
        )
    own = {fold(column): column for column in table.columns if fold(column) in INSTANCE_COLUMNS}
    parameters = [column for column in table.columns if column not in own.values()]
    for column in parameters:
        if not any(column in row for row in table.rows):
            _warn(f"{path.name}: the column '{column}' is empty and was not used")
    for row in table.rows:
        name, reference = (row.get(own.get(column, "")) for column in INSTANCE_COLUMNS)
        cells = {column: row[column] for column in parameters if column in row}
        origin = _row_place(row)
        yield replace(
            template,
            origin=f"{origin} ({name.text})" if name else origin,
            name=name.text if name else None,
            params={**template.params, **cells},
            varied=tuple(cells),
            table=path.name,
            reference=_reference(reference, path.name, origin),
        )


def read_references(given: Path | Mapping[str, Any]) -> dict[str, Reference]:
    if isinstance(given, Path):
        found = _references_in_file(given)
    else:
        found = {
            str(name): _reference(value, "references", f"references, '{name}'")
            for name, value in given.items()
        }
    return {name: reference for name, reference in found.items() if reference}


def _references_in_file(path: Path) -> dict[str, Reference | None]:
    table = read_table(path, INSTANCE_COLUMNS)
    columns = {fold(column): column for column in table.columns}
    for needed in INSTANCE_COLUMNS:
        if needed not in columns:
            raise InputError(
                f"{path.name} has no column '{needed}'; its columns are {', '.join(table.columns)}"
            )
    for key, column in columns.items():
        if key not in (*INSTANCE_COLUMNS, "source"):
            _warn(f"{path.name}: ignored the {unknown_name('column', column, ['source'])}")

    references: dict[str, Reference | None] = {}
    places: dict[str, str] = {}
    for row in table.rows:
        name, value, source = (
            row.get(columns.get(key, "")) for key in (*INSTANCE_COLUMNS, "source")
        )
        if name is None:
            raise InputError(f"{_row_place(row)}, column '{columns['name']}': the name is missing")
        if name.text in places:
            raise InputError(f"{name.place}: duplicate name '{name.text}' ({places[name.text]})")
        places[name.text] = _row_place(row)
        cited = source.text if source else path.name
        references[name.text] = _reference(value, cited, _row_place(row))
    return references


def _reference(given: Any, source: str, place: str) -> Reference | None:
    if given is None or isinstance(given, Reference):
        return given
    text = given.text if isinstance(given, Cell) else str(given)
    if text.strip().casefold() in _NO_VALUE:
        return None
    number = None
    if isinstance(given, Cell):
        number, place = given.number(), given.place
    else:
        with suppress(ValueError):
            number = float(text)
    if number is None or not math.isfinite(number):
        raise InputError(f"{place}: '{text}' is not a finite number")
    return Reference(number, source)


def _row_place(row: Mapping[str, Cell]) -> str:
    return next(iter(row.values())).place.rpartition(", column ")[0]


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)
