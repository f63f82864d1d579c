"""`explain`, `replay` and handing the answer back, on one shared run."""

import csv
import json
import logging
import os
import runpy
import shlex
import shutil
from pathlib import Path

import pyomo.environ as pyo
import pytest

import nlpbench
from nlpbench import InputError, InputWarning
from nlpbench.diagnosis.groups import cause_of, most_telling
from nlpbench.results.rows import Run

DATA = Path(__file__).parents[2] / "data"
FAILURES = runpy.run_path(DATA / "failures.py")


def plant(sense=pyo.minimize, limit=1.0):
    """At the optimum, an equality, an upper and a lower limit, and two bounds are active."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), initialize=0.5)
    m.x[3].setub(1)
    m.x[4].setlb(0)
    distance = sum((m.x[i] - aim) ** 2 for i, aim in enumerate([3, 3, -3, 3, -3, 1]))
    m.goal = pyo.Objective(expr=int(sense) * distance, sense=sense)
    m.equal = pyo.Constraint(expr=m.x[0] == 2)
    m.most = pyo.Constraint(expr=m.x[1] <= limit)
    m.least = pyo.Constraint(expr=m.x[2] >= 0)
    m.idle = pyo.Constraint(expr=m.x[5] ** 2 <= 9)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    models = {name: FAILURES[name]() for name in ("blend", "exchanger")}
    models |= {"blend 2": FAILURES["blend"](), "low": plant(), "high": plant(pyo.maximize)}
    out = tmp_path_factory.mktemp("explain") / "the run"
    return nlpbench.run(models, solvers=["ipopt"], starts=1, jobs=1, report=False, out=out)


def test_a_group_names_the_command_that_looks_into_it(results, cli):
    first, second = results.explain().as_dict()["groups"]
    assert (first["count"], first["problems"]) == (2, ["blend", "blend 2"])
    assert second["problems"] == ["exchanger"]
    assert second["command"] in str(results.explain())
    (finding,) = json.loads(cli(*shlex.split(first["command"])[1:], "--json").stdout)["findings"]
    assert finding.keys() == {"kind", "text", "constraints", "variables"}
    assert finding["constraints"] == ["balance", "demand", "sulfur"]
    assert finding["variables"] == ["sweet"]


def test_false_claims_with_one_cause_fall_into_one_group_that_tells_most():
    def run(start, message, **facts):
        return Run("p", "s", start, "converged", message, "feasible", **facts)

    solved = run(0, "")._replace(verdict="stationary")
    lax = run(1, "step 1e-09 too small", stationarity=1e-5, iterations=9)
    stuck = [run(k, f"step {k}e-12 too small", stationarity=k, iterations=0) for k in (2, 3)]
    assert cause_of(stuck[0]) == cause_of(stuck[1]) != cause_of(lax)
    assert most_telling([solved, lax, *stuck], 0.0, 1e-5).start == 2


@pytest.mark.slow
def test_a_target_needs_no_results(cli):
    assert "nothing found" in cli("explain", "hs071").stdout
    assert "1. kink:" in cli("explain", f"{DATA / 'failures.py'}:deviation").stdout
    assert cli("explain", "hs071", "--problem=hs072").returncode == 2


@pytest.mark.slow
def test_the_start_is_examined_when_the_solver_takes_its_worker_down(results):
    explanation = results.explain("exchanger", lambda nlp, start: os._exit(3))
    assert "crash" in explanation.solve
    assert explanation.findings[0].kind == "undefined"


@pytest.mark.parametrize(("problem", "sense"), [("low", pyo.minimize), ("high", pyo.maximize)])
def test_the_point_and_its_multipliers_go_back_into_the_model(results, problem, sense, caplog):
    m = plant(sense)
    with caplog.at_level(logging.WARNING):
        results.load_into(m, problem)
    assert not caplog.records
    assert m.x[3].value > 1  # IPOPT relaxes its bounds by a hair
    assert [x.value for x in m.x.values()] == pytest.approx([2, 1, 0, 1, 0, 1], abs=1e-6)
    duals = {constraint.name: value / int(sense) for constraint, value in m.dual.items()}
    assert duals == pytest.approx({"equal": -2, "most": -4, "least": 6, "idle": 0}, abs=1e-6)
    if shutil.which("ipopt"):
        real = plant(sense)
        pyo.SolverFactory("ipopt").solve(real)
        for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
            ours, theirs = ({k.name: v for k, v in n.component(name).items()} for n in (m, real))
            assert ours == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("change", ["more", "fewer", "fixed"])
def test_a_model_with_other_variables_is_left_as_it_was(results, change):
    m = FAILURES["blend"]() if change == "fewer" else plant()
    if change == "more":
        m.extra = pyo.Var(initialize=7)
        m.uses = pyo.Constraint(expr=m.extra >= m.x[0])
    elif change == "fixed":
        m.x[5].fix(4)
    before = [variable.value for variable in m.component_data_objects(pyo.Var)]
    with pytest.raises(InputError, match="has variables that"):
        results.load_into(m, "low")
    assert [variable.value for variable in m.component_data_objects(pyo.Var)] == before


def test_what_cannot_be_loaded_is_said(results):
    with pytest.raises(InputError, match="name one of the problems"):
        results.load_into(plant())
    with pytest.raises(InputError, match="no solver found a verified point of blend"):
        results.load_into(FAILURES["blend"](), "blend")
    with pytest.warns(InputWarning, match="most is violated"):
        results.load_into(plant(limit=0.5), "low")


def test_multipliers_by_name(results):
    expected = {"equal": 2, "most": 4, "least": -6, "idle": 0}
    assert results.multipliers("high", "ipopt") == pytest.approx(expected, abs=1e-6)


@pytest.mark.slow
def test_a_folder_of_an_earlier_release_gives_its_answers_back(tmp_path):
    shutil.copytree(DATA / "release_39a151f", tmp_path / "old")
    old = nlpbench.load_results(tmp_path / "old" / "results")
    m = runpy.run_path(tmp_path / "old" / "can.py")["build"](500)
    old.load_into(m, "can[volume=500]")
    # The metal grows as the volume to the power 2/3.
    slope = 2 / 3 * pyo.value(m.metal) / 500
    assert old.multipliers("can[volume=500]", "ipopt") == pytest.approx({"volume": slope})
    assert not old.explain("hs071", "ipopt").findings


def test_load_problem_gives_the_nlp(bowl):
    nlp = nlpbench.load_problem(bowl, centre=2)
    assert (nlp.variable_names, nlp.cost([0, 1]), nlp.params) == (("x", "y"), 5, {"centre": 2})


def test_replay_overlays_solvers_and_solves_here(results, tmp_path):
    def walk(nlp, start):
        points = [start, start * 0]
        return nlpbench.Claim("error", max(points, key=nlp.cost), message=str(os.getpid()))

    solvers = ["ipopt", "ipopt[mu_strategy=adaptive]", walk]
    plot = tmp_path / "steps.png"
    *rows, walked = nlpbench.replay(
        results.folder, "high", solvers, log=False, plot=plot, here=True
    )
    assert walked["message"] == str(os.getpid())
    assert walked["point"] == {f"x[{i}]": 0 for i in range(6)}
    with plot.with_suffix(".csv").open() as file:
        steps = list(csv.DictReader(file))
    assert [step["step"] for step in steps if step["solver"] == "walk"] == ["evaluation"] * 2
    for row in rows:
        first, *between, last = (step for step in steps if step["solver"] == row["solver"])
        assert len(between) + 1 == row["iterations"]
        assert float(first["gap"]) > 1e-2 > abs(float(last["gap"]))
        assert float(first["violation"]) > 1e-6
        assert first["stationarity"] == ""
        assert float(last["stationarity"]) < 1e-6
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_the_curves_replace_no_other_table(results):
    with pytest.raises(InputError, match="would replace"):
        nlpbench.replay(results.folder, "low", "ipopt", plot=results.folder / "runs.png")
