"""IPOPT and Bonmin from conda-forge. These tests are skipped where they are not installed."""

import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.core.expr import MaxExpression

from nlpbench.compiler.compile import compile_model
from nlpbench.models.hock_schittkowski import MODELS

FIELD = Path(__file__).parents[1] / "data" / "field"


@pytest.mark.slow
def test_both_routes_to_ipopt_agree_on_every_problem_of_hs(solved, solver_named):
    solver_named("ipopt-exe")
    for model in MODELS:
        nlp = compile_model(model.build())
        (inside, judged_inside), (outside, judged_outside) = (
            solved(name, nlp) for name in ("ipopt", "ipopt-exe")
        )
        assert inside.status == outside.status, model.name
        assert judged_inside.false_claim == judged_outside.false_claim, model.name
        assert judged_inside.feasible == judged_outside.feasible, model.name
        assert inside.evaluations == pytest.approx(outside.evaluations, abs=2), model.name


@pytest.mark.parametrize("name", ["ipopt", "ipopt-exe", "pounce"])
def test_the_side_of_a_constant_changes_no_verdict(name, solved):
    m = runpy.run_path(str(FIELD / "constant_on_the_left.py"))["m"]
    _, on_the_left = solved(name, m)
    m.cap.set_value(m.x**2 <= 1000)
    _, on_the_right = solved(name, m)
    assert on_the_left.objective == pytest.approx(on_the_right.objective, rel=1e-12)
    assert on_the_left.objective == pytest.approx(-(1000**0.5))
    assert on_the_left.verdict == on_the_right.verdict == "stationary"


def test_bonmin_solves_and_counts_its_iterations(solved, solver_named, hs071):
    claim, judgement = solved("ampl:bonmin", hs071)
    assert (claim.status, judgement.objective) == ("converged", pytest.approx(17.0140173))
    assert 5 < claim.iterations < 20
    assert solver_named("ampl:bonmin").installed_version().startswith("Bonmin 1.")


@pytest.mark.parametrize("name", ["ipopt-exe", "pounce"])
def test_an_executable_takes_the_right_branch_and_leaves_the_other_alone(name, solved):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.3), pyo.Var(initialize=-0.4)
    affine, outside_domain = m.x - m.y + 5, pyo.log(m.y)
    terms = [
        pyo.Expr_if(affine <= 1, affine**2 + 1000, affine**2),
        pyo.Expr_if(pyo.sin(affine) <= 0, m.x**2, m.x**2 + 100),
        MaxExpression((m.x + m.y + 3, 2 - m.x)) ** 2,
        pyo.Expr_if(m.y >= 0.1, outside_domain * pyo.cos(outside_domain), m.y**2),
        pyo.Expr_if(m.y >= 0.1, MaxExpression((pyo.sqrt(m.y), m.x)), m.y**4),
    ]
    m.cost = pyo.Objective(expr=sum(terms))
    costs = []
    solved(name, m, {"max_iter": 0}, on_iterate=lambda cost, _: costs.append(cost))
    assert costs[:1] == pytest.approx([5.7**2 + 0.09 + 2.9**2 + 0.16 + 0.0256])


def test_bonmin_reads_the_options_file_that_is_named(solved, hs071, write):
    loose = write("loose.opt", "tol 1\nconstr_viol_tol 1\ncompl_inf_tol 1")
    claim, _ = solved("ampl:bonmin", hs071, {"option_file_name": str(loose)})
    assert claim.iterations < solved("ampl:bonmin", hs071)[0].iterations
