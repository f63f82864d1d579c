"""The loop of a solver's author: edit, run that solver again, and look at what is unsolved."""

import shutil
from importlib.util import find_spec

import pytest

import nlpbench
from nlpbench import InputError

SOLVER = "def mine(nlp, start):\n    return [{}, 1]"


@pytest.fixture
def first(run, write, bowl):
    solvers = [f"mine={write('s.py', SOLVER.format(0))}", "ipopt"]
    return run(bowl, grid={"centre": [0, 1]}, solvers=solvers, starts=2)


@pytest.mark.slow
def test_an_edited_solver_is_redone_or_joins_under_a_new_label(first, run, write, bowl, cli):
    others = first.runs.query("solver == 'ipopt'")
    assert list(first.comparison["hits"]) == [2, 2, 0, 2]
    edited = write("s.py", SOLVER.format(1))

    joined = run(bowl, grid={"centre": [0, 1]}, solvers=[f"v2={edited}"], starts=2, resume=True)
    assert list(joined.comparison["hits"]) == [2, 2, 0, 0, 2, 2]

    done = cli("run", "--out=out", "--redo=mine", "--jobs=1", "--no-report")
    assert done.returncode == 0, done.stderr
    after = nlpbench.load_results(first.folder)
    assert after.complete
    assert list(after.comparison["hits"]) == [0, 2, 0, 2, 2, 2]
    assert after.best_point("bowl[centre=1]", "mine") == {"x": 1, "y": 1}
    kept = after.runs.query("solver == 'ipopt'").reset_index(drop=True)
    assert kept.equals(others.reset_index(drop=True))


def test_the_old_rows_stay_until_the_new_ones_are_complete(first, run, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before = {path: path.read_bytes() for path in first.folder.glob("*.*")}
    with pytest.raises(InputError, match="unknown solver 'mien'; did you mean 'mine'"):
        run(redo="mien")
    monkeypatch.setattr("nlpbench.runner.execute.solve_batch", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(redo="mine")
    assert before == {path: path.read_bytes() for path in first.folder.glob("*.*")}


@pytest.mark.slow
def test_unsolved_problems_are_selected_and_stay_selected(first, run, bowl, tmp_path):
    options = {"grid": {"centre": [0, 1, 2]}, "out": tmp_path / "again"}
    again = run(bowl, where=f"unsolved={first.folder}:mine", **options)
    assert list(again.runs["problem"]) == ["bowl[centre=1]"]
    with pytest.raises(InputError, match="no problem matches"):
        run(bowl, where=f"unsolved={first.folder}", overwrite=True, **options)
    shutil.rmtree(first.folder)
    assert set(run(bowl, starts=2, resume=True, **options).runs["problem"]) == {"bowl[centre=1]"}


def test_entries_that_reach_the_same_problems_are_joined(write):
    if not find_spec("optiprofiler"):
        pytest.skip("the extra cutest is not installed")
    entries = '{model = "cutest:BT?"}, {model = "cutest", where = "name=HS11?,BT1"}'
    names = list(nlpbench.catalogue(write("s.toml", f"problems = [{entries}]"))["name"])
    assert names[:9] == [f"BT{number}" for number in range(1, 10)]
    assert "HS111" in names
    assert all(name.startswith("HS11") for name in names[9:])
