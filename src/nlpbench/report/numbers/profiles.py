"""Profiles: pure functions of tables with a row for each problem and a column for each solver.

Each returns a table with a column for each solver, indexed by what its figure has on the x axis.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

SMALLEST_ERROR = 1e-16
LARGEST_ERROR = 1.0


def performance_profile(costs: pd.DataFrame) -> pd.DataFrame:
    """The share of problems solved within a ratio of the lowest cost, at each ratio that occurs.

    Costs are positive, and infinite for a failure. A problem that nobody solved still counts.
    """
    values = costs.to_numpy(dtype=float)
    lowest = values.min(axis=1, keepdims=True)
    ratios = values / np.where(np.isfinite(lowest), lowest, 1.0)
    steps = np.union1d(ratios[np.isfinite(ratios)], [1.0])
    return _shares_within(ratios, steps, costs.columns).rename_axis(index="ratio")


def data_profile(evaluations: pd.DataFrame, variables: "pd.Series[int]") -> pd.DataFrame:
    """The share of problems solved within a budget, in units of n + 1 evaluations for n variables.

    That is the data profile of Moré and Wild, at 0 and at each budget that occurs.
    """
    budgets = evaluations.div(variables + 1, axis=0).to_numpy(dtype=float)
    steps = np.union1d(budgets[np.isfinite(budgets)], [0.0])
    return _shares_within(budgets, steps, evaluations.columns).rename_axis(index="budget")


def accuracy_profile(errors: pd.DataFrame) -> pd.DataFrame:
    """The share of problems with at most an error, at each error in range that occurs."""
    values = errors.to_numpy(dtype=float)
    in_range = values[(values > SMALLEST_ERROR) & (values < LARGEST_ERROR)]
    steps = np.union1d(in_range, [SMALLEST_ERROR, LARGEST_ERROR])
    return _shares_within(values, steps, errors.columns).rename_axis(index="error")


def _shares_within(
    values: NDArray[np.float64], steps: NDArray[np.float64], solvers: "pd.Index[str]"
) -> pd.DataFrame:
    counts = [np.searchsorted(np.sort(column), steps, side="right") for column in values.T]
    return pd.DataFrame(np.column_stack(counts) / len(values), index=steps, columns=solvers)


def hit_chances(hits: pd.DataFrame, starts: pd.DataFrame, draws: Sequence[int]) -> pd.DataFrame:
    """The chance that so many of the starts made, drawn at random, hold a hit; problems' mean.

    Drawing more starts than were made changes nothing: the curve is not extrapolated.
    """
    chances = {}
    for solver in hits.columns:
        outcomes = Counter(zip(hits[solver], starts[solver], strict=True))
        total = sum(count * _chance(*outcome, draws) for outcome, count in outcomes.items())
        chances[solver] = total / len(hits)
    return pd.DataFrame(chances, index=pd.Index(draws, name="starts"))


def _chance(hits: int, starts: int, draws: Sequence[int]) -> NDArray[np.float64]:
    """`1 - C(starts - hits, k) / C(starts, k)` for each k in `draws`."""
    left = np.arange(starts, 0, -1)
    all_miss = np.cumprod(np.maximum(left - hits, 0) / left)
    return np.asarray(1.0 - all_miss[np.minimum(draws, starts) - 1])
