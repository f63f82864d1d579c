"""The rules, on solves that are written out by hand."""

import math

import pandas as pd
import pytest

from nlpbench import InputError, check, load_results
from nlpbench.files.output import write_csv
from nlpbench.pytest_plugin.marked_suites import RowTest
from nlpbench.results.rows import POINT_COLUMNS, Run, planned_rows

NAN = math.nan
LOOSE = {"verdict": "feasible"}
FAILED = {"status": "infeasible", "verdict": "infeasible", "objective": -99.0}
NOTHING = {"status": "crash", "verdict": "none", "objective": NAN}
LIE = {"verdict": "infeasible", "false_claim": True, "objective": -99.0}


@pytest.mark.parametrize(("sense", "worse"), [("min", 1), ("max", -1)])
@pytest.mark.parametrize(("value", "scale"), [(250.0, 250), (-250.0, 250), (0.0, 1), (1e-13, 1)])
def test_the_objective_may_be_worse_by_the_tolerance_and_no_more(
    made_up, against, found, sense, worse, value, scale
):
    old = made_up([value], sense=sense)

    def moved(gap):
        return against(old, made_up([value + worse * gap * scale], sense=sense))

    assert moved(0.9e-5).rows[0].findings == ()
    assert found(moved(1.1e-5)) == {"best objective"}
    better = moved(-1.1e-5)
    assert better.passed
    assert found(better, "improvement") == {"best objective"}


def test_the_same_results_pass_under_any_tolerance(made_up, against):
    run = made_up([math.pi, math.e / 3])
    assert against(run, run, rules={"objective": 1e-300}).rows[0].findings == ()


def test_a_tighter_tolerance_than_the_baselines_applies(made_up, baseline, found):
    check(made_up([1, 1]), baseline, update=True)
    outcome = check(made_up([1 + 1e-7] * 2), baseline, rules={"objective": 1e-8})
    assert found(outcome) == {"best objective"}
    assert outcome.rows[0].command.endswith("--start 0")


def test_a_changed_sense_fails_even_at_the_same_value(made_up, against, found):
    assert found(against(made_up([1]), made_up([1], sense="max"))) == {"sense"}


@pytest.mark.filterwarnings("ignore:the baseline guards no answer")
@pytest.mark.parametrize(
    ("before", "after", "worse"),
    [
        (1, LOOSE, {"verdict", "stationary points"}),
        (LOOSE, FAILED, {"solved", "verdict", "verified points"}),
        (FAILED, NOTHING, {"verdict"}),
    ],
)
def test_each_step_down_in_verdict_fails_and_each_step_up_passes(
    made_up, against, found, before, after, worse
):
    other = {"other": [1]}
    good, bad = made_up({"p": [before]} | other), made_up({"p": [after]} | other)
    assert found(against(good, bad)) == worse
    assert against(bad, good).passed
    assert "verdict" in found(against(bad, good), "improvement")


def test_one_lucky_start_does_not_hide_that_the_others_got_worse(made_up, against, found):
    old = made_up([1] * 4)
    assert found(against(old, made_up([1, 1, LOOSE, LOOSE]))) == {"stationary points"}
    few = against(old, made_up([1, 1, 1, LOOSE]))
    assert few.passed
    assert found(few, "note") == {"stationary points"}


def test_a_new_false_claim_fails_even_as_old_ones_go(made_up, against, found):
    assert "false claims" in found(against(made_up([1, 1, LIE, LIE]), made_up([LIE, 1, 1, 1])))


def test_one_more_false_claim_on_the_same_starts_fails(made_up, against, found):
    one, two = made_up([1] * 30 + [LIE, 1]), made_up([1] * 30 + [LIE, LIE])
    assert found(against(one, two)) == {"false claims"}
    assert against(one, one).passed
    assert found(against(two, one), "improvement") == {"false claims"}


def test_a_false_claim_is_shown_with_its_size(made_up, against):
    small, large = (LIE | {"violation": size} for size in (1e-5, 2.0))
    worse = against(made_up([1, small, 1]), made_up([1, small, large]))
    assert "1/3, violation up to 1e-05 -> 2/3, violation up to 2 (" in str(worse)
    misreported = {"false_claim": True, "remark": "off by 3"}
    text = str(against(made_up([1]), made_up({"p": [misreported], "q": [large]})))
    assert "false claims: 0/1 -> 1/1, off by 3" in text
    assert "q, s: no verified point, false claims 1/1, violation up to 2" in text


