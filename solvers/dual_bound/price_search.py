"""The search for prices of time that give a low bound. Every price gives a valid one."""

import math
import time
from bisect import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_CEILING, Context

import numpy as np

from nlpbench.errors import InputError
from nlpbench.models.human_channel.instance import Instance
from nlpbench.solvers.dual_bound.grid import MOST_CELLS, best_totals, rewards
from nlpbench.solvers.dual_bound.total_work import most_work
from nlpbench.solvers.dual_bound.utility import Floats, value_and_slope

DEFAULT_CELLS = 1024

# Relative. Far less would cover the few float operations that turn exact sums into the bound, but
# IPOPT oversteps the limits by 1e-8, and its usual answer should not seem to beat a proof.
_MARGIN = 1e-7
_MOST_WATCHED = 12
_MOST_PRICES = 60


@dataclass(frozen=True)
class Bound:
    value: float
    """No feasible schedule has a larger objective."""
    prices: int
    """How many prices of time were tried."""
    timed_out: bool
    """If so, the value holds all the same, but more time might have lowered it."""


def upper_bound(p: Instance, cells: int = DEFAULT_CELLS, time_limit: float = math.inf) -> Bound:
    """Prove a bound on the objective. More `cells` take longer, and give a tighter one."""
    check_cells(cells)
    if p.x_min == p.x_max < 1:
        return Bound(0.0, 0, timed_out=False)  # Any work would cross x_max.
    deadline = time.monotonic() + time_limit
    mean_task = math.nextafter(most_work(p) / p.tasks, math.inf)
    value = p.tasks * math.nextafter(value_and_slope(p, mean_task)[0], math.inf)
    prices, timed_out = 0, False
    if _grid_can_help(p, mean_task, cells):
        try:
            for priced in _priced_bounds(p, mean_task, cells, deadline):
                value, prices = min(value, priced), prices + 1
        except TimeoutError:
            timed_out = True
        except FloatingPointError:
            pass  # The scales are too extreme for the grid. The bounds so far stand.
    return Bound(value * (1 + _MARGIN), prices, timed_out)


def relative_gap(bound: float, objective: float) -> float:
    """The most by which any schedule can beat this objective, rounded up to two digits."""
    gap = (bound - objective) / (objective or 1.0)
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(gap))


def check_cells(cells: int) -> None:
    if not 1 <= cells <= MOST_CELLS:
        raise InputError(f"cells must be from 1 to {MOST_CELLS:,}, not {cells}")


def _grid_can_help(p: Instance, mean_task: float, cells: int) -> bool:
    """Not if equal tasks can do the most work, nor if a task is as short as a cell or two."""
    if not p.x0 < p.x_max < 1:
        return False
    climb = p.work_time(p.x0, p.x_max)
    return 2 * climb / cells < mean_task < climb < p.horizon


def _priced_bounds(p: Instance, mean_task: float, cells: int, deadline: float) -> Iterator[float]:
    """The bound after each price that is tried. Step 5 of docs/dual-bound.md explains the cases."""
    climb = p.work_time(p.x0, p.x_max)
    watched = min(p.tasks - 1, math.ceil(climb / mean_task), _MOST_WATCHED)
    # Gains below the error of the grid are not worth another price.
    precision = 0.1 / cells**2
    longest = min(1.25 * mean_task, climb * (1 - 1 / cells))
    untried = [_price_for(p, share * longest) for share in (0.7, 0.85, 1.0, 0.0)]

    prices: list[float] = []
    tables: list[Floats] = []
    lowest = np.full((watched, cells), np.inf)
    while untried and len(prices) < _MOST_PRICES:
        price = untried.pop(0)
        totals = best_totals(rewards(p, price, cells), p.tasks, watched, deadline)
        # Entry [k - 1, c] bounds the schedules whose task k ends in cell c.
        table = price * p.horizon + np.maximum(totals[:, :-1], totals[:, 1:])
        place = bisect(prices, price)
        prices.insert(place, price)
        tables.insert(place, table)
        np.minimum(lowest, table, out=lowest)
        yield (bound := float(lowest.max(axis=1).min()))
        if not untried:
            hope, price = min(
                _best_guess(prices, [float(table[k, cell]) for table in tables])
                for k, cell in enumerate(lowest.argmax(axis=1))
            )
            if hope < bound * (1 - precision):
                untried.append(price)


def _price_for(p: Instance, length: float) -> float:
    """The price at which this is the best length for a task that goes from x_max back to it."""
    start = p.x_max - (1 - p.x_max) * math.expm1(p.alpha * length)
    return float(value_and_slope(p, length)[1]) * start


def _best_guess(prices: Sequence[float], values: Sequence[float]) -> tuple[float, float]:
    """How low a convex function with these values could get between them, and where to look."""
    least = values.index(min(values))
    guesses = [(values[least], prices[least])]
    for side in (-1, 1):
        if not 0 <= (near := least + side) < len(prices):
            continue
        # The function lies above each neighbouring chord, extended over this interval.
        floors = [
            values[end]
            + (values[end] - values[far])
            * ((prices[other] - prices[end]) / (prices[end] - prices[far]))
            for far, end, other in ((least - side, least, near), (near + side, near, least))
            if 0 <= far < len(prices) and prices[far] != prices[end]
        ]
        between = math.sqrt(prices[least]) * math.sqrt(prices[near])
        guesses.append((max(floors, default=values[least]), between))
    return min(guesses)
