"""Many problems from one model: grids, and tables of instances."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from nlpbench.errors import InputError, InputWarning
from nlpbench.files.table import INSTANCE_COLUMNS, fold, read_table
from nlpbench.suites.references import reference_of, row_place
from nlpbench.suites.suite import MOST_PROBLEMS, ProblemRequest

if TYPE_CHECKING:
    import pandas as pd

Instances: TypeAlias = "Path | pd.DataFrame | Mapping[str, Sequence[Any]]"
"""A CSV file, a table or a grid."""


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
            reference=reference_of(own.get("reference"), "instances", origin),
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
        origin = row_place(row)
        yield replace(
            template,
            origin=f"{origin} ({name.text})" if name else origin,
            name=name.text if name else None,
            params={**template.params, **cells},
            varied=tuple(cells),
            table=path.name,
            reference=reference_of(reference, path.name, origin),
        )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)
