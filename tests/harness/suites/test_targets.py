import math

import pandas as pd
import pytest

from nlpbench import InputError
from nlpbench.suites.references import read_references
from nlpbench.suites.targets import gather


def gathered(*targets, solvers=(), instances=None, **overrides):
    return gather(targets, solvers, overrides, {}, instances, None)


@pytest.mark.parametrize("overridden", [{}, {"gap": 1e-2}])
def test_suites_whose_tolerances_disagree_are_refused(write, overridden):
    suites = [
        write(f"{value}.toml", f"tolerances.feasibility = {value}\nproblems = [{{model='hs071'}}]")
        for value in (1e-3, 1e-9)
    ]
    with pytest.raises(InputError, match=r"disagree on `tolerances\.feasibility`"):
        gathered(*suites, tolerances=overridden)
    settled = gathered(*suites, tolerances={"feasibility": 1e-5})
    assert settled.settings["tolerances"]["feasibility"] == 1e-5


def test_a_grid_of_options_makes_a_solver_of_each_point(write):
    suite = write(
        "s.toml",
        """
        problems = [{ model = "hs071" }]
        [solvers.slsqp]
        [solvers.Sweep]
        use = "IPOPT"
        options = { max_iter = 9 }
        grid = { tol = [0.1, 1e-8], mu_strategy = ["adaptive"] }
        """,
    )
    first, second = gathered(suite, solvers=["sweep"]).solvers
    assert (first.label, first.source.name) == ("Sweep[tol=0.1,mu_strategy=adaptive]", "ipopt")
    assert second.options == {"max_iter": 9, "tol": 1e-8, "mu_strategy": "adaptive"}
    assert gathered(suite, solvers=[second.label]).solvers == (second,)


def test_solver_names_match_in_any_case():
    solvers = gathered("hs071", solvers=["SLSQP", "Ipopt[tol=1]"]).solvers
    assert [(s.label, s.source.name) for s in solvers] == [
        ("slsqp", "slsqp"),
        ("ipopt[tol=1]", "ipopt"),
    ]


def test_a_built_in_suite_is_a_source_of_problems(write):
    suite = gathered(write("s.toml", "problems = [{model='paper', where='name=ex*'}]"))
    assert (len(suite.problems), suite.solvers, suite.settings) == (10, (), {})
    assert [condition.text for condition in suite.problems[0].where] == ["name=ex*"]
    with pytest.raises(InputError, match="paper is a suite, so it takes no `params`"):
        gathered(write("s.toml", "problems = [{model='paper', params.tasks=3}]"))


def test_some_words_mean_no_reference(write):
    table = write("r.csv", "name,reference\na,n/a\nb,NaN\nc,#N/A\nd,2\n")
    assert list(read_references(table)) == ["d"]
    assert list(read_references({"a": None, "b": math.nan, "d": 2})) == ["d"]
    for instances in (table, pd.read_csv(table)):
        references = [item.reference for item in gathered("hs071", instances=instances).problems]
        assert [item and item.value for item in references] == [None, None, None, 2]
    with pytest.raises(InputError, match="'soon' is not a finite number"):
        read_references({"a": "soon"})
