"""The figures that models draw through their hooks."""

import numpy as np
import pandas as pd
import pytest

import nlpbench
from nlpbench.report.figures.model_figures import MOST_FIGURES

USERS_MODEL = """
import pathlib

import pyomo.environ as pyo

import nlpbench

pathlib.Path(__file__).with_name("was_run").touch()


def build():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, 5), initialize=1)
    model.cost = pyo.Objective(expr=(model.x - 2) ** 2)
    return model


def draw(axes, params, points, colors):
    for label, point in points.items():
        axes.scatter([point["x"]], [7], label=label)


MODEL = nlpbench.Model("mine", build, figure=draw)
"""


def draw(axes, params, points, colors):
    axes.plot([0, 1])


def drawn(results):
    index = pd.read_csv(results.folder / "report/model-figures.csv").dropna()
    assert set(index["file"]) == {path.name for path in results.folder.glob("report/model-*.svg")}
    return list(index["problem"])


@pytest.mark.slow
def test_an_installed_model_draws_again(tmp_path):
    params = {"tasks": 3, "horizon": 7, "x0": 0.6}
    results = nlpbench.run("human_channel", params=params, starts=1, jobs=1, out=tmp_path)
    page = (tmp_path / "report.html").read_bytes()
    (svg,) = tmp_path.glob("report/model-*.svg")
    svg.unlink()

    nlpbench.write_report(results.folder)

    assert (tmp_path / "report.html").read_bytes() == page
    assert "utilization x(t)" in svg.read_text(encoding="utf-8")
    assert set(pd.read_csv(svg.with_suffix(".csv"))["series"]) == {"structured", "ipopt"}


def test_a_users_figure_is_kept_without_running_their_file(tmp_path):
    (tmp_path / "mine.py").write_text(USERS_MODEL)
    results = nlpbench.run(tmp_path / "mine.py", starts=1, jobs=1, out=tmp_path / "out")
    page = (results.folder / "report.html").read_bytes()
    (tmp_path / "was_run").unlink()

    nlpbench.write_report(results.folder)

    assert not (tmp_path / "was_run").exists()
    assert (results.folder / "report.html").read_bytes() == page
    assert drawn(results) == ["mine"]
    points = pd.read_csv(results.folder / "report/model-1-mine.csv")
    assert points.to_numpy().tolist() == [["ipopt", pytest.approx(2), 7]]


BROKEN_HOOKS = {
    "raises": "1 / 0",
    "exits": "exit(3)",
    "unrenderable": r'axes.set_title(r"$\nonsense$")',
    "hangs": "__import__('time').sleep(600)",
    "crashes": "__import__('os').abort()",
}


@pytest.mark.slow
def test_a_broken_hook_spoils_nothing_else(write, run, words_of):
    files = [
        write(f"{name}.py", USERS_MODEL.replace("    for label,", f"    {line}\n    for label,"))
        for name, line in {"good": "pass", **BROKEN_HOOKS}.items()
    ]

    with pytest.warns(nlpbench.InputWarning) as warned:
        results = run(*files, report=True, build_limit=4)

    assert drawn(results) == ["good"]
    causes = dict(str(item.message).split(" is left out: ") for item in warned)
    assert list(causes) == [f"the figure of {name}" for name in BROKEN_HOOKS]
    assert "build limit of 4 s" in causes["the figure of hangs"]
    assert "could not draw raises, exits," in words_of(results.folder / "report.html")


def test_a_hook_gets_only_verified_points(make_results, write_with_hooks):
    results = make_results({"p": {"a": "m", "liar": "l"}, "none": {"a": "e", "liar": "l"}})
    seen = []

    write_with_hooks(results, dict.fromkeys(["p", "none"], lambda *given: seen.append(given[2])))

    assert seen == [{"a": {"x": 2.0}}]


def test_of_many_figures_those_with_misses_are_drawn(make_results, write_with_hooks, words_of):
    outcomes = {f"p{number}": {"a": "m" if number == 29 else "h"} for number in range(30)}
    results = make_results(outcomes)
    write_with_hooks(results, dict.fromkeys(outcomes, draw))
    page = (results.folder / "report.html").read_bytes()

    nlpbench.write_report(results)

    assert drawn(results) == [*(f"p{number}" for number in range(MOST_FIGURES - 1)), "p29"]
    assert "Of the 30 problems that have a figure" in words_of(results.folder / "report.html")
    assert (results.folder / "report.html").read_bytes() == page


def test_a_dense_figure_stays_light(make_results, write_with_hooks):
    results = make_results({"p": {"a": "h"}})
    cloud = np.random.default_rng(0).random((2, 5000))

    write_with_hooks(results, {"p": lambda axes, *_: axes.scatter(*cloud)})

    assert (results.folder / "report/model-1-p.svg").stat().st_size < 250_000