def test_the_criterion_of_success_changes_what_is_solved_but_not_the_gate(made_up, against, found):
    old, new = (made_up([value], reference=1, success="stationary") for value in (1, 2))
    assert (new.summary["solved"].item(), new.summary["hits"].item()) == (1, 0)
    assert made_up([LOOSE], reference=1, success="stationary").summary["solved"].item() == 0
    assert found(against(old, new)) == {"best objective"}


class TestOtherStarts:
    RARE = (2, 2, 2, 2, 2, 1, *[2] * 10)

    def test_losing_a_rare_optimum_fails_on_the_same_seed(self, made_up, against, found):
        for starts in (6, 16, 40):
            outcome = against(made_up(self.RARE), made_up([2] * starts))
            assert found(outcome) == {"best objective"}
            assert outcome.rows[0].command.endswith("--start 5")

    @pytest.mark.parametrize(("starts", "seed"), [(16, 1), (5, 0)])
    def test_it_is_only_listed_if_its_start_was_not_made(
        self, made_up, against, found, starts, seed
    ):
        outcome = against(made_up(self.RARE), made_up([2] * starts, seed=seed))
        assert outcome.passed
        assert found(outcome, "note") == {"best objective"}

    def test_start_0_is_the_same_under_every_seed(self, made_up, against, found):
        old = made_up([1, 2, 2, 2])
        assert found(against(old, made_up([2] * 4, seed=1))) == {"best objective"}
        assert found(against(old, made_up([LOOSE] * 4, seed=1))) >= {"verdict"}
        assert found(against(old, made_up([LIE, 1, 2, 2], seed=1))) == {"false claims"}

    @pytest.mark.parametrize(
        ("usual", "odd", "what"),
        [(2, 1, "hits"), (LOOSE, 1, "stationary points"), (FAILED, LOOSE, "verified points")],
    )
    def test_a_common_result_may_not_vanish(self, made_up, against, found, usual, odd, what):
        new = made_up([usual] * 16, seed=1)
        assert against(made_up([usual] * 15 + [odd]), new).passed
        assert what in found(against(made_up([usual] + [odd] * 15), new))

    def test_false_claims_are_judged_by_their_rate(self, made_up, against, found):
        old = made_up([1] * 16)
        rare = against(old, made_up([1] * 15 + [LIE], seed=1))
        assert rare.passed
        assert found(rare, "note") == {"false claims"}
        assert "false claims" in found(against(old, made_up([1] * 4 + [LIE] * 12, seed=1)))


class TestOrderOfVariables:
    RARE, COMMON = (2, 2, 2, 1, 2, 2, 2, LIE), (2, LIE, 2, 2, 2, LIE, 2, 2)

    @pytest.fixture
    def run(self, made_up):
        def make(solves, variables, text="", **settings):
            model = {"source": {"kind": "file", "path": "p.py"}, "fingerprint": text or variables}
            folder = made_up(solves, model=model, **settings).folder
            best = load_results(folder).comparison["best_start"].item()
            points = [("p", "s", best, name, 0.0) for name in variables]
            write_csv(folder / "best_points.csv", POINT_COLUMNS, points)
            return folder

        return make

    def test_another_order_is_judged_like_another_seed(self, run, against, found):
        old = run(self.RARE, "xy")
        assert against(old, run(self.COMMON, "yx")).passed
        lost = against(run([1] * 8, "xy"), run([2] * 8, "yx"))
        assert found(lost) == {"best objective", "hits"}
        assert "the order of the variables" in lost.rows[0].changes

    @pytest.mark.parametrize("variables", ["xy", "ba"])
    def test_another_edit_is_not(self, run, against, found, variables):
        outcome = against(run(self.RARE, "xy"), run(self.COMMON, variables, "edited"))
        assert found(outcome) == {"best objective", "false claims"}

    def test_a_baseline_without_the_order_allows_for_it_if_only_the_model_changed(
        self, run, against
    ):
        old = run(self.RARE, "", "xy")
        assert against(old, run(self.COMMON, "yx")).passed
        assert not against(old, run(self.COMMON, "xy")).passed
        assert not against(old, run(self.COMMON, "yx", options={"tol": 1})).passed
        same_starts_hit = (2, 2, 2, 1.1, 2, 2, 2, LIE)
        assert not against(old, run(same_starts_hit, "xy", "edited")).passed

    def test_an_update_records_the_new_order(self, run, baseline):
        for variables in ("xy", "yx"):
            assert check(run([1], variables), baseline, update=True).update == "written"


