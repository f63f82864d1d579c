"""Known optimal values, from a table, a .solu file or a dict."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from nlpbench.core.model import Reference
from nlpbench.errors import InputError, InputWarning, unknown_name
from nlpbench.files.decode import quoted, read_text
from nlpbench.files.table import INSTANCE_COLUMNS, Cell, fold, read_table

_OPTIONAL_COLUMNS = ("source", "precision")
_NO_VALUE = {"n/a", "#n/a", "na", "n.a.", "<na>", "nan", "none", "null", "-", "\u2013", "\u2014"}
_SOLU_TAGS_WITH_VALUE = ("=opt=", "=best=", "=bestdual=")
_SOLU_TAGS = (*_SOLU_TAGS_WITH_VALUE, "=inf=", "=unbd=", "=feas=", "=unkn=")
_SOLU_INFINITY = 1e20


def read_references(given: Path | Mapping[str, Any]) -> dict[str, Reference]:
    """The references by problem name."""
    if isinstance(given, Path):
        found = _references_in_solu(given) if is_solu_file(given) else _references_in_table(given)
    else:
        found = {
            str(name): reference_of(value, "references", f"references, '{name}'")
            for name, value in given.items()
        }
    return {name: reference for name, reference in found.items() if reference}


def is_solu_file(given: object) -> bool:
    return isinstance(given, Path) and given.suffix.lower() == ".solu"


def reference_of(given: Any, source: str, place: str) -> Reference | None:
    """The reference that a cell or a Python value stands for. `n/a` and the like are none."""
    if isinstance(given, Reference):
        return given
    number = _finite_number(given, place)
    return None if number is None else Reference(number, source)


def row_place(row: Mapping[str, Cell]) -> str:
    return next(iter(row.values())).place.rpartition(", column ")[0]


def _finite_number(given: Any, place: str) -> float | None:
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
    return number


def _references_in_table(path: Path) -> dict[str, Reference | None]:
    table = read_table(path, INSTANCE_COLUMNS)
    columns = {fold(column): column for column in table.columns}
    for needed in INSTANCE_COLUMNS:
        if needed not in columns:
            raise InputError(
                f"{path.name} has no column '{needed}'; its columns are {', '.join(table.columns)}"
            )
    known = (*INSTANCE_COLUMNS, *_OPTIONAL_COLUMNS)
    for key, column in columns.items():
        if key not in known:
            note = f"{path.name}: ignored the {unknown_name('column', column, _OPTIONAL_COLUMNS)}"
            warnings.warn(note, InputWarning, stacklevel=1)

    references: dict[str, Reference | None] = {}
    places: dict[str, str] = {}
    for row in table.rows:
        name, value, source, precision = (row.get(columns.get(key, "")) for key in known)
        place = row_place(row)
        if name is None:
            raise InputError(f"{place}, column '{columns['name']}': the name is missing")
        if name.text in places:
            raise InputError(f"{name.place}: duplicate name '{name.text}' ({places[name.text]})")
        places[name.text] = place
        reference = reference_of(value, source.text if source else path.name, place)
        if reference and precision and (half_width := _finite_number(precision, place)):
            if half_width < 0:
                raise InputError(f"{precision.place}: a precision cannot be negative")
            reference = replace(reference, precision=half_width)
        references[name.text] = reference
    return references


def _references_in_solu(path: Path) -> dict[str, Reference | None]:
    """Read lines such as `=best= NAME VALUE`, as MINLPLib and SCIP publish them."""
    facts: dict[str, dict[str, float]] = defaultdict(dict)
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if not (words := line.partition("#")[0].split()):
            continue
        place, tag = f"{path}, line {number}", words[0].lower()
        if tag not in _SOLU_TAGS:
            raise InputError(f"{place}: {quoted(words[0])} is none of {', '.join(_SOLU_TAGS)}")
        has_value = tag in _SOLU_TAGS_WITH_VALUE
        try:
            name, value = words[1], float(words[2]) if has_value else 0.0
        except (IndexError, ValueError):
            form = f"{tag} NAME VALUE" if has_value else f"{tag} NAME"
            raise InputError(f"{place}: {quoted(line.strip())} should be {form}") from None
        if abs(value) < _SOLU_INFINITY:  # an infinite value or bound says nothing
            stated = facts[name]
            if stated.setdefault(tag, value) != value or (
                "=inf=" in stated and stated.keys() & {"=opt=", "=best=", "=feas=", "=unbd="}
            ):
                raise InputError(f"{place}: this contradicts an earlier line on {quoted(name)}")
    if not facts:
        raise InputError(f"{path} has no line such as: =opt= NAME VALUE")
    return {
        name: Reference(
            stated.get("=opt=", stated.get("=best=", math.nan)),
            f"{path.name} ({', '.join(stated)})",
            bound=stated.get("=opt=", stated.get("=bestdual=")),
            infeasible="=inf=" in stated,
        )
        for name, stated in facts.items()
    }
