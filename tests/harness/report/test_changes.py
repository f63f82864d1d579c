"""What `compare` says has changed, and the choice of problems and solvers."""

import pandas as pd
import pytest

import nlpbench
from nlpbench.cli.compare import compare
from nlpbench.core.model import Size
from nlpbench.results.manifest import SourceRecord


def installed(name):
    return {"source": SourceRecord(kind="installed", name=name)}


@pytest.fixture
def printed(capsys):
    def run(*results, **options):
        compare([item.folder for item in results], **options)
        return " ".join(capsys.readouterr().out.split())

    return run


@pytest.fixture(scope="module")
def iteration_limits(tmp_path_factory):
    """Real runs of a few problems of `hs`, with IPOPT at three limits, as folders of their own."""
    folder = tmp_path_factory.mktemp("limits")
    solvers = {"before": "ipopt", "12": "ipopt[max_iter=12]", "25": "ipopt[max_iter=25]"}
    options = {"where": "name=hs001,hs028,hs034,hs100", "jobs": 1, "report": False}
    return {
        name: nlpbench.run("hs", solvers=[solver, "slsqp"], out=folder / name, **options)
        for name, solver in solvers.items()
    }


def test_a_solver_with_other_options_names_its_lost_problems(iteration_limits, printed, tmp_path):
    text = printed(iteration_limits["before"], iteration_limits["12"], out=tmp_path / "out")

    assert text.startswith("Against ipopt (before), ipopt[max_iter=12] (12) loses hs001; is worse")
    assert "slsqp (12) gains and loses no problem" in text
    first = pd.read_csv(tmp_path / "out/report/changes.csv").iloc[0]
    expected = ["hs001", "lost", "16/16", "0/16", "Maximum_Iterations_Exceeded"]
    assert list(first[["problem", "change", "old", "new", "message"]]) == expected
    assert first["p_value"] == pytest.approx(2 * 0.5**16)
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert page.index("loses hs001") < page.index('id="ranking"')


def test_lost_hits_are_named_too(iteration_limits, printed):
    text = printed(iteration_limits["before"], iteration_limits["25"])

    assert "ipopt[max_iter=25] (25) is worse on 3 problems (hs001, hs034 and hs100)." in text
    assert "which luck does not explain" in text


def test_luck(make_results, printed):
    def between(old, new):
        first, second = (
            make_results({f"p{n}": {"s": row} for n, row in enumerate(rows)}, name=name)
            for name, rows in (("a", old), ("b", new))
        )
        return printed(first, second)

    assert "lost 2 hits and gained 1, which luck can explain (p = 1)." in between(["hhm"], ["mmh"])
    all_or_one = ["h" * 12, "h" + "m" * 11]
    assert "(p = 1), though not the change on p0 and p1." in between(all_or_one, all_or_one[::-1])


def test_a_miss_that_gets_worse_is_a_change(make_results, printed):
    old, new = (make_results({"p": {"s": letter}}, name=letter) for letter in "mw")

    assert "p s (w) worse best objective 2 -> 3" in printed(old, new)


def test_a_label_pairs_before_the_solver_does(make_results, printed):
    records = {"x": installed("ipopt"), "y": installed("ipopt"), "z": installed("ipopt")}
    old = make_results({"p": {"x": "h", "y": "h"}}, name="a", records=records)
    new = make_results(
        {"p": {"z": "m", "x": "h", "u": "h"}}, name="b", records=records | {"u": installed("uno")}
    )

    text = printed(old, new)

    assert text.startswith("Against y (a), z (b) loses p.")
    assert "Against x (a), x (b) gains and loses no problem." in text
    assert "no changes are listed for u (b)." in text


def test_the_values_of_a_parameter_as_rivals(make_results, printed):
    outcomes = {"a1": "h", "b1": "h", "a2": "h", "b2": "m", "other": "h"}
    records = {name: {"params": {"form": name[0], "n": int(name[1])}} for name in [*outcomes][:4]}
    results = make_results({name: {"s": row} for name, row in outcomes.items()}, records=records)

    text = printed(results, by="form")

    assert text.startswith("Against s (form=a), s (form=b) loses model[n=2].")
    assert "they have no parameter form: other." in text
    assert list(nlpbench.compare(results, by="form")["hits"]) == [1, 1, 1, 0]
    with pytest.raises(nlpbench.InputError, match="did you mean 'form'"):
        nlpbench.compare(results, by="from")


def test_a_parameter_that_differs_between_two_folders(make_results, printed):
    old, new = (
        make_results({"p": {"s": letter}}, name=letter, problem={"params": {"form": letter}})
        for letter in "hm"
    )

    assert "Against s (form=h), s (form=m) loses p." in printed(old, new, by="form")


@pytest.fixture
def three(make_results):
    outcomes = {
        "small": {"a": "m", "b[x=1]": "w", "c": "h"},
        "large": {"a": "h", "b[x=1]": "h", "c": "h"},
    }
    sizes = {"small": {"size": Size(2, 0, "bounded")}, "large": {"size": Size(200, 0, "bounded")}}
    return make_results(outcomes, problem={"reference": None}, records=sizes)


def test_a_report_of_some_problems_and_solvers(three, page):
    words = page(three, where="variables<100", solvers=["New=b[x=1]", "c=A"])

    wide = pd.read_csv(three.folder / "report/wide.csv")
    # The solver that is left out still supplies the reference.
    assert wide[
        ["problem", "reference", "New:best_objective", "c:best_objective"]
    ].to_numpy().tolist() == [["small", 1, 3, 2]]
    assert "Selected by variables<100: 1 of 2 problems." in words
    assert "b[x=1]" not in (three.folder / "report/summary.tex").read_text()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"solvers": ["N=b[x=2]"]}, r"did you mean 'b\[x=1\]'"),
        ({"solvers": ["N=a", "N=c"]}, "two solvers would be named 'N'"),
        ({"solvers": ["a", "N=a"]}, "chosen twice"),
        ({"where": "name=none"}, "no problem of the results has name=none"),
    ],
)
def test_a_bad_choice(three, options, cause):
    with pytest.raises(nlpbench.InputError, match=cause):
        nlpbench.write_report(three, **options)


def test_a_selection_keeps_the_figures_that_only_a_run_can_draw(three, write_with_hooks):
    write_with_hooks(three, {"large": lambda axes, *_: axes.plot([1, 2])})

    nlpbench.write_report(three, where="name=small")

    assert "model-2-large.svg" in nlpbench.write_report(three).read_text(encoding="utf-8")


def test_a_comparison_of_chosen_columns(make_results, printed):
    old, new = (
        make_results({"p": {"s": letter, "t": "h"}, "q": {"s": "h", "t": "h"}}, name=name)
        for name, letter in (("a", "h"), ("b", "m"))
    )

    text = printed(old, new, solver=["Old=s (a)", "New=s (b)"])
    table = nlpbench.compare(old, new, where="name=p", solvers=["S=s"])

    assert text.startswith("Against Old, New loses p.")
    assert table[["folder", "solver", "hits"]].to_numpy().tolist() == [["a", "S", 1], ["b", "S", 0]]


def test_a_gain_on_a_changed_problem_is_qualified(make_results, printed):
    old, new = (
        make_results({"p": {"s": letter}}, name=letter, problem={"size": Size(2, count, "linear")})
        for letter, count in (("m", 3), ("h", 1))
    )

    text = printed(old, new)

    assert "gains p. But the model changed for p." in text
    assert "p (3 -> 1 constraints)" in text
