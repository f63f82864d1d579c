import math

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression, MinExpression

from nlpbench import UnsupportedError

pytest.importorskip("pyscipopt")


@pytest.mark.parametrize(("horizon", "x0"), [(7, 0.6), (8.8, 0.7), (7.4, 0.7)])
def test_the_bound_proves_the_structured_policy_on_the_papers_examples(
    horizon, x0, solved, compiled
):
    nlp = compiled("human_channel", tasks=3, horizon=horizon, x0=x0)
    optimum = solved("structured", nlp)[1]
    claim, judgement = solved("scip", nlp, time_limit=60)
    assert claim.status == "converged"
    assert judgement.violation <= 1e-6
    assert not judgement.false_claim
    assert -1e-6 <= -claim.bound - optimum.objective <= 1e-4


def test_there_is_a_bound_at_the_time_limit(solved, compiled):
    nlp = compiled("human_channel", tasks=12, horizon=36, x0=0.6)
    claim, _ = solved("scip", nlp, time_limit=1.5)
    assert claim.status == "timeout"
    assert -math.inf < claim.bound <= solved("ipopt", nlp)[0].cost


def test_a_node_limit_is_a_limit(solved, compiled):
    nlp = compiled("human_channel", tasks=3, horizon=7.4, x0=0.7)
    claim, _ = solved("scip", nlp, {"limits/nodes": 2})
    assert (claim.status, claim.message, claim.iterations) == ("limit", "nodelimit", 2)


def test_it_finds_the_optimum_that_local_solvers_miss(solved, compiled):
    assert solved("scip", compiled("hs044"))[1].objective == pytest.approx(-15)


def one_variable(function, lower=1.25, upper=1.5):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(lower, upper))
    m.objective = pyo.Objective(expr=function(m.x), sense=pyo.maximize)
    return m


@pytest.mark.parametrize("name", ["tan", "sinh", "cosh", "tanh", "asinh", "acosh", "log10"])
def test_functions_that_scip_lacks_are_rewritten(name, solved):
    claim, _ = solved("scip", one_variable(getattr(pyo, name)))
    assert -claim.bound == pytest.approx(getattr(math, name)(1.5), rel=1e-4)


@pytest.mark.parametrize(
    ("function", "optimum"),
    [
        (lambda x: pyo.atanh(x / 2), math.atanh(0.75)),
        (lambda x: MinExpression((x, 2.8 - x, 7)), 1.4),
        (lambda x: -MaxExpression((x**2, 3.38 - x**2)), -1.69),
        (lambda x: 2**x + x**x, 2**1.5 + 1.5**1.5),
    ],
)
def test_compound_functions(function, optimum, solved):
    claim, judgement = solved("scip", one_variable(function))
    assert [-claim.bound, judgement.objective] == pytest.approx([optimum, optimum], rel=1e-4)


@pytest.mark.parametrize(
    ("function", "name"),
    [(pyo.atan, "atan"), (lambda x: pyo.Expr_if(x <= 1.3, x, -x), "if-then-else")],
)
def test_other_functions_are_refused_by_name(function, name, solved):
    with pytest.raises(UnsupportedError, match=f"SCIP has no {name}"):
        solved("scip", one_variable(function))


def test_an_unbounded_problem_has_no_bound(solved):
    claim, _ = solved("scip", one_variable(lambda x: 2 * x, upper=None))
    assert (claim.status, claim.bound) == ("unbounded", None)


@pytest.mark.parametrize(("least_product", "status"), [(0.1, "unbounded"), (0.6, "infeasible")])
def test_infeasible_or_unbounded_is_decided(least_product, status, solved):
    m = pyo.ConcreteModel()
    m.free, m.x, m.y = pyo.Var(), pyo.Var(), pyo.Var()
    m.cost = pyo.Objective(expr=m.free)
    m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
    m.line = pyo.Constraint(expr=m.x + m.y >= 1.2)
    m.product = pyo.Constraint(expr=m.x * m.y >= least_product)
    claim, judgement = solved("scip", m)
    assert claim.message.startswith("inforunbd")
    assert (claim.status, claim.bound) == (status, None)
    assert judgement.feasible == (status == "unbounded")
