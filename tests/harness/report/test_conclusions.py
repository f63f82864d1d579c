"""What the closing table and the answer conclude, and what they must not."""

import math

import pytest

import nlpbench
from nlpbench.cli.closing_table import print_closing
from nlpbench.core.model import Size, Thesis
from nlpbench.report.figures.charts import charts_of
from nlpbench.report.interactive import html_of, profile_of, ranking_of
from nlpbench.report.numbers.study import study_of
from nlpbench.results.manifest import OptimumRecord, SourceRecord

UNKNOWN = {"reference": None}
PROVER = {"bound_only": True, "source": SourceRecord(kind="installed", name="dual-bound")}


def installed(name):
    return {"source": SourceRecord(kind="installed", name=name)}


def refuted(solver, better):
    return {"optima": {solver: OptimumRecord(start=0, verdict="refuted", better_objective=better)}}


def test_every_kind_of_false_claim_has_its_size(make_results, closing, page):
    rows = {
        "near": {"violation": 1e-5},
        "far": {"violation": 2.0},
        "boast": {"false_claim": True, "remark": "the solver reported an objective of -2"},
        "empty": {"false_claim": True, "remark": "no point"},
    }
    outcomes = {"near": "hl", "far": "ll", "boast": "hh", "empty": "nn"}
    results = make_results({"p": outcomes}, rows=rows)

    table, words = closing(results), page(results)

    for size in ("violation 1.0e-5", "violation 2", "objective off by 3", "no usable point"):
        assert f"({size})" in table
        # The answer, the ranking, the problem's cell and the table of failures.
        assert words.lower().count(size) >= 4
    assert "FALSE CLAIM (violation 2)" in table


def test_of_several_false_claims_the_largest_is_shown(make_results, closing):
    rows = {("p", "a"): {"violation": 1e-5}, ("q", "a"): {"violation": 2.0}}

    table = closing(make_results({"p": {"a": "l"}, "q": {"a": "l"}}, rows=rows))

    assert "2 (violation up to 2)" in table


def test_the_criterion_is_followed_and_named(make_results, closing):
    outcomes = {"local": "mm", "lucky": "hh"}
    results = make_results(
        {"p": outcomes, "q": outcomes},
        rows={"lucky": {"verdict": "feasible"}},
        success="stationary",
    )

    table, ranking = closing(results), ranking_of(results)
    time = next(charts_of(study_of(results)))

    assert "stationary 2/2 NOT STATIONARY" in table
    assert "(--success stationary)" in table
    assert ranking[["solver", "solved", "hits", "successes"]].to_numpy().tolist() == [
        ["local", 2, 0, 4],
        ["lucky", 0, 4, 0],
    ]
    assert time.curves.iloc[-1].to_dict() == {"local": 1, "lucky": 0}
    assert time.y_label == "problems solved (stationary)"


def test_judging_again_changes_only_the_report(make_results, cli, page, words_of):
    results = make_results({"p": {"a": "m"}}, problem={"credit": "Problems by Someone."})
    before = {path: path.read_bytes() for path in results.folder.iterdir()}

    assert "No problem was solved." in page(results)
    assert "a solved the problem. To solve is to reach a verified stationary point." in page(
        results, success="stationary"
    )
    assert cli("report", results.folder, "--tolerance", "gap=1.5").returncode == 0

    words = words_of(results.folder / "report.html")
    assert "a solved the problem. The best verified objective is 2." in words
    assert "Credit Problems by Someone." in words
    assert before == {path: path.read_bytes() for path in before}


def test_the_closing_table_of_a_thousand_problems_fits_a_screen(make_results, capsys):
    outcomes = {f"p{n}": {"a": "h", "b": "l" if n == 999 else "hm"[n % 2]} for n in range(1000)}

    print_closing(make_results(outcomes))

    lines = capsys.readouterr().out.splitlines()
    assert len(lines) < 30
    assert lines[2].startswith("p999")
    assert any(line.startswith("Shown: 15 of the 500 that a solver left") for line in lines)


def test_a_refuted_reference_has_no_uncommented_winner(make_results, closing, page):
    results = make_results({"p": {"a": "h", "b": "m"}}, problem=UNKNOWN | refuted("a", 0.25))

    table, words = closing(results), page(results)

    assert "p 1 best_found, REFUTED hit 1/1, REFUTED MISS" in table
    for text in (table, words, (results.folder / "report/summary.tex").read_text()):
        assert "the best point of a on p." in text
        assert "The reference is refuted for p (by a point at 0.25)." in text


