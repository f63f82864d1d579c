"""What the report says of the starts: robustness, and a search that was poor."""

from pathlib import Path

import pandas as pd
import pytest

import nlpbench
from nlpbench.core.model import Size

UNKNOWN = {"reference": None}


def test_robustness(make_results, closing, page):
    outcomes = {
        "steady": {"a": "hhh", "b": "hhh", "once": "h"},
        "shaky": {"a": "mhl", "b": "hhh", "once": "h"},
        "lucky": {"a": "hhe", "b": "mmm", "once": "m"},
    }
    results = make_results(outcomes, vary="units", once=["once"])
    for text in (closing(results), page(results)):
        assert "a 1 2 0 2 1 to 3 b 2 0 1 2 2 to 2" in text
        assert "a has 2 fragile problems, solved in only some forms: shaky (1/3) and lucky" in text
        assert "Good-Turing" not in text
    table = pd.read_csv(results.folder / "report/robustness.csv", keep_default_na=False)
    assert table.to_numpy().tolist() == [
        ["a", "units", 3, 3, 1, 2, 0, 2, 1, 3, "shaky; lucky"],
        ["b", "units", 3, 3, 2, 0, 1, 2, 2, 2, ""],
    ]
    assert "robustness" not in closing(make_results(outcomes, once=["once"]))


@pytest.mark.parametrize(
    ("vary", "equalities", "advice"),
    [
        ("all", 8, "try --vary free"),
        ("all", 1, "Try --vary near"),
        ("all", None, "Try --vary near"),
        ("free", 8, "Try --vary near"),
        ("near", 8, "better initial values"),
    ],
)
def test_the_advice_suits_the_model(make_results, closing, vary, equalities, advice):
    facts = {"size": Size(10, 8, "nonlinear"), "equalities": equalities}
    text = closing(make_results({"p": {"a": "hhll"}}, problem=facts, vary=vary))
    assert "Most drawn starts ended unverified on p (2/3)." in text
    assert advice in text


def test_a_poor_search_of_one_problem_is_the_headline(make_results, page):
    outcomes = {"p": {"a": "hlll"}}
    assert "Solved The search was poor" in page(make_results(outcomes, problem=UNKNOWN))
    assert "Solved a solved the problem." in page(make_results(outcomes))


def test_one_weak_solver_or_a_broken_model_is_no_poor_search(make_results, closing):
    outcomes = {"p": {"a": "hlll", "b": "hhhh"}, "broken": {"a": "eeee", "b": "eeee"}}
    assert "drawn starts" not in closing(make_results(outcomes))


def test_good_turing_counts_each_start_once(make_results, closing):
    outcomes = {
        "once": dict.fromkeys("ab", "mhmmmmmm"),
        "rising": dict.fromkeys("ab", "hhhhhhmw"),
        "sure": dict.fromkeys("ab", "hwhhmmhh"),
    }
    text = closing(make_results(outcomes, problem=UNKNOWN))
    assert "The best value was seen only once on once, so" in text
    assert "still turning up in the later half of the starts on rising." in text
    assert "25% on rising (3 values in 8 starts) and 12% on once (2 values in 8 starts)." in text
    assert "Good-Turing" not in closing(make_results(outcomes)), "the optimum is known, and hit"


def test_a_comparison_pairs_only_start_0_of_other_kinds_of_starts(make_results, words_of, tmp_path):
    before = make_results({"p": {"a": "hhhhhhhh"}}, name="before", vary="near")
    after = make_results({"p": {"a": "hlllllll"}}, name="after")
    nlpbench.compare(before, after, out=tmp_path)
    assert pd.read_csv(tmp_path / "report/changes.csv").empty
    assert "But the starts changed, from --vary near to all." in words_of(tmp_path / "report.html")


@pytest.mark.slow
def test_a_fit_by_collocation_gets_the_advice(tmp_path, closing, page):
    model = Path(__file__).parents[2] / "data/cases/predator_prey.py"
    results = nlpbench.run(model, starts=12, jobs=1, out=tmp_path, report=False)
    for text in (closing(results), page(results)):
        assert "try --vary free" in text
        assert "The best value was seen only once on predator_prey" in text
