import csv
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from nlpbench import InputError
from nlpbench.solvers.structured import optimal_policy

DATA = Path(__file__).parents[2] / "data" / "human_channel"


def read(name):
    with (DATA / name).open() as file:
        return {row.pop("name"): row for row in csv.DictReader(file)}


CASES, POLICIES = read("cases.csv"), read("cases_policies.csv")


@pytest.mark.parametrize("name", CASES)
def test_reference_cases(name):
    row, expected = CASES[name], POLICIES[name]
    numbers = {
        key: float(row[key]) for key in ("horizon", "x0", "alpha", "x_min", "x_max", "a", "b")
    }
    policy = optimal_policy(int(row["tasks"]), utility=row["utility"], **numbers)
    assert policy.objective == pytest.approx(float(row["reference"]), rel=1e-11)
    assert (policy.regime, policy.m) == (expected["regime"], int(expected["m"]))
    for key in ("t1", "t2"):
        wanted = pytest.approx(float(expected[key]), rel=1e-5) if expected[key] else None
        assert getattr(policy, key) == wanted


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10**exponent)


@st.composite
def instances(draw):
    tasks, alpha = draw(st.integers(1, 9)), draw(powers(-4, 3))
    x_max = draw(st.integers(1, 100).map(lambda percent: percent / 100) | st.just(1 - 1e-9))
    x_min = x_max * (draw(st.integers(0, 10)) / 10)
    within = st.integers(1, 19).map(lambda step: x_min + (x_max - x_min) * step / 20)
    x0 = draw(within | within | st.sampled_from([x_min, x_max, 1.0]))
    assume(x0 >= x_min)
    forced_rest = max(math.log(max(x0, x_max) / x_max), 0) / alpha
    climb = math.log((1 - min(x0, x_max)) / (1 - x_max)) / alpha if x_max < 1 else 0
    stretch = draw(powers(-1.5, 1.5) | powers(-9, 5))
    horizon = forced_rest * 1.001 + (climb or 1 / alpha) * (draw(st.sampled_from([1, 0])) + stretch)
    knee = horizon / tasks * draw(powers(-3, 3))
    utility = draw(st.sampled_from(["log", "exp", "ratio"]))
    limits = {"alpha": alpha, "x_min": x_min, "x_max": x_max}
    return dict(tasks=tasks, horizon=horizon, x0=x0, utility=utility, a=1 / knee, b=knee, **limits)


@settings(max_examples=80, derandomize=True, deadline=None)
@given(instances())
@pytest.mark.slow
def test_agrees_with_a_plain_search(assert_optimal, params):
    assert_optimal(optimal_policy(**params), **params)


@pytest.mark.parametrize(
    "edge",
    [
        {"x_min": 0, "x0": 0},
        {"x_min": 0, "x0": 0, "tasks": 1},
        {"x_min": 0, "x0": 1e-300},
        {"x_min": 0, "x0": 0, "horizon": 1e9},
        {"x_min": 0, "horizon": 1e300},
        {"x_min": 0, "x_max": 1, "x0": 0},
        {"x_min": 0, "x_max": 0, "x0": 0},
        {"x_min": 1, "x_max": 1, "x0": 1},
        {"x_min": 0.85, "x0": 0.9},
        {"x_max": 1, "x0": 1},
        {"x0": 1},
        {"x0": 0.85, "horizon": 1e-12},
        {"horizon": 1e-300},
        {"alpha": 1e9},
        {"utility": "exp", "a": 1e4},
        {"utility": "exp", "a": 1e-12},
        {"utility": "ratio", "b": 1e-12},
    ],
    ids=str,
)
def test_edge_values(assert_optimal, edge):
    params = {"tasks": 4, "horizon": 25, "x0": 0.5} | edge
    assert_optimal(optimal_policy(**params), **params)


def test_just_enough_time_to_rest_leaves_none_to_work():
    policy = optimal_policy(3, math.log(2) / 0.125, 1.0, x_max=0.5)
    assert (policy.regime, policy.objective) == ("rest_first", 0)


