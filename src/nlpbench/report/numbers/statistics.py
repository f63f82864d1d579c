"""Telling a difference from luck: the exact sign test, Holm's correction and t intervals.

SciPy is imported on use, so that a run of one solver does not wait for it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

CONFIDENCE = 0.95
SIGNIFICANCE = 0.05


class Ratio(NamedTuple):
    """A geometric mean of ratios, with its confidence interval. What is unknown is NaN."""

    mean: float = math.nan
    low: float = math.nan
    high: float = math.nan


def sign_test(wins: int, losses: int) -> float:
    """The chance that a fair coin splits this unevenly, either way: McNemar's exact test."""
    from scipy.special import bdtr

    return min(1.0, 2 * float(bdtr(min(wins, losses), int(wins + losses), 0.5)))


def holm_adjusted(p_values: Sequence[float]) -> list[float]:
    """The p-values, raised by Holm's method to allow for their number."""
    order = np.argsort(p_values)
    raised = np.asarray(p_values, dtype=float)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.minimum(np.maximum.accumulate(raised), 1.0)
    return [float(value) for value in adjusted]


def t_quantile(samples: ArrayLike) -> NDArray[np.float64]:
    """How many standard errors a confidence interval reaches from the mean of so many samples."""
    from scipy.special import stdtrit

    return np.asarray(stdtrit(np.asarray(samples, dtype=float) - 1, 0.5 + CONFIDENCE / 2))


def mean_ratio(first: ArrayLike, second: ArrayLike) -> Ratio:
    """The geometric mean ratio of paired finite costs, with Student's interval on the logs."""
    with np.errstate(invalid="ignore"):
        logs = np.log(np.asarray(first, dtype=float)) - np.log(np.asarray(second, dtype=float))
    logs = logs[np.isfinite(logs)]
    if logs.size < 2:
        return Ratio(*np.exp(logs).tolist())
    reach = t_quantile(logs.size) * logs.std(ddof=1) / math.sqrt(logs.size)
    return Ratio(*np.exp(logs.mean() + np.array([0, -reach, reach])).tolist())
