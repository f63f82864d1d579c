"""The size of false claims, in words."""

import math
import re
from contextlib import suppress

import pandas as pd

from nlpbench.report.words import magnitude
from nlpbench.results.rows import VERIFIED

_REPORTED = re.compile(r"reported an objective of (\S+)")


def size_of(claims: pd.DataFrame) -> str:
    """The worst of each kind among these rows of runs.csv, such as `violation 2, no point`."""
    violations, errors, parts = [], [], []
    columns = (claims[name] for name in ("verdict", "violation", "objective", "remark"))
    for verdict, violation, objective, remark in zip(*columns, strict=True):
        if verdict == "infeasible":
            violations.append(violation)
        elif verdict in VERIFIED:
            errors.append(_error(remark, objective))
    if violations:
        parts.append(f"violation {_largest(violations)}")
    if errors:
        is_finite = max(errors) < math.inf
        parts.append(f"objective off by {_largest(errors)}" if is_finite else "no finite objective")
    if len(violations) + len(errors) < len(claims):
        parts.append("no usable point")
    return ", ".join(parts)


def _largest(sizes: list[float]) -> str:
    least, most = magnitude(min(sizes)), magnitude(max(sizes))
    return most if least == most else f"up to {most}"


def _error(remark: str, objective: float) -> float:
    """The error of the reported objective, which is infinite if that is no finite number."""
    with suppress(ValueError):
        if (reported := _REPORTED.search(remark)) and math.isfinite(value := float(reported[1])):
            return abs(value - objective)
    return math.inf
