"""Claims of `infeasible` and `unbounded`, proofs, bounds and rounded references."""

import pandas as pd
import pyomo.environ as pyo
import pytest

import nlpbench
from nlpbench.report.interactive import ranking_of
from nlpbench.results.manifest import OptimumRecord

UNKNOWN = {"reference": None}


def claim(status, check="upheld"):
    return {"status": status, "claim_check": check}


def examined(solver, verdict="confirmed", **fields):
    return {"optima": {solver: OptimumRecord(start=0, verdict=verdict, **fields)}}


@pytest.fixture(scope="module")
def claims(make_results):
    outcomes = {
        "empty": {"a": "e", "b": "c"},
        "ray": {"a": "f", "b": "b"},
        "hard": {"a": "e", "b": "e"},
        "fooled": {"a": "e", "b": "h"},
        "convex": {"a": "e", "b": "h"},
    }
    rows = {(name, "a"): claim("infeasible") for name in ("empty", "hard", "fooled")}
    rows |= {("ray", "a"): claim("unbounded"), ("convex", "a"): claim("unbounded", "unconfirmed")}
    records = {
        "empty": {"proof": "infeasible"},
        "ray": {"proof": "unbounded"},
        "fooled": {"proof": "infeasible"},
        "convex": examined("b", global_optimum="convex"),
    }
    return make_results(outcomes, problem=UNKNOWN, rows=rows, records=records, checks_claims=True)


def test_the_columns_on_claims(claims):
    table = pd.read_csv(claims.folder / "comparison.csv", keep_default_na=False)
    summary = pd.read_csv(claims.folder / "summary.csv")

    columns = ["problem", "problem_status", "contradicted_claims", "detected"]
    assert table[table["solver"] == "a"][columns].to_numpy().tolist() == [
        ["empty", "infeasible", 0, True],
        ["ray", "unbounded", 0, True],
        ["hard", "unknown", 0, True],
        ["fooled", "feasible", 1, False],
        ["convex", "feasible", 1, False],
    ]
    assert list(table["global_optimum"]) == [""] * 9 + ["convex"]
    ray = table[table["problem"] == "ray"]
    assert ray[["reference", "reference_kind", "hits"]].to_numpy().tolist() == [["", "", 0]] * 2
    counts = summary[["solved", "detected", "contradicted_claims", "false_claims"]]
    assert counts.to_numpy().tolist() == [[0, 3, 2, 0], [2, 0, 0, 0]]


def test_the_words_on_claims(claims, closing, page):
    table, words = closing(claims), page(claims)

    for text in (table, words):
        assert "Infeasible, as the referee proved: empty." in text
        assert "with no optimum and no hits: ray." in text
        assert "no proof that there is none: hard." in text
        assert "(if only locally) or unbounded: 3 by a." in text
        assert "Contradicted claims: 2 by a." in text
        assert "proven a global optimum, to the tolerances, on convex, by convexity." in text
        assert "According to a" not in text
    assert "ray UNBOUNDED unbounded, upheld converged" in table
    assert "fooled 1 best_found infeasible, contradicted hit 1/1" in table


def test_an_earlier_release_checked_no_claim(make_results, closing):
    results = make_results({"p": {"a": "e", "b": "h"}}, rows={"a": {"status": "infeasible"}})

    assert list(results.comparison["problem_status"]) == ["", ""]
    for table in (results.comparison, results.summary):
        assert table[["contradicted_claims", "detected"]].isna().all(axis=None)
    assert "ontradicted" not in closing(results)


def test_a_published_value_gives_no_hit_on_an_unbounded_problem(make_results):
    results = make_results({"p": {"a": "b"}}, problem={"proof": "unbounded"}, checks_claims=True)

    assert list(results.comparison["hits"]) == [0]


def test_local_success_leaves_out_what_is_refuted(make_results, closing):
    results = make_results(
        {"saddle": {"a": "m"}, "well": {"a": "m"}},
        records={"saddle": examined("a", "refuted", better_objective=1.5)},
        success="stationary",
    )

    assert results.summary[["solved", "refuted"]].to_numpy().tolist() == [[2, 1]]
    assert "solved refuted stationary" in closing(results)
    assert list(results.judged("local").comparison["successes"]) == [0, 1]
    assert "saddle 1 published stationary, REFUTED" in closing(results.judged("local"))


def test_another_solvers_bound_is_only_its_word(make_results, closing):
    bounds = {("p", "scip"): {"bound": 1.0}, ("q", "scip"): {"bound": -3.6}}

    table = closing(make_results({name: {"scip": "h"} for name in "pqr"}, rows=bounds))

    assert "roven" not in table
    assert "according to scip" in table
    assert "1 problem closed" in table
    assert "2 left open. The widest gap is 4.6, on q." in table


@pytest.mark.parametrize("sense", ["min", "max"])
def test_a_rounded_reference_stands_for_an_interval(make_results, sense):
    worse = 1 if sense == "min" else -1
    offsets = {"far above": 7, "above": 4, "below": -4, "far below": -7}
    rows = {
        label: {"objective": 1 + worse * offset * 1e-4, "sense": sense}
        for label, offset in offsets.items()
    }
    rows["below"] |= {"violation": 1e-7, "violation_gain": 1e-3}
    results = make_results(
        {"p": dict.fromkeys(offsets, "h")}, rows=rows, problem={"reference_precision": 5e-4}
    )

    table = results.comparison

    assert list(table["hits"]) == [0, 1, 1, 1]
    assert list(table["beats_reference"]) == [False, False, False, True]
    assert list(table["conflict"]) == [""] * 4
    assert list(ranking_of(results)["median_error"][:3]) == [0, 0, 0]


def test_a_relaxation_is_named(make_results, closing):
    results = make_results({"p": {"a": "h"}}, problem={"relaxed_integers": 3})

    nlpbench.write_report(results)

    for text in (closing(results), (results.folder / "report.html").read_text()):
        assert "Relaxed: 3 integer variables of p." in text


def test_a_real_run_judges_every_claim(run, closing):
    def plane(lower=None):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var(bounds=(lower, None), initialize=1), pyo.Var(initialize=1)
        m.cost = pyo.Objective(expr=m.x)
        return m

    disc, disc_and_line, ray = plane(), plane(), plane(lower=0)
    for m in (disc, disc_and_line):
        m.disc = pyo.Constraint(expr=m.x**2 + m.y**2 <= 1)
    disc_and_line.line = pyo.Constraint(expr=disc_and_line.x + disc_and_line.y >= 3)
    ray.cost.sense = pyo.maximize
    solvers = {
        "ipopt": "ipopt",
        "empty": lambda nlp, start: nlpbench.Claim("infeasible", start),
        "endless": lambda nlp, start: nlpbench.Claim("unbounded", start),
    }

    results = run({"disc": disc, "none": disc_and_line, "ray": ray}, solvers=solvers, starts=1)

    ipopt = results.comparison[results.comparison["solver"] == "ipopt"]
    assert list(ipopt["problem_status"]) == ["feasible", "infeasible", "unbounded"]
    assert list(ipopt["hits"]) == [1, 0, 0]
    assert list(ipopt["global_optimum"] != "") == [True, False, False]
    counts = results.summary[["detected", "contradicted_claims"]].to_numpy().tolist()
    assert counts == [[2, 0], [1, 2], [1, 2]]
    assert "ray UNBOUNDED unbounded, upheld infeasible, contradicted" in closing(results)
