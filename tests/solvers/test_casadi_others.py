import numpy as np
import pyomo.environ as pyo
import pytest

import nlpbench
from nlpbench import InputError
from nlpbench.compiler.compile import compile_model
from nlpbench.solvers.casadi_others import CASADI

NAMES = ["sqpmethod", "alpaqa"]
ITERATION_LIMITS = {"sqpmethod": "max_iter", "alpaqa": "alm.max_iter"}


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_it_conforms(name):
    conformance = nlpbench.check_solver(f"casadi:{name}")
    assert conformance, str(conformance)


@pytest.mark.parametrize("name", NAMES)
def test_it_solves_hs071_and_prints_only_when_asked(name, solved, hs071, capfd):
    solver = CASADI.with_path(name)
    solver.check_options(solver.options)
    claim, judgement = solved(solver, hs071)
    assert (claim.status, judgement.false_claim) == ("converged", False)
    assert judgement.objective == pytest.approx(17.0140173, rel=1e-6)
    assert capfd.readouterr() == ("", "")
    solved(solver, hs071, log=True)
    assert len(capfd.readouterr().out.splitlines()) > 3


@pytest.mark.parametrize("name", NAMES)
def test_each_limit_has_its_status(name, solved, hs071):
    solver = CASADI.with_path(name)
    assert solved(solver, hs071, {ITERATION_LIMITS[name]: 1})[0].status == "limit"
    claim, judgement = solved(solver, hs071, time_limit=1e-9)
    assert claim.status == "timeout"
    assert judgement.verdict != "none"


@pytest.mark.parametrize("name", NAMES)
def test_a_claim_does_not_depend_on_earlier_starts(name, prepared, hs071):
    solve = prepared(CASADI.with_path(name), hs071)
    first, _, again = (solve(start) for start in (hs071.x_initial, np.full(4, 3), hs071.x_initial))
    assert np.array_equal(first.x, again.x)
    assert (first.iterations, first.evaluations) == (again.iterations, again.evaluations)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("size", [2, 300])
def test_a_branch_that_is_not_taken_may_be_undefined(name, size, solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=-2)
    terms = (pyo.Expr_if(x >= 1, pyo.sqrt(x), (x + 1) ** 2) for x in m.x.values())
    m.cost = pyo.Objective(expr=sum(terms))
    claim, _ = solved(CASADI.with_path(name), m, time_limit=10)
    assert (claim.status, claim.x) == ("converged", pytest.approx([-1] * size, abs=1e-4))


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("sqpmethod", {"max_itr": 3}, "did you mean 'max_iter'"),
        ("sqpmethod", {"max_iter": 0.5}, "max_iter must be a whole number"),
        ("sqpmethod", {"qpsol_options.none": 1}, "Unknown option: none"),
        ("sleqp", {}, "can stall"),
        ("alpaqa", {"alm.none": 1}, "none"),
        ("alpaqa", {"alm.max_time": "9s"}, "time limit"),
        ("fatrop", {}, "cannot stop at a time limit"),
        ("sqp", {}, "unknown solver of CasADi 'sqp'"),
    ],
)
def test_bad_input_is_named(name, options, cause):
    with pytest.raises(InputError, match=cause):
        CASADI.with_path(name).check_options(options)


@pytest.mark.parametrize("name", NAMES)
def test_a_start_outside_the_domain_is_an_error_whatever_came_before(name, prepared):
    m = pyo.ConcreteModel()
    m.x = pyo.Var()
    m.cost = pyo.Objective(expr=m.x - pyo.sqrt(m.x))
    solve = prepared(CASADI.with_path(name), compile_model(m), time_limit=5)
    claims = [solve(np.array([start])) for start in (-1, 0.2, -1, 0.2)]
    assert [claim.status for claim in claims] == ["error", "converged"] * 2
    assert [(claim.message, claim.evaluations) for claim in claims[:2]] == [
        (claim.message, claim.evaluations) for claim in claims[2:]
    ]
