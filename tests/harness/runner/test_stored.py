"""Each problem is built once: what a results folder and the cache keep, and what that allows."""

import os
import shutil
import signal
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest

import nlpbench
from nlpbench import Claim, InputError, InputWarning

DATA = Path(__file__).parents[2] / "data"
COUNTED = "\nimport os; os.system('echo ran >> count')\n"


@pytest.fixture
def sees_pyomo():
    """A local function is sent by value. A worker would otherwise import this file, and Pyomo."""

    def sees_pyomo(nlp, start):
        return Claim("limit", start, message=str("pyomo" in sys.modules))

    return sees_pyomo


def test_a_file_runs_once_and_no_worker_imports_pyomo(run, bowl, sees_pyomo):
    bowl.write_text(bowl.read_text() + COUNTED)
    solvers = {"ipopt": "ipopt", "spy": sees_pyomo}
    runs = run(bowl, grid={"centre": range(5)}, solvers=solvers, starts=3, jobs=2).runs
    assert bowl.with_name("count").read_text() == "ran\n"
    assert set(runs.query("solver == 'ipopt'")["verdict"]) == {"stationary"}
    assert set(runs.query("solver == 'spy'")["message"]) == {"False"}


@pytest.mark.slow
def test_unseeded_data_is_the_same_for_every_start_replay_and_resume(run, tmp_path):
    script = Path(shutil.copy(DATA / "cases/files/unseeded.py", tmp_path))
    first = run(script, solvers=["ipopt", "slsqp"], starts=4, jobs=2)
    with pytest.warns(InputWarning, match="another problem each time"):
        values = run(script, starts=5, resume=True).runs["objective"]
    script.unlink()
    replayed = nlpbench.replay(first.folder, "unseeded", "ipopt", 1, log=False)["objective"]
    assert list(values) == pytest.approx([replayed] * 10, abs=1e-7)

    (stored,) = (first.folder / "stored-problems").iterdir()
    stored.write_bytes(stored.read_bytes()[:-9] + bytes(9))
    with pytest.raises(InputError, match="stores the problem unseeded, is damaged"):
        nlpbench.replay(first.folder, "unseeded", "ipopt")


def test_a_file_that_the_script_wrote_does_not_hinder_resuming(run, tmp_path):
    script = shutil.copy(DATA / "cases/files/own_cache.py", tmp_path)
    run(script)
    assert (tmp_path / "cache.json").exists()
    assert list(run(script, starts=2, resume=True).runs["objective"]) == pytest.approx([1, 1])


def test_an_object_keeps_its_sampler_and_its_pyomo_model_and_can_be_replayed(run):
    def build(marks=(7, 8)):
        m = pyo.ConcreteModel()
        m.x, m.target = pyo.Var(bounds=(0, 9)), pyo.Param(initialize=marks[0], mutable=True)
        m.goal = pyo.Objective(expr=(m.x - m.target) ** 2)
        return m

    def reads_the_model(nlp, start):
        assert nlp.pyomo_variables == (nlp.pyomo_model.x,)
        return Claim("limit", start, message=f"{nlp.pyomo_model.target.value} {nlp.params}")

    model = nlpbench.Model("m", build, sampler=lambda rng, params: {"x": params["marks"][1]})
    results = run(model, solvers=[reads_the_model, "ipopt[max_iter=0]"], starts=2)
    assert list(results.runs["objective"]) == pytest.approx([49, 1, 49, 1], abs=0.2)
    assert results.runs["message"][0] == "7 {'marks': (7, 8)}"
    row = nlpbench.replay(results.folder, "m", "ipopt[max_iter=0]", 1, log=False)
    assert row["objective"] == 1


def test_an_instance_that_crashes_costs_only_its_own_rows(run, bowl):
    crash = "    if centre == 2: __import__('ctypes').string_at(0)\n    return m"
    bowl.write_text(bowl.read_text().replace("    return m", crash))
    runs = run(bowl, grid={"centre": [1, 2, 3]}).runs
    assert list(runs["status"]) == ["converged", "crash", "converged"]


def test_too_many_solves_are_refused_before_a_file_is_run(run, bowl):
    bowl.write_text(bowl.read_text() + COUNTED)
    with pytest.raises(InputError, match="the limit is 10,000,000"):
        run(bowl, grid={"centre": range(20)}, starts=1_000_000)
    assert not bowl.with_name("count").exists()


