import math

import numpy as np
import pyomo.environ as pyo
import pytest

from nlpbench import Claim, Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.judge import Referee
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