def test_many_refuted_points_are_counted_below_the_ranking(make_results, page):
    outcomes = {f"p{k}": {"a": "h", "b": "m"} for k in range(11)}

    words = page(make_results(outcomes, problem=UNKNOWN | refuted("b", 1.9)))

    assert words.index("Hit rate") < words.index("the best point of b on 11 problems, solved or")


def test_a_refuted_miss_leaves_the_reference_standing(make_results, closing):
    table = closing(make_results({"p": {"a": "h", "b": "m"}}, problem=UNKNOWN | refuted("b", 1.9)))

    assert "p 1 best_found hit 1/1 MISS 1e+00, REFUTED" in table
    assert "reference is refuted" not in table


def test_a_claim_of_unboundedness_is_set_against_the_winner(make_results, closing):
    rows = {"b": {"status": "unbounded"}}
    results = make_results({"p": {"a": "h", "b": "e"}}, problem=UNKNOWN, rows=rows)

    assert "According to b, the objective is unbounded on p." in closing(results)


@pytest.mark.parametrize(
    ("record", "is_ranked"),
    [
        ({}, True),
        ({"route": "executable"}, False),
        # As the first release wrote them, without a route.
        (installed("ipopt-exe"), False),
        (installed("ampl"), False),
        (installed("pounce"), False),
        (installed("no-longer-installed"), False),
        (installed("slsqp"), True),
    ],
)
def test_no_winner_is_named_across_routes(make_results, record, is_ranked):
    outcomes = {"p": {"slow": "h", "quick": "h"}}
    results = make_results(outcomes, seconds={"slow": 7}, records={"slow": record})

    assert ("quick is the fastest" in html_of(results)) == is_ranked
    assert ranking_of(results)["solver"][0] == ("quick" if is_ranked else "slow")


@pytest.mark.parametrize("times", [(1.0, 1.2), (1.2, 1.0), (0.004, 0.001), (0.001, 0.004)])
def test_noise_does_not_order_equal_solvers(make_results, times):
    results = make_results({"p": {"b": "h", "a": "h"}}, seconds=dict(zip("ba", times, strict=True)))

    assert list(ranking_of(results)["solver"]) == ["b", "a"]
    assert "fastest" not in html_of(results)


def test_a_crash_costs_the_time_limit(make_results):
    results = make_results({"p": {"outside": "hc"}}, seconds={"outside": 0.004})
    assert ranking_of(results)["median_seconds_to_hit"][0] == pytest.approx(10.004)


def test_set_up_is_shown_beside_the_time(make_results, closing):
    results = make_results({"p": {"a": "hh"}}, rows={"a": {"setup_seconds": 0.25}})

    assert "median ms set-up ms" in closing(results)
    assert "1,000.0 250.0" in closing(results)
    assert "a mean time to a hit of 1 s (and 250 ms of set-up)" in html_of(results)


def test_answers_from_elsewhere_are_ranked_without_a_time(make_results):
    results = make_results(
        {"p": {"a": "h", "b": "h", "theirs": "h"}, "q": {"a": "m", "b": "m", "theirs": "h"}},
        seconds={"theirs": math.nan},
        records={"theirs": {"route": "elsewhere"}},
    )

    first = ranking_of(results).iloc[0]

    assert first["solver"] == "theirs"
    assert first[["median_seconds_to_hit", "mean_seconds_to_hit"]].isna().all()
    assert list(next(charts_of(study_of(results))).curves) == ["a", "b"]
    assert "The answers of theirs come from elsewhere, and have no time." in html_of(results)


