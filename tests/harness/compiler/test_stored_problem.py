import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression

from nlpbench.compiler.assemble import nlp_of
from nlpbench.compiler.compile import compile_model
from nlpbench.core.stored_problem import StoredProblem


@pytest.fixture
def original():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], ["a", "b c"], bounds=(0.1, 4), initialize=2)
    m.unit = pyo.Block([1, 2])
    m.unit[2].y = y = pyo.Var(initialize=0.5)
    a, b = m.x[1, "a"], m.x[2, "b c"]
    branch = pyo.Expr_if(pyo.inequality(0, a, 3), abs(y), MaxExpression((a, b)))
    m.gain = pyo.Objective(expr=pyo.log10(a) - b**y + branch / b, sense=pyo.maximize)
    m.unit[1].balance = pyo.Constraint(expr=a * b**3 + 1 == 2)
    m.room = pyo.Constraint([7], rule=lambda m, _: (0, pyo.exp(y) - 2 * a, 5))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.set_value(pyo.Reference(m.x[1, :]), 10, expand=False)
    m.scaling_factor[m.gain] = 0.5
    return compile_model(m)


def reloaded(nlp):
    return nlp_of(StoredProblem.from_bytes(nlp.stored.to_bytes()))


def test_a_problem_is_the_same_after_storing_and_after_a_return_to_pyomo(original):
    loaded = reloaded(original)
    assert loaded.stored.to_bytes() == original.stored.to_bytes()
    again = compile_model(loaded.pyomo_model)
    x = np.array([1.5, 0.7, -0.3])
    for nlp in (loaded, again):
        assert nlp.variable_names == original.variable_names
        assert nlp.constraint_names == original.constraint_names
        assert (nlp.sense, nlp.cost(x)) == ("max", original.cost(x))
        assert nlp.constraints(x).tolist() == original.constraints(x).tolist()
        assert nlp.g_lower.tolist() == original.g_lower.tolist()
        factors = nlp.stored.suffixes["scaling_factor"]
        np.testing.assert_array_equal(factors, [10, *[np.nan] * 4, 0.5])
    assert loaded.pyomo_model.unit[2].y is loaded.pyomo_variables[2]


def test_symbolic_agrees_with_the_functions_where_a_factor_is_zero():
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=1), pyo.Param(initialize=0, mutable=True)
    m.f = pyo.Objective(expr=m.x**2 + m.p * pyo.log(m.x))
    nlp = compile_model(m)
    assert nlp.cost([-1]) == float(nlp.symbolic.function(f=nlp.symbolic.f)(-1)) == 1
    assert nlp.symbolic.g.shape == (0, 1)
