"""The sizes of problems, known without building them.

They come from OptiProfiler's table. `sizes.csv` has those that it lacks or counts otherwise.
"""

import csv
import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from nlpbench import Size
from nlpbench.models.cutest import s2mpj

MEASURED = Path(__file__).with_name("sizes.csv")
"""Written by `python -m nlpbench.benchmarks.check_cutest --update`."""


def size(name: str, defaults: Mapping[str, float], params: Mapping[str, float]) -> Size | None:
    changed = changes(defaults, params)
    if (name, changed) in measured():
        return measured()[name, changed]
    # Where the table is wrong about the default size, it is wrong about the others too.
    return None if (name, "") in measured() else listed(name, defaults, params)


def changes(defaults: Mapping[str, float], params: Mapping[str, float]) -> str:
    """The parameters that differ from their defaults, as in `N=1000 M=5`."""
    changed = (key for key in defaults if params.get(key, defaults[key]) != defaults[key])
    return " ".join(f"{key}={params[key]}" for key in changed)


@cache
def measured() -> dict[tuple[str, str], Size]:
    return {
        (row["name"], row["params"]): Size(
            int(row["variables"]), int(row["constraints"]), row["kind"]
        )
        for row in _rows(MEASURED)
    }


def listed(name: str, defaults: Mapping[str, float], params: Mapping[str, float]) -> Size | None:
    """The size according to OptiProfiler."""
    if (row := _table().get(name)) is None:
        return None
    columns = ("dim", "mcon", "mnlcon", "mb")
    if not changes(defaults, params):
        return _size(*(row[column] for column in columns))
    # `{1.5}{2}{11 51}` gives the first arguments, then a choice of values for the next one.
    *first, choices = re.findall(r"[^{}]+", row["argins"]) or [""]
    for position, choice in enumerate(choices.split()):
        arguments = dict(zip(defaults, map(float, [*first, choice]), strict=False))
        if {**defaults, **arguments} == {**defaults, **params}:
            return _size(*(row[f"{column}s"].split()[position] for column in columns))
    return None


def _size(*counts: str) -> Size:
    variables, constraints, nonlinear, bounds = map(int, counts)
    if constraints:
        return Size(variables, constraints, "nonlinear" if nonlinear else "linear")
    return Size(variables, 0, "bounded" if bounds else "unconstrained")


@cache
def _table() -> dict[str, Any]:
    rows = _rows(s2mpj.folder() / "probinfo_python.csv")
    return {s2mpj.cutest_name(row["problem_name"]): row for row in rows}


def _rows(path: Path) -> list[Any]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
