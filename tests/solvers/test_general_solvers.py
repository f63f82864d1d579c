"""What every built-in general solver must do alike."""

import os
import subprocess
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from nlpbench import InputError
from nlpbench.compiler.compile import compile_model
from nlpbench.core.starts import Starts

LOCAL = ["ipopt", "uno", "slsqp", "trust-constr", "pounce", "ipopt-exe"]
ALL = [*LOCAL, "scip"]
ITERATION_LIMITS = {
    "ipopt": "max_iter",
    "uno": "max_iterations",
    "slsqp": "maxiter",
    "trust-constr": "maxiter",
    "pounce": "max_iter",
    "ipopt-exe": "max_iter",
}


@pytest.mark.parametrize("name", ALL)
def test_solves_hs071_in_silence(name, solved, hs071, capfd):
    claim, judgement = solved(name, hs071)
    assert claim.status == "converged"
    assert judgement.feasible
    assert not judgement.false_claim
    assert judgement.objective == pytest.approx(17.0140173, rel=1e-5)
    assert claim.iterations > 0
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("name", ALL)
def test_prints_its_log_when_asked(name, solved, hs071, capfd):
    solved(name, hs071, log=True)
    assert len(capfd.readouterr().out.splitlines()) > 5


@pytest.mark.parametrize("name", LOCAL)
def test_multipliers_are_in_the_order_of_the_constraints(name, solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(4), initialize=0.5)
    m.objective = pyo.Objective(expr=sum((x - 3) ** 2 for x in m.x.values()))
    m.upper = pyo.Constraint(expr=m.x[0] <= 2)
    m.free = pyo.Constraint(expr=(None, m.x[0] + m.x[1], 1e20))
    m.equal = pyo.Constraint(expr=m.x[1] == 1)
    m.nonlinear = pyo.Constraint(expr=pyo.exp(m.x[2]) <= 1)
    m.range = pyo.Constraint(expr=(7, m.x[3], 9))
    claim, _ = solved(name, m)
    signed = np.sign(claim.multipliers[0]) * np.asarray(claim.multipliers)
    assert signed == pytest.approx([2, 0, 4, 6, -8], abs=1e-2)


@pytest.mark.parametrize("name", LOCAL)
def test_an_iteration_limit_is_a_limit(name, solved, solver_named, hs071):
    options = {ITERATION_LIMITS[name]: 2.0}
    solver_named(name).check_options({**solver_named(name).options, **options})
    claim, _ = solved(name, hs071, options)
    solves = 2 if name == "pounce" else 1  # it tries again after reaching the limit
    assert (claim.status, claim.iterations) == ("limit", 2 * solves)


@pytest.mark.parametrize("name", LOCAL)
def test_stops_by_itself_at_the_time_limit(name, solved, hs071):
    claim, judgement = solved(name, hs071, time_limit=1e-9)
    assert claim.status == "timeout"
    assert judgement.verdict != "none"


@pytest.mark.parametrize("name", LOCAL)
def test_a_claim_does_not_depend_on_earlier_starts(name, prepared, hs071):
    starts, solve = Starts(hs071, seed=0), prepared(name, hs071, {ITERATION_LIMITS[name]: 30})
    claims = [solve(starts[index]) for index in (1, 2, 0)]
    for index, claim in zip((1, 2, 0), claims, strict=True):
        alone = prepared(name, hs071, {ITERATION_LIMITS[name]: 30})(starts[index])
        assert (claim.message, claim.iterations) == (alone.message, alone.iterations)
        assert np.array_equal(claim.x, alone.x)
    assert not np.array_equal(claims[0].x, claims[1].x)


@pytest.mark.parametrize("name", LOCAL)
def test_evaluations_are_counted_for_each_start_alone(name, prepared, hs071):
    solve = prepared(name, hs071)
    first, second = (solve(hs071.x_initial.copy()) for _ in range(2))
    assert first.evaluations == second.evaluations
    counts = dict(first.evaluations)
    assert (counts.pop("hessian") > 0) == (name not in ("slsqp", "uno"))
    assert counts.keys() == {"objective", "gradient", "constraint", "jacobian"}
    assert all(first.iterations / 2 <= count <= 2 * first.iterations for count in counts.values())


