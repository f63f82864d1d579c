"""What the page and its files say, and what they leave out."""

import base64
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest

import nlpbench
from nlpbench.report.styles import styles_of
from nlpbench.report.words import percent, without_folders


def sections(page):
    return re.findall(r'<section id="(\w+)"', page.read_text(encoding="utf-8"))


def table(results, name):
    return pd.read_csv(results.folder / "report" / name)


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


@pytest.fixture(scope="module")
def rogues(make_results):
    """Two honest solvers, among fast ones that lie, give up or solve only what is easy."""
    common = {"liar": "ll", "quitter": "ee", "slow": "hh"}
    results = make_results(
        {
            "easy": {**common, "picky": "hh", "steady": "hh", "exact": "h"},
            "hard": {**common, "picky": "uu", "steady": "hm", "exact": "m"},
        },
        seconds={"liar": 1e-4, "quitter": 0.0, "picky": 1e-3, "slow": 4.0, "exact": 0.5},
        iterations={"exact": None},
        once=["exact"],
        message="cannot open /home/someone/private/solver.log",
    )
    nlpbench.write_report(results, pdf=True)
    return results


def test_the_answer_praises_only_verified_solves(rogues, words_of):
    words = words_of(rogues.folder / "report.html")

    assert "ahead: slow and steady solved 2 of 2 problems; picky and exact solved 1." in words
    # 4 s against 1 s and 2 s. One hit in two starts says little of the time to a hit.
    assert "steady and slow have no clear order in speed. Against steady, slow takes 2.83" in words
    assert "4 false claims of success: 4 by liar (violation 1)." in words
    assert "count as unsolved: 1 for picky." in words
    assert "Left out for lack of counts: exact." in words
    assert sections(rogues.folder / "report.html") == [
        *("answer", "profiles", "pairs", "tolerances", "problems", "optima", "failures", "method")
    ]


def test_a_slight_lead_earns_no_title_and_the_leaders_false_claims_are_named(
    make_results, words_of
):
    results = make_results({"p": {"a": "hh", "b": "hl"}}, seconds={"b": 0.49})

    words = words_of(nlpbench.write_report(results))

    assert "b and a have no clear order in speed. Against b, a takes 1.02 times as long" in words
    assert "A clear lead needs a ratio above 1.25 and an interval above 1" in words
    assert "But b made 1 false claim (violation 1)." in words


@pytest.mark.parametrize(
    ("wins", "headline"),
    [
        (5, "No solver is clearly ahead: a solved 6 of 6 problems; b solved 1."),
        (6, "a solved the most, 7 of 7 problems; b solved 1."),
    ],
)
def test_the_headline_names_a_winner_only_beyond_luck(make_results, words_of, wins, headline):
    outcomes = {f"p{k}": {"a": "h", "b": "m" if k else "h"} for k in range(wins + 1)}

    assert headline in words_of(nlpbench.write_report(make_results(outcomes)))


def test_the_ranking(rogues):
    ranking = table(rogues, "ranking.csv").set_index("solver")

    assert list(ranking.index) == ["slow", "steady", "picky", "exact", "quitter", "liar"]
    # Two starts of at most 10 s each make a penalty of 20 s.
    assert ranking.loc["liar", "mean_seconds_to_hit"] == pytest.approx(20)
    assert ranking.loc["picky", "mean_seconds_to_hit"] == pytest.approx(
        (0.011 * 20.01) ** 0.5 - 0.01
    )
    assert ranking.loc["steady", "mean_iterations_to_hit"] == pytest.approx((20 * 30) ** 0.5 - 10)
    assert ranking.loc["steady", "hit_rate_low"] == pytest.approx(0.3006, abs=1e-4)
    assert ranking.loc["exact", ["hit_rate_low", "mean_iterations_to_hit"]].isna().all()


def test_the_summaries_state_shift_and_penalty(rogues):
    for name in ("summary.md", "summary.tex"):
        text = (rogues.folder / "report" / name).read_text(encoding="utf-8")

        assert "shift of 10 ms and 10 iterations" in text
        assert "charged 20 s and 6,000 iterations" in text


def test_the_profiles_data(rogues):
    time = table(rogues, "time-profile.csv").groupby("solver")[["ratio", "share"]]
    chance = table(rogues, "hit-chance.csv").groupby("solver")["share"]

    assert time.get_group("liar").to_numpy().tolist() == [[1, 0]]
    assert time.get_group("quitter").to_numpy().tolist() == [[1, 0]]
    assert time.get_group("slow").to_numpy().tolist() == [[1, 0], [2, 0.5], [4000, 1]]
    assert list(chance.get_group("steady")) == [0.75, 1]
    assert "exact" not in set(table(rogues, "iteration-profile.csv")["solver"])


def test_the_wide_table(rogues):
    wide = table(rogues, "wide.csv").set_index("problem")

    assert wide["steady:seconds_to_hit"].to_dict() == {"easy": 1, "hard": 2}
    assert wide["picky:status"].to_dict() == {"easy": "converged", "hard": "unsupported"}
    assert wide["liar:seconds_to_hit"].isna().all()


def test_every_link_holds_its_file_or_leads_to_a_section(rogues):
    page = rogues.folder / "report.html"
    html = page.read_text(encoding="utf-8")
    embedded = re.findall(r'<a download="([^"]+)" href="data:[^,]+,([^"]+)"', html)
    files = {path.name: path.read_bytes() for path in (rogues.folder / "report").iterdir()}

    assert {name: base64.b64decode(content) for name, content in embedded} == files
    assert set(re.findall(r'<a href="([^"]+)"', html)) == {f"#{n}" for n in sections(page)[1:]}
    assert (rogues.folder / "report/time-profile.pdf").read_bytes().startswith(b"%PDF")


