import math
import os
import runpy
from itertools import pairwise
from pathlib import Path
from unittest import mock

import numpy as np
import pyomo.environ as pyo
import pytest

from nlpbench import Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.core.tolerances import Tolerances
from nlpbench.loaders.plugins import installed_model
from nlpbench.referee import local_optimum, sparse_kkt
from nlpbench.referee import trial_point as point_module
from nlpbench.referee.local_optimum import LocalOptimum, examine_optimum
from nlpbench.solvers.ipopt import IPOPT

from .written import problem

FIELD = Path(__file__).parents[2] / "data" / "field"


@pytest.fixture(autouse=True)
def without_global_proofs(monkeypatch):
    """They would settle many of these cases before the second-order test."""
    monkeypatch.setattr(local_optimum, "prove_optimum", lambda *_: "")


def examine(text, x, **options):
    return examine_optimum(problem(text, len(x)), x, Tolerances(), **options)


def verdicts(nlp, x, monkeypatch):
    """By dense linear algebra, and by sparse."""
    dense = examine_optimum(nlp, x, Tolerances()).verdict
    with monkeypatch.context() as patch:
        patch.setattr(point_module, "_MOST_DENSE_ENTRIES", -1)
        return dense, examine_optimum(nlp, x, Tolerances()).verdict


def solved(model):
    nlp = compile_model(model)
    claim = IPOPT.prepare(nlp, Settings())(nlp.x_initial)
    return nlp, claim.x, examine_optimum(nlp, claim.x, Tolerances(), claim.multipliers)


