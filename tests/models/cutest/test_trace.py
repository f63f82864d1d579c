import math

import numpy as np
import pyomo.environ as pyo
import pytest

from nlpbench import UnsupportedError
from nlpbench.compiler.compile import compile_model
from nlpbench.models.cutest.trace import NUMPY, record


def traced(function, inputs):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(inputs), initialize=1)
    model.cost = pyo.Objective(expr=record(function, inputs).replay(list(model.x.values())))
    return compile_model(model, keep_unused=True)


def test_arctan2_has_its_value_and_gradient_in_every_quadrant_and_on_the_axes():
    nlp = traced(NUMPY["arctan2"], 2)
    for y in (-3.0, -1.0, 0.0, 1.0, 3.0):
        for x in (-2.0, -1.0, 0.0, 1.0, 2.0) if y else (-2.0, 2.0):
            assert nlp.cost([y, x]) == pytest.approx(math.atan2(y, x), abs=1e-15)
            assert nlp.gradient([y, x]) == pytest.approx(np.array([x, -y]) / (x * x + y * y))


def test_every_way_through_the_branches_is_kept():
    def tariff(x):
        if x < 1:
            price = 2 * x
        if x >= 1 and x <= 2:
            price = max(x * x, 3.0)
        if x > 2:
            price = NUMPY["sign"](x - 3)
        return price

    nlp = traced(tariff, 1)
    for x in (0.5, 1.0, 1.5, 1.9, 2.0, 2.5, 3.0, 4.0):
        assert nlp.cost([x]) == tariff(x)


def test_a_branch_that_does_not_reach_the_result_leaves_no_choice():
    def with_slope(x):
        _slope = 2 * x if x > 0 else -2 * x
        return x * abs(x)

    assert "Expr_if" not in str(traced(with_slope, 1).pyomo_model.cost.expr)


def test_a_root_of_an_absolute_value_does_not_spoil_the_gradient_at_zero():
    nlp = traced(lambda x: x * abs(x) ** 0.5, 1)
    assert [nlp.gradient([x])[0] for x in (-4.0, 0.0, 4.0)] == [3, 0, 3]


def test_a_long_loop_is_recorded():
    assert traced(lambda x: sum(k * x for k in range(3000)), 1).cost([2.0]) == 3000 * 2999


def test_a_loop_that_depends_on_a_variable_is_refused():
    def halve(x):
        while x > 1:
            x = x / 2
        return x

    with pytest.raises(UnsupportedError, match="loop"):
        record(halve, 1)
