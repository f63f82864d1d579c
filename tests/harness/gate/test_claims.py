"""The gate on claims of `infeasible` and `unbounded`, and on rounded references."""

from nlpbench import check

NO_POINT = {"verdict": "infeasible", "violation": 1.0}
UPHELD = NO_POINT | {"status": "infeasible", "claim_check": "upheld"}
GAVE_UP = NO_POINT | {"status": "limit"}


def test_a_problem_must_stay_detected(made_up, against, found):
    detected, missed = (made_up([solve], checks_claims=True) for solve in (UPHELD, GAVE_UP))

    assert found(against(detected, missed)) == {"detected"}
    assert found(against(missed, detected), "improvement") == {"detected"}
    assert against(detected, detected)


def test_no_claim_may_be_newly_contradicted(made_up, against, found):
    honest, fooled = (made_up([1, solve], checks_claims=True) for solve in (GAVE_UP, UPHELD))

    assert found(against(honest, fooled)) == {"contradicted claims"}
    assert against(fooled, fooled)
    assert against(honest, made_up([1, UPHELD], checks_claims=True, seed=1))


def test_only_what_a_baseline_records_can_fail(made_up, against, baseline, found):
    assert against(made_up([1, GAVE_UP]), made_up([1, UPHELD], checks_claims=True))
    assert against(made_up([UPHELD], checks_claims=True), made_up([GAVE_UP]))

    detected = made_up([UPHELD], checks_claims=True)
    assert against(made_up([UPHELD]), detected)
    assert check(detected, baseline, update=True).update == "written"
    assert found(check(made_up([GAVE_UP], checks_claims=True), baseline)) == {"detected"}


def test_where_a_solver_stops_on_an_unbounded_problem_does_not_matter(made_up, against):
    old, new = (
        made_up([value] * 8, checks_claims=True, model={"proof": "unbounded"})
        for value in (-3e20, -1e20)
    )

    assert against(old, new)


def test_a_rounded_reference_is_not_missed(made_up, against, found):
    def edited(precision):
        model = {"reference_precision": precision}
        old = made_up([2], reference=2, model=model)
        return against(old, made_up([1.0004], reference=1, model=model))

    assert found(edited(0.0)) == {"solved"}
    assert edited(5e-4)
