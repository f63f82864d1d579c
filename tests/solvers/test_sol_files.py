import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from nlpbench import InputError, UnsupportedError
from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model
from nlpbench.solvers.sol_files import SOL

RECORDED = Path(__file__).parents[1] / "data" / "ipopt_runs"
# Minimize v1**2 + v2 with 0 <= 1 and v1 + v2 >= 3. Nothing uses v0.
UNTIDY = (
    "g3 1 1 0\n 3 2 1 0 0\n 0 1\n 0 0\n 0 2 0\n 0 0 0 1\n 0 0 0 0 0\n 2 2\n 0 0\n 0 0 0 0 0\n"
    "C0\nn0\nC1\nn0\nO0 0\no5\nv1\nn2\nr\n1 1\n2 3\nb\n3\n3\n3\nk2\n0\n1\n"
    "J1 2\n1 1\n2 1\nG0 2\n1 0\n2 1\n"
)
ANSWER = (
    "Licensed 1.0: 7 iterations\n\nOptions\n3\n1\n1\n0\n2\n2\n3\n3\n0\n1\n9\n0.5\n2.5\nobjno 0 0\n"
)


def problem(file, name=None):
    return replace(compile_model(read_nl(file)), source_file=file, problem_name=name or file.stem)


def test_unused_variables_and_constant_rows_are_passed_over(write, solved, tmp_path):
    write("untidy.sol", ANSWER)
    claim, judgement = solved(SOL.with_path(str(tmp_path)), problem(write("untidy.nl", UNTIDY)))
    assert (list(claim.x), list(claim.multipliers), claim.iterations) == ([0.5, 2.5], [1], 7)
    assert (judgement.verdict, judgement.objective) == ("stationary", 2.75)


def test_the_problems_name_comes_before_its_files(solved, tmp_path):
    solver, nlp = SOL.with_path(str(tmp_path)), problem(RECORDED / "optimal.nl", "set/disc")
    with pytest.raises(InputError, match=r"there is no set/disc\.sol or optimal\.sol in"):
        solved(solver, nlp)
    shutil.copy(RECORDED / "optimal.sol", tmp_path)
    assert solved(solver, nlp)[0].status == "converged"
    (tmp_path / "set").mkdir()
    shutil.copy(RECORDED / "iteration_limit.sol", tmp_path / "set" / "disc.sol")
    assert solved(solver, nlp)[0].status == "limit"


def test_an_answer_to_another_problem_is_refused(write, solved, tmp_path):
    write("optimal.sol", ANSWER)
    with pytest.raises(InputError, match=r"optimal\.sol does not fit the model"):
        solved(SOL.with_path(str(tmp_path)), problem(RECORDED / "optimal.nl"))


def test_a_pyomo_model_is_unsupported(solved, hs071):
    with pytest.raises(UnsupportedError, match=r"answers an \.nl file"):
        solved(SOL.with_path(str(RECORDED)), hs071)


def test_the_version_follows_the_answers(write, tmp_path):
    solver, versions = SOL.with_path(str(tmp_path)), []
    for name, text in [("a.sol", "1"), ("a.sol", "2"), ("more/b.sol", "2"), ("notes.txt", "")]:
        write(name, text)
        versions.append(solver.installed_version())
    assert len(set(versions)) == 3
    assert versions[2] == versions[3]


def test_bad_input_is_named(tmp_path):
    for solver, cause in [
        (SOL, "as in sol:DIR"),
        (SOL.with_path(str(tmp_path / "none")), "there is no folder"),
        (SOL.with_path(str(tmp_path)), r"there is no \.sol file"),
    ]:
        with pytest.raises(InputError, match=cause):
            solver.installed_version()
    with pytest.raises(InputError, match="takes no option tol"):
        SOL.check_options({"tol": 1})
