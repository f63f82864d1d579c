"""The gate on real solves."""

import re
import signal
import subprocess
import sys
import time
from dataclasses import replace

import pytest

import nlpbench
from nlpbench import Claim, Solver
from nlpbench.solvers.ipopt import IPOPT

pytestmark = pytest.mark.slow

LOOSE, SHORT = "ipopt[tol=1e-2]", "ipopt[max_iter=3]"
MODEL = """
import pyomo.environ as pyo

def build(sense: str = "min"):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 4), initialize=1)
    m.y = pyo.Var(bounds=(0, 4), initialize=1)
    m.area = pyo.Constraint(expr=m.x * m.y >= {area})
    sign = pyo.minimize if sense == "min" else pyo.maximize
    m.f = pyo.Objective(expr=int(sign) * (m.x + 2 * m.y), sense=sign)
    return m
"""
ODD = "-it's $(ödd) <b>"
SUITE = f"""
starts = 4
problems = [
    {{ model = "model.py", name = "low" }},
    {{ model = "model.py", name = "{ODD}", params = {{ sense = "max" }} }},
]
"""
BOTH_SENSES = ["low", ODD]


def write_project(folder, area):
    (folder / "model.py").write_text(MODEL.format(area=area))
    (folder / "suite.toml").write_text(SUITE, encoding="utf-8")
    return folder / "suite.toml"


@pytest.fixture(scope="module")
def variants(tmp_path_factory):
    def lying(nlp, settings):
        return lambda start: Claim("converged", 0 * start)

    def nudging(nlp, settings):
        solve = IPOPT.prepare(nlp, settings)
        return lambda start: solve(start * (1 + 1e-15))

    def timing_out(nlp, settings):
        solve = IPOPT.prepare(nlp, settings)
        return lambda start: replace(solve(start), status="timeout")

    folder = tmp_path_factory.mktemp("variants")
    own = [Solver(prepare.__name__, prepare) for prepare in (lying, nudging, timing_out)]
    solvers = ["ipopt", LOOSE, SHORT, "ipopt[max_wall_time=1e-9]", *own]
    suite = write_project(folder, area=2)
    return nlpbench.run(suite, "hs071", solvers=solvers, jobs=1, out=folder / "run", report=False)


@pytest.fixture(scope="module", params=["paper", "hs"])
def built_in(request, tmp_path_factory):
    out = tmp_path_factory.mktemp(request.param)
    solvers = ["ipopt", LOOSE, SHORT]
    return nlpbench.run(request.param, solvers=solvers, starts=1, jobs=1, out=out, report=False)


def test_a_weakened_ipopt_fails_on_the_built_in_suites(built_in, only, against, found):
    for solver in (LOOSE, SHORT):
        outcome = against(only(built_in, "ipopt"), only(built_in, solver))
        assert "verdict" in found(outcome)
        assert found(outcome) & {"best objective", "solved"}
        assert sum(not row.passed for row in outcome.rows) > len(outcome.rows) / 3


@pytest.mark.parametrize("problem", [*BOTH_SENSES, "hs071"])
class TestOneProblem:
    @pytest.fixture
    def with_solver(self, variants, only, against, problem):
        return lambda solver: against(*(only(variants, s, [problem]) for s in ("ipopt", solver)))

    @pytest.mark.parametrize(("solver", "change"), [(LOOSE, "tol"), (SHORT, "max_iter")])
    def test_a_weakened_ipopt_fails(self, with_solver, found, solver, change):
        outcome = with_solver(solver)
        assert "verdict" in found(outcome)
        assert re.search(r'\(\w+ \S+, tolerance 1e-0[56]\); the solver says "\w+"', str(outcome))
        assert f"changed: {change} unset -> " in str(outcome)

    def test_a_solver_that_lies_fails(self, with_solver, found):
        outcome = with_solver("lying")
        assert found(outcome) >= {"false claims", "solved"}
        assert outcome.rows[0].command is None  # No command can bring back a Python object.

    def test_other_last_digits_pass_and_keep_the_baseline(self, with_solver, baseline):
        outcome = with_solver("nudging")
        assert outcome.rows[0].findings == ()
        assert nlpbench.check(outcome.folder, baseline, update=True).update == "unchanged"

    @pytest.mark.parametrize("solver", ["ipopt[max_wall_time=1e-9]", "timing_out"])
    def test_a_run_of_timeouts_fails_whatever_its_points(self, with_solver, solver):
        outcome = with_solver(solver)
        assert not outcome.passed
        assert "4 of 4 timed out" in outcome.fault


def test_a_dropped_problem_fails_and_an_added_one_does_not(variants, only, against, found):
    three, two = only(variants, "ipopt"), only(variants, "ipopt", BOTH_SENSES)
    assert [row.problem for row in against(three, two).rows if not row.passed] == ["hs071"]
    added = against(two, three)
    assert added.passed
    assert found(added, "new") == {"row"}


