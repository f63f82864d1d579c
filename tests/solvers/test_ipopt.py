import re

import casadi
import pyomo.environ as pyo
import pytest

from nlpbench.core.starts import Starts
from nlpbench.solvers.ipopt import IPOPT
from nlpbench.solvers.ipopt import log as ipopt_log


def test_the_version_is_the_one_in_ipopts_log(solved, hs071, capfd):
    solved(IPOPT, hs071, log=True)
    logged = re.search(r"This is Ipopt version (\S+),", capfd.readouterr().out)[1]
    assert IPOPT.installed_version() == f"{logged} (CasADi {casadi.__version__})"


def test_no_option_of_the_algorithm_differs_from_ipopts_default(solved, hs071, capfd):
    solved(IPOPT, hs071, {"print_user_options": True}, log=True)
    listed = dict(
        re.findall(r"^ +(\w+) = (\S*) +(?:yes|no)$", capfd.readouterr().out, re.MULTILINE)
    )
    for name in ("print_level", "print_user_options", "sb", "option_file_name", "max_wall_time"):
        del listed[name]
    assert listed == {"linear_solver": "mumps", "hessian_approximation": "exact"}


def test_an_options_file_counts_only_when_it_is_named(solved, hs071, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPOPT_DEFAULT_LINEAR_SOLVER", "ma27")
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert solved(IPOPT, hs071)[0].status == "converged"
    assert solved(IPOPT, hs071, {"option_file_name": "ipopt.opt"})[0].status == "limit"


def test_limited_memory_builds_no_hessian(solved, compiled):
    nlp = compiled("hs071")
    claim, judgement = solved(IPOPT, nlp, {"hessian_approximation": "limited-memory"})
    assert (claim.status, judgement.verdict) == ("converged", "stationary")
    assert "hessian" not in nlp.functions.meter.fetched


def test_the_acceptable_level_is_not_convergence(solved, hs071):
    claim, _ = solved(IPOPT, hs071, {"tol": 1e-30, "acceptable_iter": 1})
    assert (claim.status, claim.message) == ("acceptable", "Solved_To_Acceptable_Level")


def test_diverging_iterates_are_unbounded(solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1, bounds=(0, None))
    m.objective = pyo.Objective(expr=m.x**2, sense=pyo.maximize)
    assert solved(IPOPT, m)[0].status == "unbounded"


def test_too_many_equalities_take_no_iterations(solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3)
    m.rows = pyo.Constraint([1, 2, 3], rule=lambda m, power: m.x**power == 1)
    claim, _ = solved(IPOPT, m)
    assert (claim.status, claim.iterations) == ("error", 0)
    assert claim.message == "Not_Enough_Degrees_Of_Freedom"


def test_it_takes_the_steps_of_a_bare_casadi_call(solved, hs071):
    problem = {"x": hs071.symbolic.x, "f": hs071.symbolic.f, "g": hs071.symbolic.g}
    bare = casadi.nlpsol("bare", "ipopt", problem)
    limits = {
        "lbx": hs071.x_lower,
        "ubx": hs071.x_upper,
        "lbg": hs071.g_lower,
        "ubg": hs071.g_upper,
    }
    x = bare(x0=hs071.x_initial, **limits)["x"].nonzeros()
    claim, _ = solved(IPOPT, hs071)
    assert claim.iterations == bare.stats()["iter_count"]
    assert claim.x == pytest.approx(x, rel=1e-12)


def test_the_counts_are_those_of_the_log_through_restoration_phases(prepared, compiled, capfd):
    nlp = compiled("hs016")
    claim = prepared(IPOPT, nlp, log=True)(Starts(nlp, seed=0)[12])
    log = capfd.readouterr().out
    assert len(re.findall(r"\dR +\d+$", log, re.MULTILINE)) > 2  # an R opens a phase
    assert claim.evaluations == pytest.approx(ipopt_log.evaluations(log), abs=1)
