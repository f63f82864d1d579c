"""What `run` takes from Python, and what it records of each problem and solve."""

import io
import runpy
import time

import numpy as np
import pandas as pd
import pytest
from rich.console import Console

import nlpbench
from nlpbench import Claim, InputError, InputWarning, Solver


@pytest.fixture
def build(bowl):
    return runpy.run_path(str(bowl))["build"]


def test_lists_dicts_and_unnamed_objects(run, build):
    results = run([build(5), "hs071"], {"far": build(7)}, build(6), references={"far": 10})
    table = results.comparison.set_index("problem")
    expected = {"model_1": 2, "hs071": 17.014017, "far": 10, "model_2": 5}
    assert table["best_objective"].to_dict() == pytest.approx(expected)
    assert table["reference_kind"]["far"] == "published"
    assert "<table" in results._repr_html_()
    assert list(results.ranking["solved"]) == [4]


def test_a_frame_of_instances_with_remarks(run, bowl):
    frame = pd.DataFrame({"Name": ["a", None], "centre": [5, 6], "Remarks": ["new", None]})
    with pytest.warns(InputWarning, match="the column 'Remarks' is no parameter of bowl"):
        table = run(bowl, instances=frame.assign(reference=[np.nan, 5])).comparison
    assert list(table["problem"]) == ["a", "bowl[centre=6]"]
    assert list(table["reference_kind"]) == ["best_found", "published"]


def test_a_frames_named_index_counts_as_a_column(run, bowl):
    frame = pd.DataFrame({"name": ["a", "b"], "centre": [5, 6]})
    plain = run(bowl, instances=frame).comparison["best_objective"]
    indexed = run(bowl, instances=frame.set_index("centre"), overwrite=True).comparison
    assert list(indexed["best_objective"]) == list(plain)
    assert plain.nunique() == 2
    with pytest.raises(InputError, match="'refrence'; did you mean 'reference'"):
        run(bowl, instances=frame.assign(refrence=1), overwrite=True)


def test_functions_of_one_name_are_numbered_and_a_dict_labels_solvers(run, build):
    first, second = (lambda nlp, start, k=k: 0 * start + k for k in (0, 3))
    results = run({"a": build()}.values(), solvers=[first, second])
    assert list(results.runs["solver"]) == ["solver_1", "solver_2"]
    assert results.runs["objective"].nunique() == 2
    labelled = run(build(), solvers={"mine": first, "theirs": "ipopt"}, overwrite=True)
    assert list(labelled.runs["solver"]) == ["mine", "theirs"]


def test_a_selection_that_is_no_text_is_explained(run):
    with pytest.raises(InputError, match="write it like variables<=100"):
        run("hs", where=lambda problem: True)


def test_a_grid_and_a_plain_function_with_its_evaluations_counted(run, bowl):
    def by_hand(nlp, start):
        for _ in range(3):
            nlp.cost(start)
        nlp.gradient(start)
        return [nlp.params["centre"], 1]

    results = run(bowl, grid={"centre": np.array([0.5, 2])}, solvers=[by_hand, "ipopt"], starts=2)
    own = results.runs.query("solver == 'by_hand'")
    assert list(own["problem"].unique()) == ["bowl[centre=0.5]", "bowl[centre=2]"]
    assert set(own["verdict"]) == {"stationary"}
    assert own.filter(like="_evaluations").to_numpy().tolist() == [[3, 1, 0, 0, 0]] * 4
    assert results.profile("time").axes[0].get_lines()


def test_set_up_is_timed_apart_and_a_crash_has_no_time(run, bowl):
    def prepare(nlp, settings):
        time.sleep(0.2)
        return lambda start: Claim(settings.options["status"], start)

    runs = run(
        bowl, solvers=Solver("s", prepare, vary={"status": ["limit", "crash"]}), starts=2
    ).runs
    assert (runs["setup_seconds"] >= 0.2).all()
    assert list(runs["seconds"].isna()) == [False, True]
    assert runs["objective_evaluations"].isna().all()