def test_the_same_folder_gives_the_same_report_anywhere(rogues, tmp_path):
    copy = shutil.copytree(rogues.folder, tmp_path / "elsewhere")
    shutil.rmtree(copy / "report")
    (tmp_path / "matplotlibrc").write_text("lines.solid_capstyle: round\ntext.usetex: True\n")

    command = [sys.executable, "-m", "nlpbench", "report", "elsewhere", "--pdf"]
    subprocess.run(command, cwd=tmp_path, check=True)

    assert contents(copy) == contents(rogues.folder)


def test_no_absolute_path(rogues):
    page = (rogues.folder / "report.html").read_text(encoding="utf-8")

    assert "cannot open …/solver.log" in page
    assert str(rogues.folder.parent) not in page


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ampl:/opt/bin/ipopt failed", "ampl:…/ipopt failed"),
        (r"No such file: 'C:\\Users\\A B\\x.nl'", "No such file: '…/x.nl'"),
        ("x/y/z, (a)/b/c and https://example.org/a/b", None),
    ],
)
def test_paths_lose_their_folders(text, expected):
    assert without_folders(text) == (expected or text)


def test_a_rate_is_not_rounded_to_all_or_none():
    shares = [0, 1e-5, 0.5, 0.99999, 1]

    assert list(map(percent, shares)) == ["0%", "<0.1%", "50.0%", ">99.9%", "100%"]


def test_one_solver_gets_no_profile_and_no_matplotlib(make_results):
    results = make_results({"p": {"a": "h"}, "q": {"a": "h"}})
    script = "import sys, nlpbench; nlpbench.write_report(sys.argv[1]); print(*sys.modules)"

    done = subprocess.run(
        [sys.executable, "-c", script, results.folder], check=True, capture_output=True, text=True
    )

    assert "matplotlib" not in done.stdout.split()
    assert sections(results.folder / "report.html") == ["answer", "problems", "method"]


def test_one_solver_with_some_hits_gets_only_the_chance_of_a_hit(make_results):
    results = make_results({"p": {"a": "hmmw"}})

    nlpbench.write_report(results)

    assert [path.name for path in results.folder.glob("report/*.svg")] == ["hit-chance.svg"]


def test_nothing_solved(make_results, words_of):
    outcomes = {"a": "e", "b": "l"}
    results = make_results({"p": outcomes, "q": outcomes}, problem={"reference": None})

    page = nlpbench.write_report(results)

    assert "No problem was solved." in words_of(page)
    assert "fastest" not in words_of(page)
    assert sections(page) == ["answer", "problems", "failures", "method"]


def test_a_reference_that_is_only_the_best_found_is_said_to_be(make_results, words_of):
    results = make_results({"p": {"a": "f"}, "q": {"a": "h"}}, problem={"reference": None})

    words = words_of(nlpbench.write_report(results))

    assert "No optimum is known for p and q." in words
    assert "On p, that value is not stationary" in words
    assert "median error of the objective" not in words


def test_an_incomplete_run_says_so_first_and_ranks_on_shared_problems(make_results, words_of):
    outcomes = {"p": {"a": "hh", "b": "h", "c": ""}, "q": {"a": "hh"}, "r": {}}
    results = make_results(outcomes, complete=False)

    words = words_of(nlpbench.write_report(results.folder))

    assert words.index("incomplete: it holds 5 of 18 planned solves") < words.index("Solved")
    assert "There are no results for c." in words
    assert "cover only the 1 of 3 problems" in words
    assert list(table(results, "ranking.csv")["solved"]) == [1, 1]
    assert "incomplete" in (results.folder / "report/summary.tex").read_text(encoding="utf-8")
    assert pd.read_csv(results.folder / "report/wide.csv", dtype=str)["b:hits"][0] == "1"


def test_solvers_with_no_problem_in_common_are_not_ranked(make_results, words_of):
    page = nlpbench.write_report(make_results({"p": {"a": "h"}, "q": {"b": "h"}}, complete=False))

    assert "the solvers are not ranked" in words_of(page)
    assert sections(page) == ["problems", "method"]


def test_an_empty_run(make_results, words_of):
    page = nlpbench.write_report(make_results({"p": {"a": ""}}, complete=False))

    assert "it holds 0 of 1 planned solve. There are no results to show." in words_of(page)
    assert sections(page) == ["method"]


def test_a_folder_without_results_is_refused_and_left_alone(tmp_path):
    with pytest.raises(nlpbench.InputError, match="not a results folder"):
        nlpbench.write_report(tmp_path)

    assert not list(tmp_path.iterdir())


def test_more_solvers_than_colours_still_look_different():
    assert len(set(styles_of(map(str, range(175))).values())) == 175


def test_a_solver_keeps_its_colour_where_another_is_left_out(rogues):
    svg = (rogues.folder / "report/iteration-profile.svg").read_text(encoding="utf-8")
    styles = styles_of(solver.label for solver in rogues.manifest.solvers)

    for label, style in styles.items():
        assert (style.color.lower() in svg) == (label != "exact")


@pytest.mark.slow
def test_a_thousand_problems_by_six_solvers_stay_under_ten_megabytes(make_results, words_of):
    outcomes = dict(zip("abcdef", ["hm", "hw", "ml", "hh", "eu", "wm"], strict=True))
    results = make_results({f"problem number {number}": outcomes for number in range(1000)})

    page = nlpbench.write_report(results)

    assert page.stat().st_size < 10e6
    assert page.read_text(encoding="utf-8").count("<tr data-status") == 1000
    assert "of 1,000. All are in optima.csv." in words_of(page)
    assert table(results, "optima.csv")["problem"].nunique() == 1000
