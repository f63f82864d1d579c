"""Files as people write them, and the example notebook, through real runs."""

import json
import shutil
from math import pi
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from nlpbench import load_results
from nlpbench.files.notebook_cells import code_cells

# Each file's docstring says where its value comes from.
RIGHT = {
    "src/fit.py": 0.000412352244,
    "plant/model.py": 4,
    "../initialise_then_optimise.py": 2,
    "../integral_after_discretising.py": 0.520978864,
    "../kernel_model.py": 4,
    "../main_passes_arguments.py": 10,
    "../notebook.ipynb": 4,
    "../plot_first/plot_first.py": 0,
    "../scaling_suffix.py": 1e-10,
    "../script_options_dropped.py": 1,
    "../solver_manager.py": 4,
}


@pytest.mark.slow
def test_each_file_gives_its_right_value_also_when_resumed_from_elsewhere(
    run, field, tmp_path, monkeypatch
):
    project = shutil.copytree(field, tmp_path / "field") / "project"
    monkeypatch.setenv("MPLBACKEND", "module://windowed")
    monkeypatch.chdir(project)
    runs = run(*RIGHT, build_limit=60).runs
    assert set(runs["status"]) == {"converged"}
    assert list(runs["problem"]) == [Path(file).stem for file in RIGHT]
    assert list(runs["objective"]) == pytest.approx(list(RIGHT.values()), rel=1e-6, abs=1e-17)
    problems = json.loads((tmp_path / "out/run.json").read_text())["problems"]
    options = {problem["name"]: problem["script_options"] for problem in problems}
    assert options["script_options_dropped"] == {"bound_relax_factor": 0}

    monkeypatch.chdir(tmp_path)
    run(project / "src/fit.py", starts=2, resume=True)
    runs = load_results(tmp_path / "out").runs
    assert list(runs[runs["problem"] == "fit"]["status"]) == ["converged"] * 2


def test_the_example_notebook_runs(tmp_path, monkeypatch):
    cells = code_cells(Path(__file__).parents[3] / "examples/compare_solvers.ipynb")
    *work, ranking, profile = cells.values()
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for cell in work:
        exec(cell, names)

    best = names["results"].runs.groupby(["problem", "solver"])["objective"].median()
    least = {"small": 330, "large": 1000}
    for (problem, _), metal in best.items():
        assert metal == pytest.approx(6 * pi * (least[problem] / (2 * pi)) ** (2 / 3), rel=1e-5)
    assert len(best) == 4
    assert "my_sqp" in eval(ranking, names).to_string()
    assert isinstance(eval(profile, names), Figure)


def test_points_that_are_no_optima_are_refuted_in_a_real_run(run, field):
    targets = [f"{field / 'not_optima.py'}:{name}" for name in ("hilltop", "far_side", "endless")]

    table = run(*targets, solvers=["ipopt", "uno", "slsqp"]).comparison

    assert list(table["local_optimum"]) == ["refuted"] * 9