def test_the_profiles_of_evaluations(make_results):
    counts = {("p", "a"): 6, ("p", "b"): 4, ("q", "a"): 10, ("q", "b"): 40, "reader": 0}
    results = make_results(
        {"p": {"a": "hm", "b": "hh", "reader": "hh"}, "q": {"a": "hh", "b": "hh", "reader": "hh"}},
        rows={key: {"objective_evaluations": count} for key, count in counts.items()},
        records={"p": {"size": Size(1, 0, "bounded")}, "q": {"size": Size(9, 0, "bounded")}},
    )

    tables = {chart.stem: chart.table.to_numpy().tolist() for chart in charts_of(study_of(results))}
    (axes,) = profile_of(results, "data").axes

    # A hit costs a 12 and 10 evaluations, and b 4 and 40; n + 1 is 2 and 10.
    assert tables["evaluation-profile"] == [["a", 1, 0.5], ["a", 3, 1], ["b", 1, 0.5], ["b", 4, 1]]
    assert tables["data-profile"] == [
        *(["a", 0, 0], ["a", 1, 0.5], ["a", 6, 1]),
        *(["b", 0, 0], ["b", 2, 0.5], ["b", 4, 1]),
    ]
    assert [list(line.get_xdata()[1:3]) for line in axes.lines] == [[1, 6], [2, 4]]


def test_a_problem_that_was_never_built_counts_in_the_data_profile(make_results):
    results = make_results(
        {"p": {"a": "h", "b": "h"}, "broken": {"a": "e", "b": "e"}},
        rows={("p", solver): {"objective_evaluations": 4} for solver in "ab"},
        records={"p": {"size": Size(1, 0, "bounded")}},
    )

    (data,) = (chart for chart in charts_of(study_of(results)) if chart.kind == "data")

    assert data.curves["a"].to_dict() == {0: 0, 2: 0.5}


def test_a_profile_that_is_not_there_is_refused_with_the_cause(make_results):
    results = make_results({"p": {"<b>": "h"}})

    with pytest.raises(nlpbench.InputError, match="did you mean 'time'"):
        profile_of(results, "tme")
    with pytest.raises(nlpbench.InputError, match="no time profile, which needs two problems"):
        profile_of(results, "time")
    assert "<b>" not in html_of(results)


def test_a_bound_is_not_ranked_and_limits_what_can_be_gained(make_results, closing, page):
    results = make_results(
        {
            "p": {"a": "h", "prover": "n"},
            "q": {"a": "h", "prover": "n"},
            "r": {"prover": "u", "a": "h"},
        },
        rows={("p", "prover"): {"bound": 0.9999}, ("q", "prover"): {"bound": 1 - 3.01e-4}},
        records={"prover": PROVER},
    )

    table, words = closing(results), page(results)

    sentence = (
        "Proven by prover on 2 of 3 problems: no feasible point beats the best answer by more "
        "than 3.1e-4 (relative; widest on q)."
    )
    assert table.endswith(sentence)
    assert sentence in words
    assert "hit 1/1 bound 0.9999" in table
    assert "prover bound only 0 1,000.0" in table
    assert list(ranking_of(results)["solver"]) == ["a"]
    assert "prover gives only a bound, and is not ranked." in words
    assert "count as unsolved" not in words


@pytest.mark.parametrize(
    ("rival", "bound", "verdict"),
    [
        ("m", 1 - 1e-7, "is confirmed on p. Proven by prover on p: no schedule beats the policy"),
        ("h", 0.5, "is confirmed on p."),
        ("m", 0.5, "is not beaten, but nothing confirms it on p."),
        ("b", 0.25, "is not optimal: a feasible point beats it on p."),
    ],
)
def test_a_study_opens_with_its_conclusion(make_results, closing, page, rival, bound, verdict):
    words = {"thesis": Thesis("structured", "the policy", "schedule"), "credit": "https://a.org/b."}
    results = make_results(
        {"p": {"own": "h", "rival": rival, "prover": "n"}},
        problem=UNKNOWN | words,
        rows={"prover": {"bound": bound}},
        records={"prover": PROVER, "own": {"analytic": True, **installed("structured")}},
    )

    text = page(results)

    assert f"Conclusion The policy, which own computes, {verdict}" in text
    assert ("rival misses that value on p." in text) == (rival == "m")
    assert '<a href="https://a.org/b"' in (results.folder / "report.html").read_text()
    assert "no schedule beats the policy" in closing(results)


def test_the_fastest_and_the_most_accurate_need_not_have_solved_the_most(make_results, page):
    outcomes = {
        f"p{n}": {"slow": "h", "quick": "hm"[n == 0], "lazy": "mh"[n == 1]} for n in range(5)
    }
    rows = {"slow": {"objective": 1 + 1e-6}}
    text = page(make_results(outcomes, seconds={"slow": 4, "lazy": 0.1}, rows=rows))

    assert "quick is the fastest. Against quick, slow takes 4.00" in text
    assert "But quick solved 1 fewer than the best." in text
    assert "is below 1e-15 for quick; 1.0e-6 for slow." in text


