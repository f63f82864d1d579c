"""Small scripts and notebooks, each with one way in which a harness can misread it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from nlpbench import InputError, Settings, load_results
from nlpbench.loaders.plugins import installed_solver

ORIGINAL_PATH = os.environ["PATH"]
CASES = Path(__file__).parents[2] / "data" / "cases"
RIGHT = {
    "scripts/bound_multipliers.py:-1": 1.25,
    "scripts/constant_row_dual.py:-1": -2,
    "scripts/contrib_raises.py:-1": 0.5,
    "scripts/dummy_objective.py": 0.5,
    "scripts/ipopt_v2_scaling.py": 1,
    "scripts/ipopt_v2_scaling_earlier.py:-1": 30,
    "scripts/legacy_raises.py:-1": 0.6137056,
    "scripts/linear_first.py": 4,
    "scripts/multistart_earlier.py:-1": -1.0574538,
    "scripts/options_file_ignored/options_file_ignored.py": 1,
    "scripts/options_first_wins/options_first_wins.py": 1,
    "scripts/reference_scaling.py": 1,
    "scripts/results_message.py:-1": 2,
    "scripts/solver_isinstance.py": 1,
    "scripts/square_with_objective.py": 4,
    "scripts/stale_flags.py:-1": 2,
    "scripts/steady_state_first.py:2": 2,
    "scripts/store_to.py:-1": 2,
    "scripts/temporary_file.py": 2,
    "scripts/temporary_file_hang.py": 2,
    "files/atomic_save.py": 1,
    "files/excel.py": 0,
    "files/helper_program.py": 1,
    "files/own_cache.py": 1,
    "files/rotate.py": 0,
    "files/temporary_here.py": 1,
    **{f"notebooks/{path.name}": 9 for path in sorted(CASES.glob("notebooks/*.ipynb"))},
}
OLDER = ("results.json", "plain.txt", "results.csv", "results.csv.bak", "run/a", "run_old/b/c")


@pytest.fixture
def cases(tmp_path):
    folder = shutil.copytree(CASES, tmp_path / "cases")
    for name in OLDER:
        (path := folder / "files" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(name)
    return folder


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def solved(loaded):
    nlp = loaded.nlp
    claim = installed_solver("ipopt").prepare(nlp, Settings(loaded.script_options))(nlp.x_initial)
    assert claim.status == "converged"
    return nlp.sign * nlp.cost(claim.x), claim.iterations


@pytest.mark.parametrize("case", RIGHT)
def test_each_file_gives_its_right_value_and_leaves_older_files_as_they_were(load, cases, case):
    if "excel" in case:
        pytest.importorskip("openpyxl")
    file, _, member = case.partition(":")
    before = contents(cases)
    loaded = load(cases / file, member)
    assert solved(loaded)[0] == pytest.approx(RIGHT[case], rel=1e-6, abs=1e-7)
    assert loaded.notes == []
    assert before.items() <= contents(cases).items()


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ("files/child_process.py", "a solve in a child process"),
        ("scripts/negative_objective_scale.py", "the scaling_factor of f is negative"),
        ("scripts/persistent_remove.py", "gurobi_persistent was edited with remove_constraint"),
        ("scripts/pyros_robust.py", "pyros solves the robust counterpart"),
    ],
)
def test_a_solve_that_is_not_its_model_is_refused_by_name(load, cases, case, cause):
    with pytest.raises(InputError, match=cause):
        load(cases / case)


@pytest.mark.parametrize(
    ("case", "member", "warning"),
    [
        ("fixed_outside_bounds.py", "", "u is fixed at 5, outside its bounds 0 and 1"),
        ("objective_bound.py", "-1", "highs is not installed, so IPOPT stands in"),
        ("results_bound.py", "2", "cbc is not installed, so IPOPT stands in"),
    ],
)
def test_what_may_differ_from_the_authors_run_gets_a_warning(load, cases, case, member, warning):
    loaded = load(cases / "scripts" / case, member)
    if "stands in" in warning and not loaded.notes:  # that solver is installed here
        assert solved(loaded)[0] == pytest.approx(33.8)
    else:
        assert warning in loaded.notes[0]


def test_the_line_says_which_solve_was_taken_when_no_rule_can_know(load, cases):
    line = load(cases / "scripts/steady_state_first.py").line
    assert "took solve 1, at steady_state_first.py, line 12" in line
    assert "1 variable, 0 constraints" in line
    assert f"nlpbench list {cases / 'scripts/steady_state_first.py'} --solves" in line


def test_starting_multipliers_reach_the_solver(load, cases):
    assert solved(load(cases / "scripts/warm_duals.py", "2"))[1] == 3


def test_no_option_is_advised_that_would_be_refused(cli, cases):
    arguments = "--solver=slsqp", "--starts=1", "--jobs=1", "--no-report"
    done = cli("run", cases / "scripts/hsl_advice.py", *arguments)
    assert done.returncode == 0
    assert "hsl_advice.py: took solve 1" in done.stderr
    assert "linear_solver=ma57 is left out" in done.stderr
    assert "--solver 'ipopt[" not in done.stderr


@pytest.mark.slow
def test_the_solves_of_a_file_are_listed_and_each_can_be_run(cli, cases):
    listed = cli("list", cases / "scripts/linear_first.py", "--solves").stdout.splitlines()
    assert listed[-1].split() == [
        "2",
        "linear_first.py,",
        "line",
        "14",
        "ipopt",
        "2",
        "1",
        "nonlinear",
        "optimization",
    ]
    arguments = "--starts=1", "--jobs=1", "--no-report", "--out=out"
    assert cli("run", f"{cases}/scripts/linear_first.py:all", *arguments).returncode == 0
    table = load_results(cases.parent / "out").comparison.set_index("problem")["best_objective"]
    assert table.to_dict() == pytest.approx({"linear_first:1": 8, "linear_first:2": 4})


@pytest.mark.parametrize(
    ("code", "start"),
    [("1 / 0", "m.py, line 1: ZeroDivisionError"), ("import os; os.abort()", "m.py: the worker")],
)
def test_an_error_in_listing_the_solves_names_the_file_once(cli, write, code, start):
    write("m.py", code)
    assert cli("list", "m.py", "--solves").stderr.startswith(f"error: {start}")


SEEN = """
import json, runpy
import pyomo.environ as pyo
from pyomo.opt import OptSolver
seen, real = [], OptSolver.solve
def solve(solver, model, **keywords):
    results = real(solver, model, **keywords)
    said = results.solver
    seen.append([str(said.status), str(said.termination_condition), str(said.message)[-22:]])
    for suffix in model.component_objects(pyo.Suffix):
        seen.append(sorted([key.name, round(value, 5) + 0] for key, value in suffix.items()))
    return results
OptSolver.solve = solve
import numpy; numpy.random.seed(0)
names = runpy.run_path({script!r}, run_name="__main__")
for v in names["m"].component_data_objects(pyo.Var):
    seen.append([v.name, f"{{round(v.value, 5) + 0:.6g}}", v.stale])
with open({record!r}, "w") as file:
    json.dump(seen, file)
"""


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ipopt"), reason="there is no ipopt executable")
@pytest.mark.parametrize(
    "script", [name.partition(":")[0] for name in RIGHT if name.startswith("scripts")]
)
def test_a_script_sees_the_same_as_with_the_real_executable(load, cases, script):
    folder, records = (cases / script).parent, []
    for name in ("plain", "loaded"):
        records.append(record := folder / f"{name}.json")
        (folder / f"{name}.py").write_text(
            SEEN.format(script=str(cases / script), record=str(record))
        )
    environment = os.environ | {"PATH": ORIGINAL_PATH}
    subprocess.run([sys.executable, "plain.py"], cwd=folder, env=environment, check=True)
    load(folder / "loaded.py", "-1")
    assert records[0].read_text() == records[1].read_text()