@pytest.mark.parametrize(("sense", "worse"), [("min", 1), ("max", -1)])
class TestBounds:
    @pytest.fixture
    def run(self, made_up, write_folder, sense, worse):
        """A point at the given cost, beside a solver that only claims a bound."""

        def make(bound, cost=1.0, **point):
            alone = made_up([{"objective": worse * cost, **point}], sense=sense)
            if bound is None:
                return alone
            (solver,) = alone.manifest.solvers
            solvers = [solver, solver.model_copy(update={"label": "b", "bound_only": True})]
            bounding = Run("p", "b", 0, "converged", "", sense=sense, bound=worse * bound)
            runs = [*planned_rows(alone.folder, alone.manifest), bounding]
            return write_folder(alone.manifest.model_copy(update={"solvers": solvers}), runs)

        return make

    @pytest.mark.filterwarnings("error")
    def test_a_bound_may_not_get_looser_or_vanish(self, run, against, found):
        assert against(run(0.99), run(0.989995)).rows[0].findings == ()
        assert found(against(run(0.99), run(0.9899))) == {"bound"}
        assert found(against(run(0.99), run(NAN))) == {"bound"}
        assert found(against(run(0.99), run(1)), "improvement") == {"bound"}

    @pytest.mark.parametrize("before", [None, 1, 1.001])
    def test_a_beaten_bound_fails_whatever_the_baseline(self, run, against, found, before):
        outcome = against(run(before), run(1.001))
        assert found(outcome) == {"wrong bound"}
        assert not found(outcome, "improvement")
        assert "(a verified point of s, with a violation of 0)" in str(outcome)
        with pytest.raises(pytest.fail.Exception, match="wrong bound"):
            RowTest(outcome, ("p", "s" if before is None else "b")).assert_no_regression()

    def test_a_point_may_beat_it_by_what_its_violation_buys(self, run, against):
        for gain, passes in ((1e-3, True), (1e-8, False)):
            new = run(1.001, violation=1e-8, violation_gain=gain)
            assert against(run(None), new).passed == passes

    def test_a_bound_does_not_save_a_run_of_timeouts(self, run, against):
        assert "1 of 1 timed out" in against(run(1), run(1, status="timeout")).fault

    def test_it_is_no_miss_in_the_tables(self, run):
        results = run(0.99)
        assert results.comparison["bound_only"].tolist() == [False, True]
        assert results.summary["solved"].tolist() == [1, pd.NA]
        assert results.summary["hit_rate"].isna().tolist() == [False, True]
        assert results.summary[["failures", "false_claims"]].sum().sum() == 0


class TestHitRate:
    def test_a_fall_fails_only_beyond_chance(self, made_up, against, found):
        old = made_up([1] * 32)
        assert against(old, made_up([1] * 28 + [2] * 4)).passed
        fallen = made_up([1] * 16 + [2] * 16)
        assert found(against(old, fallen)) == {"hits"}
        assert against(old, fallen).rows[0].command.endswith("--start 16")
        assert found(against(fallen, old), "improvement") == {"hits"}

    def test_more_rows_need_stronger_evidence(self, made_up, against):
        old, new = [1] * 32, [1] * 24 + [2] * 8  # p = 0.0024
        others = {f"q{number}": old for number in range(40)}
        assert not against(made_up(old), made_up(new)).passed
        assert against(made_up({"p": old} | others), made_up({"p": new} | others)).passed
        assert against(made_up(old), made_up(new), rules={"significance": 1e-3}).passed

    def test_rates_are_compared_and_not_counts(self, made_up, against, found):
        old = made_up([1, 2] * 32)
        assert against(old, made_up([1, 2] * 4)).rows[0].findings == ()
        assert found(against(old, made_up([1] * 32 + [2] * 480))) == {"hits"}

    def test_a_better_optimum_does_not_turn_the_old_hits_into_misses(self, made_up, against):
        old, new = made_up([1] * 32), made_up([1] * 31 + [0.5])
        assert new.comparison["hits"].item() == 1
        assert against(old, new).passed


class TestReference:
    @pytest.mark.parametrize(("sense", "worse"), [("min", 1), ("max", -1)])
    @pytest.mark.parametrize(
        ("gap", "violation", "passes"), [(0, 0, True), (0, 1e-8, False), (1e-3, 0, False)]
    )
    def test_an_overshoot_may_go_with_its_violation(
        self, made_up, against, sense, worse, gap, violation, passes
    ):
        old, new = (
            made_up([{"objective": worse * g, "violation": v}] * 16, reference=0, sense=sense)
            for g, v in ((-1e-4, 1e-8), (gap, violation))
        )
        assert against(old, new).passed == passes

    def test_a_changed_model_that_is_no_longer_solved_fails(self, made_up, against, found):
        old = made_up([10], reference=10)
        assert found(against(old, made_up([9], reference=8))) == {"solved"}
        assert against(old, made_up([8], reference=8)).passed

    def test_a_new_record_is_no_fault_of_the_solver(self, made_up, against, found):
        outcome = against(made_up([10], reference=10), made_up([10], reference=8))
        assert outcome.passed
        assert found(outcome, "note") == {"solved"}

    def test_a_hair_across_the_edge_of_a_hit_passes(self, made_up, against):
        old, new = (made_up([1 + gap], reference=1) for gap in (0.9999e-5, 1.0001e-5))
        assert against(old, new).rows[0].findings == ()


