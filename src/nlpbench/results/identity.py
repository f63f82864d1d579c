"""A few numbers that identify a problem, and that tell which part of it changed.

They do not move with the start, or with the order of the variables or of the constraints. They are
no hash, since another machine may round the last digits otherwise.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from nlpbench.core.nlp import Nlp, Vector
    from nlpbench.results.manifest import ProblemRecord

_TOLERANCE = 1e-9
_DIGITS = 12
# Stand-ins on the logarithmic scale, where no finite number exceeds 710.
_INFINITE, _UNDEFINED = 750.0, 800.0


def identity(nlp: Nlp) -> dict[str, float]:
    """Sums over the names, the bounds, and the functions' values at two points.

    Each variable's value follows from its name. The first point ignores the bounds, so that a new
    bound does not look like a new function. The second lies within them, where the functions are
    most likely to be defined.
    """
    names = (name.encode(errors="replace") for name in nlp.variable_names)
    shares = (np.fromiter(map(zlib.crc32, names), dtype=float) + 1) / 2**32
    lower = np.where(np.isfinite(nlp.x_lower), nlp.x_lower, np.minimum(nlp.x_upper, 1) - 2)
    upper = np.where(np.isfinite(nlp.x_upper), nlp.x_upper, np.maximum(lower, -1) + 2)
    with np.errstate(all="ignore"):
        sums = {
            "names": _total(shares),
            "bounds": _total(_slacks(shares, nlp.x_lower, nlp.x_upper)),
        }
        for suffix, x in (("", shares), ("_within", lower + shares * (upper - lower))):
            slacks = _slacks(nlp.constraints(x), nlp.g_lower, nlp.g_upper)
            sums[f"objective{suffix}"] = _total(np.array([nlp.sign * nlp.cost(x)]))
            sums[f"constraints{suffix}"] = _total(slacks)
    return sums


def recorded_identity(problem: ProblemRecord) -> dict[str, float]:
    """A problem's recorded identity, with `n` variables and `m` constraints."""
    size = problem.size
    return ({"n": size.variables, "m": size.constraints} if size else {}) | problem.identity


def changed_parts(old: Mapping[str, float], new: Mapping[str, float]) -> list[str]:
    """What differs between two identities, in words. What either of them lacks is not compared."""
    moved = {
        key
        for key in old.keys() & new.keys()
        if not math.isclose(old[key], new[key], rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)
    }
    parts = [
        f"{old[key]:.0f} -> {new[key]:.0f} {noun}"
        for key, noun in (("n", "variables"), ("m", "constraints"))
        if key in moved
    ]
    if "names" in moved:  # both points moved too, so the other sums say nothing
        return parts if "n" in moved else [*parts, "the variables' names"]
    if "bounds" not in moved:
        moved |= {key.removesuffix("_within") for key in moved}
    if "m" in moved:
        moved.discard("constraints")
    return parts + [f"the {key}" for key in ("bounds", "objective", "constraints") if key in moved]


def _slacks(values: Vector, lower: Vector, upper: Vector) -> Vector:
    """The distance to each finite limit, which is the same however a constraint is arranged."""
    return np.append((values - lower)[np.isfinite(lower)], (upper - values)[np.isfinite(upper)])


def _total(values: Vector) -> float:
    """A sum of logarithms, so that a large value hides no small one. The shift tells the signs."""
    sizes = np.nan_to_num(np.log1p(np.abs(values + 0.5)), nan=_UNDEFINED, posinf=_INFINITE)
    return float(f"{sizes.sum():.{_DIGITS}g}")