X_POSITIVE, BOTH_POSITIVE = "x in (0, None)", "x in (0, None); y in (0, None)"
CONFIRMED = {
    "bowl": ("(x - 1)**2 + y**2", [1, 1e-9]),
    "maximum": ("maximize -(x - 1)**2 - y**2", [1, 0]),
    "concave across a bound": (f"x - x**2 + y**2; {X_POSITIVE}", [1e-9, 0]),
    "just outside a bound": (f"x + y**2; {X_POSITIVE}", [-1e-8, 0]),
    "vertex": ("-x - y; x + 2*y <= 3; 2*x + y <= 3", [1, 1]),
    "three limits at a vertex": ("-x - y; x <= 1; y <= 1; 5*x - y <= 4", [1, 1]),
    "curvature of the constraint": ("x; x**2 + y**2 == 1", [-1, 0]),
    "concave on a circle": ("-x**2 - 0.5*y**2; x**2 + y**2 <= 1", [1, 0]),
    "concave across an equality": ("x**2 - y**2; y == 0.5*x", [0, 0]),
    "repeated equality": ("x**2 + y**2; x + y == 2; 2*x + 2*y == 4", [1, 1]),
    "weak bound": (f"x**2 + y**2; {X_POSITIVE}", [0, 0]),
    "interior point at a weak bound": (f"x**2 + y**2; {X_POSITIVE}", [5e-5, 0]),
    "convex only in the cone": (f"x**2 + y**2 + 4*x*y; {BOTH_POSITIVE}", [0, 0]),
    "cone of constraints": ("x**2 - 0.5*y**2; y <= x; -y <= x", [0, 0]),
    "tangent limits": ("x**2 + y**2; x**2 + y**2 >= 1; x in (1, 9)", [1, 1e-7]),
    "narrow basin": ("x**2 - 1e8*x**4", [0]),
    "tiny objective": ("1e-12*((x - 1)**2 + y**2)", [1, 0]),
    "huge constant": ("1e12 + (x - 1)**2", [1]),
    "mixed scales": ("(1e6*x - 1)**2 + (1e-6*y - 1)**2 + (x*y - 1)**2", [1e-6, 1e6]),
    "fixed by its bounds": ("x**2 - y**2; y in (0, 0)", [0, 0]),
    "away from the kink": ("abs(x) + (x - 2)**2", [1.5]),
    "kink in an inactive constraint": ("x**2 + y**2; abs(x) + abs(y) <= 1", [0, 0]),
    "Maratos": ("-x + 1e-6*(x**2 + y**2 - 1); x**2 + y**2 == 1", [1 + 2e-16, -3e-27]),
    "unused slack": ("-x; x**2 + y**2 == 1; z**2 + x == 1 + z", [1, 1e-19, -1e-22]),
    "only feasible point": ("; x + y == 2; x*x - y == 0", [1, 1]),
}
REFUTED = {
    "saddle": ("x**2 - y**2", [0, 0]),
    "bilinear saddle": ("x*y", [0, 0]),
    "minimum of a maximization": ("maximize x**2 + y**2; x**2 + y**2 <= 1", [0, 0]),
    "weak lower bound": (f"-x**2 + y**2; {X_POSITIVE}", [0, 0]),
    "weak upper bound": ("-x**2 + y**2; x in (-1, 0)", [0, 0]),
    "weak constraint": ("-x**2 + y**2; x + y**2 <= 0", [0, 0]),
    "concave within the cone": (f"x**2 + y**2 - 4*x*y; {BOTH_POSITIVE}", [0, 0]),
    "concave on the cone's edge": (f"x**2 - 0.1*y**2 + 4*x*y; {BOTH_POSITIVE}", [0, 0]),
    "along a strong bound": (f"x - y**2; {X_POSITIVE}; y in (-1, 1)", [1e-9, 0]),
    "outside a disc": ("(x - 0.5)**2 + y**2; x**2 + y**2 >= 1", [-1, 0]),
    "constant on the sphere but for z": ("x**2 + y**2; x**2 + y**2 + z**2 == 1", [1, 0, 0]),
    "repeated circle": ("x; x**2 + y**2 == 1; 2*x**2 + 2*y**2 == 2", [1, 0]),
    "constant inside a function": ("-y**2; exp(x + y**2) == 1", [0, 0]),
    "tiny objective": ("1e-12*(x**2 - 1)**2", [0]),
    "huge objective": ("1e12*(x**2 - 1)**2", [0]),
    "huge constant": ("1e8 + (x**2 - 1)**2", [0]),
    "tiny variable": ("((1e7*x)**2 - 1)**2 + y**2", [0, 0]),
    "huge variable": ("((1e-7*x)**2 - 1)**2 + y**2", [0, 0]),
    "tiny circle": ("x; 1e12*(x**2 + y**2) == 1", [1e-6, 0]),
    "shallow beside steep": ("1e6*x**2 - 1e-6*y**2 + 1e-6*y**4", [0, 0]),
    "cancelling terms": ("x**2 - 2*x + 1 + (y + 1)**2 - 2*y - 1 - 2*y**2", [1, 0]),
    "maximum beside a bound": ("-x**2; x in (-1e-7, 1)", [0]),
    "inflection": ("x**3", [0]),
    "short of an inflection": ("x**3 + y**2", [1e-4, 0]),
    "flat maximum": ("-x**4 + y**2", [0, 0]),
    "monkey saddle": ("x**3 - 3*x*y**2", [0, 0]),
    "slope": ("(1 - x)**2 + 100*(y - x**2)**2", [-1.2, 1]),
    "slope on a circle": ("x; x**2 + y**2 == 1", [0.6, 0.8]),
    "wrong vertex": ("-x - y; x + 2*y <= 3; 2*x + y <= 3; y >= 0", [1.5, 0]),
    "tiny slope": ("1e-9*(x - 1)**2", [5]),
    "endless gentle slope": (f"y**2 - 1e-8*x; {X_POSITIVE}", [3, 0]),
    "endless on a curve": ("-log(x); x*y == 1", [1e8, 1e-8]),
    "infinite slope": ("-sqrt(x); x in (0, 1)", [0]),
    "complementarity": (f"(x - 1)**2 + (y - 1)**2; x*y == 0; {BOTH_POSITIVE}", [0.5, 0]),
}
# True local minima, or a solver's last digits away from one, that the conditions do not cover.
UNDECIDED = {
    "quartic": ("x**4 + y**2", [0, 0]),
    "quartic valley": ("x**4 + y**2", [1e-3, 0]),
    "steep quartic": ("1e9*(x - 1)**4", [1.002]),
    "quartic, last digit": ("(x - 1)**4", [1 + 2e-16]),
    "expanded quartic": ("x**4 - 4*x**3 + 6*x**2 - 4*x + 1", [1 + 1e-6]),
    "curved quartic valley": ("(y - x**2)**2 + x**8", [0.05, 0.0025 + 1e-8]),
    "quartic before a barrier": ("1 + x**4 - 1e3*x**5", [0]),
    "cubic at a weak bound": (f"x**3; {X_POSITIVE}", [1e-4]),
    "line of minima": ("(x + y - 1)**2", [0.3, 0.7]),
    "inside a ring of minima": ("(x**2 + y**2 - 1)**2", [1 - 1e-8, 0]),
    "outside a ring of minima": ("(x**2 + y**2 - 1)**2", [1 + 1e-8, 0]),
    "constant on the circle": ("0.3*x**2 + 0.3*y**2; x**2 + y**2 == 1", [0.6, 0.8]),
    "edge of minima": ("x + y; x + y >= 1", [0.5, 0.5]),
    "plateau with an edge": ("-max(0, x - 1)**2", [0.5]),
    "valley that ends": ("x**2 * y", [1e-5, 1]),
    "bound that stops pushing": (f"x*(1 - y**2); {X_POSITIVE}", [1e-9, 0]),
    "constraint that stops pushing": ("x*(1 - y**2); x >= 0", [1e-6, 0]),
    "past a maximum, 1e-7 from a minimum": ("-x**2; x in (-1e-7, 1)", [-1e-12]),
    "steep, off its bound": (f"1e9*x; {X_POSITIVE}", [1e-9]),
    "cusp": (f"(x - 2)**2 + y**2; y <= (1 - x)**3; {BOTH_POSITIVE}", [1, 0]),
    "cusp of constraints": ("-100*x; y - 1 <= (1 - x)**3; y >= 1", [1, 1]),
    "within tolerance of a cusp": ("-x; y <= (1 - x)**5; y >= 0", [1.01, 0]),
    "single point": ("x; x**2 + y**2 <= 0", [0, 0]),
    "touching discs": ("-x**2; x**2 + (y - 1)**2 <= 1; x**2 + (y + 1)**2 <= 1", [0, 0]),
    "huge touching discs": (
        "y/1e7; (x/1e7 - 1)**2 + (y/1e7)**2 - 1 <= 0; (x/1e7 + 1)**2 + (y/1e7)**2 - 1 <= 0",
        [0, 0],
    ),
    "feasible by rounding": ("-x**2; 1 + x**4 <= 1", [0]),
    "isolated point": ("-x; x**2 * (x - 0.01) >= 0", [0]),
    "complementarity": (f"x**4 + y**4 - x*y; x*y == 0; {BOTH_POSITIVE}", [0, 0]),
    "kink": ("abs(x) + x**2", [0]),
    "concave kink": ("1e-3*abs(x) - x**2", [0]),
    "kink of max": ("max(x, -2*x) + y**2", [1e-10, 0]),
    "kink in a constraint": ("y + x**2; y >= abs(x)", [0, 0]),
    "branch": ("If(x >= 0, x**2, -x)", [0]),
    "jump": ("If(x <= 0, x**2, 1 - 1e4*x)", [0]),
    "stairs": ("floor(x)", [0.5]),
    "infinite slope": ("sqrt(x) - x; x in (0, 9)", [0]),
    "edge of the domain": ("x**1.5 + y**2", [0, 0]),
    "no objective": ("; x**2 + y**2 == 1", [0.6, 0.8]),
    "unused variable": ("x**2", [0, 0]),
}
# No minima, although the derivatives at the point are those of one, or nearly.
NOT_CONFIRMED = {
    "curvature jumps": ("If(x >= 0, x**2, -x**2)", [0]),
    "value jumps": ("If(x >= 0, x**2, x**2 - 1)", [0]),
    "slope jumps at a bound": (f"If(x <= 0, x, -x); {X_POSITIVE}", [0]),
    "kink of min": ("min(x**2, x)", [0]),
    "no minimum is attained": ("exp(-x)", [25]),
    "peak at a kink": ("x**2 - abs(x)", [0]),
    "far peak": ("(x - 1e6)**2 - abs(x - 1e6)", [1e6]),
    "far and faint peak": ("(x - 1e12)**2 - 1e-9*max(x - 1e12, 1e12 - x)", [1e12]),
    "far jump": ("(x - 1e6)**2 + 1e-9*floor(x)", [1e6]),
    "Peano's surface": ("(y - x**2)*(y - 2*x**2)", [0, 0]),
    "infeasible": ("x**2; x >= 1", [0]),
    "undefined": ("log(x)", [-1]),
    "not a number": ("x**2", [math.nan]),
}


