import math
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from nlpbench import InputError, Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.core.starts import Starts
from nlpbench.loaders.parameters import bind, defaults
from nlpbench.models.human_channel import HUMAN_CHANNEL
from nlpbench.models.human_channel.formulation import schedule_point
from nlpbench.solvers.ipopt import IPOPT

PARAMS = defaults(HUMAN_CHANNEL) | {"tasks": 2, "horizon": 9.0, "x0": 0.7}


def compiled(**changes):
    params = PARAMS | changes
    return replace(compile_model(HUMAN_CHANNEL.build(**params)), params=params)


@pytest.mark.parametrize(
    ("utility", "value"),
    [("log", math.log(2 * 4)), ("exp", 2 - math.exp(-2) - math.exp(-6)), ("ratio", 0.5 + 1)],
)
def test_objective_and_constraints_at_a_point(utility, value):
    nlp = compiled(utility=utility, a=2.0, b=3.0)
    xbar1 = 0.7 * math.exp(-0.5 / 8)
    x1 = 1 - (1 - xbar1) * math.exp(-1 / 8)
    xbar2 = x1 * math.exp(-2 / 8)
    x2 = 1 - (1 - xbar2) * math.exp(-3 / 8)
    point = [1, 3, 0.5, 2, xbar1, xbar2, x1, x2]
    assert nlp.variable_names[:4] == ("t[1]", "t[2]", "r[1]", "r[2]")
    assert nlp.sign * nlp.cost(point) == pytest.approx(value)
    assert nlp.constraints(point) - nlp.g_upper == pytest.approx([6.5 - 9, 0, 0, 0, 0])


def test_the_bounds_are_those_of_the_problem_and_alike_for_every_task():
    nlp = compiled()
    assert list(nlp.x_lower) == [0, 0, 0, 0, 0.4, 0.4, 0, 0]
    assert list(nlp.x_upper) == [9, 9, 9, 9, 1, 1, 0.85, 0.85]


def test_random_starts_fill_the_horizon_and_follow_the_dynamics():
    nlp = compiled(tasks=5)
    starts = Starts(nlp, 0, HUMAN_CHANNEL.sampler)
    for index in (1, 2):
        assert nlp.constraints(starts[index]) == pytest.approx(nlp.g_upper)
        assert np.unique(starts[index][:10]).size == 10
    assert not np.allclose(starts[1], starts[2])


@pytest.mark.parametrize("changes", [{"horizon": 1e3}, {"horizon": 1e9}, {"alpha": 100.0}])
def test_ipopt_gets_going_on_a_horizon_far_beyond_the_time_constant(changes):
    nlp = compiled(**changes)
    claim = IPOPT.prepare(nlp, Settings())(nlp.x_initial)
    longest_task = math.log(0.6 / 0.15) / nlp.params["alpha"]
    assert -claim.cost == pytest.approx(2 * math.log1p(longest_task), rel=1e-5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"x0": 0.3}, "x0 = 0.3 is below x_min = 0.4"),
        ({"x0": 1, "horizon": 1}, "down to x_max = 0.85 takes 1.30015"),
        ({"x_min": 0, "x_max": 0}, "never ends"),
        ({"x_min": 0.9, "x0": 0.9}, "x_min = 0.9 is above x_max"),
        ({"tasks": 0}, "tasks must be at least 1"),
        ({"tasks": 10**400}, "tasks must be at least 1 and at most"),
        ({"tasks": 2.5}, "tasks must be a whole number"),
        ({"tasks": True}, "tasks must be a whole number"),
        ({"horizon": -1}, "horizon must be positive"),
        ({"horizon": math.inf}, "horizon must be positive and finite"),
        ({"horizon": "7"}, "horizon must be a number"),
        ({"alpha": 0}, "alpha must be positive"),
        ({"a": -1}, "a must be positive"),
        ({"b": math.nan}, "b must be positive"),
        ({"x0": math.nan}, "x0 must be between 0 and 1"),
        ({"x_max": 1.1}, "x_max must be between 0 and 1"),
        ({"x_min": -0.1}, "x_min must be between 0 and 1"),
        ({"utility": "ration"}, "unknown utility 'ration'; did you mean 'ratio'"),
    ],
)
def test_bad_parameters_are_refused_with_their_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        HUMAN_CHANNEL.check(PARAMS | changes)
    with pytest.raises(InputError, match=cause):
        HUMAN_CHANNEL.build(**PARAMS | changes)


def test_the_harness_can_read_the_annotations():
    bound = bind(HUMAN_CHANNEL, {"tasks": 3.0, "horizon": 7, "x0": 1}, "here")
    assert [type(value) for value in bound.values()] == [int, float, float]


def test_the_figure_draws_each_schedule_over_the_analytic_one():
    axes = Figure().add_subplot()
    points = {
        "ipopt": schedule_point(PARAMS, [1, 3], [0.5, 2]),
        "structured": schedule_point(PARAMS, [2, 2], [0, 0]),
    }
    HUMAN_CHANNEL.figure(axes, PARAMS, points, {"ipopt": "red", "structured": "blue"})
    under, over, floor, cap = axes.lines
    assert (under.get_label(), under.get_color(), over.get_color()) == ("structured", "blue", "red")
    times, levels = over.get_data()
    expected = [points["ipopt"][name] for name in ("xbar[1]", "x[1]", "xbar[2]", "x[2]")]
    assert np.interp([0.5, 1.5, 3.5, 6.5], times, levels) == pytest.approx(expected)
    assert np.interp(0.25, times, levels) == pytest.approx(0.7 * math.exp(-0.25 / 8))
    assert (floor.get_ydata()[0], cap.get_ydata()[0]) == (0.4, 0.85)
