"""One bad solve costs one row."""

import re
import sys

import pytest

from nlpbench import InputError


@pytest.mark.slow
def test_each_kind_of_trouble_costs_its_own_start_alone(run, troubled_suite, descendants):
    troubles = ["none", "hang", "none", "segfault", "raise", "grandchild", "exit", "print"]
    runs = run(troubled_suite(*troubles), starts=None, time_limit=0.5, jobs=2).runs
    assert dict(zip(troubles, runs["status"], strict=True)) == {
        "none": "converged",
        "hang": "timeout",
        "segfault": "crash",
        "raise": "error",
        "grandchild": "timeout",
        "exit": "crash",
        "print": "converged",
    }
    assert runs["status"][0] == "converged"
    assert "SIGSEGV" in runs["message"][3]
    assert "ZeroDivisionError" in runs["message"][4]
    assert descendants() == []


@pytest.mark.skipif(sys.platform != "linux", reason="the limit exists on Linux only")
def test_running_out_of_memory_is_a_crash(run, troubled_suite):
    runs = run(troubled_suite("none", "memory", "none"), starts=3, memory_limit=2000).runs
    assert list(runs["status"]) == ["converged", "crash", "converged"]
    assert "out of memory" in runs["message"][1]


@pytest.mark.skipif(sys.platform != "linux", reason="the limit exists on Linux only")
def test_too_low_a_memory_limit_is_refused_with_one_that_is_enough(run, bowl):
    with pytest.raises(InputError, match="memory limit of 1 MB is below") as refusal:
        run(bowl, memory_limit=1)
    idle = int(re.search(r"the (\d+) MB of an idle", str(refusal.value))[1])
    runs = run(bowl, solvers=["ipopt", "slsqp"], memory_limit=idle + 30).runs
    assert list(runs["status"]) == ["converged"] * 2


@pytest.mark.slow
def test_a_model_that_hangs_or_crashes_while_building_spoils_no_other(run, write, bowl):
    hangs = write("hangs.py", "while True: pass")
    crashes = write("crashes.py", "import ctypes; ctypes.string_at(0)")
    runs = run(hangs, crashes, bowl, starts=2, build_limit=5, jobs=2).runs
    assert list(runs["status"]) == ["timeout"] * 2 + ["crash"] * 2 + ["converged"] * 2
    assert runs["message"][0] == "building the model passed the build limit of 5 s"


def test_a_solver_that_crashes_while_preparing_spoils_no_other(run, write, bowl):
    solver = write(
        "s.py",
        """
        import ctypes, nlpbench
        SOLVER = nlpbench.Solver("s", lambda nlp, settings: ctypes.string_at(0))
        """,
    )
    runs = run(bowl, solvers=[solver, "ipopt"], starts=3).runs
    assert list(runs["status"]) == ["crash"] * 3 + ["converged"] * 3


def test_a_start_outside_the_domain_is_one_failed_start(run, write):
    model = write(
        "m.py",
        """
        from pyomo.environ import *
        m = ConcreteModel()
        m.x = Var(bounds=(-1, 3), initialize=-0.5)
        m.goal = Objective(expr=m.x - log(m.x))
        """,
    )
    results = run(model, starts=5)
    assert (results.runs["status"][0], results.runs["verdict"][0]) == ("error", "none")
    assert results.comparison["best_objective"][0] == pytest.approx(1)
