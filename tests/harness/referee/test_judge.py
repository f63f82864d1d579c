import math

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse

from nlpbench import Claim, Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.judge import Referee
from nlpbench.referee.multipliers import fit_multipliers
from nlpbench.solvers.ipopt import IPOPT_THOROUGH


def referee(objective, *constraints, sense=pyo.minimize, bounds=(None, None), **tolerances):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=bounds)
    m.y = pyo.Var(bounds=bounds)
    m.goal = pyo.Objective(expr=objective(m.x, m.y), sense=sense)
    m.c = pyo.Constraint(range(len(constraints)), rule=lambda m, i: constraints[i](m.x, m.y))
    return Referee(compile_model(m, keep_unused=True), Tolerances(**tolerances))


@pytest.fixture(scope="module")
def disc():
    """Minimize x + y on a disc: the optimum is -2 at (-1, -1), with multiplier 0.5."""
    return referee(lambda x, y: x + y, lambda x, y: x**2 + y**2 <= 2, bounds=(-3, 3))


@pytest.mark.parametrize("multipliers", [None, [0.5], [-0.5], [99], [math.nan], [1, 2], "text"])
def test_an_optimum_is_stationary_whatever_multipliers_come_with_it(disc, multipliers):
    judgement = disc.judge(Claim("converged", [-1, -1], cost=-2, multipliers=multipliers))
    assert (judgement.verdict, judgement.objective, judgement.violation) == ("stationary", -2, 0)
    assert not judgement.false_claim


def test_an_infeasible_point_called_optimal_is_a_false_claim(disc):
    judgement = disc.judge(Claim("converged", [-2, -2]))
    assert (judgement.verdict, judgement.violation, judgement.worst) == ("infeasible", 6, "c[0]")
    assert judgement.false_claim


def test_an_infeasible_point_that_is_admitted_is_no_false_claim(disc):
    assert not disc.judge(Claim("limit", [-2, -2])).false_claim


def test_a_broken_bound_is_named():
    judgement = referee(lambda x, y: x, bounds=(0, 1)).judge(Claim("acceptable", [0, 1.5]))
    assert (judgement.remark, judgement.false_claim) == ("a bound of y is violated by 0.5", True)


@pytest.mark.parametrize("x", [None, [math.nan, 0], [0, math.inf], [0], [0, 0, 0], "ab", [1j, 0]])
def test_what_is_no_point_is_never_feasible(disc, x):
    judgement = disc.judge(Claim("converged", x))
    assert (judgement.verdict, judgement.false_claim) == ("none", True)
    assert math.isnan(judgement.objective)


def test_a_point_where_a_function_is_undefined_is_never_feasible():
    in_objective = referee(lambda x, y: pyo.log(x))
    in_constraint = referee(lambda x, y: x, lambda x, y: pyo.sqrt(x) <= 5)
    for judge in (in_objective, in_constraint):
        assert judge.judge(Claim("converged", [-1, 0])).verdict == "none"


@pytest.mark.parametrize("reported", [-5, 0, math.nan])
def test_a_wrong_objective_is_replaced_and_flagged(disc, reported):
    judgement = disc.judge(Claim("converged", [-1, -1], cost=reported))
    assert (judgement.objective, judgement.false_claim) == (-2, True)


@pytest.mark.parametrize(
    ("x", "multipliers"),
    [
        ([0, 0], None),
        ([1, -1], None),
        ([1, 1], [-0.5]),  # the maximum: the gradients balance only with the wrong sign
        ([-0.5, -0.5], [1.0]),  # they balance, but the constraint is not active
    ],
)
def test_a_merely_feasible_point_is_not_stationary(disc, x, multipliers):
    judgement = disc.judge(Claim("converged", x, multipliers=multipliers))
    assert (judgement.verdict, judgement.false_claim) == ("feasible", False)


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize("offset", [0, 1])
def test_the_size_of_the_objective_decides_nothing(scale, offset):
    judge = referee(lambda x, y: scale * (x + y + 1e3 * offset), lambda x, y: x**2 + y**2 <= 2)
    assert judge.judge(Claim("converged", [-1, -1])).verdict == "stationary"
    assert judge.judge(Claim("converged", [1, -1])).verdict == "feasible"


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
@pytest.mark.parametrize("limit", ["bounds", "lower bound", "constraint"])
def test_the_unit_of_a_variable_decides_nothing(unit, limit):
    bounds = {"bounds": (0, 10 * unit), "lower bound": (0, None)}.get(limit, (None, None))
    constraints = [lambda x, y: x >= 0] if limit == "constraint" else []
    judge = referee(lambda x, y: (x / unit - 2) ** 2, *constraints, bounds=bounds)
    assert judge.judge(Claim("converged", [2 * unit, 0])).verdict == "stationary"
    assert judge.judge(Claim("converged", [5 * unit, 0])).verdict == "feasible"


