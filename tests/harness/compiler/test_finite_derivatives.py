"""Singular points that no variable can move, or that lie in a branch which is not taken."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression

from nlpbench.compiler.compile import compile_model
from nlpbench.compiler.kernel import kernel_of
from nlpbench.compiler.operations import as_written
from nlpbench.core.graph import Kind


def compiled(term):
    m = pyo.ConcreteModel()
    m.x, m.y, m.fixed = pyo.Var(initialize=1), pyo.Var(initialize=1), pyo.Var()
    m.fixed.fix(0)
    m.zero = pyo.Param(initialize=0, mutable=True)
    m.goal = pyo.Objective(expr=term(m))
    m.row = pyo.Constraint(expr=term(m) + m.y <= 9)
    return compile_model(m, keep_unused=True)


def in_two_branches(m):
    root = pyo.sqrt(m.x - 1)
    return pyo.Expr_if(m.x >= 1, root, 0) + pyo.Expr_if(m.x >= 2, root * m.y, 3 * m.x)


# A term, and y, the value, the slope in x and the curvature in x at x = 0.
CASES = {
    "0 to a variable power": (lambda m: 0.0**m.y + m.zero**m.y + m.fixed**m.y, 0.5, 0, 0, 0),
    "a zero factor in a base": (lambda m: (m.zero * m.x) ** m.y, 0.5, 0, 0, 0),
    "x to the power y = 1": (lambda m: m.x**m.y, 1, 0, 1, 0),
    "x to the power y = 2": (lambda m: m.x**m.y, 2, 0, 0, 2),
    "x to the power y = 2.5": (lambda m: m.x**m.y, 2.5, 0, 0, 0),
    "a zero coefficient": (lambda m: 0 * pyo.sqrt(m.x) + pyo.log(m.x) * m.zero, 1, 0, 0, 0),
    "a zero numerator": (lambda m: m.fixed / m.x, 1, 0, 0, 0),
    "a zero factor under a root": (lambda m: pyo.sqrt(m.fixed * pyo.exp(m.x)), 1, 0, 0, 0),
    "a fixed root": (lambda m: m.x * pyo.sqrt(m.fixed) + m.x**2, 1, 0, 0, 2),
    "a distance to itself": (lambda m: pyo.sqrt(((m.x + 2) - (m.x + 2)) ** 2), 1, 0, 0, 0),
    "a root in a condition": (lambda m: pyo.Expr_if(pyo.sqrt(m.x) >= 1, 1, m.x**2), 1, 0, 0, 2),
    "a root of a step": (lambda m: pyo.sqrt(pyo.floor(m.x + 0.5)), 1, 0, 0, 0),
    "a term in two branches": (in_two_branches, 1, 0, 3, 0),
    "the loser of a max": (lambda m: MaxExpression((pyo.sqrt(m.x), 2 + m.x)), 1, 2, 1, 0),
    "the loser of a min": (lambda m: MinExpression((pyo.sqrt(m.x), -1)), 1, -1, 0, 0),
}


@pytest.mark.parametrize("name", CASES)
def test_derivatives_are_finite(route, name):
    term, y, value, slope, curvature = CASES[name]
    nlp = compiled(term)
    assert nlp.cost([0, y]) == value
    assert nlp.gradient([0, y]).tolist() == [slope, 0]
    assert nlp.jacobian([0, y]).toarray().tolist() == [[slope, 1]]
    assert nlp.hessian([0, y], [2]).toarray().tolist() == [[3 * curvature, 0], [0, 0]]


@pytest.mark.parametrize(
    "term",
    [
        lambda m: (m.x**3) ** (1 / 3),
        lambda m: m.x**m.y,
        lambda m: pyo.Expr_if(m.y >= 0, m.x**0.5, 0),
    ],
)
def test_a_slope_that_is_infinite_or_unknown_is_not_made_finite(route, term):
    assert not np.isfinite(compiled(term).gradient([0, 0.5])[0])


def test_zero_to_a_variable_power_keeps_its_values(route):
    for nlp in compiled(lambda m: m.x**m.y), compiled(lambda m: m.zero**m.y):
        values = [nlp.cost([0, y]) for y in (-0.5, 0, 1, 1.5, math.nan)]
        assert values == pytest.approx([math.inf, 1, 0, 0, math.nan], nan_ok=True)


def test_derivatives_do_not_depend_on_what_was_compiled_before():
    kind = Kind("variable power", (False, False))
    with as_written():
        inside = kernel_of.__wrapped__(kind)
    assert repr(inside) == repr(kernel_of.__wrapped__(kind))