@pytest.mark.parametrize("name", ALL)
def test_iterates_lead_from_the_start_to_the_answer(name, solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1], initialize=3, bounds=(-9, 9))
    m.gain = pyo.Objective(expr=m.x[0] + m.x[1] - (m.x[0] - m.x[1]) ** 4, sense=pyo.maximize)
    m.circle = pyo.Constraint(expr=m.x[0] ** 2 + m.x[1] ** 2 - 2 == 0)
    iterates = []
    claim, _ = solved(name, m, on_iterate=lambda *pair: iterates.append(pair))
    assert iterates[-1] == pytest.approx((-2, 0), abs=1e-4)
    if name != "scip":
        assert iterates[0] == pytest.approx((-6, 16))
        assert len(iterates) - claim.iterations in (0, 1)
        assert claim.evaluations == solved(name, m)[0].evaluations


@pytest.mark.parametrize("name", ALL)
def test_no_solver_needs_the_symbolic_form(name, solved, compiled, monkeypatch):
    nlp = compiled("hs071")
    nlp.functions  # noqa: B018
    forbidden = property(lambda _: pytest.fail("it is as slow to build as the model is large"))
    monkeypatch.setattr(type(nlp), "symbolic", forbidden, raising=False)
    assert solved(name, nlp)[0].status == "converged"


@pytest.mark.parametrize("name", ["ipopt", "uno"])
def test_casadi_warns_only_in_the_log(name, solved, capfd):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3)
    m.rows = pyo.Constraint([1, 2, 3], rule=lambda m, power: m.x**power == 1)
    solved(name, m)
    assert capfd.readouterr() == ("", "")
    solved(name, m, log=True)
    assert "overconstrained" in capfd.readouterr().err


@pytest.mark.parametrize("name", ALL)
def test_crossed_bounds_are_infeasible(name, solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2, 1))
    m.objective = pyo.Objective(expr=m.x**2)
    claim, _ = solved(name, m)
    assert claim.status == "infeasible"
    assert claim.message == "no value of x lies between its limits 2.0 and 1.0"


@pytest.mark.parametrize("name", ALL)
def test_a_problem_may_lack_an_objective(name, solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 3), initialize=1)
    m.root = pyo.Constraint(expr=m.x**3 == 8)
    claim, judgement = solved(name, m)
    assert claim.x == pytest.approx([2])
    assert not judgement.false_claim


@pytest.mark.parametrize("name", ALL)
def test_bounds_may_fix_every_variable(name, solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(2, 2))
    m.objective = pyo.Objective(expr=m.x**3)
    m.slack = pyo.Constraint(expr=m.x**2 <= 5)
    claim, judgement = solved(name, m)
    assert claim.status in ("converged", "acceptable")
    assert judgement.objective == pytest.approx(8)


