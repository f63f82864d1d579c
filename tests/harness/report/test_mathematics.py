"""Profiles, means and intervals against examples worked out by hand."""

from itertools import combinations
from math import inf, isnan, nan

import pandas as pd
import pytest
from scipy.stats import binomtest

from nlpbench.report.numbers.costs import (
    failure_penalty,
    measured_pairs,
    optimum_shares,
    ranked_optima,
    setup_seconds,
    shifted_geometric_means,
    wilson_interval,
)
from nlpbench.report.numbers.profiles import (
    accuracy_profile,
    data_profile,
    hit_chances,
    performance_profile,
)
from nlpbench.results.rows import Run
from nlpbench.results.tables import runs_table


def pairs_of(results, runs=None):
    runs = results.runs if runs is None else runs
    return measured_pairs(runs, results.comparison, time_limit=10).set_index("solver")


def test_performance_profile_with_a_tie_a_failure_and_a_problem_that_nobody_solved():
    costs = pd.DataFrame({"a": [1, 6, 2, inf, inf], "b": [2, 2, 2, 5, inf]})

    profile = performance_profile(costs)

    # The ratios are 1, 3, 1, never, never for a; and 2, 1, 1, 1, never for b.
    assert list(profile.index) == [1, 2, 3]
    assert profile.to_dict("list") == {"a": [0.4, 0.4, 0.6], "b": [0.6, 0.8, 0.8]}


def test_performance_profile_of_nothing_but_failures():
    profile = performance_profile(pd.DataFrame({"a": [inf], "b": [inf]}))

    assert profile.to_dict("index") == {1.0: {"a": 0.0, "b": 0.0}}


def test_zero_costs_tie_with_each_other_and_give_finite_ratios(make_results):
    results = make_results(
        {"p": {"a": "h", "b": "h", "c": "h"}},
        seconds={"a": 0.0, "b": 0.0, "c": 4e-6},
        iterations={"a": 0, "b": 1, "c": 4},
    )

    for cost in ("seconds_to_hit", "iterations_to_hit"):
        profile = performance_profile(pairs_of(results)[[cost]].T)

        assert list(profile.index) == [1, 4]
        assert profile.to_dict("list") == {"a": [1, 1], "b": [1, 1], "c": [0, 1]}


def test_every_start_is_paid_for_and_only_hits_count(make_results):
    results = make_results({"p": {"all": "hhhh", "half": "hmhe", "liar": "llll", "poor": "mfmm"}})

    pairs = pairs_of(results)

    assert list(pairs["seconds_to_hit"]) == [1, 2, inf, inf]
    assert list(pairs["iterations_to_hit"]) == [10, 20, inf, inf]
    assert list(pairs["error"]) == [0, 0, inf, 1]


def test_a_lost_start_is_charged_the_time_limit_and_the_most_iterations(make_results):
    results = make_results({"p": {"a": "hhe"}})
    runs = results.runs.assign(seconds=[1, 3, nan], iterations=pd.array([4, 8, None], "Int64"))

    pair = pairs_of(results, runs).loc["a"]

    assert pair["seconds_to_hit"] == (1 + 3 + 10) / 2
    assert pair["iterations_to_hit"] == (4 + 8 + 8) / 2


def test_iterations_that_nobody_counted_are_unknown_not_zero(make_results):
    results = make_results({"p": {"a": "hh"}}, iterations={"a": None})

    assert isnan(pairs_of(results).loc["a", "iterations_to_hit"])


def test_the_error_is_two_sided_within_the_tolerance_and_zero_beyond_it(make_results):
    results = make_results({"p": {"near": "h", "beats": "b"}}, problem={"reference": 1.000001})

    assert list(pairs_of(results)["error"]) == pytest.approx([1e-6, 0], rel=1e-5)


def test_accuracy_profile():
    errors = pd.DataFrame({"a": [0, 1e-8, 1e-8, inf], "b": [1e-20, 1e-3, 7, 1e-8]})

    profile = accuracy_profile(errors)

    assert list(profile.index) == [1e-16, 1e-8, 1e-3, 1]
    assert profile.to_dict("list") == {"a": [0.25, 0.75, 0.75, 0.75], "b": [0.25, 0.5, 0.75, 0.75]}


def test_hit_chances_average_over_problems_and_stay_level_without_starts():
    hits = pd.DataFrame({"a": [2, 0], "once": [1, 0]})
    starts = pd.DataFrame({"a": [4, 4], "once": [1, 1]})

    chances = hit_chances(hits, starts, [1, 2, 3, 4])

    # Of the six pairs among four starts, one holds both misses.
    assert list(chances["a"]) == pytest.approx([1 / 4, 5 / 12, 1 / 2, 1 / 2])
    assert list(chances["once"]) == [0.5] * 4


