import os
from pathlib import Path

import pandas as pd
import pytest
from scipy.optimize import minimize

from nlpbench import Claim, InputError, Settings
from nlpbench.core.pickling import object_source
from nlpbench.core.source import Source
from nlpbench.loaders.solvers import as_solver, load_solver


@pytest.fixture
def claim_of(bowl, load):
    nlp = load(bowl).nlp
    return lambda solver, **options: solver.prepare(nlp, Settings(options))(nlp.x_initial.copy())


@pytest.mark.parametrize(
    "answer", [[1, 2], {"y": 2, "x": 1}, pd.Series({"x": 1, "y": 2}), Claim("converged", [1, 2])]
)
def test_a_point_claims_success(claim_of, answer):
    solver, _ = load_solver(object_source("mine", lambda nlp, start: answer))
    claim = claim_of(solver)
    assert (solver.name, claim.status, list(claim.x)) == ("mine", "converged", [1, 2])


def test_a_scipy_result_keeps_its_success_message_and_count(claim_of):
    def simplex(nlp, start, maxiter=500):
        return minimize(nlp.cost, start, method="Nelder-Mead", options={"maxiter": maxiter})

    solver = as_solver("simplex", simplex)
    solved, stopped = claim_of(solver), claim_of(solver, maxiter=3)
    assert (solved.status, solved.x) == ("converged", pytest.approx([1, 0], abs=1e-3))
    assert (stopped.status, stopped.iterations) == ("limit", 3)
    assert "Maximum number of iterations" in stopped.message


def test_a_function_that_forgets_to_return_claims_nothing(claim_of):
    assert claim_of(as_solver("mine", lambda nlp, start: None)).status == "error"


@pytest.mark.parametrize("member", ["", "stay"])
def test_a_function_in_a_file_is_a_solver(write, claim_of, member):
    path = write("s.py", "def helper(x): pass\ndef stay(nlp, start): return start")
    solver, _ = load_solver(Source("file", member, path))
    assert (solver.name, list(claim_of(solver).x)) == ("stay", [3, 3])


def test_a_solvers_file_finds_data_beside_it_and_where_the_user_stands(write, tmp_path):
    write("gain.txt", "2"), write("src/name.txt", "mine")
    name = "open('name.txt').read() + open('gain.txt').read()"
    text = f"import nlpbench\nS = nlpbench.Solver({name}, id)"
    before = Path.cwd(), os.stat
    solver, _ = load_solver(Source("file", "", write("src/s.py", text), cwd=tmp_path))
    assert (solver.name, Path.cwd(), os.stat) == ("mine2", *before)


def test_a_function_with_other_arguments_is_refused_before_solving():
    with pytest.raises(InputError, match=r"as mine\(nlp, start, tol=\.\.\.\).*'tol'"):
        as_solver("mine", lambda nlp, start: start).check_options({"tol": 1})
