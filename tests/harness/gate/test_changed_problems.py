"""A problem that is no longer the baseline's."""

import pyomo.environ as pyo
import pytest

from nlpbench import InputError, check
from nlpbench.compiler.compile import compile_model
from nlpbench.results.identity import identity


@pytest.fixture(scope="module")
def record():
    """What run.json holds of a small model, after some edits."""

    def of(order="xy", start=101.0, price=3.0, upper=200.0, limit=250.0, quality=1, flip=False):
        m = pyo.ConcreteModel()
        for name in order:
            m.add_component(name, pyo.Var(bounds=(100, upper), initialize=start))
        x, y = (m.component(name) for name in sorted(order))
        m.cost = pyo.Objective(expr=price * x + y)
        m.total = pyo.Constraint(expr=-x - y >= -limit if flip else x + y <= limit)
        if quality:
            m.quality = pyo.Constraint(expr=pyo.log(x - 99) == quality * y / 100)
        nlp = compile_model(m)
        return {"size": nlp.size, "identity": identity(nlp)}

    return of


@pytest.mark.parametrize(
    ("edit", "what"),
    [
        ({"quality": 0}, "2 -> 1 constraints"),
        ({"quality": 1.001}, "the constraints"),
        ({"limit": 251}, "the constraints"),
        ({"price": 3.0001}, "the objective"),
        ({"upper": 300}, "the bounds"),
        ({"order": "xz"}, "the variables' names"),
    ],
)
def test_a_changed_problem_is_no_improvement(made_up, against, found, record, edit, what):
    old, new = made_up([2], model=record()), made_up([1], model=record(**edit))

    outcome = against(old, new)

    assert outcome.passed
    assert not found(outcome, "improvement")
    assert f"Changed problems:\n  p, s\n    problem: changed ({what})\n" in str(outcome)
    assert found(against(old, new, rules={"same_problems": True})) == {"problem"}


@pytest.mark.parametrize(
    "edit", [{"order": "yx"}, {"start": 150}, {"flip": True}, {"price": 3 * (1 + 1e-13)}]
)
def test_order_start_form_and_rounding_are_no_change(made_up, against, found, record, edit):
    old, new = made_up([2], model=record()), made_up([1], model=record(**edit))

    outcome = against(old, new, rules={"same_problems": True})

    assert outcome.passed
    assert found(outcome, "improvement") == {"best objective"}


def test_an_update_accepts_the_change(made_up, against, baseline, record):
    new, rules = made_up([1], model=record(limit=251)), {"same_problems": True}
    assert not against(made_up([1], model=record()), new, rules=rules)

    check(new, baseline, update=True)

    assert check(new, baseline, rules=rules)


def test_the_same_problems_need_a_baseline_that_records_them(made_up, against, baseline, record):
    new, rules = made_up([1], model=record()), {"same_problems": True}
    assert against(made_up([1]), new)

    with pytest.raises(InputError, match="has no identity for p, s"):
        check(new, baseline, rules=rules)
    check(new, baseline, update=True, rules=rules)

    assert check(new, baseline, rules=rules)
