"""Exact answers against those that use the feasibility tolerance: real solves, in this process."""

import math
from functools import cache

import pyomo.environ as pyo
import pytest

import nlpbench
from nlpbench import Claim, Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.core.starts import Starts
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.judge import Referee
from nlpbench.results.manifest import Manifest
from nlpbench.results.rows import Run
from nlpbench.solvers.ipopt import IPOPT, IPOPT_THOROUGH

STARTS = 4
MEASURED = ("verdict", "objective", "violation", "stationarity", "violation_gain", "sensitivity")


def big_m(m, size, sense=pyo.maximize):
    m.x.setlb(0), m.y.setlb(0), m.y.setub(5)
    m.link = pyo.Constraint(expr=m.y <= size * m.x)
    m.off = pyo.Constraint(expr=1e6 * m.x**2 + 1e6 * m.x <= 0)
    m.f = pyo.Objective(expr=-int(sense) * m.y, sense=sense)
    return [0, 0]


def steep(m):
    m.x.setlb(0)
    m.floor = pyo.Constraint(expr=m.y >= 0)
    m.f = pyo.Objective(expr=1 + m.x + 1e4 * m.y)
    return [0, 0]


def square_root(m):
    m.pinch = pyo.Constraint(expr=m.x**2 <= 0)
    m.f = pyo.Objective(expr=m.x + m.y**2)
    return [0, 0]


def cusp(m):
    m.x.setlb(0), m.y.setlb(0)
    m.cusp = pyo.Constraint(expr=(1 - m.x) ** 3 >= m.y)
    m.f = pyo.Objective(expr=(m.x - 2) ** 2 + m.y**2)
    return [1, 0]


def two_wells(m):
    """The better well is at a bound, which IPOPT oversteps. The point is the other well."""
    m.x.setlb(-1), m.x.setub(1), m.y.setlb(0), m.y.setub(0.5)
    m.x.value = -0.9
    m.f = pyo.Objective(expr=2 - m.x**2 + 2e-4 * m.x + m.y)
    return [1, 0]


MODELS = {
    "big-M": lambda m: big_m(m, 1e10),
    "bigger-M": lambda m: big_m(m, 1e13, pyo.minimize),
    "steep": steep,
    "square-root": square_root,
    "cusp": cusp,
    "two-wells": two_wells,
}
LEAKS = [name for name in MODELS if name != "two-wells"]


@cache
def solves(name):
    """The rows of each solver. `point` hands in the point that the model names."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=0.5), pyo.Var(initialize=0.5)
    point = MODELS[name](m)
    nlp = compile_model(m)
    referee, starts = Referee(nlp, Tolerances()), Starts(nlp, 0)
    solvers = {
        "ipopt": IPOPT.prepare(nlp, Settings(IPOPT.options)),
        "thorough": IPOPT.prepare(nlp, Settings(IPOPT_THOROUGH.options)),
        "point": lambda start: Claim("converged", point),
    }
    return {
        label: [
            Run("p", label, start, "converged", "", sense=nlp.sense)._replace(
                **{field: getattr(judgement, field) for field in MEASURED}
            )
            for start in range(STARTS)
            for judgement in [referee.judge(solve(starts[start]))]
        ]
        for label, solve in solvers.items()
    }


@pytest.fixture
def folder(write_folder):
    """With `proof`, the solver `point` claims that its point is optimal."""

    def make(name, *labels, proof=False, format_1=False, called=None):
        runs = [run for label in labels for run in solves(name)[label]]
        if proof:
            runs = [r._replace(bound=r.objective) if r.solver == "point" else r for r in runs]
        if format_1:
            runs = [run._replace(violation_gain=math.nan, sensitivity=math.nan) for run in runs]
        source = {"kind": "installed", "name": "any"}
        manifest = Manifest(
            complete=True,
            started="",
            starts=STARTS,
            seed=0,
            time_limit=10,
            build_limit=20,
            problems=[{"name": "p", "source": source}],
            solvers=[{"label": called or label, "source": source} for label in labels],
        )
        return write_folder(manifest, [run._replace(solver=called or run.solver) for run in runs])

    return make


def rows_of(table):
    return table.set_index("solver").to_dict("index")


@pytest.mark.parametrize("proof", [False, True])
@pytest.mark.parametrize("name", LEAKS)
def test_the_exact_answer_is_the_reference(folder, name, proof):
    rows = rows_of(folder(name, "ipopt", "point", proof=proof).comparison)
    exact, loose = rows["point"], rows["ipopt"]
    assert exact["reference"] == exact["best_objective"]
    assert (exact["hits"], exact["conflict"]) == (STARTS, "")
    assert loose["beats_reference"]
    assert f"beats the {'bound' if proof else 'reference'}" in loose["conflict"]
    assert "only by violating a limit by " in loose["conflict"]


@pytest.mark.parametrize("name", ["big-M", "steep", "square-root", "cusp"])
def test_a_bound_settles_it_for_folders_without_the_measures_too(folder, name):
    together = folder(name, "ipopt", "point", proof=True, format_1=True).comparison
    apart = (folder(name, label, proof=True, format_1=True) for label in ("ipopt", "point"))
    for table in (together, nlpbench.compare(*apart)):
        assert rows_of(table)["point"]["gap"] == 0
        assert "beats the bound" in rows_of(table)["ipopt"]["conflict"]


def test_a_better_optimum_wins_despite_its_violation_and_exposes_a_wrong_bound(folder):
    assert solves("two-wells")["ipopt"][0].violation > 0
    rows = rows_of(folder("two-wells", "ipopt", "point", proof=True).comparison)
    assert rows["point"]["reference"] == pytest.approx(0.9998)
    assert (rows["point"]["hits"], rows["ipopt"]["conflict"]) == (0, "")
    assert "its bound 1.0002 is wrong: ipopt has a verified point" in rows["point"]["conflict"]


def test_a_point_without_violation_always_exposes_a_wrong_bound(folder):
    rows = rows_of(folder("two-wells", "thorough", "point", proof=True, format_1=True).comparison)
    assert rows["point"]["hits"] == 0
    assert "is wrong" in rows["point"]["conflict"]


@pytest.mark.parametrize("label", ["thorough", "point"])
@pytest.mark.parametrize("name", LEAKS)
def test_a_more_exact_answer_passes_the_gate(folder, against, found, name, label):
    loose, exact = (folder(name, solver, called="s") for solver in ("ipopt", label))
    outcome = against(loose, exact)
    assert outcome.passed, outcome
    assert "more exact: the baseline owed its lead to a violation of " in str(outcome)
    assert "best objective" not in found(against(exact, loose), "improvement")


@pytest.mark.parametrize("name", [name for name in LEAKS if name != "bigger-M"])
def test_it_passes_a_baseline_without_the_measure(folder, against, name):
    outcome = against(
        folder(name, "ipopt", format_1=True, called="s"), folder(name, "thorough", called="s")
    )
    assert outcome.passed, outcome


@pytest.mark.parametrize("format_1", [False, True])
def test_an_exact_answer_at_a_worse_optimum_fails(folder, against, found, format_1):
    old = folder("two-wells", "ipopt", format_1=format_1, called="s")
    assert "best objective" in found(against(old, folder("two-wells", "point", called="s")))


def test_an_answer_may_lose_what_the_violation_bought_and_no_more(made_up, against):
    old = made_up([{"objective": 1 - 1e-4, "violation": 1e-8, "violation_gain": 1e-4}])
    for objective, passes in ((1, True), (1 + 5e-5, False)):
        new = made_up([{"objective": objective, "sensitivity": 1e4}])
        assert against(old, new).passed == passes
