import os
import pty
import subprocess
import sys

import pytest

CHANNEL = "human_channel --param tasks=3 --param horizon=7 --param x0=0.6"


def test_the_closing_table_says_whether_ipopt_and_the_policy_agree(cli, tmp_path):
    done = cli("run", "paper", "--starts=8", "--out=out")
    assert (done.returncode, done.stderr) == (0, "")
    lines = {line.split()[0]: line for line in done.stdout.splitlines() if line.strip()}
    outcome = " ".join(lines["example_3"].split()[1:])
    assert outcome.startswith("3.6303481 analytic hit 1/1 hit 8/8 hit 8/8 bound 3.63034")
    assert "no schedule of any shape beats the policy by more than" in done.stdout
    assert "MISS 4e-04" in lines["barrier_trap"]
    assert lines["ipopt"].endswith("(not on barrier_trap).")
    written = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"runs.csv", "comparison.csv", "summary.csv", "run.json", "report.html"} < written

    replayed = cli("replay", "out", "--problem=example_3", "--solver=ipopt", "--start=2")
    assert "EXIT: Optimal Solution Found" in replayed.stdout
    assert "stationary" in replayed.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("papr", "did you mean 'paper'"),
        ("paper --solver ipop", "did you mean 'ipopt'"),
        ("paper --solver ipopt[max_itr=3]", "did you mean 'max_iter'"),
        (f"{CHANNEL} --param x_min=0.7", "x_min"),
        (f"{CHANNEL} --param alhpa=1", "did you mean 'alpha'"),
        ("human_channel", "needs a value for tasks, horizon, x0"),
        ("cut.nl", "cut.nl"),
        ("whole.py", "whole.py: integer variables are not supported: x"),
        ("hs071 --solver ipopt,slsqp", "--solver a --solver b"),
        ("hs071 hs071", "give each its own `name`"),
        ("rows.csv", "goes with --instances"),
        ("paper rows.dat", "rows.dat goes with one model"),
        (". rows.dat", "rows.dat goes with one model"),
        ("hs071 --time-limit 0", "time_limit: should be greater than 0"),
        ("hs071 --out cut.nl", "is a file"),
    ],
)
def test_bad_input_exits_2_with_its_cause(cli, write, bowl, tmp_path, arguments, cause):
    write("rows.csv", "n\n1")
    write("rows.dat", "param n := 1;")
    write("cut.nl", "g3 1 1 0\n 2 1")
    write("whole.py", bowl.read_text().replace("initialize=3", "domain=pyo.Integers"))
    done = cli("run", *arguments.split(), "--jobs=1")
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert not (tmp_path / "results").exists()


def test_a_solver_is_silent_unless_asked_and_markup_stays_text(cli, bowl):
    model = bowl.rename(bowl.with_name("[bold]x.py"))
    done = cli("run", model, "--starts=1", "--solver=ipopt[print_level=5]", "--no-report")
    assert "EXIT: Optimal" in done.stderr
    assert "[bold]x" in done.stdout
    assert "ipopt[print_level=5]" in done.stdout


def test_a_fault_in_a_solver_is_shown_with_its_line(cli, write):
    text = """
        from nlpbench import Solver

        def prepare(nlp, settings):
            return lambda start: nlp.objectiv(start)

        TYPO = Solver("typo", prepare)
        IDLE = Solver("idle", lambda nlp, settings: None)
    """
    write("own.py", text)
    solvers = ["--solver=ipopt", "--solver=own.py:TYPO", "--solver=own.py:IDLE"]
    done = cli("run", "hs071", *solvers, "--starts=1", "--no-report")
    assert "typo on hs071: error: own.py, line 4: AttributeError" in done.stdout
    assert "idle on hs071: error: prepare returned NoneType" in done.stdout


@pytest.mark.slow
def test_lists_as_parameters_can_be_resumed_and_replayed(cli, write, bowl):
    write("listed.py", bowl.read_text().replace("=1.0)", "=(0,))").replace("centre)", "centre[1])"))
    command = ["run", "listed.py", "--param=centre=[0, 2]", "--out=out", "--no-report"]
    assert cli(*command, "--starts=1").returncode == 0
    assert "hit 2/2" in cli(*command, "--starts=2", "--resume").stdout
    assert "stationary" in cli("replay", "out", "--problem=listed", "--solver=ipopt").stdout


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar(bowl, tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "nlpbench", "run", bowl, "--starts=3", "--no-report"]
    environment = os.environ | {"TERM": "xterm"}
    subprocess.run(command, cwd=tmp_path, stderr=terminal, env=environment, check=True)
    assert b"3/3" in os.read(screen, 65536)
    os.close(screen)
    os.close(terminal)


def test_list_shows_versions_and_how_to_install(cli):
    environment = os.environ | {"PATH": "", "HOME": "/nowhere"}
    lines = {
        line.split()[0]: line for line in cli("list", env=environment).stdout.splitlines() if line
    }
    assert {"paper", "hs", "human_channel", "hs071"} < lines.keys()
    assert "CasADi" in lines["ipopt"]
    assert "conda" in lines["ipopt-exe"]


@pytest.mark.parametrize("log", [False, True])
def test_what_a_compiled_library_prints_is_shown_only_with_log(cli, tmp_path, log):
    (tmp_path / "noisy.py").write_text(
        "import os\n"
        "def stay(nlp, start):\n"
        "    os.write(1, b'from C\\n')\n"
        "    print('from Python')\n"
        "    return start\n"
    )
    done = cli(
        "run", "hs071", "--solver=noisy.py:stay", "--starts=1", "--no-report", *["--log"] * log
    )
    assert "from Python" in done.stdout + done.stderr
    assert ("from C" in done.stdout + done.stderr) == log


def test_the_main_process_leaves_pyomo_and_casadi_to_the_workers(tmp_path):
    code = "import sys, nlpbench; nlpbench.run('hs071', starts=1); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "nlpbench.runner.planner" in modules
    assert not {"pyomo", "casadi"} & set(modules)


def test_help_imports_nothing_heavy():
    code = "import sys, nlpbench.cli; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "pyomo", "casadi", "pydantic", "matplotlib"} & set(modules)
