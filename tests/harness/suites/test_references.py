import math

import pytest

import nlpbench
from nlpbench import InputError, InputWarning
from nlpbench.suites.references import read_references

HILL = """
import pyomo.environ as pyo

def build(top=1.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3)
    m.height = pyo.Objective(expr=top - m.x**2, sense=pyo.maximize)
    return m
"""
SOLU = """
# Every problem's maximum is 1.
=opt=      optimal      1.0000000000
=opt=      wrong_opt    0.9
=best=     open         0.9
=bestdual= open         1.5
=bestdual= wrong_bound  0.5
=unkn=     wrong_bound
=bestdual= kept         2
=inf=      infeasible
=best=     no_bound     1e0
=bestdual= no_bound     inf
=opt=      not_in_run   7
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("solu")
    names = "optimal,\nwrong_opt,\nopen,\nwrong_bound,\nkept,1\ninfeasible,\nno_bound,\n"
    files = {"hill.py": HILL, "all.solu": SOLU, "hills.csv": "name,reference\n" + names}
    for name, text in files.items():
        (folder / name).write_text(text)
    given = {"instances": folder / "hills.csv", "references": folder / "all.solu"}
    nlpbench.run(folder / "hill.py", **given, starts=1, jobs=1, report=False, out=folder / "out")
    return folder / "out"


@pytest.mark.parametrize(
    ("name", "kind", "bound", "beats", "conflict"),
    [
        ("optimal", "published", 1, False, ""),
        ("wrong_opt", "published", 0.9, True, "its point at 1 beats the published bound 0.9"),
        ("open", "published", 1.5, True, ""),
        ("wrong_bound", "best_found", 0.5, False, "its point at 1 beats the published bound 0.5"),
        ("kept", "published", 2, False, ""),
        ("infeasible", "best_found", -math.inf, False, "the problem is published as infeasible"),
        ("no_bound", "published", math.nan, False, ""),
    ],
)
def test_a_run_is_held_against_a_solu_file(folder, name, kind, bound, beats, conflict):
    row = nlpbench.load_results(folder).comparison.set_index("problem").loc[name]
    assert (row.reference_kind, row.beats_reference) == (kind, beats)
    assert row.reference_bound == pytest.approx(bound, nan_ok=True)
    assert row.conflict.partition(",")[0] == conflict


def test_the_rest_of_a_library_gives_no_warning(folder):
    assert "not_in_run" not in (folder / "run.json").read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("=opt= a 1\nname,reference\n", "line 2: 'name,reference' is none of =opt=, =best="),
        ("=opt= a\n", "line 1: '=opt= a' should be =opt= NAME VALUE"),
        ("=best= a 1,5\n", "should be =best= NAME VALUE"),
        ("", "has no line such as"),
        ("=inf=\n", "should be =inf= NAME"),
        ("=opt= a 1\n=opt= a 2\n", "line 2: this contradicts an earlier line on 'a'"),
        ("=inf= a\n=best= a 2\n", "line 2: this contradicts"),
    ],
)
def test_a_bad_solu_file_is_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_references(write("r.solu", text))


def test_a_table_states_the_precision(write):
    text = "Name;Reference;Precision\na;97214;0,5\nb;2;\nc;3;n/a\nd;;1\n"
    references = read_references(write("r.csv", text))
    assert {name: r.precision for name, r in references.items()} == {"a": 0.5, "b": 0, "c": 0}


@pytest.mark.parametrize(("cell", "cause"), [("-1", "negative"), ("5 digits", "not a finite")])
def test_a_bad_precision_is_refused(write, cell, cause):
    with pytest.raises(InputError, match=f"row 2, column 'precision': .*{cause}"):
        read_references(write("r.csv", f"name,reference,precision\na,1,{cell}\n"))


def test_a_misspelt_precision_is_named(write):
    with pytest.warns(InputWarning, match="did you mean 'precision'"):
        read_references(write("r.csv", "name,reference,precison\na,1,2\n"))
