import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nlpbench.benchmarks.lemmas.samples import sample_instances
from nlpbench.models.human_channel.instance import UTILITIES, Instance
from nlpbench.solvers.dual_bound import price_search
from nlpbench.solvers.dual_bound.price_search import relative_gap, upper_bound
from nlpbench.solvers.structured import optimal_policy

CASES = Path(__file__).parents[2] / "data" / "human_channel" / "cases.csv"
BARRIER_TRAP = Instance(8, 2.17, 0.03, 0.058, 0.02, 0.1, "exp", 0.026)


def gap(instance, **options):
    return upper_bound(instance, **options).value / optimal_policy(**vars(instance)).objective - 1


def test_the_reference_cases_are_bounded_tightly():
    cases = pd.read_csv(CASES, index_col="name")
    optima = cases.pop("reference")
    gaps = [upper_bound(Instance(**case)).value for case in cases.to_dict("records")] / optima - 1
    assert gaps.between(0, 1e-3).all()
    assert (gaps < 1e-5).mean() > 0.9


def test_random_instances_are_bounded_tightly():
    gaps = np.array([gap(instance) for instance in sample_instances(36, seed=11)])
    assert 0 < gaps.min() <= gaps.max() < 1e-4


def test_no_grid_or_scale_takes_the_bound_below_the_optimum(monkeypatch):
    monkeypatch.setattr(price_search, "_MARGIN", 1e-13)
    rng = np.random.default_rng(5)
    on_the_grid = 0
    for _ in range(250):
        alpha, a, b = 10 ** rng.uniform(-5, 3, 3)
        x_max = rng.choice([rng.random(), 10 ** rng.uniform(-9, 0), 1 - 10 ** rng.uniform(-9, 0)])
        x_min = rng.choice([0, x_max * rng.random()])
        x0 = rng.choice([x_min, rng.uniform(x_min, x_max)])
        horizon = math.log((1 - x0) / (1 - x_max)) / alpha * (1 + 10 ** rng.uniform(-3, 1))
        tasks, utility = rng.integers(1, 12), rng.choice(UTILITIES)
        p = Instance(tasks, horizon, x0, alpha, x_min, x_max, utility, a, b)
        bound = upper_bound(p, cells=int(rng.integers(8, 48)))
        assert bound.value >= optimal_policy(**vars(p)).objective, p
        on_the_grid += bound.prices > 0
    assert on_the_grid > 125


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize(
    "edge",
    [
        {"x0": 0.95},
        {"x0": 1},
        {"x0": 0.85},
        {"x0": 0, "x_min": 0},
        {"x0": 0, "x_min": 0, "tasks": 1},
        {"x_min": 0, "horizon": 1e300},
        {"x_max": 1},
        {"x0": 1, "x_max": 1},
        {"horizon": 1e-200},
        {"horizon": 1000},
        {"tasks": 1},
        {"a": 1e4, "b": 1e-200},
        {"tasks": 10**6},
        {"tasks": 10**9, "horizon": 2.4e9},
    ],
    ids=str,
)
def test_edges(edge, utility):
    p = Instance(**{"tasks": 4, "horizon": 20, "x0": 0.5, "utility": utility} | edge)
    assert 0 < gap(p, cells=256) < 1e-4


@pytest.mark.parametrize("x", [0, 0.5])
def test_limits_that_leave_no_room_for_work(x):
    assert upper_bound(Instance(3, 5, x, x_min=x, x_max=x)).value == 0


def test_four_times_the_cells_are_about_sixteen_times_tighter():
    coarse, fine = gap(BARRIER_TRAP, cells=64), gap(BARRIER_TRAP, cells=256)
    assert 0 < 8 * fine < coarse


def test_cases_close_most_of_a_duality_gap():
    # No single price gets within 1.7e-3 here.
    assert gap(Instance(3, 1.75, 0.03, 0.031, 0.02, 0.07, "ratio", 1, 59)) < 3e-4


def test_a_gap_is_rounded_up():
    assert relative_gap(2 + 2 * 9.31e-7, 2) == 9.4e-7
