"""The program `ipopt` that scripts get, through Pyomo's own interfaces and beside the real one."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.metadata import entry_points
from pathlib import Path

import psutil
import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.solvers.asl_sol_reader import parse_asl_sol_file
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from nlpbench import InputError
from nlpbench.solvers.ipopt import log as ipopt_log
from nlpbench.solvers.ipopt.call import options_of_call

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs fork")

RUNS = Path(__file__).parents[1] / "data" / "ipopt_runs"
CALLER = """
import os, pathlib, sys, pyomo.environ, casadi
from nlpbench.solvers.ipopt.server import provide_executable
provide_executable(pathlib.Path(sys.argv[1]))
pyomo.environ.Var = casadi.SX = None  # a script may do anything
os.close(1)
sys.stdin.read()
os._exit(0)
"""


@contextmanager
def caller_in(folder):
    command = [sys.executable, "-c", CALLER, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as caller:
        assert caller.stdout.read() == b""  # which returns only if the server let go of the pipe
        yield caller


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("program") / ("it's a $long path " * 7)
    folder.mkdir()
    with caller_in(folder):
        yield str(folder / "ipopt")


def answer(program, path, *options):
    """The exit status, the log and the content of the .sol file."""
    sol = path.with_suffix(".sol")
    sol.unlink(missing_ok=True)
    command = [program, path.name, "-AMPL", *options]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, check=False)
    if not sol.exists():
        return done.returncode, done.stdout, None
    with sol.open() as file:
        return done.returncode, done.stdout, parse_asl_sol_file(file)


def assert_same_solution(ours, real):
    assert ours.solve_code == real.solve_code
    assert ours.message.partition(":")[2] == real.message.partition(":")[2]
    assert ours.primals == pytest.approx(real.primals, rel=1e-6, abs=1e-9)
    assert ours.duals == pytest.approx(real.duals, rel=1e-5, abs=1e-9)
    assert ours.var_suffixes.keys() == real.var_suffixes.keys()
    for name, values in real.var_suffixes.items():
        assert ours.var_suffixes[name] == pytest.approx(values, rel=1e-4)


def model(change=lambda m: None):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0, 2), initialize=0.5)
    m.cost = pyo.Objective(expr=sum((m.x[i] - 3 * i + 1) ** 2 for i in m.x))
    m.ball = pyo.Constraint(expr=sum(x**2 for x in m.x.values()) <= 5)
    change(m)
    return m


def suffixes(m, **given):
    for name, entries in given.items():
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.EXPORT))
        m.component(name).update(entries)


def constant_row(m):
    m.p = pyo.Var(initialize=1)
    m.p.fix()
    m.constant = pyo.Constraint(expr=m.p <= 3)


def scaled(m):
    suffixes(m, scaling_factor=[(m.x[1], 30), (m.ball, 0.01), (m.cost, 5)])


def warm(m):
    suffixes(m, dual=[(m.ball, -1)], ipopt_zU_in=[(m.x[2], -2)])


def maximized(m):
    m.cost.expr, m.cost.sense = -m.cost.expr, pyo.maximize


def overdetermined(m):
    m.rows = pyo.Constraint(range(1, 5), rule=lambda m, k: sum(x**k for x in m.x.values()) == 1)


def unbounded(m):
    m.free = pyo.Var(initialize=1, bounds=(0, None))
    m.cost.expr -= m.free**2


CASES = {
    "maximized": (maximized,),
    "constant row": (constant_row,),
    "only a constant row": (lambda m: (constant_row(m), m.ball.deactivate()),),
    "no objective": (lambda m: m.cost.deactivate(),),
    "two objectives": (lambda m: m.add_component("other", pyo.Objective(expr=m.x[0])),),
    "integer": (lambda m: setattr(m.x[1], "domain", pyo.Binary),),
    "equal bounds": (lambda m: m.x[1].setlb(2),),
    "crossed bounds": (lambda m: m.x[1].setlb(3),),
    "overdetermined": (overdetermined,),
    "unbounded": (unbounded,),
    "scaled": (scaled, "nlp_scaling_method=user-scaling", "maxit=3"),
    "no factors": (lambda m: None, "nlp_scaling_method=user-scaling"),
    "reversed": (
        lambda m: suffixes(m, scaling_factor=[(m.cost, -1)]),
        "nlp_scaling_method=user-scaling",
    ),
    "warm": (warm, "warm_start_init_point=yes", "max_iter=2"),
    "warm maximum": (lambda m: (warm(m), maximized(m)), "warm_start_init_point=yes", "max_iter=2"),
    "limited memory": (lambda m: None, "hessian_approximation=limited-memory"),
    "unknown option": (lambda m: None, "tolerance=1"),
    "not a number": (lambda m: None, "tol=abc"),
}


@pytest.mark.parametrize("case", CASES)
def test_it_answers_as_the_real_executable_does(case, program, tmp_path):
    executable = shutil.which("ipopt") or pytest.skip("needs ipopt on PATH")
    (change, *options), path = CASES[case], tmp_path / "model.nl"
    model(change).write(str(path))
    (status, log, ours), (real_status, real_log, real) = (
        answer(each, path, *options) for each in (program, executable)
    )
    # On a bad value, the real one exits with 1 or aborts, as uninitialized memory has it.
    assert (status == 0, ours is None) == (real_status == 0, real is None)
    assert ipopt_log.iterations(log) == ipopt_log.iterations(real_log)
    assert ("as continuous" in log) == ("as continuous" in real_log)
    if real:
        assert_same_solution(ours, real)


@pytest.mark.parametrize(
    "run", ["optimal", "maximize", "infeasible", "bad_start", "iteration_limit", "acceptable"]
)
def test_it_answers_as_a_recorded_executable_did(run, program, tmp_path):
    real_log = (RUNS / f"{run}.log").read_text()
    options = real_log.partition(": ")[2].partition("\n\n")[0].split()
    status, log, ours = answer(program, Path(shutil.copy(RUNS / f"{run}.nl", tmp_path)), *options)
    assert (status, log.split("EXIT")[1].strip()) == (0, real_log.split("EXIT")[1].strip())
    with (RUNS / f"{run}.sol").open() as file:
        assert_same_solution(ours, parse_asl_sol_file(file))


@pytest.mark.parametrize("name", ["ipopt", "asl:ipopt", "ipopt_v2"])
def test_pyomos_interfaces_load_the_point_and_the_duals(name, program):
    m = model()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    if name == "ipopt_v2":
        solver = pyo.SolverFactory(name, executable=program)
    else:
        solver = pyo.SolverFactory(name, executable=program, validate=False)
    assert solver.available()
    assert solver.version()[0] == 3
    pyo.assert_optimal_termination(solver.solve(m, options={"linear_solver": "ma57"}))
    assert [m.x[1].value, m.dual[m.ball]] == pytest.approx([1, -1])


def test_pyomo_can_parse_the_log(program):
    solver = Ipopt(executable=program)
    assert solver.has_linear_solver("mumps")
    info = solver.solve(model()).extra_info
    assert len(info.iteration_log) == info.iteration_count + 1
    assert info.incumbent_objective == pytest.approx(11)


def test_files_are_those_of_the_calls_own_folder(program, tmp_path):
    model().write(str(path := tmp_path / "model.nl"))
    (tmp_path / "ipopt.opt").write_text("max_iter 2\noutput_file log.txt\nfile_print_level 5\n")
    _, log, solution = answer(program, path, "max_iter=50", "outlev=0")
    assert (solution.solve_code, ipopt_log.iterations(log)) == (400, None)
    assert ipopt_log.iterations((tmp_path / "log.txt").read_text()) == 2


@pytest.mark.parametrize("option", ["tol=-1", "linear_solver=none", "halt_on_ampl_error=yes"])
def test_a_failure_has_no_answer(option, program, tmp_path):
    path = Path(shutil.copy(RUNS / "bad_start.nl", tmp_path))
    status, log, solution = answer(program, path, option)
    assert (status, solution) == (1, None)
    assert option.partition("=")[0] in log.splitlines()[-1]


def eventually(condition):
    deadline = time.monotonic() + 30
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(sys.platform != "linux", reason="looks into /proc")
def test_solves_are_independent_and_nothing_outlives_its_caller(tmp_path):
    program = str(tmp_path / "ipopt")
    os.mkfifo(tmp_path / "endless.sol")  # writing it waits for a reader, and none comes
    model().write(str(tmp_path / "endless.nl"))
    paths = [tmp_path / f"model{number}.nl" for number in range(4)]
    for path in paths:
        model().write(str(path))

    def endless():
        command = [program, "endless", "-AMPL"]
        client = subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE)
        client.stdout.readline()
        pipe = os.fstat(client.stdout.fileno())
        forks = server.children()
        return client, next(f for f in forks if os.path.samestat(pipe, stream_of(f)))

    def stream_of(process):
        return Path(f"/proc/{process.pid}/fd/1").stat()

    with caller_in(tmp_path) as caller:
        (server,) = psutil.Process(caller.pid).children()
        client, solve = endless()
        with ThreadPoolExecutor() as pool:
            codes = pool.map(lambda path: answer(program, path)[2].solve_code, paths)
            assert list(codes) == [0] * 4
        solve.send_signal(signal.SIGSEGV)
        client.communicate()
        assert client.returncode == 1
        eventually(lambda: has_ended(solve))

        client, solve = endless()
        client.kill()
        client.communicate()
        eventually(lambda: has_ended(solve))

        client, solve = endless()
        assert answer(program, paths[0])[0] == 0  # which leaves an idle fork
        everyone = [server, *server.children()]
        caller.kill()
        client.communicate()
        eventually(lambda: all(map(has_ended, everyone)))


class TestOptionsOfCall:
    def test_the_file_overrides_the_command_line_and_that_the_environment(self, tmp_path):
        (tmp_path / "ipopt.opt").write_text("tol 1d-3 # first\ntol 1\nresto.max_iter 4\nsb yes\n")
        environment = {"ipopt_options": 'maxit=1 mu_init = 2 output_file="my log" wantsol=1'}
        words = ["tol=5", "MAX_ITER=7", "outlev", "0", "obj_scaling_factor", "-1", "chi_cup=2.5"]
        options = options_of_call(["ipopt", "a=b.nl", "-AMPL", *words], environment, tmp_path)
        assert json.dumps(options, sort_keys=True) == json.dumps(
            {
                "chi_cup": 2.5,
                "max_iter": 7,
                "mu_init": 2.0,
                "obj_scaling_factor": -1.0,
                "output_file": "my log",
                "print_level": 0,
                "resto.max_iter": 4,
                "sb": "yes",
                "tol": 1e-3,
            }
        )

    @pytest.mark.parametrize(("file", "options"), [("a.opt", {"tol": 2}), ("no.opt", {}), ("", {})])
    def test_a_named_file_takes_the_place_of_ipopt_opt(self, file, options, tmp_path):
        (tmp_path / "ipopt.opt").write_text("max_iter 1")
        (tmp_path / "a.opt").write_text("tol 2")
        arguments = ["ipopt", "m.nl", f'option_file_name="{file}"']
        assert options_of_call(arguments, {}, tmp_path) == options

    def test_a_bad_value_is_named(self, tmp_path):
        with pytest.raises(InputError, match="option tol must be a number"):
            options_of_call(["ipopt", "m.nl", "tol=small"], {}, tmp_path)

    def test_the_loaders_can_find_it(self):
        (entry,) = entry_points(group="nlpbench.for_scripts", name="ipopt")
        assert callable(entry.load().options_of_solve)