def test_solvers_with_one_conflict_share_a_sentence(make_results, page):
    leaks = {"a": 1e-8, "b": 3e-8}
    rows = {label: {"objective": 0.9999, "violation": size} for label, size in leaks.items()}
    outcomes = {"p": {"exact": "h", "a": "h", "b": "h"}}
    text = page(make_results(outcomes, problem=UNKNOWN, rows=rows | {"exact": {"bound": 1.0}}))

    assert text.count("Conflict on p") == 1
    assert "for each of a and b: its best point beats the bound 1 of exact" in text
    assert "a limit by up to 3e-08," in text


def test_failures_name_every_unsolved_problem_with_its_command(make_results, page):
    outcomes = {"p": {"a": "mm"}, "q": {"a": "hh"}, "r": {"a": "wm"}, "my s": {"a": "ee"}}
    text = page(make_results(outcomes), solvers="New=a", where="name!=q")

    assert "2 problems: converged to a stationary point that misses the reference p , r" in text
    assert "nlpbench explain . --problem='my s' --solver=a --start 0" in text
    assert text.startswith("p, r and my s, where name!=q")


def test_a_cell_that_is_not_stationary_shows_its_residual_and_objective(make_results, page):
    rows = {"a": {"stationarity": 3e-4}}
    results = make_results({"p": {"a": "f"}}, rows=rows, success="stationary", description="Set")

    assert "not stationary residual 3.0e-4 at 5" in page(results)
    caption = r"\caption{Set. Results of a on 1 problem, from 1 start each.}"
    assert caption in (results.folder / "report/summary.tex").read_text()


def test_a_bound_alone_has_a_report(make_results, closing, page):
    rows, records = {"prover": {"bound": 0.5}}, {"prover": PROVER}
    results = make_results({"p": {"prover": "n"}}, problem=UNKNOWN, rows=rows, records=records)

    assert "p bound 0.5" in closing(results)
    assert "p bound 0.5" in page(results)


def test_a_point_that_beats_a_bound_is_called_out_and_proves_nothing(make_results, closing, page):
    rows, records = {"prover": {"bound": 1.5}}, {"prover": PROVER}
    results = make_results({"p": {"a": "h", "prover": "n"}}, rows=rows, records=records)

    for text in (closing(results), page(results)):
        assert "Conflict on p, for prover: its bound 1.5 is wrong" in text
        assert "Proven by" not in text


def test_a_bound_that_the_referees_own_point_beats_proves_nothing(make_results, closing):
    problem, rows = UNKNOWN | refuted("a", 0.5), {"a": {"bound": 1.0}}

    table = closing(make_results({"p": {"a": "h"}}, problem=problem, rows=rows))

    assert "its bound 1 is wrong: the referee found a feasible point at 0.5." in table
    assert "Proven by" not in table


def test_a_point_that_lives_on_the_tolerance_is_no_record(make_results, closing, page):
    rows = {"exact": {"bound": 1.0}, "leaky": {"objective": 0.9999, "violation": 1e-8}}
    results = make_results({"p": {"exact": "h", "leaky": "h"}}, problem=UNKNOWN, rows=rows)

    for text in (closing(results), page(results)):
        assert "Conflict on p, for leaky: its best point beats the bound 1 of exact" in text
        assert "beats it" not in text
        assert "A verified point beats the reference" not in text


def test_errors_of_rounding_make_no_solver_the_most_accurate(make_results, page):
    outcomes = {f"p{n}": {"exact": "h", "rounded": "h"} for n in range(3)}
    text = page(make_results(outcomes, rows={"rounded": {"objective": 1 + 2**-52}}))
    assert "most accurate" not in text
    assert "The median error of the objective is below 1e-15 for exact and rounded." in text


def test_no_error_is_claimed_below_a_references_own_rounding(make_results, page):
    text = page(make_results({"p": {"a": "h"}}, problem={"reference_precision": 0.05}))
    assert "The median error of the objective is within the references' rounding for a." in text