def test_one_steep_variable_hides_no_other():
    judge = referee(lambda x, y: 1e9 * x + y, lambda x, y: y >= 1, bounds=(0, 9))
    assert judge.judge(Claim("converged", [0, 1])).verdict == "stationary"
    assert judge.judge(Claim("converged", [0, 1.5], multipliers=[-1])).verdict == "feasible"


@pytest.mark.parametrize("size", [1e9, 1e30])
def test_huge_multipliers_that_cancel_prove_nothing(size):
    judge = referee(lambda x, y: x, lambda x, y: x - y == 0, lambda x, y: y - x == 0)
    assert judge.judge(Claim("converged", [3, 3], multipliers=[size, size])).verdict == "feasible"


def test_a_maximum_is_judged_in_its_own_sense():
    judge = referee(lambda x, y: x + y, sense=pyo.maximize, bounds=(0, 2))
    top, bottom = (judge.judge(Claim("converged", x)) for x in ([2, 2], [0, 0]))
    assert (top.verdict, top.objective, bottom.verdict) == ("stationary", 4, "feasible")


@pytest.mark.parametrize(
    ("limit", "x", "tolerance", "feasible"),
    [(0, 9e-7, 1e-6, True), (0, 2e-6, 1e-6, False), (1e6, 1e6 + 0.9, 1e-6, True),
     (1e6, 1e6 + 2, 1e-6, False), (0, 9e-7, 1e-8, False)],
)  # fmt: skip
def test_the_tolerance_scales_with_the_limit(limit, x, tolerance, feasible):
    judge = referee(lambda x, y: y**2, lambda x, y: x <= limit, feasibility=tolerance)
    assert judge.judge(Claim("converged", [x, 0])).feasible == feasible


@pytest.mark.parametrize(
    ("limit", "spellings"),
    [
        (1000, [lambda b: b <= 1000, lambda b: b - 1000 <= 0, lambda b: 1000 - b >= 0]),
        (1000, [lambda b: b == 1000, lambda b: b - 1000 == 0, lambda b: 1e4 - b == 9000]),
        (1000, [lambda b: (-1000, b - 1000, 0), lambda b: (0, 1000 - b, 1000)]),
        (1000, [lambda b: 2 * (b / 2 - 500) <= 0, lambda b: -(1000 - b) <= 0]),
        (0.5, [lambda b: b <= 0.5, lambda b: b + 1000 <= 1000.5, lambda b: b + 1e3 == 1000.5]),
    ],
)
def test_the_side_of_a_constant_decides_nothing(limit, spellings):
    for spelling in spellings:
        judge = referee(lambda x, y: -x, lambda x, y, spelling=spelling: spelling(x**2))
        near, far = (math.sqrt(limit + share * 1e-6 * max(1, limit)) for share in (0.9, 1.1))
        assert judge.judge(Claim("converged", [near, 0])).verdict == "stationary"
        assert judge.judge(Claim("converged", [far, 0])).false_claim


@pytest.mark.parametrize("multipliers", [None, [0, 0], [1e3, 0], [1e6 + 1e3, 1e6]])
def test_what_a_violation_buys_does_not_depend_on_the_solvers_word(multipliers):
    limits = lambda x, y: x <= 0, lambda x, y: -x <= 0
    judge = referee(lambda x, y: 50 * y - 1e3 * x, *limits, bounds=(-1, 1))
    judgement = judge.judge(Claim("converged", [1e-7, -1 - 1e-8], multipliers=multipliers))
    assert judgement.violation_gain == pytest.approx(1e3 * 1e-7 + 50 * 1e-8)


def test_only_a_point_with_multipliers_has_a_sensitivity(disc):
    optimum, inside = (disc.judge(Claim("converged", x)) for x in ([-1, -1], [0, 0]))
    assert (optimum.violation_gain, optimum.sensitivity) == (0, pytest.approx(0.5))
    assert inside.violation_gain == 0
    assert math.isnan(inside.sensitivity)


