import csv
import io
import shutil
from pathlib import Path

import pandas as pd
import pytest

from nlpbench import InputError, InputWarning, check
from nlpbench.gate.baseline import read_baseline

NAMES = ["=1+1", "007", "NA", "<b>", "1e5", "# x", "a,b;c", 'say "x"', "'q", "größe", "total"]
SOLVES = {"b": [1.234, 2.0], "a": [-1500.25, -1500.25], "zero": [3e-17, 1.0]}


def rewritten(text, change=lambda cell: cell, **dialect):
    out = io.StringIO()
    csv.writer(out, **dialect).writerows(map(change, row) for row in csv.reader(io.StringIO(text)))
    return out.getvalue()


def test_the_file_is_sorted_versioned_and_free_of_times(made_up, baseline):
    check(made_up(SOLVES, options={"tol": 1e-8}, packages={"numpy": "2.0"}), baseline, update=True)
    rows = list(csv.DictReader(baseline.read_text().splitlines()))
    assert [(row["problem"], row["best_objective"], row["hits"]) for row in rows] == [
        ("a", "-1500.25", "2"),
        ("b", "1.234", "1"),
        ("zero", "0.0", "1"),
    ]
    assert {(row["format_version"], row["seconds"]) for row in rows} == {("1", "")}
    assert rows[0]["settings"] == "tol=1e-08; time_limit=10"
    assert rows[0]["versions"].endswith("numpy=2.0")


@pytest.mark.parametrize("rules", [{}, {"time_factor": 2, "iterations_factor": 1.2}])
def test_an_update_leaves_the_file_alone_if_only_noise_differs(made_up, baseline, rules):
    check(made_up(SOLVES, reference=-1500.25), baseline, update=True, rules=rules)
    content = baseline.read_bytes().replace(b"\n", b"\r\n")
    baseline.write_bytes(content)
    noisy = {
        name: [{"objective": value + 1e-8, "seconds": 0.13, "iterations": 11} for value in values]
        for name, values in reversed(SOLVES.items())
    }
    rerun = made_up(noisy, reference=-1500.2500001, version="2.0")
    assert check(rerun, baseline, update=True, rules=rules).update == "unchanged"
    assert baseline.read_bytes() == content


def test_an_update_changes_only_the_rows_that_changed(made_up, baseline):
    check(made_up(SOLVES), baseline, update=True)
    before = baseline.read_text().splitlines()
    run = made_up({"a": [-1500.2500001] * 2, "b": [1.5, 2.0], "c": [1, 1]}, version="2.0")
    assert not check(run, baseline).passed
    assert check(run, baseline, update=True).passed
    after = baseline.read_text().splitlines()
    assert [line in before for line in after] == [True, True, False, False]
    assert [problem for problem, _ in read_baseline(baseline)] == ["a", "b", "c"]
    assert not any(row.findings for row in check(run, baseline).rows)


def test_small_steps_cannot_add_up_through_updates(made_up, baseline):
    check(made_up([1]), baseline, update=True)
    check(made_up([1 + 0.8e-5]), baseline, update=True)
    assert not check(made_up([1 + 1.6e-5]), baseline).passed


def test_names_come_back_unchanged(made_up, baseline):
    run = made_up({name: [1] for name in NAMES}, seed=2**63 + 1)
    check(run, baseline, update=True)
    assert "'=1+1" in baseline.read_text(encoding="utf-8")
    rows = read_baseline(baseline).values()
    assert [row.problem for row in rows] == sorted(NAMES)
    assert {row.seed for row in rows} == {2**63 + 1}


def test_names_that_reading_tidies_still_find_their_rows(made_up, against, baseline):
    run = made_up({" padded ": [1], "cafe\u0301": [1], "no\u00a0break": [1]})
    assert [row.findings for row in against(run, run).rows] == [()] * 3
    with pytest.raises(InputError, match="cannot tell"):
        check(made_up({"a": [1], "a ": [1]}), baseline, update=True)


