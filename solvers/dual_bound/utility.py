"""The model's utilities and their slopes, in forms that lose no digits."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nlpbench.models.human_channel.instance import Instance

Floats = NDArray[np.float64]


@np.errstate(over="ignore")
def value_and_slope(p: Instance, lengths: ArrayLike) -> tuple[Floats, Floats]:
    """u(t) and u'(t) for tasks of these lengths."""
    t = np.asarray(lengths, dtype=float)
    if p.utility == "log":
        return np.log1p(t), 1 / (1 + t)
    if p.utility == "exp":
        return -np.expm1(-p.a * t), p.a * np.exp(-p.a * t)
    return p.a * (t / (t + p.b)), p.a * (p.b / (t + p.b)) / (t + p.b)