def cases(table):
    return pytest.mark.parametrize(("text", "x"), table.values(), ids=table)


@cases(CONFIRMED)
def test_a_strict_optimum_is_confirmed(text, x, monkeypatch):
    assert verdicts(problem(text, len(x)), x, monkeypatch) == ("confirmed", "confirmed")


@cases(REFUTED)
def test_a_point_with_a_way_down_is_refuted(text, x, monkeypatch):
    assert verdicts(problem(text, len(x)), x, monkeypatch) == ("refuted", "refuted")


@cases(UNDECIDED)
def test_a_degenerate_optimum_is_neither_confirmed_nor_refuted(text, x, monkeypatch):
    assert verdicts(problem(text, len(x)), x, monkeypatch) == ("undecided", "undecided")


@cases(NOT_CONFIRMED)
def test_what_only_looks_like_an_optimum_is_not_confirmed(text, x, monkeypatch):
    assert "confirmed" not in verdicts(problem(text, len(x)), x, monkeypatch)


@pytest.mark.parametrize(
    ("name", "least"), [("hilltop", 0), ("far_side", -1), ("endless", -math.inf)]
)
def test_ipopts_answers_that_are_no_optima(name, least):
    nlp, x, result = solved(runpy.run_path(str(FIELD / "not_optima.py"))[name]())

    assert result.verdict == "refuted"
    assert least <= result.better_objective < nlp.cost(x) - 0.1


