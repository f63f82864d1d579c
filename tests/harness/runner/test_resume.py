import json
import shutil
from pathlib import Path

import pyomo.version
import pytest

import nlpbench
from nlpbench import InputError, InputWarning
from nlpbench.compiler.signature import signature
from nlpbench.core.source import Source
from nlpbench.loaders.models import open_model

DATA = Path(__file__).parents[2] / "data"
SUITE = """
starts = 2
[[problems]]
model = "m.py"
params = { centre = 2 }
[solvers.mine]
use = "s.py"
options = { step = 1 }
"""
MODEL = """
import pyomo.environ as pyo
from helper import POWER

def build(centre):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 9))
    m.goal = pyo.Objective(expr=float(open("weight.txt").read()) * (m.x - centre) ** POWER)
    return m
"""
SOLVER = """
from nlpbench import Claim, Solver
S = Solver("s", lambda nlp, settings: lambda start: Claim("limit", start), version="v1")
"""
FILES = {
    "suite.toml": SUITE,
    "m.py": MODEL,
    "s.py": SOLVER,
    "helper.py": "POWER = 2",
    "weight.txt": "1",
}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    nlpbench.run(folder / "suite.toml", out=folder / "out", jobs=1, report=False)
    return folder


@pytest.fixture
def project(original, tmp_path, monkeypatch):
    """A project with a finished run, moved to another place."""
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("project")
class TestResuming:
    @pytest.mark.slow
    def test_starts_and_solvers_are_added_and_nothing_is_redone(self, run, timeless, tmp_path):
        before = nlpbench.load_results("out").runs
        after = run("suite.toml", solvers=["ipopt"], starts=3, resume=True)
        assert after.complete
        assert after.runs[:2].equals(before)
        at_once = run("suite.toml", solvers=["mine", "ipopt"], starts=3, out="whole")
        assert timeless(after.folder) == timeless(at_once.folder)

    @pytest.mark.parametrize(
        ("file", "old", "new", "cause"),
        [
            ("m.py", "(0, 9)", "(0, 8)", "the model of m changed"),
            ("helper.py", "2", "4", "the model of m changed"),
            ("weight.txt", "1", "2", "the model of m changed"),
            ("suite.toml", "centre = 2", "centre = 3", "parameter 'centre' changed from 2 to 3"),
            ("suite.toml", "params = { centre = 2 }", "grid.centre = [3]", "parameters changed"),
            ("suite.toml", "step = 1", "step = 2", "option 'step' changed from 1 to 2"),
            ("suite.toml", "starts = 2", "seed = 5", "the seed changed from 0 to 5"),
            ("suite.toml", "starts = 2", "tolerances.feasibility = 1", "'feasibility' changed"),
            ("s.py", "v1", "v2", "version of the solver mine changed from v1 to v2"),
            ("s.py", "limit", "error", "the code of the solver mine changed"),
        ],
    )
    def test_a_change_is_refused_by_name(self, run, file, old, new, cause):
        Path(file).write_text(FILES[file].replace(old, new))
        before = Path("out/runs.csv").read_text()
        with pytest.raises(InputError, match=f"cannot resume .*{cause}"):
            run("suite.toml", starts=3, resume=True)
        assert Path("out/runs.csv").read_text() == before
        assert nlpbench.load_results("out").complete

    def test_a_new_time_limit_is_put_on_record(self, run):
        with pytest.warns(InputWarning, match="had a time limit of 300 s"):
            results = run("suite.toml", time_limit=9, resume=True)
        assert "time limit of 300 s" in results.manifest.notes[0]

    def test_results_are_replaced_only_on_request_and_only_by_a_valid_run(self, run):
        Path("out/mine.txt").write_text("kept")
        with pytest.raises(InputError, match="already holds results"):
            run("suite.toml")
        with pytest.raises(InputError, match="unknown solver"):
            run("suite.toml", solvers=["ipoptt"], overwrite=True)
        assert len(nlpbench.load_results("out").runs) == 2
        assert len(run("suite.toml", overwrite=True).runs) == 1
        assert Path("out/mine.txt").read_text() == "kept"

    def test_replay_gives_the_same_row(self):
        row = nlpbench.replay("out", "m", "mine", 1)
        assert row["objective"] == nlpbench.load_results("out").runs["objective"][1]


