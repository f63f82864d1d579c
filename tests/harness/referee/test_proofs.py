import math
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest

from nlpbench import Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee import trial_point
from nlpbench.referee.local_optimum import LocalOptimum, examine_optimum
from nlpbench.referee.proofs.convexity import Curvature
from nlpbench.referee.proofs.infeasibility import is_proven_infeasible
from nlpbench.referee.proofs.propagation import Ranges
from nlpbench.referee.proofs.stages import stages_of
from nlpbench.solvers.ipopt import IPOPT

from .written import problem

POSITIVE = "x in (0, None); y in (0, None)"
# Whether each is convex, and whether it is concave.
CURVATURES = {
    "2*x - y/3": (True, True),
    "-3*x*x": (False, True),
    "(1 - x)*(1 - x) + exp(y**2)": (True, False),
    "x*log(x) + (1 - x)*log(1 - x)": (True, False),
    "-x*(2 + log(3*x))": (False, True),
    f"x*log(x/(x + y)); {POSITIVE}": (True, False),
    "log(1 + exp(x) + 2*exp(x*x - y))": (True, False),
    "sqrt(1 + x**2 + (x - y)**2)": (True, False),
    "(x**4 + y**4)**0.25": (True, False),
    f"(x**2 + 1)/y; {POSITIVE}": (True, False),
    f"x**-1.5/y; {POSITIVE}": (True, False),
    "max(abs(x), 2**y)": (True, False),
    "log(1 - x**2) + sqrt(y)": (False, True),
    "sin(x); x in (0.1, 3)": (False, True),
    "x**3; x in (0, 1)": (True, False),
    "x**3": (False, False),
    "1/x": (False, False),
    "x**-2": (False, False),
    "x**2/y": (False, False),
    "x*log(y)": (False, False),
    "(x**2 - 1)**2": (False, False),
    "(x**2 - 1)**1.5": (False, False),
    "(x**4 + y**2)**0.25": (False, False),
    "sqrt(x**2 - 1)": (False, False),
    "log(exp(x) - 1)": (False, False),
    "sin(x); x in (0, 4)": (False, False),
}


@pytest.mark.parametrize(("text", "expected"), CURVATURES.items())
def test_curvature(text, expected):
    nlp = problem(text, 2)
    graph, cost = nlp.stored.graph, nlp.stored.cost
    with np.errstate(all="ignore"):
        ranges = Ranges(graph, stages_of(graph), (nlp.x_lower, nlp.x_upper))
        found = Curvature(graph, stages_of(graph), ranges)
    assert (found.convex[cost], found.concave[cost]) == expected


PROVEN = {
    "no objective": ("; x**2 + y**2 == 1", "constant"),
    "constant": ("5 + x - x; x*y == 1", "constant"),
    "zero residual": ("(1 - x)**2 + 100*(y - x**2)**2", "bound"),
    "maximum of a wave": ("maximize sin(x)*cos(y)", "bound"),
    "through a constraint": ("x*y*y; x*x >= 1; x in (0, 9); y in (2, 3)", "bound"),
    "linear": ("-x - y; x + 2*y <= 3; 2*x + y <= 3", "convex"),
    "line of optima": ("x + y; x + y >= 1; x - y <= 7", "convex"),
    "semidefinite": ("x*x + 2*x*y + y*y - x - y", "convex"),
    "concave maximum": ("maximize log(x) + log(y) - x; x + 2*y <= 3", "convex"),
    "ellipse": ("x + y; x*x + x*y + y*y <= 1", "convex"),
    "entropy": (f"x*log(x) + y*log(y); x + y == 1; {POSITIVE}", "convex"),
    "log-sum-exp": ("log(exp(x + y) + exp(x - y) + exp(-2*x))", "convex"),
    "local only": ("(x - 1)**2*((x + 1)**2 - 0.75) + y**2; x in (-3, 3)", ""),
    "convex, but maximized": ("maximize x**2 + y**2; x in (-2, 1); y in (0, 1)", ""),
}


@pytest.mark.parametrize("most_dense", [250_000, -1])
@pytest.mark.parametrize(("text", "proof"), PROVEN.values(), ids=PROVEN)
def test_ipopts_point_is_proven(text, proof, most_dense, monkeypatch):
    monkeypatch.setattr(trial_point, "_MOST_DENSE_ENTRIES", most_dense)
    nlp = problem(text, 2)
    claim = IPOPT.prepare(nlp, Settings())(nlp.x_initial)
    for multipliers in (claim.multipliers, None):
        found = examine_optimum(nlp, claim.x, Tolerances(), multipliers)
        assert found == LocalOptimum("confirmed", global_optimum=proof)


