"""Bringing a baseline up to date, and touching only the rows whose results changed."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from nlpbench.errors import InputError, InputWarning, some_of
from nlpbench.gate.baseline import (
    Baseline,
    Key,
    NewerBaselineError,
    Row,
    may_replace,
    read_baseline,
    write_baseline,
)
from nlpbench.gate.findings import CheckedRow
from nlpbench.gate.measure import Measured
from nlpbench.results.optima import gap

_EXACT = (
    *("sense", "best_verdict", "starts", "hits", "stationary", "verified", "false_claims"),
    *("seed", "vary", "hit_tolerance", "first_hit", "first_verdict"),
)
_OPTIONAL = ("best_objective", "reference", "iterations", "seconds", "bound")
_ITERATIONS_NOISE = 0.1


def previous_baseline(path: Path) -> Baseline:
    """The rows that an update starts from. It is also the way to mend a damaged baseline."""
    if not path.exists():
        return {}
    try:
        return read_baseline(path)
    except NewerBaselineError:
        raise
    except InputError as error:
        if not may_replace(path):
            raise InputError(f"{path} is not a baseline; to replace it, delete it first") from None
        warnings.warn(f"{error}; none of its rows are kept", InputWarning, stacklevel=1)
        return {}


def update_baseline(
    path: Path, old: Baseline, now: Mapping[Key, Measured], checked: Mapping[Key, CheckedRow]
) -> bool:
    """Write the rows that changed, and return whether there were any."""
    kept = {
        key: old[key]
        for key, measured in now.items()
        if key in old and not checked[key].findings and _equivalent(old[key], measured)
    }
    if len(kept) == len(old) == len(now):
        return False
    rows = [
        replace(kept.get(key, item.row), problem=item.row.problem, solver=item.row.solver)
        for key, item in now.items()
    ]
    try:
        write_baseline(path, rows)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    return True


def warn_of_idle_rows(rows: Iterable[Row]) -> None:
    """Warn of rows that guard nothing, such as those of a model that failed to build."""
    idle = [
        f"{row.problem} with {row.solver}"
        for row in rows
        if row.best_verdict == "none" and row.bound is None and not row.detected
    ]
    if idle:
        named = some_of(idle)
        note = f"the baseline guards no answer for {named}: no start gave a point (see runs.csv)"
        warnings.warn(note, InputWarning, stacklevel=1)


def _equivalent(old: Row, measured: Measured) -> bool:
    """Whether a row without findings is close enough to the new one to stay as it is."""
    new = measured.row
    if measured.tolerances.same_problems and new.identity and not old.identity:
        return False
    if any(getattr(old, name) != getattr(new, name) for name in _EXACT):
        return False
    if old.variables and new.variables and old.variables != new.variables:
        return False
    # An older baseline is rewritten for its claims only where there is one to guard.
    claims = [(row.detected, row.first_detected, row.contradicted_claims) for row in (old, new)]
    if claims[0] != claims[1] and (new.detected or None not in (old.detected, new.detected)):
        return False
    if old.reference_precision != new.reference_precision:
        return False
    if any((getattr(old, name) is None) != (getattr(new, name) is None) for name in _OPTIONAL):
        return False
    reference_moved = abs(gap(new.reference or 0.0, old.reference or 0.0, new.sense))
    before, after = old.iterations or 0.0, new.iterations or 0.0
    noise = max(1.0, _ITERATIONS_NOISE * before)
    return reference_moved <= new.hit_tolerance and abs(after - before) <= noise
