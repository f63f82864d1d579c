"""The dynamic program for one price of time: steps 2 to 4 of docs/dual-bound.md."""

import time
from dataclasses import dataclass

import numpy as np

from nlpbench.models.human_channel.instance import Instance
from nlpbench.solvers.dual_bound.convolution import Integers, best_step_up
from nlpbench.solvers.dual_bound.utility import Floats, value_and_slope

MOST_CELLS = 2**16
"""With more, sums of rewards could overflow in `best_step_up`."""

# One unit of reward, as a share of the largest number that goes into a table. That is 4,000 times
# the precision of a float, so one unit more than covers the error of an entry.
_UNIT = 2.0**-40


@dataclass(frozen=True)
class Rewards:
    """What each move between nodes of the grid earns, rounded up to whole units."""

    unit: float
    task: Integers
    """For a task that climbs this many cells. It is concave."""
    leave: Integers
    arrive: Integers
    """A rest from node j down to node i < j earns `leave[j - 1] + arrive[i]`."""


def rewards(p: Instance, price: float, cells: int) -> Rewards:
    """Raises FloatingPointError if floats cannot hold the tables, or the price is too low."""
    step = p.work_time(p.x0, p.x_max) / cells * (1 + _UNIT)  # The top node is not below x_max.
    lengths = step * np.arange(cells + 1, dtype=float)
    utility = _utility_above(p, price, lengths)
    with np.errstate(all="raise"):
        # x and 1 - x at the top of each cell.
        x = p.x0 - (1 - p.x0) * np.expm1(-p.alpha * lengths[1:])
        headroom = (1 - p.x0) * np.exp(-p.alpha * lengths[1:])
        lowest = price * (step * (headroom / x))
        whole = price * (np.log1p(-np.expm1(-p.alpha * step) * (headroom / x)[:-1]) / p.alpha)
        unit = _UNIT * (utility[-1] + price * lengths[-1] + lowest[0] + whole.sum())

    task = np.ceil((utility - price * lengths) / unit).astype(np.int64) + 1
    # Rounding may have dented the concavity. Raising increments restores it.
    task[1:] = task[0] + np.maximum.accumulate(np.diff(task)[::-1])[::-1].cumsum()
    to_node_1 = np.append(0, ((whole / unit).astype(np.int64) - 1).cumsum())
    return Rewards(float(unit), task, -to_node_1, to_node_1 - (lowest / unit).astype(np.int64) + 1)


def _utility_above(p: Instance, price: float, lengths: Floats) -> Floats:
    """Values at the lengths, such that the straight lines between them lie above u.

    They also cover work below x0, since only tangents no steeper than its cost are used.
    """
    middles = (lengths[:-1] + lengths[1:]) / 2
    values, slopes = value_and_slope(p, middles)
    (flat,) = np.nonzero(slopes * p.x0 <= price * (1 - _UNIT))
    if not flat.size:
        raise FloatingPointError("at this price, work below x0 pays without limit")
    touch = np.maximum(np.arange(middles.size), flat[0])
    with np.errstate(over="raise", invalid="raise"):
        left, right = (
            values[touch] + slopes[touch] * (ends - middles[touch])
            for ends in (lengths[:-1], lengths[1:])
        )
    higher: Floats = np.maximum(np.append(left, 0.0), np.append(0.0, right))
    return higher


def best_totals(earn: Rewards, tasks: int, watched: int, deadline: float) -> Floats:
    """Entry [k - 1, j] is the most that a path from node 0 earns if its task k ends at node j.

    k runs from 1 to `watched`. Raises TimeoutError once `time.monotonic()` passes the deadline.
    """
    so_far = [earn.task]
    # Python's integers hold the part that all nodes share, so that the arrays stay small.
    shared = [0]
    for _ in range(watched - 1):
        _check(deadline)
        after = _append_task(earn, so_far[-1])
        shared.append(shared[-1] + int(after[0]))
        so_far.append(after - after[0])

    totals = np.empty((watched, earn.task.size))
    to_come, common = np.zeros_like(earn.task), 0
    for k in reversed(range(watched)):
        to_come, gain = _prepend_tasks(
            earn, to_come, tasks - watched if k == watched - 1 else 1, deadline
        )
        common += gain
        totals[k] = (so_far[k] + to_come + float(shared[k] + common)) * earn.unit
    return totals


def _append_task(earn: Rewards, so_far: Integers) -> Integers:
    """From the best reward on the way to each node, the same after one more rest and task."""
    rested = so_far.copy()
    from_above = np.maximum.accumulate((so_far[1:] + earn.leave)[::-1])[::-1]
    rested[:-1] = np.maximum(so_far[:-1], from_above + earn.arrive)
    return best_step_up(earn.task, rested[::-1])[::-1]


def _prepend_tasks(
    earn: Rewards, to_come: Integers, count: int, deadline: float
) -> tuple[Integers, int]:
    """From the best reward onwards from each node, the same with `count` more rests and tasks.

    The result is the array plus the number.
    """
    common = 0
    for done in range(1, count + 1):
        _check(deadline)
        more = best_step_up(earn.task, to_come)
        from_below = np.maximum.accumulate(more[:-1] + earn.arrive)
        more[1:] = np.maximum(more[1:], from_below + earn.leave)
        gains = more - to_come
        to_come, common = more - more[0], common + int(more[0])
        # No later task adds more than the largest gain of this one. Once all nodes gain alike,
        # that is exact. They do soon after a path has had the tasks to climb the grid.
        if gains.min() == gains.max() or done > more.size:
            return to_come, common + (count - done) * int(gains.max())
    return to_come, common


def _check(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise TimeoutError
