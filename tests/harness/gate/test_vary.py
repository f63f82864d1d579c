import pytest

from nlpbench import check
from nlpbench.errors import InputError, InputWarning

LOST = {"status": "infeasible", "verdict": "infeasible", "violation": 1.0}


def test_starts_of_another_kind_are_not_the_same_starts(made_up, against, found):
    old = made_up([2, *[1] * 15])
    assert found(against(old, made_up([2] * 16))) == {"best objective", "hits"}
    with pytest.warns(InputWarning, match="--vary all, and this run with --vary near, so only"):
        assert against(old, made_up([2, *[LOST] * 15], vary="near"))


def test_start_0_is_the_same_whatever_is_varied(made_up, against):
    with pytest.warns(InputWarning):
        outcome = against(made_up([1, 1], vary="free"), made_up([2, 2], vary="order"))
    assert not outcome
    assert "vary free -> order" in str(outcome)


def test_a_baseline_without_the_column_means_all(made_up, baseline):
    check(made_up([1, 1]), baseline, update=True)
    older = "".join(line.rpartition(",")[0] + "\n" for line in baseline.read_text().splitlines())
    baseline.write_text(older)
    assert check(made_up([1, 1]), baseline, update=True).update == "unchanged"
    with pytest.warns(InputWarning):
        check(made_up([1, 1], vary="units"), baseline, update=True)
    assert baseline.read_text().endswith(",units\n")
    baseline.write_text(baseline.read_text().replace(",units", ",unit"))
    with pytest.raises(InputError, match=r"column 'vary'.*unit"):
        check(made_up([1, 1]), baseline)


@pytest.mark.parametrize("vary", ["order", "units"])
@pytest.mark.parametrize("miss", [2, LOST])
@pytest.mark.parametrize(
    ("before", "after", "passes"),
    [(1, 0, True), (3, 0, True), (8, 7, True), (8, 4, True), (8, 3, False), (8, 0, False)],
)
def test_forms_tell_a_lost_problem_from_an_unlucky_one(
    made_up, against, vary, miss, before, after, passes
):
    def run(hits):
        """The problems that do not change weaken Fisher's test, as in a real suite."""
        others = {f"other{number}": [1] * 8 for number in range(60)}
        return made_up(
            {"p": [1] * hits + [miss] * (8 - hits)} | others, vary=vary, checks_claims=True
        )

    outcome = against(run(before), run(after))
    assert outcome.passed == passes
    assert ("it depends on the form, so this may be luck" in str(outcome)) or not passes
