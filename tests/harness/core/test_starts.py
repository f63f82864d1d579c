import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from nlpbench import InputError
from nlpbench.compiler.compile import compile_model
from nlpbench.core.starts import Starts, sampling_box


@pytest.fixture(scope="module")
def nlp():
    m = pyo.ConcreteModel()
    m.boxed = pyo.Var(bounds=(2, 3), initialize=7)
    m.positive = pyo.Var(bounds=(0, None), initialize=5)
    m.free = pyo.Var()
    m.goal = pyo.Objective(expr=m.boxed + m.positive + m.free)
    return compile_model(m)


def test_start_zero_is_the_models_own_point(nlp):
    assert Starts(nlp, seed=3)[0].tolist() == [7, 5, 0]


def test_missing_bounds_get_the_documented_box(nlp):
    lower, upper = sampling_box(nlp)
    assert (lower.tolist(), upper.tolist()) == ([2, 0, -10], [3, 55, 10])


def test_sobol_points_fill_every_slice_of_the_box_once(nlp):
    starts, (lower, upper) = Starts(nlp, seed=0), sampling_box(nlp)
    unit = (np.array([starts[k] for k in range(1, 17)]) - lower) / (upper - lower)
    for column in unit.T:
        assert sorted((16 * column).astype(int)) == list(range(16))


def test_a_start_depends_on_its_number_and_the_seed_alone(nlp):
    in_order = Starts(nlp, seed=0)
    expected = [in_order[k].tolist() for k in range(40)]
    jumping = Starts(nlp, seed=0)
    assert all(jumping[k].tolist() == expected[k] for k in (39, 2, 2, 17, 1, 0, 38))
    assert Starts(nlp, seed=1)[5].tolist() != expected[5]


def test_a_sampler_sets_the_variables_that_it_names(nlp):
    starts = Starts(nlp, 0, lambda rng, params: {"free": 100 + rng.random()})
    assert 100 < starts[4][2] < 101
    assert starts[4][2] == starts[4][2] != starts[5][2]
    assert starts[4][:2].tolist() == Starts(nlp, 0)[4][:2].tolist()


def test_a_sampler_that_names_every_variable_needs_no_sobol_points(nlp, monkeypatch):
    monkeypatch.setitem(sys.modules, "scipy.stats.qmc", None)
    starts = Starts(nlp, 0, lambda rng, params: {"free": 3, "boxed": 2, "positive": 1})
    assert [starts[0].tolist(), starts[1].tolist()] == [[7, 5, 0], [2, 1, 3]]


def test_a_sampler_that_misspells_a_variable_is_told(nlp):
    with pytest.raises(InputError, match="did you mean 'free'"):
        Starts(nlp, 0, lambda rng, params: {"frea": 1.0})[1]