@pytest.mark.parametrize("a", [1, 10, 100])
def test_a_saturated_utility_still_gets_its_own_policy(a):
    policy = optimal_policy(3, 7.4, 0.7, utility="exp", a=a)
    assert policy.regime == "rest_before_cap"
    # For this utility, marginal balance reads a * (t1 - t2) = alpha * r1.
    assert a * (policy.t1 - policy.t2) == pytest.approx(0.125 * policy.r1, rel=1e-9)


@pytest.mark.parametrize("horizon", [2.4e6, 20, 1e4])
def test_a_million_tasks_match_every_policy_that_touches_the_cap(horizon):
    m = np.arange(1, 10**6)
    climb = 8 * np.log(0.55 / 0.15)
    t2 = -8 * np.log1p(0.85 * np.expm1(-(horizon - climb) / (10**6 - m) / 8))
    t2 = np.minimum(t2, 8 * np.log(0.6 / 0.15))
    best = (m * np.log1p(climb / m) + (10**6 - m) * np.log1p(t2)).max()
    assert best * (1 - 1e-14) <= optimal_policy(10**6, horizon, 0.45).objective <= best * (1 + 1e-9)


@pytest.mark.parametrize("tasks", [10**6, 10**12])
def test_the_work_does_not_grow_with_the_tasks(tasks):
    calls = []
    optimal_policy(tasks, 20, 0.45, utility=lambda t: calls.append(t) or math.log1p(t))
    assert len(calls) < 2_000


def kinked(seed):
    """Concave and piecewise linear, which gives one value of m several local optima."""
    rng = np.random.default_rng(seed)
    kinks, drops = rng.uniform(0.3, 1.2, 12), rng.exponential(0.03, 12)
    return lambda t: 0.5 * t + sum(d * np.minimum(t, k) for k, d in zip(kinks, drops, strict=True))


OWN = [np.sqrt, np.tanh, lambda t: t, lambda t: np.minimum(t, 0.8), *map(kinked, range(6))]


@pytest.mark.parametrize("utility", OWN)
@pytest.mark.parametrize("horizon", [7, 12])
def test_own_utilities_agree_with_a_plain_search(assert_optimal, utility, horizon):
    params = {"tasks": 4, "horizon": horizon, "x0": 0.1, "x_min": 0.05, "x_max": 0.3}
    assert_optimal(optimal_policy(**params, utility=utility), **params, utility=utility)


def test_an_own_utility_gives_the_same_policy_as_the_named_one():
    own = optimal_policy(3, 7.4, 0.7, utility=lambda t: math.log(1 + t))
    assert (own.regime, own.m) == ("rest_before_cap", 2)
    assert own.t1 == pytest.approx(optimal_policy(3, 7.4, 0.7).t1, rel=1e-9)


def test_an_own_utility_need_not_exist_at_zero_or_beyond_the_longest_task():
    def u(t):
        return math.log(t) if t <= 7.4 else math.nan

    assert optimal_policy(3, 7.4, 0.7, utility=u).regime == "rest_before_cap"


@pytest.mark.parametrize(
    ("utility", "cause"),
    [
        (lambda t: t * t, "not concave"),
        (lambda t: 1 / (1 + math.exp(3 - t)), "not concave"),
        (lambda t: max(t - 0.01, 0), "not concave"),
        (math.floor, "not concave"),
        (lambda t: -t, "not increasing"),
        (lambda t: t * (6 - t), "not increasing"),
        (lambda t: 1.0, "not increasing"),
        (lambda t: math.nan, "is nan"),
        (lambda t: math.sqrt(t - 1), "has no value"),
        (lambda t: None, "has no value"),
    ],
)
def test_an_unfit_utility_is_refused(utility, cause):
    with pytest.raises(InputError, match=cause):
        optimal_policy(3, 7.4, 0.7, utility=utility)