@pytest.mark.parametrize("hits", range(7))
def test_hit_chances_agree_with_counting_every_subset(hits):
    chances = hit_chances(pd.DataFrame({"a": [hits]}), pd.DataFrame({"a": [6]}), range(1, 7))

    for size, chance in chances["a"].items():
        subsets = list(combinations(range(6), size))
        assert chance == pytest.approx(sum(min(s) < hits for s in subsets) / len(subsets))


def test_shifted_geometric_means_with_a_tie_a_zero_and_a_failure():
    costs = pd.DataFrame({"tie": [3, 3], "zero": [0, 8], "failure": [3, inf], "zeros": [0, 0]})

    means = shifted_geometric_means(costs, shift=1, penalty=24)

    # sqrt(4 * 4) - 1, sqrt(1 * 9) - 1, sqrt(4 * 25) - 1 and sqrt(1 * 1) - 1
    assert list(means) == pytest.approx([3, 2, 9, 0])


@pytest.mark.parametrize(("budget", "penalty"), [(100, 100), (10, 14), (inf, 14)])
def test_a_failure_always_costs_more_than_a_solve(budget, penalty):
    assert failure_penalty(pd.DataFrame({"a": [7, inf]}), budget) == penalty


def test_wilson_interval_by_hand():
    # With no hit, the upper end is z^2 / (n + z^2) = 3.8415 / 13.8415.
    assert wilson_interval(0, 10) == (0, pytest.approx(0.27753, abs=1e-5))
    assert wilson_interval(10, 10) == (pytest.approx(0.72247, abs=1e-5), 1)


@pytest.mark.parametrize(("hits", "starts"), [(1, 2), (11, 32), (293, 320), (1, 100_000)])
def test_wilson_interval_agrees_with_scipy(hits, starts):
    expected = binomtest(hits, starts).proportion_ci(method="wilson")

    assert wilson_interval(hits, starts) == pytest.approx(tuple(expected))


def test_optima_are_pooled_over_solvers_and_ranked_in_the_problems_sense():
    ends = [
        ("z", "a", 1.0, "stationary", "max"),
        ("z", "a", 2.0, "stationary", "max"),
        ("z", "a", 1.0, "stationary", "max"),
        ("z", "a", 0.5, "feasible", "max"),
        ("z", "b", 1.999999, "stationary", "max"),
        ("z", "c", 1.999999, "feasible", "max"),
        ("y", "a", 2.0, "stationary", "min"),
        ("y", "a", -1.0, "stationary", "min"),
    ]
    runs = runs_table(
        [
            Run(problem, solver, start, "converged", "", verdict, objective=value, sense=sense)
            for start, (problem, solver, value, verdict, sense) in enumerate(ends)
        ]
    )

    is_hit = (runs["solver"] == "c") & (runs["verdict"] == "feasible")
    shares = optimum_shares(ranked_optima(runs.assign(is_hit=is_hit), tolerance=1e-5))

    assert shares[["problem", "rank", "objective", "solver", "share"]].to_numpy().tolist() == [
        ["z", 1, 2.0, "a", 0.25],
        ["z", 1, 2.0, "b", 1.0],
        ["z", 1, 2.0, "c", 1.0],
        ["z", 2, 1.0, "a", 0.5],
        ["y", 1, -1.0, "a", 0.5],
        ["y", 2, 2.0, "a", 0.5],
    ]


def test_data_profile_measures_budgets_in_units_of_n_plus_one():
    evaluations = pd.DataFrame({"a": [4, 30, inf, inf], "b": [10, 20, 8, inf]})

    profile = data_profile(evaluations, pd.Series([1, 9, 3, 5]))

    # Divided by 2, 10, 4 and 6, the budgets are 2, 3, never, never for a; 5, 2, 2, never for b.
    assert list(profile.index) == [0, 2, 3, 5]
    assert profile.to_dict("list") == {"a": [0, 0.25, 0.5, 0.5], "b": [0, 0.5, 0.5, 0.75]}


def test_set_up_is_paid_once_for_each_set_of_options():
    paid = {"plain": [2, 2, 2, 2], "varied": [2, 3, 2, 3], "resumed": [2, 2, 5, 5]}
    runs = runs_table(
        [
            Run("p", solver, start, "converged", "", setup_seconds=seconds)
            for solver, each in paid.items()
            for start, seconds in enumerate(each)
        ]
    )

    totals = setup_seconds(runs, {"plain": 1, "varied": 2, "resumed": 1})

    assert totals["p"].to_dict() == {"plain": 2, "varied": 5, "resumed": 2}
