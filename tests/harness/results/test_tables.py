import math

import pytest

from nlpbench.results.manifest import Manifest
from nlpbench.results.optima import gap, group_optima, starts_for_99
from nlpbench.results.rows import Run
from nlpbench.results.tables import comparison_table, runs_table, summary_table

SOURCE = {"kind": "installed"}


def manifest(reference=None, analytic=False):
    return Manifest(
        started="",
        starts=4,
        seed=0,
        time_limit=1,
        build_limit=1,
        problems=[{"name": "p", "source": SOURCE, "reference": reference}],
        solvers=[
            {"label": "a", "source": SOURCE},
            {"label": "b", "source": SOURCE, "analytic": analytic},
        ],
    )


def rows(sense):
    sign = -1 if sense == "max" else 1
    solves = [
        ("a", 0, "converged", "infeasible", True, 1.0, 1),
        ("a", 1, "converged", "stationary", False, 12.0, 2),
        ("a", 2, "converged", "stationary", False, 10.0, 3),
        ("a", 3, "timeout", "none", False, math.nan, 9),
        ("b", 0, "converged", "feasible", False, 11.0, 5),
    ]
    return [
        Run("p", solver, start, status, "", verdict, false, sign * cost, seconds=time, sense=sense)
        for solver, start, status, verdict, false, cost, time in solves
    ]


@pytest.mark.parametrize(("sense", "best"), [("min", 10), ("max", -10)])
def test_only_verified_points_count(sense, best):
    a, b = comparison_table(rows(sense), manifest()).to_dict("records")
    expected = {
        "starts": 4,
        "verified": 2,
        "best_objective": best,
        "best_start": 2,
        "reference": best,
        "reference_kind": "best_found",
        "gap": 0,
        "hits": 1,
        "distinct_optima": 2,
        "starts_for_99": 17,
        "false_claims": 1,
        "median_seconds": 2.5,
    }
    assert {column: a[column] for column in expected} == expected
    assert (b["gap"], b["hits"], b["starts_for_99"]) == (0.1, 0, None)


def test_beating_a_reference_is_flagged_and_is_a_hit():
    a, _ = comparison_table(rows("min"), manifest(analytic=True)).to_dict("records")
    assert (a["reference"], a["reference_kind"]) == (11, "analytic")
    assert (a["gap"], a["hits"], a["beats_reference"]) == (-1 / 11, 1, True)


def test_a_given_reference_wins_over_the_analytic_one():
    a, _ = comparison_table(rows("min"), manifest(8.0, analytic=True)).to_dict("records")
    assert (a["reference_kind"], a["gap"], a["hits"]) == ("published", 0.25, 0)


def test_the_summary_adds_up():
    comparison = comparison_table(rows("min"), manifest())
    summary = summary_table(runs_table(rows("min")), comparison).set_index("solver")
    columns = ["solved", "starts", "stationary", "hit_rate", "failures", "total_seconds"]
    assert summary[columns].to_numpy().tolist() == [[1, 4, 2, 0.25, 1, 15], [0, 1, 0, 0, 0, 5]]


def test_the_size_of_false_claims_is_the_largest_violation():
    runs = [run._replace(violation=2.0 if run.false_claim else 9.0) for run in rows("min")]
    comparison = comparison_table(runs, manifest())
    for table in (comparison, summary_table(runs_table(runs), comparison)):
        assert table["false_claim_violation"].tolist() == pytest.approx([2, math.nan], nan_ok=True)


def test_gaps_near_zero_are_absolute():
    assert (gap(1e-7, 0, "min"), gap(0.025, 0.05, "max")) == (1e-7, 0.5)


def test_close_values_are_one_optimum():
    assert group_optima([2, 1 + 1e-7, 1, 2], "min", 1e-5) == [(1, 2), (2, 2)]


@pytest.mark.parametrize(
    ("hits", "starts", "needed"), [(0, 9, None), (9, 9, 1), (1, 2, 7), (9, 10, 2), (99, 100, 1)]
)
def test_starts_for_99(hits, starts, needed):
    assert starts_for_99(hits, starts) == needed