def test_the_better_objective_is_in_the_models_own_sense():
    assert examine("maximize 3 + x**2; x in (-2, 2)", [0]) == LocalOptimum("refuted", 7)


@pytest.mark.parametrize("multipliers", [[0.5], [-0.5], [99], [math.nan], [1, 2], "text", [1j]])
def test_multipliers_are_not_trusted(multipliers):
    near, far = (examine("x; x**2 + y**2 == 1", [x, 0], multipliers=multipliers) for x in (-1, 1))

    assert (near.verdict, far.verdict) == ("confirmed", "refuted")


@pytest.mark.parametrize("name", ["hs013", "hs030", "hs046", "hs106", "hs114"])
def test_hard_published_optima_are_not_refuted(name):
    model = installed_model(name)
    nlp, x, result = solved(model.build())

    assert nlp.sign * nlp.cost(x) == pytest.approx(model.reference.value, rel=1e-2, abs=1e-9)
    assert result.verdict != "refuted"


def circles(wrong):
    """Coupled points on circles. The first few stand at the maximum."""
    m, count = pyo.ConcreteModel(), 5000
    m.x = pyo.Var(range(count), initialize=lambda m, i: 1 if i < wrong else -1)
    m.y = pyo.Var(range(count), initialize=0)
    m.c = pyo.Constraint(range(count), rule=lambda m, i: m.x[i] ** 2 + m.y[i] ** 2 == 1)
    coupling = sum((m.y[i] - m.y[i + 1]) ** 2 for i in range(count - 1))
    m.f = pyo.Objective(expr=sum(m.x.values()) + 0.1 * coupling)
    return m


def discs(wrong):
    """Points kept out of discs. The first few stand on the far side, at a saddle."""
    m, count = pyo.ConcreteModel(), 5000
    m.x = pyo.Var(range(count), initialize=lambda m, i: -1.1 if i < wrong else 1.1, bounds=(-3, 3))
    m.y = pyo.Var(range(count), initialize=0, bounds=(-3, 3))
    m.c = pyo.Constraint(range(count), rule=lambda m, i: m.x[i] ** 2 + m.y[i] ** 2 >= 1)
    m.f = pyo.Objective(expr=sum((m.x[i] - 0.5) ** 2 + m.y[i] ** 2 for i in range(count)))
    return m


@pytest.mark.parametrize("build", [circles, discs])
@pytest.mark.parametrize(("wrong", "verdict"), [(0, "confirmed"), (1, "refuted")])
@pytest.mark.slow
def test_ten_thousand_variables(build, wrong, verdict):
    assert solved(build(wrong))[2].verdict == verdict


@pytest.mark.parametrize(
    ("text", "x", "verdict", "most"),
    [
        ("x; x**2 + y**2 == 1", [-1, 0], "confirmed", 2),
        ("x + z**4; x**2 + y**2 == 1", [-1, 0, 0], "undecided", 3),
        ("x; x**2 + y**2 == 1", [1, 0], "refuted", 400),
    ],
)
def test_a_large_problem_gets_few_factorizations_unless_a_way_down_shows(
    text, x, verdict, most, monkeypatch
):
    monkeypatch.setattr(point_module, "_MOST_DENSE_ENTRIES", -1)
    monkeypatch.setattr(point_module, "_USUAL_EFFORT", 0)
    with mock.patch.object(sparse_kkt, "splu", wraps=sparse_kkt.splu) as factorize:
        assert examine(text, x, multipliers=[0.5]).verdict == verdict
    assert 0 < factorize.call_count <= most


