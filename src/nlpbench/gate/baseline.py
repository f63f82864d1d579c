"""The baseline as a CSV file."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any, get_args

from nlpbench.core.variation import checked_variation
from nlpbench.errors import InputError
from nlpbench.files.cells import split_records
from nlpbench.files.decode import quoted, read_text
from nlpbench.files.output import write_csv
from nlpbench.files.table import Cell, fold, read_table
from nlpbench.results.rows import VERDICTS, VERIFIED


@dataclass(frozen=True)
class Row:
    """The fields are the columns of a baseline, which docs/reference/baselines.md defines."""

    problem: str
    solver: str
    sense: str
    best_objective: float | None
    violation: float | None
    reference: float | None
    best_verdict: str
    starts: int
    hits: int
    stationary: int
    verified: int
    false_claims: int
    iterations: float | None
    seconds: float | None
    seed: int
    hit_tolerance: float
    first_hit: int | None
    first_verdict: int
    settings: str
    versions: str
    bound: float | None
    violation_gain: float | None
    false_claim_violation: float | None
    variables: str
    detected: int | None
    first_detected: int | None
    contradicted_claims: int | None
    reference_precision: float | None
    identity: str
    vary: str


FORMAT_VERSION = 1
COLUMNS = ("format_version", *(field.name for field in fields(Row)))

_CHOICES = {"sense": ("min", "max"), "best_verdict": VERDICTS}
# What R, pandas and spreadsheets may save in place of an empty cell.
_NO_VALUE = ("na", "n/a", "#n/a", "nan")
_SIGNED = ("best_objective", "reference", "bound")
_OPTIONAL_TEXT = ("sense", "settings", "versions", "variables", "identity", "vary")
_OPTIONAL_COLUMNS = (
    *("violation", "reference", "iterations", "seconds", "settings", "versions"),
    *("bound", "violation_gain", "false_claim_violation", "variables"),
    *("detected", "first_detected", "contradicted_claims", "reference_precision", "identity"),
    "vary",
)

Key = tuple[str, str]
Baseline = Mapping[Key, Row]


class NewerBaselineError(InputError):
    """A baseline that this version can neither read nor safely replace."""


def key_of(problem: str, solver: str) -> Key:
    """The names as reading a CSV file leaves them: trimmed, and in Unicode's composed form."""
    line = io.StringIO()
    csv.writer(line, quoting=csv.QUOTE_ALL, lineterminator="").writerow([problem, solver])
    cells = next(split_records(line.getvalue(), ",")).cells
    return cells[0], cells[1]


def write_baseline(path: Path, rows: Iterable[Row]) -> None:
    ordered = sorted(rows, key=lambda row: key_of(row.problem, row.solver))
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(path, COLUMNS, ((FORMAT_VERSION, *astuple(row)) for row in ordered))


def read_baseline(path: Path) -> Baseline:
    """Read a baseline. Raises InputError unless every row is whole and makes sense."""
    if not path.exists():
        raise InputError(f"{path}: there is no such baseline; an update creates it")
    table = read_table(path, COLUMNS)
    records = [{fold(name): cell for name, cell in row.items()} for row in table.rows]
    for cells in records:
        _check_version(cells.get("format_version"))
    present = {*map(fold, table.columns), *_OPTIONAL_COLUMNS}
    if missing := [column for column in COLUMNS if column not in present]:
        raise InputError(f"{path} is not a whole baseline: it has no column '{missing[0]}'")
    baseline: dict[Key, Row] = {}
    for cells in records:
        row = _row(cells)
        if baseline.setdefault(key_of(row.problem, row.solver), row) is not row:
            raise InputError(f"{_place(cells)}: a second row for {row.problem}, {row.solver}")
    return baseline


def may_replace(path: Path) -> bool:
    """Whether an unreadable file is empty or once was a baseline, and not some other data."""
    text = read_text(path)
    return not text.strip() or COLUMNS[0] in text


