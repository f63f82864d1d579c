"""Each step of docs/dual-bound.md by itself, on grids so coarse that a wrong rounding shows."""

import math

import numpy as np
import pytest

from nlpbench.models.human_channel.instance import Instance
from nlpbench.solvers.dual_bound.convolution import best_step_up
from nlpbench.solvers.dual_bound.grid import best_totals, rewards

CELLS = 7
PRICED = {
    "log": (Instance(30, 50, 0.45), 0.2, np.log1p),
    "exp from 0": (
        Instance(9, 9, 0, x_min=0, x_max=0.3, utility="exp", a=2),
        0.05,
        lambda t: 1 - np.exp(-2 * t),
    ),
    "ratio": (
        Instance(3, 9, 0.1, 0.5, 0.05, 0.99, "ratio", 3, 0.2),
        0.01,
        lambda t: 3 * t / (t + 0.2),
    ),
}
each_case = pytest.mark.parametrize(("p", "price", "u"), PRICED.values(), ids=PRICED)


def move_tables(earn):
    """The reward of a rest, and of a task, from the row's node to the column's."""
    start, end = np.indices((CELLS + 1, CELLS + 1))
    rest = np.append(0, earn.leave)[start] + np.append(earn.arrive, 0)[end]
    rest = np.where(end < start, rest, np.where(end == start, 0, -np.inf))
    return rest * earn.unit, np.where(end >= start, earn.task[end - start], -np.inf) * earn.unit


def mean_over_shifts(table, start, end):
    """The mean reward of a move between two real positions, once both are shifted and floored."""
    cuts = np.unique([0, -start % 1, -end % 1, 1])
    shifts = (cuts[:-1] + cuts[1:]) / 2
    return np.diff(cuts) @ table[(start + shifts).astype(int), (end + shifts).astype(int)]


@each_case
def test_on_average_a_rounded_move_earns_no_less_than_the_real_one(p, price, u):
    rest, task = move_tables(rewards(p, price, CELLS))
    step = math.log((1 - p.x0) / (1 - p.x_max)) / p.alpha / CELLS
    below_x0 = np.linspace(0, 30, 300) if p.x0 else np.zeros(1)
    rng = np.random.default_rng(0)
    for low, share in rng.random((300, 2)) * [CELLS, 1]:
        high = low + (CELLS - low) * share**3
        x_low, x_high = 1 - (1 - p.x0) * np.exp(-p.alpha * step * np.array([low, high]))
        assert mean_over_shifts(rest, high, low) >= -price * math.log(x_high / x_low) / p.alpha
        t = step * (high - low)
        real = u(t + below_x0) - price * (t + below_x0 / (p.x0 or 1))
        assert mean_over_shifts(task, low, high) >= real.max()


@each_case
def test_the_totals_are_those_of_a_plain_recursion(p, price, u):
    earn = rewards(p, price, CELLS)
    assert (np.diff(earn.task, 2) <= 0).all()
    rest, task = move_tables(earn)
    both = (rest[:, :, None] + task).max(axis=1)
    so_far, to_come = [both[0]], [np.zeros(CELLS + 1)]
    for _ in range(p.tasks - 1):
        so_far.append((so_far[-1][:, None] + both).max(axis=0))
        to_come.insert(0, (both + to_come[0]).max(axis=1))
    plain = np.add(so_far, to_come)[:3]
    assert best_totals(earn, p.tasks, 3, math.inf) == pytest.approx(plain, abs=1e-13)


def test_a_price_at_which_work_below_x0_pays_without_limit_is_refused():
    with pytest.raises(FloatingPointError):
        rewards(Instance(3, 7.4, 0.7), 0.01, CELLS)


@pytest.mark.parametrize("size", [1, 2, 4, 5, 16, 17, 63, 300])
@pytest.mark.parametrize("spread", [2, 50, 2**36], ids=["ties", "small", "large"])
def test_the_fast_convolution_is_exact(size, spread):
    rng = np.random.default_rng(size)
    for _ in range(5):
        kernel = np.sort(rng.integers(-spread, spread, size))[::-1].cumsum()
        values = rng.integers(-spread, spread, size) * rng.integers(1, 20)
        plain = [(kernel[: size - i] + values[i:]).max() for i in range(size)]
        assert best_step_up(kernel, values).tolist() == plain
