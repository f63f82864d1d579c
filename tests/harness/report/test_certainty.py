"""How sure a ranking is. Each statistic is checked against an independent computation."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import nlpbench
from nlpbench.report.interactive import html_of, ranking_of
from nlpbench.report.numbers.pairwise import level_groups
from nlpbench.report.numbers.statistics import holm_adjusted, mean_ratio, sign_test, t_quantile
from nlpbench.report.numbers.study import study_of


def by_problem(**letters):
    """From each solver's letters, one for each problem."""
    rows = zip(*letters.values(), strict=True)
    return {f"p{n}": dict(zip(letters, row, strict=True)) for n, row in enumerate(rows)}


@pytest.mark.parametrize(("wins", "losses"), [(44, 40), (6, 0), (0, 1), (3, 3), (700, 801)])
def test_the_sign_test_agrees_with_scipy(wins, losses):
    assert sign_test(wins, losses) == pytest.approx(stats.binomtest(wins, wins + losses).pvalue)


def test_the_sign_test_agrees_with_counting_every_outcome():
    as_uneven = [abs(sum(signs)) >= 7 - 2 for signs in product((1, -1), repeat=9)]

    assert sign_test(7, 2) == pytest.approx(np.mean(as_uneven))
    assert sign_test(0, 0) == 1


def test_holms_method_by_hand():
    assert holm_adjusted([0.01, 0.04, 0.03, 0.005, 0.6]) == pytest.approx(
        [0.04, 0.09, 0.09, 0.025, 0.6]
    )


def test_a_ratio_agrees_with_scipys_paired_t_test():
    first, second = np.random.default_rng(0).lognormal(size=(2, 12))
    interval = stats.ttest_rel(np.log(first), np.log(second)).confidence_interval()

    ratio = mean_ratio([*first, np.inf, 1.0], [*second, 1.0, np.nan])

    assert ratio == pytest.approx([stats.gmean(first / second), *np.exp(interval)])


def test_the_spread_of_a_time_is_that_of_its_mean(make_results):
    results = make_results({"p": {"a": "hhhh"}})
    seconds = [1.0, 2.0, 2.5, 4.5]
    results._rows[:] = [run._replace(seconds=seconds[run.start]) for run in results._rows]
    high = stats.ttest_1samp(seconds, 0).confidence_interval().high

    (spread,) = study_of(results.judged()).pairs["seconds_spread"]

    assert t_quantile(4) * spread == pytest.approx(high / 2.5 - 1)


def test_level_solvers_are_named_wherever_they_are_ranked(make_results, closing, page):
    results = make_results(by_problem(a="h" * 12 + "mm", b="m" + "h" * 11 + "mm", c="m" * 13 + "h"))

    words = page(results)

    report = results.folder / "report"
    summaries = [(report / name).read_text() for name in ("summary.md", "summary.tex")]
    for text in (words, closing(results), html_of(results), *summaries):
        assert "a and b are level in problems solved" in text
    assert list(ranking_of(results)["level_with"]) == ["b", "a", ""]
    table = pd.read_csv(report / "pairwise.csv", index_col=["solver", "rival"])
    assert list(table.loc["a", "c"][["wins", "losses", "both_solved"]]) == [12, 1, 0]
    assert table.loc["c", "a"]["p_value"] == pytest.approx(stats.binomtest(1, 13).pvalue)
    assert table.loc["c", "a"]["p_adjusted"] == pytest.approx(3 * stats.binomtest(1, 13).pvalue)
    assert "a, and then c where that fails, solves 13 problems. All 3 together solve 13." in words


def test_being_level_is_not_transitive():
    pairwise = {pair: {"level": set(pair) != {"a", "c"}} for pair in product("abc", repeat=2)}

    assert level_groups("abc", pairwise) == [["a", "b"], ["b", "c"]]


@pytest.mark.parametrize(
    ("letters", "slow", "leads"),
    [
        ("hhhh", {"seconds": 2.0, "cpu_seconds": 2.0}, 1),
        ("hhhh", {"seconds": 2.0, "cpu_seconds": 1.0}, 0),  # it only waited
        ("hhhh", {"seconds": 1.0, "cpu_seconds": 2.0}, 0),
        ("hhmm", {"seconds": 1.0, "cpu_seconds": 1.0}, 0),  # other starts could well hit
    ],
)
def test_a_lead_holds_on_both_clocks_and_beyond_the_spread(make_results, letters, slow, leads):
    rows = {"a": {"cpu_seconds": 1.0}, "b": slow}
    results = make_results({"p": {"a": "hhhh", "b": letters}}, rows=rows)

    pairwise = study_of(results).pairwise

    assert pairwise["a", "b"]["faster"] == pairwise["b", "a"]["slower"] == leads
    assert ("a is the fastest" in html_of(results)) == leads
    assert ("The times of b were disturbed" in html_of(results)) == (
        slow["seconds"] > slow["cpu_seconds"]
    )


def test_times_are_compared_only_by_the_same_route(make_results):
    outcomes = by_problem(a="hhh", b="hhm", exe="hhh")
    results = make_results(outcomes, seconds={"b": 3.0}, records={"exe": {"route": "executable"}})

    pairwise = study_of(results).pairwise

    assert (pairwise["a", "b"]["faster"], pairwise["b", "a"]["time_ratio"]) == (2, pytest.approx(3))
    assert pairwise["a", "exe"]["faster"] is None
    assert np.isnan(pairwise["a", "exe"]["time_ratio"])


def test_another_stationarity_judges_the_stored_residuals_again(make_results, page):
    rows = {"rough": {"stationarity": 5e-5}, "fine": {"stationarity": 5e-7}}
    results = make_results(by_problem(rough="fff", fine="hee"), rows=rows, success="stationary")

    def solved(stationarity):
        return list(results.judged(tolerances={"stationarity": stationarity}).summary["solved"])

    assert [solved(value) for value in (1e-4, 1e-6, 1e-7)] == [[3, 1], [0, 1], [0, 0]]
    assert "fine solves more than rough at 1e-6, and fewer at 1e-4." in page(results)
    table = pd.read_csv(results.folder / "report/tolerances.csv")
    assert list(table["solved"]) == [3, 3, 0, 0, 0, 1, 1, 1, 1, 0]
    with pytest.raises(nlpbench.InputError, match="without solving again"):
        results.judged(tolerances={"feasibility": 1e-3})