@pytest.mark.parametrize("name", ["ipopt", "uno"])
def test_a_start_outside_the_domain_is_an_error_after_no_iterations(name, prepared):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=5)
    m.objective = pyo.Objective(expr=m.x - pyo.log(m.x))
    solve = prepared(name, compile_model(m))
    assert solve(np.array([0.5])).iterations > 0
    claim = solve(np.array([-1.0]))
    assert (claim.status, claim.iterations) == ("error", 0)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("ipopt", {"tool": 1e-4}, "did you mean 'tol'"),
        ("ipopt", {"tol": -1}, "tol=-1.0: the valid range is 0 < value"),
        ("ipopt", {"tol": "tight"}, "tol must be a number"),
        ("ipopt", {"tol": float("nan")}, "tol must be a number"),
        ("ipopt", {"tol": True}, "tol must be a number"),
        ("ipopt", {"max_iter": 1.5}, "max_iter must be a whole number"),
        ("ipopt", {"max_iter": 1e10}, "cannot exceed 2147483647"),
        ("ipopt", {"tol": 1, "mu_strategy": "eager"}, "choose from monotone, adaptive"),
        ("ipopt", {"linear_solver": "ma57", "hsllib": "libnone.so"}, "linear_solver=ma57: .*lib"),
        ("ipopt", {"option_file_name": "none.opt"}, "there is no file none.opt"),
        ("ipopt-exe", {"tool": 1e-4}, "did you mean 'tol'"),
        ("ipopt-exe", {"tol": -1}, "refuses tol=-1: the valid range is 0 < value"),
        ("ipopt-exe", {"resto.tol": -1}, "refuses resto.tol=-1: the valid range is 0 < value"),
        ("ipopt-exe", {"print_level": -1}, "the valid range is 0 <= value <= 12"),
        ("ipopt-exe", {"print_level": 0, "linear_solver": "ma57", "hsllib": "none"}, "ma57: .*lib"),
        ("ampl:ipopt", {"mu_strategy": "eager"}, "choose from monotone, adaptive"),
        ("ampl:bonmin", {"linear_solver": "ma27"}, "refuses linear_solver=ma27: .*Invalid option"),
        ("ampl:bonmin", {"bonmin.algorithm": "best"}, "choose from B-BB, B-OA"),
        ("uno", {"max_iter": 3}, "did you mean 'max_iterations'"),
        ("uno", {"max_iterations": -1}, "cannot be negative"),
        ("uno", {"logger": "silent"}, "did you mean 'SILENT'"),
        ("uno", {"preset": "fast"}, "preset fast is not known"),
        ("uno", {"hessian_model": "guess"}, "Hessian model guess does not exist"),
        ("uno", {"filter_capacity": 0}, "Uno crashes with .*filter_capacity=0"),
        ("slsqp", {"max_iter": 3}, "did you mean 'maxiter'"),
        ("slsqp", {"ftol": -1}, "cannot be negative"),
        ("trust-constr", {"gtoll": 1}, "did you mean 'gtol'"),
        ("trust-constr", {"sparse_jacobian": "maybe"}, "must be true or false"),
        ("trust-constr", {"factorization_method": "QRFactorization"}, "sparse_jacobian=true"),
        ("pounce", {"tol": 1e-6, "max_itr": 3}, "did you mean 'max_iter'"),
        ("pounce", {"tol": -1}, "refuses tol=-1: .*out of range"),
        ("pounce", {"linear_solver": "ma27"}, "ma27 is not implemented"),
        ("pounce", {"option_file_name": "none.opt"}, "there is no file none.opt"),
        ("scip", {"limits/gapp": 0.1}, "did you mean 'limits/gap'"),
        ("scip", {"limits/gap": -1}, "out of range"),
        ("scip", {"limits/nodes": 0.5}, "whole number"),
    ],
)
def test_bad_options_are_refused_with_the_cause(name, options, cause, solver_named):
    solver = solver_named(name)
    with pytest.raises(InputError, match=cause):
        solver.check_options({**solver.options, **options})


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ipopt", {"dual_inf_tol": 1, "max_iter": 1e3, "resto.tol": "1e-6", "sb": True}),
        ("ipopt", {"expect_infeasible_problem": False, "mu_strategy": "adaptive"}),
        ("ipopt-exe", {"max_iter": 1e3, "resto.tol": "1e-6", "sb": True, "tol": 1e-30}),
        ("ampl:bonmin", {"bonmin.algorithm": "B-BB", "tol": 1e-9}),
        ("uno", {"preset": "ipopt", "TR_radius": 5, "print_solution": "no"}),
        ("slsqp", {"maxiter": 1e3, "disp": "no"}),
        ("trust-constr", {"sparse_jacobian": False, "factorization_method": "SVDFactorization"}),
        ("pounce", {"max_iter": 1e3, "dual_inf_tol": 1, "expect_infeasible_problem": False}),
        ("scip", {"limits/nodes": 1e12, "limits/time": 60, "lp/presolving": "no"}),
    ],
)
def test_unambiguous_values_are_accepted(name, options, solver_named, solved, hs071):
    solver = solver_named(name)
    solver.check_options({**solver.options, **options})
    assert solved(name, hs071, options)[1].objective == pytest.approx(17.0140173, rel=1e-5)