def test_options_changed_on_the_command_line_are_refused(run, bowl):
    run(bowl, solvers=["ipopt[tol=1e-4]"])
    with pytest.raises(InputError, match="options changed"):
        run(bowl, solvers=["ipopt[tol=1e-3]"], resume=True)


def test_a_model_that_changed_by_no_file_of_its_own_is_refused(run, bowl, monkeypatch):
    bowl.write_text(bowl.read_text().replace(">= 1", ">= float(__import__('os').environ['LINE'])"))
    monkeypatch.setenv("LINE", "1")
    run(bowl)
    monkeypatch.setenv("LINE", "1.001")
    with pytest.raises(InputError, match="the model of bowl changed"):
        run(bowl, starts=2, resume=True)


def test_references_and_the_build_limit_are_kept(run, write, bowl):
    run(bowl, references=write("r.csv", "name,reference\nbowl,0.5"), build_limit=900)
    results = run(bowl, starts=2, resume=True)
    assert (results.comparison["reference"][0], results.manifest.build_limit) == (0.5, 900)


@pytest.mark.slow
def test_a_setting_stays_until_the_user_changes_it(run, write, bowl):
    text = """
    starts = 16
    description = "Mine"
    success = "stationary"
    tolerances = { gap = 1e-3 }
    gate = { objective = 0.5, problems.bowl = { objective = 0.25 } }
    problems = [{ model = "bowl.py" }]
    """
    suite = write("s.toml", text)
    first = run(suite, starts=3, time_limit=7).manifest
    same = {"starts", "time_limit", "gate", "tolerances", "success", "description"}
    for target in (bowl, suite):
        resumed = run(target, starts=None, resume=True).manifest
        assert resumed.model_dump(include=same) == first.model_dump(include=same)
    write("s.toml", text.replace("16", "4").replace("0.5", "0.75"))
    edited = run(suite, starts=None, resume=True).manifest
    assert (edited.starts, edited.time_limit, edited.gate.objective) == (4, 7, 0.75)


def test_an_edited_options_file_is_refused(run, write, bowl):
    solver = f"mine=ipopt[option_file_name={write('my.opt', 'tol 1e-4')}]"
    run(bowl, solvers=[solver])
    write("my.opt", "tol 1e-9")
    with pytest.raises(InputError, match="the options file of the solver mine changed"):
        run(bowl, solvers=[solver], starts=2, resume=True)


@pytest.mark.slow
def test_an_installed_model_is_known_by_the_problem_that_it_builds(cli, write, bowl):
    addon = "import bowl, nlpbench\nMODEL = nlpbench.Model('theirs', lambda: bowl.build())\n"
    write("addon.py", addon)
    write("addon-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: addon\nVersion: 1\n")
    write("addon-1.dist-info/entry_points.txt", "[nlpbench.models]\ntheirs = addon")
    command = "run", "theirs", "--out=out", "--no-report", "--jobs=1", "--resume"
    assert cli(*command, "--starts=1").returncode == 0
    write("addon.py", f"import math\n{addon}")
    assert cli(*command, "--starts=2").returncode == 0
    bowl.write_text(bowl.read_text().replace(">= 1", ">= 1.25"))
    assert "the model of theirs changed" in cli(*command, "--starts=3").stderr


def test_a_folder_of_the_first_release_resumes(run, released):
    folder = released("format_1/interrupted", "out")
    before = nlpbench.load_results(folder).runs
    with pytest.warns(InputWarning, match="starts stays 2, as in the folder; the suite has 16"):
        results = run(DATA / "format_1" / "interrupted.toml", starts=None, resume=True)
    assert results.complete
    assert results.runs[: len(before)].equals(before)
    counted = results.runs["objective_evaluations"].notna()
    assert not counted[: len(before)].any()
    assert counted.iloc[-1]
    assert results.comparison["variables"].notna().all()
    assert "" not in set(results.comparison.query("verified > 0")["local_optimum"])
    assert results.manifest.gate.objective == 1e-4


def test_built_in_models_build_the_problems_of_the_first_release():
    """Else `_FIRST_BUILT_IN_FILES` must lose the digest of that model's file."""
    for name, params, expected in json.loads((DATA / "format_1" / "signatures.json").read_text()):
        if name == "brachistochrone" and pyomo.version.version_info < (6, 11):
            continue  # an older pyomo.dae puts the same constraints in another order
        with open_model(Source("installed", name)) as opened:
            assert signature(opened.compile(params)) == pytest.approx(expected, 1e-9, 1e-9), name
