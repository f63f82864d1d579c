"""Scripts that use threads and processes, or end in an unusual way."""

import os
import sys

import psutil
import pytest

from nlpbench import InputError

MODEL = """
from pyomo.environ import *
import multiprocessing as mp, os, subprocess, sys, threading, time
m = ConcreteModel()
m.x = Var(initialize=0)
m.p = Param(initialize=7, mutable=True)
m.goal = Objective(expr=m.x**2 + m.p)
"""
forks = pytest.mark.skipif(sys.platform != "linux", reason="it forks")


@pytest.mark.parametrize(
    "end",
    [
        "os._exit(0)",
        "def wait():\n while threading.main_thread().is_alive(): time.sleep(0.01)\n"
        "threading.Thread(target=wait).start()",
        pytest.param("manager = mp.get_context('fork').Manager()", marks=forks),
        pytest.param(
            "if not os.fork(): sys.exit(7)\nm.p = os.waitstatus_to_exitcode(os.wait()[1])",
            marks=forks,
        ),
    ],
)
def test_a_script_ends_as_it_would_in_python(write, load, end):
    assert load(write("m.py", MODEL + end), build_limit=30).at_zero == 7


def test_a_failing_os_exit_names_its_status(write, load):
    with pytest.raises(InputError, match="SystemExit: 3"):
        load(write("m.py", MODEL + "os._exit(3)"))


def test_a_thread_that_fails_is_told_of(write, load):
    loaded = load(write("m.py", MODEL + "threading.Thread(target=lambda: 1 / 0).start()"))
    assert "a thread of the script failed: m.py, line 7: ZeroDivisionError" in loaded.notes[0]


def test_a_pool_of_processes_works_on_copies_of_its_arguments(write, load):
    sweep = "def go(model):\n model.p = 1\nmp.Pool().map(go, [m])"
    loaded = load(write("m.py", MODEL + sweep))
    assert loaded.at_zero == 7
    assert "line 9: this pool's tasks run in the script's process" in loaded.notes[0]


def test_a_pool_has_all_of_pythons_methods(write, load):
    sweep = """
pool, errors = mp.Pool(), []
assert not pool.apply_async(int, ['x'], error_callback=errors.append).successful() and errors
assert pool.map(abs, []) == list(pool.imap(abs, [])) == []
m.p = sum(pool.imap_unordered(abs, [-1, -2, -3], 2)) + pool.starmap_async(pow, [(2, 2)]).get()[0]
"""
    assert load(write("m.py", MODEL + sweep)).at_zero == 10


def has_ended(number):
    try:
        psutil.Process(number).wait(0.2)
    except psutil.TimeoutExpired:
        return psutil.Process(number).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        pass
    return True


LEAVES_A_PROGRAM = """
program = [sys.executable, '-ISc', 'import time; time.sleep(20)']
m.p = subprocess.Popen(program, start_new_session=True).pid
"""


def test_no_program_outlives_its_script(write, load):
    assert has_ended(int(load(write("m.py", MODEL + LEAVES_A_PROGRAM)).at_zero))


@pytest.mark.slow
def test_files_run_where_a_process_cannot_be_copied(write, run, monkeypatch):
    site = write(
        "site/sitecustomize.py",
        "from nlpbench.worker import throwaway\nthrowaway._CAN_FORK = False",
    )
    monkeypatch.setenv("PYTHONPATH", str(site.parent), prepend=os.pathsep)
    older = write("models/older.txt", "mine")
    check = "from nlpbench.worker import throwaway\nassert not throwaway._CAN_FORK\n"
    write("models/a.py", MODEL + "os.remove('older.txt')\n1 / 0")
    write("models/b.py", MODEL + check + "m.p = len(open('older.txt').read())")
    runs = run(older.parent).runs
    assert list(runs["status"]) == ["error", "converged"]
    assert (runs["objective"].iloc[1], older.read_text()) == (pytest.approx(4), "mine")