def constructed(rng, is_minimum):
    """A KKT point in random units, whose least curvature along its strong limits has one sign.

    The Lagrangian's Hessian is strongly negative across those limits, and there may be a weak one.
    """
    size = rng.integers(2, 7)
    count = rng.integers(0, size)
    bounds = rng.integers(0, count + 1)
    normals = np.vstack([np.eye(size)[:bounds], rng.normal(size=(count - bounds, size))])
    tangents = np.linalg.svd(np.vstack([normals, np.zeros(size)]))[2][count:]
    curvatures = rng.uniform(0.1, 2, size - count)
    curvatures[0] *= 1 if is_minimum else -1
    hessian = tangents.T * curvatures @ tangents - 3 * normals.T @ normals
    multipliers = rng.uniform(0.1, 2, count)

    units, centre = 10 ** rng.uniform(-4, 4, size), rng.normal(size=size) * rng.integers(0, 2, size)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=dict(enumerate(centre * units)))
    m.c = pyo.ConstraintList()
    d = np.array([m.x[j] / units[j] - centre[j] for j in range(size)])
    for j in range(bounds):
        m.x[j].setub(centre[j] * units[j])
    for normal, multiplier in zip(normals[bounds:], multipliers[bounds:], strict=True):
        bends = rng.normal(size=size)
        hessian -= multiplier * np.diag(bends)
        body = 10 ** rng.uniform(-4, 4) * (normal @ d + bends @ d**2 / 2)
        m.c.add(body <= 0 if rng.random() < 0.5 else body == 0)
    if is_weak := rng.random() < 0.5:
        m.c.add(10 ** rng.uniform(-4, 4) * (rng.normal(size=size) @ d) <= 0)
    cost = d @ hessian @ d / 2 - multipliers @ normals @ d + sum(d**4) + rng.normal()
    sign = rng.choice([1, -1])
    m.f = pyo.Objective(expr=sign * 10 ** rng.uniform(-6, 6) * cost, sense=int(sign))
    # The least error can turn a saddle at a weak limit into a true minimum.
    error = 0 if is_weak and not is_minimum else rng.choice([0, 1e-11])
    return compile_model(m), (centre + error * rng.normal(size=size)) * units


@pytest.mark.parametrize("is_minimum", [True, False])
def test_constructed_minima_and_saddles_in_any_units(is_minimum):
    wrong = {}
    for seed in range(int(os.environ.get("NLPBENCH_TRIALS", 40))):
        nlp, x = constructed(np.random.default_rng(seed), is_minimum)
        verdict = examine_optimum(nlp, x, Tolerances(), verdict="stationary").verdict
        if verdict != ("confirmed" if is_minimum else "refuted"):
            wrong[seed] = verdict
    assert not wrong


def held(size, rows, cost):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(size), initialize=1)
    x = list(m.x.values())
    m.rows = pyo.Constraint(pyo.Any)
    for place, row in enumerate(rows(x)):
        m.rows[place] = row
    m.cost = pyo.Objective(expr=cost(x))
    return compile_model(m)


def doubling(x):
    return [x[0] == 1, *(b == 2 * a - 1 for a, b in pairwise(x))]


def squaring(x):
    return [x[0] == 1, *(b == a**2 for a, b in pairwise(x))]


def clamped_beam(x):
    bends = (np.dot([1, -4, 6, -4, 1], x[i : i + 5]) == 0 for i in range(len(x) - 4))
    return [*(end == 1 for end in (*x[:2], *x[-2:])), *bends]


def nearly_parallel(x):
    return [x[0] + x[1] == 2, x[0] + (1 + 2**-30) * x[1] == 2 + 2**-30]


def spread(x):
    return -sum((each - 1) ** 2 for each in x)


@pytest.mark.parametrize("cost", [spread, lambda x: x[-1], lambda x: -x[len(x) // 2]])
@pytest.mark.parametrize("repeats", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("size", "rows"),
    [
        (40, doubling),
        (50, doubling),
        (90, doubling),
        (40, squaring),
        (60, squaring),
        (2, nearly_parallel),
        (300, clamped_beam),
    ],
)
def test_the_only_feasible_point_is_not_refuted(size, rows, repeats, cost, monkeypatch):
    nlp = held(size, lambda x: rows(x) + rows(x)[: repeats - 1], cost)
    assert "refuted" not in verdicts(nlp, nlp.x_initial, monkeypatch)


@pytest.mark.parametrize("cost", [spread, lambda x: x[0] - x[1]])
def test_equations_that_are_truly_redundant_save_no_point(cost, monkeypatch):
    def balances(x):
        table = np.reshape(x, (6, 6))
        return [sum(line) == 6 for line in (*table, *table.T)]

    nlp = held(36, balances, cost)
    assert verdicts(nlp, nlp.x_initial, monkeypatch) == ("refuted", "refuted")
