"""IPOPT in process, its executable and POUNCE take the same options, and must treat them alike."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest

from nlpbench import InputError, UnsupportedError
from nlpbench.compiler.compile import compile_model
from nlpbench.solvers.ipopt.suffixes import suffixes_in_use

FAMILY = ["ipopt", "ipopt-exe", "pounce"]
USER_SCALING = {"nlp_scaling_method": "user-scaling"}


@pytest.fixture
def file(write):
    return lambda text: {"option_file_name": str(write("my options.opt", text))}


@pytest.mark.parametrize("name", [*FAMILY, "ipopt-thorough"])
def test_an_options_file_overrides_defaults_but_not_named_options(name, file, solved, hs071):
    loose = {"tol": 10, "constr_viol_tol": 1, "compl_inf_tol": 1, "dual_inf_tol": 10}
    expected = solved(name, hs071, loose)[0].iterations
    assert expected < solved(name, hs071)[0].iterations
    text = '# tol 1e-9\ntol 1d1 # loose\nconstr_viol_tol "1" compl_inf_tol\t1\ndual_inf_tol 10\n'
    assert solved(name, hs071, file(text + "tol 1e-9"))[0].iterations == expected
    claim, _ = solved(name, hs071, file("max_iter 1") | {"max_iter": 99})
    assert claim.status == "converged"


def test_an_options_file_chooses_the_hessian_and_the_linear_solver(file, prepared, compiled, capfd):
    nlp = compiled("hs071")
    options = file("hessian_approximation limited-memory\nlinear_solver spral\nmax_iter 0\n")
    prepared("ipopt", nlp, options, log=True)(nlp.x_initial)
    log = capfd.readouterr().out
    assert "linear solver spral" in log
    assert re.search(r"Lagrangian Hessian\.+: +0", log)
    assert "hessian" not in nlp.functions.meter.fetched


@pytest.mark.parametrize("name", FAMILY)
def test_an_options_file_cannot_lengthen_the_time_limit(name, file, solved, hs071):
    assert solved(name, hs071, file("max_wall_time 99"), time_limit=1e-9)[0].status == "timeout"


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("max_iter 9\ntol -1", r"options\.opt: \w+ refuses tol=-1"),
        ("max_itr 9", r"options\.opt: .*did you mean 'max_iter'"),
        ("max_iter 9\ntol", r"options\.opt: an option has no value"),
    ],
)
def test_a_fault_in_an_options_file_is_named(name, text, cause, file, solver_named):
    with pytest.raises(InputError, match=cause):
        solver_named(name).check_options(file(text))


@pytest.mark.parametrize("name", [*FAMILY, "ampl:ipopt"])
def test_a_silent_solver_still_has_its_counts(name, file, solved, hs071, capfd):
    loud, _ = solved(name, hs071)
    for options in ({"print_level": 0}, file("print_level 0")):
        silent, _ = solved(name, hs071, options, log=True)
        assert (silent.iterations, silent.evaluations) == (8, loud.evaluations)
    assert capfd.readouterr().out == ""


def badly_scaled():
    """HS071 in awkward units, with factors on a block, an indexed component and its member."""
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.part.x = pyo.Var(range(4), bounds=(1e3, 5e3), initialize={0: 1e3, 1: 5e3, 2: 5e3, 3: 1e3})
    a, b, c, d = (x / 1e3 for x in m.part.x.values())
    m.cost = pyo.Objective(expr=-1e-7 * (a * d * (a + b + c) + c), sense=pyo.maximize)
    m.linear = pyo.Constraint(expr=a + b <= 9)
    m.volume = pyo.Constraint(expr=1e5 * a * b * c * d - 2.5e6 >= 0)
    m.part.sphere = pyo.Constraint(expr=1e-4 * (a**2 + b**2 + c**2 + d**2) == 4e-3)
    m.part.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.part.scaling_factor.set_value(m.part.x, 1e-3, expand=False)
    m.part.scaling_factor[m.part.x[2]] = 2e-3
    m.part.scaling_factor[m.part.sphere] = 7
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.cost, 1e7), (m.volume, 1e-5)])
    m.scaling_factor[m.part.sphere] = 1e4
    return m


def test_the_factors_are_those_that_pyomo_exports():
    def factors():
        used = suffixes_in_use(compile_model(m), USER_SCALING)
        return np.nan_to_num(used["scaling_factor"]).tolist()

    m = badly_scaled()
    assert factors() == [1e-3, 1e-3, 2e-3, 1e-3, 0, 1e-5, 1e4, 1e7]
    m.scaling_factor.direction = pyo.Suffix.LOCAL
    assert factors()[4:] == [0, 0, 7, 0]
    m.part.scaling_factor[m.linear] = "large"
    with pytest.raises(InputError, match="the scaling_factor of linear must be a finite number"):
        factors()


@pytest.mark.parametrize("name", FAMILY)
def test_a_negative_factor_of_the_objective_is_refused(name, solved):
    m = badly_scaled()
    with pytest.raises(UnsupportedError, match=r"obj_scaling_factor is negative, .* minimize"):
        solved(name, m, {"obj_scaling_factor": -1})
    m.scaling_factor[m.cost] = -1e7
    with pytest.raises(UnsupportedError, match="the scaling_factor of cost is negative"):
        solved(name, m, USER_SCALING)
    claim, _ = solved(name, m, USER_SCALING | {"obj_scaling_factor": -1})
    assert claim.x == pytest.approx(solved(name, badly_scaled(), USER_SCALING)[0].x)


@pytest.mark.parametrize("name", ["ipopt", "ipopt-exe"])
@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_a_warm_start_takes_the_models_multipliers(name, sense, solved):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 2), initialize={0: 0, 1: 1, 2: 2})
    m.cost = pyo.Objective(expr=sense * sum((m.x[i] - 3 * i + 1) ** 2 for i in m.x), sense=sense)
    m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= 5)
    pushes = ("bound_push", "mult_bound_push", "slack_bound_push")
    warm = {"warm_start_init_point": True, "mu_init": 1e-9}
    warm |= {f"warm_start_{push}": 1e-9 for push in pushes}
    without = solved(name, m, warm)[0].iterations
    for suffix, owner, value in [
        ("dual", m.ball, -1),
        ("ipopt_zL_in", m.x[0], 2),
        ("ipopt_zU_in", m.x[2], -2),
    ]:
        m.add_component(suffix, pyo.Suffix(direction=pyo.Suffix.EXPORT))
        m.component(suffix)[owner] = sense * value
    assert solved(name, m, warm)[0].iterations == 1 < without


@pytest.mark.parametrize("name", [*FAMILY, "ampl:ipopt"])
def test_user_scaling_finds_the_optimum_in_the_models_units(name, solved, solver_named):
    solver_named(name).check_options(USER_SCALING)
    iterates = []
    claim, judgement = solved(
        name, badly_scaled(), USER_SCALING, on_iterate=lambda cost, _: iterates.append(cost)
    )
    assert (claim.status, judgement.verdict) == ("converged", "stationary")
    assert [-judgement.objective, iterates[-1]] == pytest.approx([17.0140173e-7] * 2, 1e-7, abs=0)
    assert abs(claim.multipliers[2]) == pytest.approx(0.1614686e-3, rel=1e-5)


def test_user_scaling_takes_the_steps_of_pyomo_with_the_executable(solved, solver_named, file):
    solver_named("ampl:ipopt")
    options, plain = USER_SCALING | {"max_iter": 3}, badly_scaled()
    ipopt = pyo.SolverFactory("ipopt", options=options)
    result = ipopt.solve(plain, load_solutions=False)
    plain.solutions.load_from(result)
    expected = [x.value for x in plain.part.x.values()]
    in_file = file("nlp_scaling_method user-scaling\nmax_iter 3")
    for name in ("ipopt", "ipopt-exe"):
        assert solved(name, badly_scaled(), options)[0].x == pytest.approx(expected, rel=1e-9)
        assert solved(name, badly_scaled(), in_file)[0].x == pytest.approx(expected, rel=1e-9)
        assert solved(name, badly_scaled(), {"max_iter": 3})[0].x != pytest.approx(expected)


@pytest.mark.parametrize("name", FAMILY)
@pytest.mark.parametrize("more", [{}, {"hessian_approximation": "limited-memory"}])
def test_a_tiny_objective_with_no_constraints(name, more, solved):
    m = pyo.ConcreteModel()
    m.c = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.f = pyo.Objective(expr=1e-10 * ((m.c - 0.1) ** 2 + 1))
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor[m.f] = 1e10
    assert solved(name, m, USER_SCALING | more)[0].x == pytest.approx([0.1], abs=1e-6)