NO_OPTIMA = {
    "far minimum": ("(x/1e9 - 1)**2", [0]),
    "endless logarithm": ("-log(x)", [1e8]),
    "faint endless logarithm": ("y**2 - 1e-7*log(x)", [1e8, 0]),
    "endless gentle slope": ("(x - y)**2 - 1e-10*x", [3, 3]),
    "far limit": ("-1e-9*x; x + y <= 1e12; y >= 0", [0, 0]),
    "tiny objective": ("1e-12*(x**2 - 1)**2", [0]),
    "huge constant": ("1e8 + (x**2 - 1)**2", [0]),
    "barely indefinite": ("x*x + y*y - 2.000001*x*y", [0, 0]),
    "peak at a bound": ("-abs(x); x in (0, 1)", [0]),
    "wrong side of a circle": ("x; x**2 + y**2 == 1", [1, 0]),
    "two pieces of a domain": ("(x**2 - 1)**1.5 + x/9", [1]),
    "beside a jump at a pole": ("x + atan(-1/x); x in (-1, 0)", [-1]),
    "beaten by relaxing a limit": ("1 + x; x**2 <= 0", [0]),
    "beyond a pole": ("1/x + x", [1]),
    "branch outside a domain": ("If(x >= 0, sqrt(x), x); x in (-1, 1)", [0]),
}


@pytest.mark.parametrize(("text", "x"), NO_OPTIMA.values(), ids=NO_OPTIMA)
def test_what_is_no_global_optimum_is_not_proven(text, x):
    found = examine_optimum(problem(text, len(x)), x, Tolerances(), verdict="stationary")
    assert not found.global_optimum


INFEASIBLE = {
    "disc and line": "x; x**2 + y**2 <= 1; x + y >= 3",
    "disc and a near line": "x; x**2 + y**2 + z**2 <= 1; x + y + z >= 1.74",
    "ellipse and line": "x; x*x + x*y + y*y <= 1; x + y >= 1.2",
    "linear cycle": "x; x - y >= 0.1; y - z >= 0.2; 3*z - 3*x >= 0",
    "linear equations": "x; x + y + z == 1; x - y == 0; 2*x + z == 2",
    "domain": "x; log(x) + y == 0; x <= -1",
    "range": "x; sin(x*y) + tanh(z) >= 2.1",
    "product": "x; x*y >= 5; x in (0, 2); y in (-1, 2)",
    "crossed bounds": "x; x in (2, 1)",
}
FEASIBLE = {
    "within the tolerance": "x; x + y >= 1.0000019; x + y <= 1",
    "within the bounds' tolerance": "x; 1e6*x >= 0.9; x in (None, 0)",
    "disc within the tolerance": "x; x**2 + y**2 <= -0.9e-6",
    "far away": "x; x + y == 2; x + (1 + 1e-11)*y == 3",
    "only far away": "x; 1e-12*x - y >= 1; y >= 0",
    "power of minus infinity": "x; log(x)**-0.5 <= 0; x in (-1, 0.5)",
    "zero factor": "x; x*y == 0; x in (0, 0); y in (1, 2)",
    "branch outside a domain": "x; If(x >= 0, log(x), 1) >= 0; x <= -1",
    "undefined objective aside": "log(x); x + y >= 1",
    "negative base": "x; x**3 <= -8; x**-2 >= 0.01; x**y >= 1",
}


@pytest.mark.parametrize("text", INFEASIBLE.values(), ids=INFEASIBLE)
def test_an_infeasible_problem_is_proven_so(text):
    assert is_proven_infeasible(problem(text, 3), Tolerances())


@pytest.mark.parametrize("text", FEASIBLE.values(), ids=FEASIBLE)
def test_a_problem_with_a_tolerated_point_is_not(text):
    assert not is_proven_infeasible(problem(text, 3), Tolerances())


def test_a_subset_of_the_constraints():
    nlp = problem("x; x - y >= 1; sqrt(z) <= 9; y - x >= 1; z <= -1", 3)
    subsets = [0, 2], [1, 3], [0, 1], [0, 3], []
    found = [is_proven_infeasible(nlp, Tolerances(), rows) for rows in subsets]
    assert found == [True, True, False, False, False]


def test_a_long_recurrence_is_still_bounded_at_its_end():
    m = pyo.ConcreteModel()
    m.x, m.state = pyo.Var(initialize=0), pyo.Expression(range(300))
    m.state[0] = m.x
    for before, after in pairwise(m.state.values()):
        after.expr = pyo.sin(before) + m.x
    m.cost = pyo.Objective(expr=math.pi + m.state[299] ** 2)
    assert examine_optimum(compile_model(m), [0], Tolerances()).global_optimum == "bound"
