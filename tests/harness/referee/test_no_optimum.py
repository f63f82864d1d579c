import pyomo.environ as pyo
import pytest

from nlpbench import Claim, Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.judge import Referee
from nlpbench.solvers.ipopt import IPOPT

from .written import problem


def checked(text, status, x):
    judgement = Referee(problem(text, 2), Tolerances()).judge(Claim(status, x))
    return judgement.claim_check, judgement.proof


DISC_AND_LINE = "x; x**2 + y**2 <= 1; x + y >= 3"
TWO_WELLS = "x; (x**2 - 1)**2 + 0.5*x <= 0"
INFEASIBLE = {
    "proven": (DISC_AND_LINE, [9, 9], "upheld", "infeasible"),
    "proven, without a point": (DISC_AND_LINE, None, "upheld", "infeasible"),
    "proven, with half a point": (DISC_AND_LINE, [1], "upheld", "infeasible"),
    "in the wrong well": (TWO_WELLS, [0.9304029266, 0], "upheld", ""),
    "on the way there": (TWO_WELLS, [1.2, 0], "unconfirmed", ""),
    "held by a bound": ("x; x**2 >= 4; x in (-3, 1)", [1, 0], "upheld", ""),
    "held by a constraint": ("x; x**2 >= 4; x + y*y <= 1", [1, 0], "upheld", ""),
    "two violations in balance": ("x; x**2 >= 4; 1e3*x <= 1e3", [1.5, 0], "upheld", ""),
    "free to leave its bound": ("x; x**2 >= 4; x in (1, 3)", [1, 0], "unconfirmed", ""),
    "far from a limit": ("x; 1e-9*x >= 1", [0, 0], "unconfirmed", ""),
    "in a narrow wedge": ("x; x + 1e-6*y >= 1e-5; x <= 0", [0, 0], "unconfirmed", ""),
    "at a feasible point": (TWO_WELLS, [-1, 0], "unconfirmed", ""),
    "where nothing is defined": ("x; log(x) >= 1", [-1, 0], "unconfirmed", ""),
    "without a point": (TWO_WELLS, None, "unconfirmed", ""),
}


@pytest.mark.parametrize(("text", "x", "check", "proof"), INFEASIBLE.values(), ids=INFEASIBLE)
def test_a_claim_of_infeasible(text, x, check, proof):
    assert checked(text, "infeasible", x) == (check, proof)


UNBOUNDED = {
    "ray": "-x; x in (0, None)",
    "maximum": "maximize x + y; x - y == 1",
    "beside a bowl": "-x + (y - 1)**2",
    "wedge": "-x; y <= 2*x; y >= x + 1",
    "parabola": "-x; y == x**2",
    "inside a parabola": "-x; y >= x**2",
    "hyperbola": "-x; x*y == 1",
    "exponential": "-exp(x) + y**2",
    "saddle": "y**2 - x**2",
    "logarithm": "-log(x) + y**2",
    "pole": "log(x) + y**2; x in (0, 1)",
}


@pytest.mark.parametrize("text", UNBOUNDED.values(), ids=UNBOUNDED)
def test_an_unbounded_problem_is_followed_from_where_ipopt_ends(text):
    nlp = problem(text, 2)
    x = IPOPT.prepare(nlp, Settings({"max_iter": 100}))(nlp.x_initial).x
    assert checked(text, "unbounded", x) == ("upheld", "unbounded")


NOT_UNBOUNDED = {
    "constant": ("; x*y == 1", [1e20, 1e-20], "bounded"),
    "box": ("-x*y; x in (0, 5); y in (0, 5)", [1, 1], "bounded"),
    "disc": ("x*y; x**2 + y**2 <= 1", None, "bounded"),
    "convex": ("x**2 - 2*x + y**2", [9, 9], "bounded"),
    "very far limit": ("-x; 1e-30*x <= 1", [1e20, 0], "bounded"),
    "asymptote": ("x**-0.01; x in (1, None)", [1e20, 0], "bounded"),
    "turns far away": ("-x**2 + 1e-60*x**4", [1e20, 0], ""),
    "feasible only by rounding": ("-x; sin(x - y) == 0.5; x - y == 0", [1e20, 1e20], ""),
    "overflow": ("1e-6*x**2 - log(1 + exp(x))", [600, 0], ""),
    "infeasible": ("-x; x - y >= 1; x - y <= 0", [1e9, 1e9], "infeasible"),
}


@pytest.mark.parametrize(("text", "x", "proof"), NOT_UNBOUNDED.values(), ids=NOT_UNBOUNDED)
def test_a_wrong_claim_of_unbounded(text, x, proof):
    assert checked(text, "unbounded", x) == ("unconfirmed", proof)


def test_a_claim_of_unbounded_needs_no_point():
    assert checked("-x; x in (0, None)", "unbounded", None) == ("upheld", "unbounded")


@pytest.mark.parametrize("status", ["error", "limit", "converged"])
def test_other_claims_are_not_checked_but_may_give_a_proof(status):
    assert checked("-x; x in (0, None)", status, [7e30, 0]) == ("", "unbounded")
    assert checked("1/x; x in (1, None)", status, [7e30, 0]) == ("", "")
    assert checked(DISC_AND_LINE, status, [0, 0]) == ("", "infeasible")


@pytest.mark.parametrize("size", [30, 400])
def test_a_convex_problem_is_proven_infeasible_at_ipopts_point(size):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=lambda m, i: i % 3)
    m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= 1)
    m.plane = pyo.Constraint(expr=sum(m.x.values()) >= 1.05 * size**0.5)
    nlp = compile_model(m)
    referee = Referee(nlp, Tolerances())

    referee.judge(Claim("error"))
    judgement = referee.judge(IPOPT.prepare(nlp, Settings())(nlp.x_initial))

    assert (judgement.claim_check, judgement.proof) == ("upheld", "infeasible")


def test_a_large_problem_is_followed_down():
    m, steps = pyo.ConcreteModel(), range(2000)
    m.x = pyo.Var(range(len(steps) + 1), initialize=0)
    m.u = pyo.Var(steps, bounds=(0, None), initialize=0)
    m.x[0].fix(0)
    m.move = pyo.Constraint(steps, rule=lambda m, i: m.x[i + 1] == m.x[i] + m.u[i] / len(steps))
    m.end = pyo.Objective(expr=m.x[len(steps)], sense=pyo.maximize)
    nlp = compile_model(m)

    judgement = Referee(nlp, Tolerances()).judge(IPOPT.prepare(nlp, Settings())(nlp.x_initial))

    assert (judgement.claim_check, judgement.proof) == ("upheld", "unbounded")