def test_selection_by_name_size_and_kind(run, build):
    where = ["variables<=4", "kind!=bounded", "name=hs07?,build"]
    table = run("hs", build, where=where).comparison
    found = table.drop_duplicates("problem")[["problem", "variables", "constraints", "kind"]]
    assert ["hs071", 4, 2, "nonlinear"] in found.to_numpy().tolist()
    assert found.to_numpy().tolist()[-1] == ["build", 2, 1, "linear"]
    assert found["variables"].max() == 4


def test_a_selection_that_matches_nothing_is_an_error(run, tmp_path):
    with pytest.raises(InputError, match="no problem matches the selection kind=linear"):
        run("hs071", where="kind=linear")
    assert not (tmp_path / "out").exists()


def test_a_scripts_options_are_used_unless_solvers_are_named(run, field):
    script = field / "script_options_dropped.py"
    results = run(script)
    assert results.runs["objective"][0] == pytest.approx(1)
    assert results.manifest.problems[0].script_options == {"bound_relax_factor": 0}
    with pytest.warns(InputWarning, match=r"left out.*bound_relax_factor=0"):
        named = run(script, solvers=["ipopt[max_iter=3]"], overwrite=True)
    assert named.manifest.problems[0].script_options == {}


def test_replay_draws_a_solver_that_reports_no_iterates(run, write, bowl, tmp_path):
    text = "def walk(nlp, x):\n    return min(([1, y] for y in (0, 2, 1)), key=nlp.cost)"
    run(bowl, solvers=[f"walk={write('s.py', text)}:walk"])
    nlpbench.replay(tmp_path / "out", "bowl", "walk", log=False, plot=tmp_path / "walk.svg")
    assert "evaluation" in (tmp_path / "walk.svg").read_text()
    with pytest.raises(InputError, match="should end in"):
        nlpbench.replay(tmp_path / "out", "bowl", "walk", plot="walk.txt")


def test_files_that_are_checked_first_are_built_once(run, write, bowl, tmp_path):
    counted = f"{bowl.read_text()}\nprint(__file__, file=open({str(tmp_path / 'log')!r}, 'a'))"
    run([write(f"m{number}.py", counted) for number in range(7)])
    assert len((tmp_path / "log").read_text().splitlines()) == 7


def test_the_home_folder_may_be_written_as_a_tilde(run, bowl, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "i.csv").write_text("name,centre\na,2\n")
    run("~/bowl.py", instances="~/i.csv", out="~/x")
    assert nlpbench.load_results("~/x").complete


def test_an_error_of_the_system_is_blamed_on_its_cause(run, bowl, monkeypatch):
    def no_process(*_):
        raise OSError(11, "Resource temporarily unavailable")

    monkeypatch.setattr("nlpbench.runner.execute.solve_batch", no_process)
    with pytest.raises(InputError, match=r"^the run had to stop: Resource temporarily"):
        run(bowl)


def test_a_table_that_is_open_in_excel_loses_no_row(run, bowl, monkeypatch, tmp_path):
    replace = type(tmp_path).replace

    def refusing(source, target):
        if target.name == "comparison.csv":
            raise PermissionError(13, "Access is denied", str(source), None, str(target))
        return replace(source, target)

    with monkeypatch.context() as patched:
        patched.setattr(type(tmp_path), "replace", refusing)
        with pytest.raises(InputError, match=r"comparison\.csv: Access is denied; .* Excel"):
            run(bowl)
    before = nlpbench.load_results(tmp_path / "out").runs
    results = run(bowl, resume=True)
    assert results.complete
    assert results.runs.equals(before)


def test_the_display_says_what_is_being_built(run, write, bowl, monkeypatch):
    bowl.write_text(f"{bowl.read_text()}\nimport time; time.sleep(1)")
    screen = io.StringIO()
    monkeypatch.setattr(
        "rich.console.Console", lambda **_: Console(file=screen, force_terminal=True)
    )
    run(bowl, progress=True)
    assert "bowl.py: building the model" in screen.getvalue()