class TestTolerances:
    def test_a_problem_overrides_the_caller_who_overrides_the_suite(self, made_up, against):
        gate = {"objective": 1e-2, "problems": {"b": {"objective": 0.5}}}
        old = made_up({"a": [1], "b": [1]}, gate=gate)
        new = made_up({"a": [1.005], "b": [1.2]}, gate=gate)
        assert against(old, new).passed
        tighter = against(old, new, rules={"objective": 1e-3})
        assert [row.passed for row in tighter.rows] == [False, True]
        for_one = against(old, new, rules={"problems": {"b": {"objective": 0.1}}})
        assert [row.passed for row in for_one.rows] == [True, False]

    def test_the_default_is_the_runs_gap_tolerance(self, made_up, against):
        old, new = (made_up([value], tolerances={"gap": 0.01}) for value in (1, 1.005))
        assert against(old, new).passed

    @pytest.mark.parametrize(
        ("rules", "message"),
        [
            ({"objectiv": 1}, "did you mean 'objective'"),
            ({"objective": NAN}, "objective: should be a finite number"),
            ({"time_factor": 0.5}, "time_factor: should be greater than or equal to 1"),
            ({"problems": {"q": {}}}, "unknown problem 'q'"),
        ],
    )
    def test_bad_rules_are_refused(self, made_up, baseline, rules, message):
        with pytest.raises(InputError, match=message):
            check(made_up([1]), baseline, update=True, rules=rules)


class TestEffort:
    def test_iterations_and_time_are_opt_in(self, made_up, against, found):
        old, new = made_up([1] * 4), made_up([{"iterations": 17, "seconds": 0.25}] * 4)
        assert against(old, new).rows[0].findings == ()
        assert found(against(old, new, rules={"iterations_factor": 1.5})) == {"iterations"}
        assert found(against(old, new, rules={"time_factor": 2})) == {"seconds"}
        assert against(old, new, rules={"iterations_factor": 1.6, "time_factor": 2.4}).passed

    def test_a_count_that_went_missing_does_not_switch_its_gate_off(self, made_up, against, found):
        old, new = made_up([1]), made_up([{"iterations": None}])
        assert against(old, new).passed
        assert found(against(old, new, rules={"iterations_factor": 2})) == {"iterations"}

    def test_time_allows_for_noise(self, made_up, against):
        rules = {"time_factor": 1.5}
        stalled = made_up([{"seconds": 5.0}, 1] * 4)
        assert against(made_up([1] * 8), stalled, rules=rules).passed
        short, tenfold = (made_up([{"seconds": seconds}]) for seconds in (0.001, 0.01))
        assert against(short, tenfold, rules=rules).passed
        assert not against(short, tenfold, rules=rules | {"time_slack": 0}).passed

    def test_a_gate_on_time_needs_a_baseline_with_times(self, made_up, baseline):
        check(made_up([1]), baseline, update=True)
        with pytest.raises(InputError, match="has no seconds for p, s"):
            check(made_up([1]), baseline, rules={"time_factor": 2})


@pytest.mark.parametrize(
    ("solves", "settings", "fault"),
    [
        ([1, 1], {"complete": False}, "incomplete"),
        ([1], {"starts": 2}, "stopped with 1 of its 2 solves"),
        ([], {"starts": 2}, "empty"),
        ([{"status": "timeout"}] * 2, {}, "2 of 2 timed out"),
        ([{"status": "timeout"}, NOTHING], {}, "1 of 2 timed out"),
        ([NOTHING] * 2, {}, "crashed"),
    ],
)
def test_a_useless_run_neither_passes_nor_becomes_the_baseline(
    made_up, against, baseline, solves, settings, fault
):
    run = made_up(solves, **settings)
    assert not check(run, baseline, update=True).passed
    assert not baseline.exists()
    outcome = against(made_up([1, 1]), run)
    assert not outcome.passed
    assert fault in str(outcome)
    content = baseline.read_bytes()
    assert "was not updated" in str(check(run, baseline, update=True))
    assert baseline.read_bytes() == content