def test_a_solver_that_only_gives_a_bound_owes_no_point(disc):
    judgement = disc.judge(Claim("converged", bound=-2), bound_only=True)
    assert (judgement.verdict, judgement.false_claim, judgement.remark) == ("none", False, "")
    assert disc.judge(Claim("converged", [-2, -2], bound=-2), bound_only=True).false_claim


@pytest.mark.parametrize("density", [0.01, 1])
def test_large_fits_keep_the_signs_of_inequalities_and_free_those_of_equalities(density):
    rng = np.random.default_rng(0)
    count, size = 300, 800
    jacobian = sparse.random_array((count, size), density=density, rng=rng, format="csr")
    jacobian += sparse.eye_array(count, size)
    is_equality = np.arange(count) % 2 == 0
    above_lower = np.append(np.where(is_equality, 0, np.inf), np.full(size, np.inf))
    below_upper = np.append(np.zeros(count), np.full(size, np.inf))

    def fitted(true):
        gradient, scale = -jacobian.T @ true, np.ones(size)
        return fit_multipliers(gradient, jacobian, above_lower, below_upper, scale, is_equality)

    signed = rng.normal(size=count)
    allowed = np.where(is_equality, signed, np.maximum(signed, 0))
    assert fitted(allowed) == pytest.approx(allowed, abs=1e-8)
    assert fitted(signed)[~is_equality].min() == 0


def test_multipliers_are_fitted_for_a_large_problem_too():
    size = 600
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), bounds=(-0.5, 0.5))
    m.goal = pyo.Objective(expr=sum((m.x[i] - math.sin(i / 9)) ** 2 for i in m.x))
    m.steps = pyo.Constraint(range(1, size), rule=lambda m, i: (-0.05, m.x[i] - m.x[i - 1], 0.05))
    m.total = pyo.Constraint(expr=sum(m.x.values()) == 1)
    nlp = compile_model(m)
    x = IPOPT_THOROUGH.prepare(nlp, Settings(IPOPT_THOROUGH.options))(nlp.x_initial).x
    judge = Referee(nlp, Tolerances())
    assert judge.judge(Claim("converged", x)).verdict == "stationary"
    halfway = (x + np.full(size, 1 / size)) / 2
    assert judge.judge(Claim("converged", halfway)).verdict == "feasible"


def steep(x, y):
    return 1e12 * (x**2 - 2) ** 2 + 1e9 * (x * y - 1) ** 2


@pytest.mark.parametrize("constraints", [(), (lambda x, y: x + y <= 5,)])
@pytest.mark.parametrize(
    ("off", "verdict"), [(0, "stationary"), (1e-11, "stationary"), (1e-8, "feasible")]
)
def test_a_slope_that_is_owed_to_the_last_digits_does_not_count(constraints, off, verdict):
    """No double is the root of 2, and the slope at the nearest is 2.5e-3."""
    judge = referee(steep, *constraints).judge
    for _ in range(2):
        assert judge(Claim("converged", [2**0.5 + off, 0.5**0.5])).verdict == verdict


@pytest.mark.parametrize(
    "objective",
    [
        lambda x, y: 1e16 * (x - y) ** 2 + x + y,
        lambda x, y: 1e14 * (x - 1) ** 2 + 1e-3 * y,
        lambda x, y: pyo.sqrt((x - 1) ** 2 + 1e-24) + 1.5 * x,
        lambda x, y: -pyo.log(x - 1 + 1e-12),
    ],
    ids=["steep valley", "steep in another variable", "rounded kink", "pole"],
)
def test_steep_curvature_excuses_no_real_slope(objective):
    assert referee(objective).judge(Claim("converged", [1, 1])).verdict == "feasible"


def test_last_digits_do_not_count_in_a_large_problem_either():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2, 1002))
    m.f = pyo.Objective(expr=1e8 * sum((x**2 - i) ** 2 for i, x in m.x.items()))
    judge, roots = Referee(compile_model(m), Tolerances()).judge, np.sqrt(np.arange(2, 1002))
    assert judge(Claim("converged", roots)).verdict == "stationary"
    roots[500] *= 1 + 1e-8
    assert judge(Claim("converged", roots)).verdict == "feasible"