def as_in_germany(cell):
    return cell.replace(".", ",") if cell.lstrip("-")[:1].isdigit() else cell


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: rewritten(text, delimiter="\t").encode("utf-16"),
        lambda text: rewritten(text, quoting=csv.QUOTE_ALL).encode(),
        lambda text: rewritten(text, as_in_germany, delimiter=";").encode(),
        lambda text: text.replace("1e-05", "1.00E-05").replace(".0,", ",").encode(),
        lambda text: text.replace(",,stationary", ",NA,stationary").encode(),
    ],
    ids=["windows", "unicode-text", "quoted", "decimal-comma", "reformatted", "from-r"],
)
def test_a_baseline_survives_a_spreadsheet(made_up, baseline, save):
    check(made_up(SOLVES), baseline, update=True)
    rows = read_baseline(baseline)
    baseline.write_bytes(save(baseline.read_text()))
    assert read_baseline(baseline) == rows


def test_a_baseline_opens_without_the_columns_that_only_inform(made_up, baseline):
    run = made_up(SOLVES)
    check(run, baseline, update=True)
    kept = "format_version problem solver sense best_objective best_verdict starts hits stationary"
    kept += " verified false_claims seed hit_tolerance first_hit first_verdict"
    pd.read_csv(baseline, dtype=str)[kept.split()].to_csv(baseline, index=False)
    assert not any(row.findings or row.changes for row in check(run, baseline).rows)
    assert not check(made_up(SOLVES | {"b": [1.3, 2]}), baseline).passed
    with pytest.raises(InputError, match="has no iterations for a, s"):
        check(run, baseline, rules={"iterations_factor": 2})


def test_a_baseline_of_the_first_release_passes_and_stays_as_it_is(baseline):
    released = Path(__file__).parents[2] / "data" / "format_1"
    shutil.copy(released / "baseline.csv", baseline)
    assert not any(row.findings for row in check(released / "results", baseline).rows)
    with pytest.warns(InputWarning, match="guards no answer"):
        assert check(released / "results", baseline, update=True).update == "unchanged"


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "the file is empty"),
        (lambda text: text.splitlines()[0], "no rows"),
        (lambda text: text[: text.rindex("stationary")], "row 4.*cut short"),
        (lambda text: text + text.splitlines()[1], "row 5: a second row for a, s"),
        (lambda text: text.replace("\n1,b", "\n<<<<<<< HEAD\n1,b"), "row 3"),
        (lambda text: text.replace("hits", "hats"), "no column 'hits'"),
        (lambda text: text.replace("1.234", "abc"), "row 3, column 'best_objective'"),
        (lambda text: text.replace("1.234", "inf"), "not a finite number"),
        (lambda text: text.replace("1.234", ""), "row 3: best_objective does not fit"),
        (lambda text: text.replace(",min,", ",low,"), "not one of min, max"),
        (lambda text: text.replace(",min,", ",,"), "sense does not fit"),
        (lambda text: text.replace("stationary,2,2", "stationary,2,3"), "at most verified"),
        (lambda text: text.replace("stationary,2,2", "stationary,2.5,2"), "not a whole number"),
        (lambda text: text.replace("stationary,2,2", "stationary,,2"), "'starts'.*empty"),
        (lambda text: text.replace("\n1,b", "\n,b"), "'format_version'.*empty"),
    ],
)
def test_a_damaged_baseline_is_bad_input_and_an_update_mends_it(made_up, baseline, damage, message):
    run = made_up(SOLVES)
    check(run, baseline, update=True)
    whole = baseline.read_text()
    baseline.write_text(damage(whole))
    with pytest.raises(InputError, match=rf"baseline\.csv.*{message}"):
        check(run, baseline)
    with pytest.warns(InputWarning, match="none of its rows are kept"):
        check(run, baseline, update=True)
    assert baseline.read_text() == whole


@pytest.mark.parametrize("update", [False, True])
@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("format_version,problem,other\n2,a,1\n", "upgrade nlpbench"),
        ("name,reference\na,1\n", "not a (whole )?baseline"),
    ],
)
def test_a_newer_format_or_another_table_is_left_alone(made_up, baseline, content, message, update):
    baseline.write_text(content)
    with pytest.raises(InputError, match=message):
        check(made_up([1]), baseline, update=update)
    assert baseline.read_text() == content


def test_solver_names_match_in_any_letter_case(made_up, tmp_path):
    path = tmp_path / "baseline.csv"
    check(made_up([1]), path, update=True)
    path.write_text(path.read_text().replace(",p,s,", ",p,S,"))
    assert ",p,S," in path.read_text()
    assert check(made_up([1]), path)
    assert [row.solver for row in check(made_up([2]), path).rows] == ["s"]
    assert not check(made_up([2]), path)
