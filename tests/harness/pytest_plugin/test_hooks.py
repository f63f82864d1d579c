"""The plug-in as a user meets it: in a project of its own, through the installed entry point."""

import json
import re
import shutil

import pytest

pytestmark = pytest.mark.slow

SUITE = """
starts = 2
problems = [{ model = "hs071" }, { model = "hs035" }]
[solvers.mine]
use = "counted.py"
"""
COUNTED = """
from dataclasses import replace
from pathlib import Path
from nlpbench.solvers import ipopt

def prepare(nlp, settings):
    with Path(__file__).with_name("prepared.log").open("a") as log:
        print(nlp.model_name, file=log)
    return ipopt.IPOPT.prepare(nlp, settings)

SOLVER = replace(ipopt.IPOPT, prepare=prepare)
"""
TEST = """
import pytest

@pytest.mark.nlpbench("suite.toml", baseline="baseline.csv", jobs=1)
def test_accuracy(nlpbench_row):
    nlpbench_row.assert_no_regression()
"""
PYTEST = "python -m pytest -q --strict-markers -p no:cacheprovider -p no:hypothesispytest"


@pytest.fixture(scope="module")
def updated(tmp_path_factory, shell):
    root = tmp_path_factory.mktemp("project")
    (root / "tests").mkdir()
    for name, text in {"suite.toml": SUITE, "counted.py": COUNTED, "test_it.py": TEST}.items():
        (root / "tests" / name).write_text(text)
    done = shell(f"{PYTEST} --nlpbench-update", root)
    assert done.returncode == 0, done.stdout
    assert re.search(r"Wrote .*baseline.csv: 2 rows", done.stdout)
    (root / "tests" / "prepared.log").unlink()
    return root


@pytest.fixture
def project(updated, tmp_path):
    return shutil.copytree(updated, tmp_path / "project", ignore=shutil.ignore_patterns("*.pyc"))


def test_collecting_lists_the_rows_and_solves_nothing(project, shell):
    listed = shell(f"{PYTEST} --collect-only --nlpbench-update", project).stdout
    assert re.findall(r"test_accuracy\[(.*)\]", listed) == ["hs035-mine", "hs071-mine"]
    assert not (project / "tests" / "prepared.log").exists()


def test_one_run_serves_every_test_and_worker(project, shell):
    pytest.importorskip("xdist")
    suite = project / "tests" / "suite.toml"
    suite.write_text(SUITE.replace('"hs035" }', '"hs014", name = "hs035" }, { model = "hs006" }'))
    done = shell(f"{PYTEST} -n 2 -W error", project)
    assert done.returncode == 1
    assert "1 failed, 1 passed" in done.stdout
    assert "FAILED tests/test_it.py::test_accuracy[hs035-mine]" in done.stdout
    assert re.search(r"best objective: 0\.1111\d+ -> 1\.3934", done.stdout)
    assert "repeat:  nlpbench replay " in done.stdout
    assert "New rows:\n  hs006, mine" in done.stdout
    prepared = (project / "tests" / "prepared.log").read_text().split()
    assert sorted(prepared) == ["hs006", "hs014", "hs071"]


def test_a_run_of_timeouts_fails_every_test(project, shell):
    (project / "tests" / "test_it.py").write_text(TEST.replace("jobs=1", "jobs=1, time_limit=1e-9"))
    done = shell(f"{PYTEST} --nlpbench-update", project)
    assert "2 failed" in done.stdout
    assert "was not updated, since no solve finished" in done.stdout
    assert (project / "tests" / "prepared.log").read_text().split() == ["hs071", "hs035"]


def test_a_broken_set_up_is_no_test_failure(project, shell):
    mistakes = {
        "there is no such baseline": TEST.replace("baseline.csv", "other.csv"),
        "has several suites": TEST.replace("def ", "@pytest.mark.nlpbench(baseline='b')\ndef "),
        "did you mean 'jobs'": TEST.replace("jobs", "job"),
        "needs a marker such as": TEST.replace(', baseline="baseline.csv"', ""),
        "should take the fixture nlpbench_row": TEST.replace("(nlpbench_row)", "()"),
    }
    for number, text in enumerate(mistakes.values()):
        (project / "tests" / f"test_{number}.py").write_text(text)
    done = shell(PYTEST, project)
    assert done.returncode == 2
    assert [message for message in mistakes if message not in done.stdout] == []


def test_an_unused_plug_in_imports_nothing_heavy(tmp_path, shell):
    (tmp_path / "test_plain.py").write_text(
        "import json, sys\n"
        "def test_it():\n"
        "    open('modules.json', 'w').write(json.dumps(list(sys.modules)))\n"
    )
    assert shell(PYTEST, tmp_path).returncode == 0
    modules = json.loads((tmp_path / "modules.json").read_text())
    own = {name for name in modules if name.startswith("nlpbench")}
    assert own == {"nlpbench", "nlpbench.pytest_plugin", "nlpbench.pytest_plugin.hooks"}
    assert not {"casadi", "numpy", "pandas", "pydantic", "pyomo", "scipy"} & set(modules)


TIMINGS = """
def test_published(nlpbench_solve):
    assert nlpbench_solve("hs071")["verdict"] == "stationary"

def test_analytic(nlpbench_solve):
    params = {"tasks": 3, "horizon": 7, "x0": 0.6}
    nlpbench_solve("human_channel", "ipopt[tol=1e-2]", params=params, start=1)

def test_suite(nlpbench_solve):
    nlpbench_solve("suite.toml")
"""


def test_a_timing_is_stored_with_its_accuracy(tmp_path, shell):
    pytest.importorskip("pytest_benchmark")
    (tmp_path / "test_timings.py").write_text(TIMINGS)
    (tmp_path / "suite.toml").write_text(
        'tolerances.feasibility = 1e3\nproblems = [{ model = "hs071" }]\n'
        "solvers.ipopt.options.max_iter = 1"
    )
    done = shell(f"{PYTEST} --benchmark-json=out.json --benchmark-max-time=0.01", tmp_path)
    assert done.returncode == 0, done.stdout
    published, analytic, suite = json.loads((tmp_path / "out.json").read_text())["benchmarks"]
    assert published["stats"]["rounds"] > 1
    assert published["extra_info"]["objective"] == pytest.approx(17.0140173)
    assert abs(published["extra_info"]["gap"]) < 1e-7
    assert analytic["extra_info"]["verdict"] == "feasible"
    assert 1e-7 < analytic["extra_info"]["gap"] < 1e-2
    assert suite["extra_info"]["violation"] > 0.01
    assert (suite["extra_info"]["status"], suite["extra_info"]["verdict"]) == ("limit", "feasible")


def test_timings_skip_without_pytest_benchmark(tmp_path, shell):
    (tmp_path / "test_timings.py").write_text(TIMINGS)
    assert "3 skipped" in shell(f"{PYTEST} -p no:benchmark", tmp_path).stdout