def _check_version(cell: Cell | None) -> None:
    if cell is None or (version := _number(cell, whole=True)) == FORMAT_VERSION:
        return
    message = f"{cell.place}: the format is {cell.text}, and this nlpbench reads {FORMAT_VERSION}"
    if version > FORMAT_VERSION:
        raise NewerBaselineError(f"{message}; upgrade nlpbench")
    raise InputError(message)


def _row(cells: Mapping[str, Cell]) -> Row:
    if "format_version" not in cells:
        raise InputError(f"{_place(cells)}, column 'format_version': the cell is empty")
    row = Row(**{field.name: _value(cells, field.name, field.type) for field in fields(Row)})
    if fault := _contradiction(row):
        raise InputError(f"{_place(cells)}: {fault}")
    try:
        return replace(row, vary=checked_variation(row.vary or "all"))
    except ValueError as error:
        raise InputError(f"{cells['vary'].place}: {error}") from None


def _value(cells: Mapping[str, Cell], column: str, annotation: Any) -> Any:
    kinds = get_args(annotation) or (annotation,)
    cell = cells.get(column)
    if cell is None:
        if type(None) not in kinds and column not in _OPTIONAL_TEXT:
            raise InputError(f"{_place(cells)}, column '{column}': the cell is empty")
        return "" if str in kinds else None
    if type(None) in kinds and cell.text.lower() in _NO_VALUE:
        return None
    if column in _CHOICES:
        if cell.text.lower() not in _CHOICES[column]:
            choices = ", ".join(_CHOICES[column])
            raise InputError(f"{cell.place}: {quoted(cell.text)} is not one of {choices}")
        return cell.text.lower()
    return cell.text if str in kinds else _number(cell, int in kinds, signed=column in _SIGNED)


def _number(cell: Cell, whole: bool, signed: bool = False) -> float:
    value = cell.number()
    if value is None or not math.isfinite(value):
        raise InputError(f"{cell.place}: {quoted(cell.text)} is not a finite number")
    if value < 0 and not signed:
        raise InputError(f"{cell.place}: {quoted(cell.text)} is negative")
    if not whole:
        return value
    if not value.is_integer():
        raise InputError(f"{cell.place}: {quoted(cell.text)} is not a whole number")
    return int(cell.text) if cell.text.isdecimal() else int(value)  # A float would round a seed.


def _contradiction(row: Row) -> str | None:
    """Say how a row's cells contradict each other, so that a typo switches no check off."""
    if not max(row.hits, row.stationary) <= row.verified <= row.starts:
        return "hits and stationary should be at most verified, and verified at most starts"
    if row.false_claims > row.starts:
        return "false_claims should be at most starts"
    if max(row.first_verdict, row.first_hit or 0) >= row.starts:
        return "first_hit and first_verdict should be less than starts"
    if max(row.detected or 0, row.contradicted_claims or 0) > row.starts:
        return "detected and contradicted_claims should be at most starts"
    if bool(row.detected) != (row.first_detected is not None and row.first_detected < row.starts):
        return "first_detected does not fit detected"
    if not re.fullmatch(r"(\w+=\d+(\.\d+)?(e[-+]\d+)?(; |$))*", row.identity):
        return "identity should be names with numbers, such as n=4; m=2"
    if row.bound is not None and not row.sense:
        return "a bound needs a sense"
    has_point = row.best_verdict in VERIFIED
    signs = {
        "best_objective": row.best_objective is not None,
        "first_hit": row.first_hit is not None,
        "hits": row.hits > 0,
        "verified": row.verified > 0,
        "sense": bool(row.sense) and has_point,
    }
    for column, sign in signs.items():
        if sign != has_point:
            return f"{column} does not fit the best_verdict '{row.best_verdict}'"
    return None


def _place(cells: Mapping[str, Cell]) -> str:
    return next(iter(cells.values())).place.rpartition(", column ")[0]
