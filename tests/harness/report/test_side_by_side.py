"""Results folders side by side."""

import subprocess
import sys

import pandas as pd
import pytest

import nlpbench
from nlpbench.core.tolerances import Tolerances
from nlpbench.results.manifest import OptimumRecord

UNKNOWN = {"reference": None}


@pytest.fixture
def compared(tmp_path, words_of):
    """The table, and the words of the page."""

    def compare(*results):
        table = nlpbench.compare(*results, out=tmp_path / "out")
        return table, words_of(tmp_path / "out/report.html")

    return compare


def test_two_versions_of_a_solver_on_the_command_line(make_results, tmp_path):
    old = make_results({"p": {"s": "h"}, "[q]": {"s": "h"}, "r": {"s": "m"}}, name="old")
    new = make_results(
        {"p": {"s": "h"}, "[q]": {"s": "l"}, "r": {"s": "h"}}, name="new", seconds={"s": 0.5}
    )

    command = [sys.executable, "-m", "nlpbench", "compare", old.folder, new.folder, "--out", "out"]
    command += ["--success", "hit", "--tolerance", "gap=1e-3"]
    done = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)

    assert "Against s (old), s (new) loses [q]; gains r." in done.stdout
    assert "On the 1 that both solved, it takes 0.50 times as long," in done.stdout
    assert "[q] s (new) lost hits 1/1 -> 0/1 converged" in " ".join(done.stdout.split())
    written = pd.read_csv(tmp_path / "out/comparison.csv")
    assert list(written["folder"]) == ["old", "new"] * 3
    assert list(written["hits"]) == [1, 1, 1, 0, 0, 1]
    assert (tmp_path / "out/report/time-profile.svg").exists()
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert str(old.folder.parent) not in page
    assert "gap is at most 0.001" in page


def test_without_out_it_only_returns_the_table(make_results, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (make_results({"p": {"s": "h"}}, name=name) for name in ("a/run", "b/run"))

    table = nlpbench.compare(first, str(second.folder))

    assert list(table.columns) == ["folder", *first.comparison.columns]
    assert table[["folder", "solver"]].to_numpy().tolist() == [["a/run", "s"], ["b/run", "s"]]
    assert not list(tmp_path.iterdir())


def test_the_only_solvers_of_two_folders_are_set_against_each_other(make_results, compared):
    old, new = (
        make_results({"p": {"v1": "m"}}, name="a"),
        make_results({"p": {"v2": "h"}}, name="b"),
    )

    _, words = compared(old, new)

    assert "Against v1 (a), v2 (b) gains p." in words


def test_best_found_references_are_pooled(make_results, compared):
    poor = make_results({"p": {"s": "m"}}, name="poor", problem=UNKNOWN)
    good = make_results({"p": {"s": "h"}}, name="good", problem=UNKNOWN)

    table, words = compared(poor, good)

    assert list(poor.comparison["hits"]) == [1]
    assert table[["reference", "hits"]].to_numpy().tolist() == [[1, 0], [1, 1]]
    assert "The folders have different references for p." in words


def test_a_published_reference_in_any_folder_holds_for_all(make_results):
    without = make_results({"p": {"s": "m"}}, name="a", problem=UNKNOWN)

    table = nlpbench.compare(without, make_results({"p": {"s": "m"}}, name="b"))

    assert table[["reference_kind", "hits"]].to_numpy().tolist() == [["published", 0]] * 2


def test_more_problems_are_no_advantage(make_results, compared):
    few = make_results({"p": {"s": "h"}}, name="few")
    many = make_results({"q": {"s": "h"}, "p": {"s": "h"}}, name="many")

    table, words = compared(few, many)

    assert len(table) == 3
    assert "each solved the problem" in words
    assert "cover only the 1 of 2 problems" in words


def test_namesakes_with_other_parameters_are_kept_apart(make_results, compared):
    small, large = (
        make_results({"p": {"s": "h"}}, name=f"n{n}", problem={"params": {"n": n}}) for n in (1, 2)
    )

    table, words = compared(small, large)

    assert list(table["problem"]) == ["p (n1)", "p (n2)"]
    assert "the parameters or the sense differ: p." in words
    assert "not ranked" in words


def test_unequal_conditions_are_pointed_out(make_results, compared):
    first = make_results({"p": {"s": "h"}}, name="a")
    second = make_results(
        {"p": {"s": "hh"}},
        name="b",
        starts=3,
        complete=False,
        problem={"fingerprint": "edited"},
        tolerances=Tolerances(gap=0.1),
    )

    _, words = compared(first, second)

    assert "The run in b is incomplete" in words
    assert "differ in their number of starts" in words
    assert "the first folder's gap of 1e-05" in words
    assert "files differ between the runs for p" in words


def test_a_problem_that_is_not_finished_is_not_lost(make_results, compared):
    first = make_results({"p": {"s": "hh"}, "q": {"s": "mh"}}, name="a")
    second = make_results({"p": {"s": "hh"}, "q": {"s": "m"}}, name="b", complete=False)

    _, words = compared(first, second)

    assert "only the 1 of 2 problems" in words
    assert "gains and loses no problem" in words


def test_one_criterion_holds_for_all_folders(make_results, compared):
    first = make_results({"p": {"s": "m"}}, name="a")
    second = make_results({"p": {"s": "w"}}, name="b", success="stationary")

    table, words = compared(first, second)

    assert list(table["successes"]) == [0, 0]
    assert "the first folder's criterion, hit" in words
    assert list(nlpbench.compare(first, second, success="stationary")["successes"]) == [1, 1]
    assert list(nlpbench.compare(first, second, tolerances={"gap": 1.5})["hits"]) == [1, 0]


def test_each_folder_keeps_its_own_refutations(make_results, compared):
    optima = {"s": OptimumRecord(start=0, verdict="refuted", better_objective=1.5)}
    saddle = make_results({"p": {"s": "m"}}, name="b", problem={"optima": optima})

    table, words = compared(make_results({"p": {"s": "h"}}, name="a"), saddle)

    assert list(table["local_optimum"]) == ["", "refuted"]
    assert "the best point of s (b) on p." in words


def test_bad_usage(make_results, tmp_path):
    first, second = (make_results({"p": {"s": "h"}}, name=name) for name in "ab")
    refusals = [
        ([first], {}, "at least two"),
        ([first, first.folder / ".." / "a"], {}, "the same folder"),
        ([first, tmp_path], {}, "not a results folder"),
        ([first, second], {"out": second.folder}, "holds the results of a run"),
        ([first, second], {"out": first.folder / "run.json"}, "is a file"),
        ([first, second], {"pdf": True}, "needs --out"),
        ([first, second], {"success": "best"}, "'stationary' or 'local'"),
        ([first, second], {"tolerances": {"feasibility": 0.1}}, "only the gap"),
    ]

    for folders, options, cause in refusals:
        with pytest.raises(nlpbench.InputError, match=cause):
            nlpbench.compare(*folders, **options)