def test_a_changed_coefficient_fails_on_the_command_line(tmp_path, shell):
    check = "nlpbench check 'my run' --baseline base/line.csv"
    options = {"jobs": 1, "out": tmp_path / "my run", "overwrite": True, "report": False}
    nlpbench.run(write_project(tmp_path, area=2), **options)
    missing = shell(check, tmp_path)
    assert missing.returncode == 2
    assert missing.stderr.startswith("error: base/line.csv: there is no such baseline")
    assert shell(f"PYTHONIOENCODING=ascii {check} --update", tmp_path).returncode == 0

    changed = nlpbench.run(write_project(tmp_path, area=2.01), **options)
    assert changed.comparison["hits"].tolist() == [4, 4]  # Its own reference moved along.
    failed = shell(f"{check} --objective-tol 0.002 --junit gate.xml --markdown gate.md", tmp_path)
    assert failed.returncode == 1
    values = re.findall(r"best objective: (\S+) -> (\S+)", failed.stdout)
    optimum = pytest.approx([-4, -2 * 4.02**0.5, 4, 2 * 4.02**0.5], abs=1e-6)
    assert [float(value) for pair in values for value in pair] == optimum
    assert "(gap 0.0025, tolerance 0.002)" in failed.stdout
    assert "changed: model " in failed.stdout
    assert 'failures="2"' in (tmp_path / "gate.xml").read_text("utf-8")
    assert "check failed" in (tmp_path / "gate.md").read_text("utf-8")

    replayed = shell(re.search("repeat: +(.*)", failed.stdout)[1], tmp_path)
    assert replayed.returncode == 0, replayed.stderr
    assert "EXIT: Optimal Solution Found" in replayed.stdout
    assert ODD in replayed.stdout


def test_a_model_that_moves_its_analytic_reference_fails(tmp_path, only, against, found):
    suite = tmp_path / "suite.toml"
    suite.write_text(
        '[[problems]]\nmodel = "human_channel"\nparams = { tasks = 3, x0 = 0.6 }\n'
        "grid = { horizon = [7, 6.9] }"
    )
    run = nlpbench.run(suite, starts=8, jobs=1, out=tmp_path / "run", report=False)
    assert set(run.comparison["reference_kind"]) == {"analytic"}
    assert (run.comparison["hits"] == run.comparison["starts"]).all()
    longer, shorter = (only(run, "ipopt", [item.name], "same") for item in run.manifest.problems)
    assert found(against(longer, shorter)) == {"best objective", "hits"}
    assert against(shorter, longer).passed


WELLS = """
import math
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.{} = pyo.Var(bounds=(0, 1), initialize=0.95)
m.{} = pyo.Var(bounds=(0, 1), initialize=0.95)
waves = -pyo.cos(8 * math.pi * m.x) - pyo.cos(8 * math.pi * m.y)
m.f = pyo.Objective(expr=waves + (m.x - 0.1) ** 2 + 3 * (m.y - 0.7) ** 2)
"""


def test_neither_exactness_nor_the_order_of_variables_counts_as_worse(
    run, write, field, only, against, found
):
    orders = [write(f"{order}.py", WELLS.format(*order)) for order in ("xy", "yx")]
    leak = "bound_beaten_by_leak"
    results = run(field / f"{leak}.py", *orders, solvers=["ipopt", "ipopt-thorough"], starts=4)

    loose, exact = results.comparison.query("problem == @leak").to_dict("records")
    assert (exact["reference"], exact["hits"]) == (pytest.approx(0, abs=1e-6), 4)
    assert "beats the reference only by violating a limit by 1e-08" in loose["conflict"]
    assert against(*(only(results, row["solver"], [leak]) for row in (loose, exact))).passed

    one, other = (only(results, "ipopt", [order], "same") for order in ("xy", "yx"))
    outcomes = against(one, other), against(other, one)
    assert all(outcomes)
    assert any("best objective" in found(outcome, "note") for outcome in outcomes)


def test_a_run_that_was_killed_fails(variants, only, baseline, tmp_path):
    nlpbench.check(only(variants, "ipopt", ["hs071"]), baseline, update=True)
    out = tmp_path / "killed"
    command = ["run", "hs071", "--solver=solver=ipopt", "--starts=100000", "--jobs=1", "--out", out]
    with subprocess.Popen([sys.executable, "-m", "nlpbench", *command]) as process:
        rows = out / "runs.csv"
        while process.poll() is None and not (rows.exists() and rows.read_text().count("\n") > 8):
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
    outcome = nlpbench.check(out, baseline)
    assert not outcome.passed
    assert "incomplete" in outcome.fault
    assert nlpbench.check(out, baseline, update=True).update == "refused"


def test_an_update_warns_of_a_model_that_never_built(run, write, bowl, tmp_path):
    write("broken.py", "1 / 0")
    with pytest.warns(nlpbench.InputWarning, match="guards no answer for broken with ipopt: "):
        assert nlpbench.check(run(bowl.parent), tmp_path / "baseline.csv", update=True)
