"""Telling whether a model was built the same way twice, whatever its data came from."""

from collections.abc import Sequence

import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.starts import sampling_box

# Not a hash, since another machine may round the last digit of a constant otherwise.
_TOLERANCE = 1e-9


def signature(nlp: Nlp) -> tuple[float, ...]:
    """A few numbers that move with the bounds, the start and the functions' values."""
    lower, upper = sampling_box(nlp)
    probe = lower + _fractions(lower.size) * (upper - lower)
    limits = np.hstack([nlp.x_lower, nlp.x_upper, nlp.g_lower, nlp.g_upper])
    values = [np.append(nlp.cost(x), nlp.constraints(x)) for x in (nlp.x_initial, probe)]
    return nlp.sign, *map(_condensed, (nlp.x_initial, limits, *values))


def differ(first: Sequence[float], second: Sequence[float]) -> bool:
    """An empty signature is an unknown one."""
    return bool(first and second) and not np.allclose(first, second, _TOLERANCE, _TOLERANCE)


def _condensed(values: Vector) -> float:
    """On a logarithmic scale, so that a large value hides no change in a small one."""
    sizes = np.nan_to_num(np.arcsinh(values), nan=0.5, posinf=50.0, neginf=-50.0)
    return float((_fractions(values.size) - 0.5) @ sizes)


def _fractions(count: int) -> Vector:
    """Spread evenly by the golden ratio, and the same in every version of NumPy."""
    return np.asarray(np.arange(1, count + 1) * 0.6180339887498949 % 1, dtype=float)