def test_without_the_extras_each_solver_loads_and_says_how_to_install():
    script = """
import sys
from importlib import metadata
from nlpbench import InputError
from nlpbench.loaders.plugins import installed_solver, solver_names

def distribution(name, real=metadata.distribution):
    return real("no-such-package" if name == "pounce-solver" else name)

metadata.distribution = distribution
sys.modules.update(pyscipopt=None, pounce=None)
for name in solver_names():
    try:
        print(name, installed_solver(name).installed_version())
    except InputError as error:
        print(name, error)
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    lines = dict(line.partition(" ")[::2] for line in printed.splitlines())
    assert lines["pounce"].endswith('pip install ".[pounce]"')
    assert lines["scip"].endswith('pip install ".[scip]"')
    assert all("CasADi" in lines[name] for name in ("ipopt", "uno"))


def test_no_solver_imports_pyomo(hs071, tmp_path):
    (tmp_path / "stored").write_bytes(hs071.stored.to_bytes())
    script = """
import pathlib, sys
from importlib.metadata import entry_points
from nlpbench import InputError, Settings
from nlpbench.compiler.assemble import nlp_of
from nlpbench.core.stored_problem import StoredProblem

nlp = nlp_of(StoredProblem.from_bytes(pathlib.Path(sys.argv[1]).read_bytes()))
for entry in entry_points(group="nlpbench.solvers"):
    solver = entry.load()
    try:
        solver.installed_version()
        print(solver.prepare(nlp, Settings(solver.options, 0.1))(nlp.x_initial).status)
    except InputError:
        pass
    assert "pyomo" not in sys.modules, entry.name
"""
    command = [sys.executable, "-c", script, tmp_path / "stored"]
    assert "converged" in subprocess.check_output(command, text=True)


@pytest.mark.skipif(sys.platform != "linux", reason="limits memory")
def test_running_out_of_memory_is_no_status():
    script = """
import os, resource, casadi, psutil, pyomo.environ as pyo
from nlpbench import Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.solvers.ipopt import IPOPT
from nlpbench.solvers.uno import UNO

def problem(size, steepness):
    m, side = pyo.ConcreteModel(), range(1, size)
    x = m.x = pyo.Var(*[range(size)] * 3, initialize=1)
    cells = ((i, j, k) for i in side for j in side for k in side)
    terms = (x[i, j, k] - x[i - 1, j, k] * x[i, j - 1, k] - x[i, j, k - 1] for i, j, k in cells)
    m.cost = pyo.Objective(expr=sum(term**2 for term in terms))
    m.row = pyo.Constraint(expr=x[1, 1, 1] ** 2 + pyo.exp(-steepness * x[1, 1, 1]) == 2)
    return compile_model(m)

# An exp that underflows overwrites the C library's record of the failure.
steep, gentle = problem(15, 900), problem(15, 1)
for solver, nlp, options in [
    (IPOPT, steep, {"max_iter": 1}),
    (IPOPT, steep, {"max_iter": 1, "nlp_scaling_method": "user-scaling"}),
    (UNO, gentle, {"max_iterations": 1, "preset": "ipopt"}),
]:
    solver.prepare(small := problem(5, 1), Settings(options))(small.x_initial)  # BLAS's buffers
    solve = solver.prepare(nlp, Settings(options))
    if not os.fork():
        room = psutil.Process().memory_info().data + 1_000_000
        resource.setrlimit(resource.RLIMIT_DATA, (room, room))
        try:
            print(solve(nlp.x_initial).message, flush=True)
        except MemoryError:
            print("MemoryError", flush=True)
        os._exit(0)
    os.wait()
"""
    # Without this, the C library keeps freed memory, and a solve may need no more.
    variables = {"MALLOC_MMAP_THRESHOLD_": "100000", "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.check_output(
        [sys.executable, "-c", script], text=True, env=os.environ | variables, timeout=100
    )
    assert printed.splitlines() == ["MemoryError"] * 3


@pytest.mark.parametrize("name", ["ipopt", "uno", "slsqp", "trust-constr"])
def test_the_points_of_the_iterates_are_passed_on(name, solved, hs071):
    points = []
    claim, _ = solved(name, hs071, on_point=lambda x: points.append(np.array(x)))
    assert points[-1] == pytest.approx(claim.x, abs=1e-4)