@pytest.mark.slow
def test_scripts_of_one_folder_restore_its_files_even_at_their_limit(run, write, bowl):
    older = write("f/log.txt", "older")
    check = "assert open('log.txt').read() == 'older'\nopen('log.txt', 'w').write('new')\n"
    write("f/a.py", f"{check}import time; time.sleep(99)")
    write("f/b.py", f"{check}1 / 0")
    write("f/c.py", check + bowl.read_text())
    runs = run(older.parent, jobs=2, build_limit=6).runs
    assert list(runs["status"]) == ["timeout", "error", "converged"]
    assert "ZeroDivisionError" in runs["message"][1]
    assert older.read_text() == "older"


@pytest.mark.slow
def test_the_copies_outlive_a_kill_and_the_next_run_points_to_them(launch, write, wait_until, cli):
    older = write("log.txt", "older")
    script = write("m.py", "open('log.txt', 'w').close()\nimport time; time.sleep(99)")
    process = launch(script)
    wait_until(lambda: not older.read_text())
    process.send_signal(signal.SIGKILL)
    process.communicate()
    said = cli("list", "hs071").stderr
    copies = Path(said.partition("older versions are in ")[2].partition(";")[0])
    assert [path.read_text() for path in copies.rglob("log.txt")] == ["older"]


ADDON = """
import os, nlpbench, pyomo.environ as pyo
def build():
    os.system('echo built >> count')
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(float(open('low.txt').read()) + float(os.getenv('MORE', 0)), 9))
    m.goal = pyo.Objective(expr=1 * m.x)
    return m
MODEL = nlpbench.Model("theirs", build)
"""


@pytest.mark.slow
def test_the_cache_serves_until_anything_changes_and_never_fails_a_run(
    run, write, tmp_path, monkeypatch, sees_pyomo
):
    def check(objective, is_built, **options):
        (tmp_path / "count").unlink(missing_ok=True)
        runs = run("theirs", solvers=["ipopt", sees_pyomo], overwrite=True, **options).runs
        assert runs["objective"][0] == pytest.approx(objective)
        assert ((tmp_path / "count").exists(), runs["message"][1]) == (is_built, str(is_built))

    module, data = write("site/addon.py", ADDON), write("low.txt", "1")
    metadata = write("site/addon-1.dist-info/METADATA", "Name: addon\nVersion: 1\n")
    write("site/addon-1.dist-info/entry_points.txt", "[nlpbench.models]\ntheirs = addon")
    monkeypatch.syspath_prepend(module.parent)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NLPBENCH_CACHE", str(cache := tmp_path / "cache"))
    check(1, is_built=True)
    check(1, is_built=False)
    check(1, is_built=True, cache=False)
    data.write_text("2")
    check(2, is_built=True)
    monkeypatch.setenv("MORE", "1")
    check(3, is_built=True)
    module.write_text(ADDON.replace("1 * m.x", "20 * m.x"))
    check(60, is_built=True)
    metadata.write_text("Name: addon\nVersion: 2\n")
    check(60, is_built=True)
    for entry in cache.glob("problems/*"):
        entry.write_bytes(entry.read_bytes()[:-1] + b"?")
    monkeypatch.setenv("NLPBENCH_CACHE_MB", "0.000001")
    check(60, is_built=True)
    assert not list(cache.glob("problems/*"))
    monkeypatch.setenv("NLPBENCH_CACHE", os.fspath(data))  # a file, where nothing can be written
    check(60, is_built=True)


def test_a_folder_of_the_latest_release_replays_resumes_and_passes_its_baseline(run, released):
    project = released("release_39a151f", "project")
    before = nlpbench.load_results(project / "interrupted").runs
    row = nlpbench.replay(project / "interrupted", "fit", "ipopt", 1, log=False)
    assert row["objective"] == pytest.approx(before["objective"][1], abs=1e-12)
    results = run(project / "suite.toml", out=project / "interrupted", starts=4, resume=True)
    assert results.complete
    assert results.runs.query("start < 2").reset_index(drop=True).equals(before)
    assert nlpbench.check(results, project / "baseline.csv").passed
