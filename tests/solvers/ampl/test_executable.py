import os
import shutil
from pathlib import Path

import numpy as np
import psutil
import pyomo.environ as pyo
import pytest

from nlpbench import InputError
from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model
from nlpbench.solvers.ampl import AMPL, locate, scratch_run

RECORDED = Path(__file__).parents[2] / "data" / "ipopt_runs"


def at(path):
    return AMPL.with_path(str(path))


def answering(values, code=0, message="Solved"):
    """Commands that answer a problem of two variables and one constraint."""
    lines = [message, "", "Options", 3, 1, 1, 0, 1, 0, 2, 2, *values, f"objno 0 {code}"]
    return "cat > stub.sol <<END\n{}\nEND".format("\n".join(map(str, lines)))


@pytest.fixture(scope="module")
def disc():
    return compile_model(read_nl(RECORDED / "optimal.nl"))


@pytest.mark.parametrize(
    ("run", "status", "iterations", "verdict"),
    [
        ("optimal", "converged", 18, "stationary"),
        ("maximize", "converged", 18, "stationary"),
        ("acceptable", "acceptable", 18, "stationary"),
        ("iteration_limit", "limit", 3, "feasible"),
        ("infeasible", "infeasible", 44, "infeasible"),
        ("bad_start", "error", 0, "none"),
    ],
)
def test_each_recorded_run_of_ipopt(run, status, iterations, verdict, script, solved):
    stem = RECORDED / run
    replay = script(f"cat '{stem}.log'; cat '{stem}.sol' > stub.sol")
    claim, judgement = solved(at(replay), read_nl(stem.with_suffix(".nl")))
    assert (claim.status, claim.iterations, judgement.verdict) == (status, iterations, verdict)
    assert claim.message.startswith("Ipopt 3.14.15: ")
    assert not judgement.false_claim


def test_ipopts_recorded_false_claim(script, solved):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    m.rows = pyo.Constraint([1, 2], rule=lambda m, total: m.x + m.y == total)
    claim, judgement = solved(at(script(f"cat '{RECORDED}/false_claim.sol' > stub.sol")), m)
    assert (claim.status, judgement.false_claim) == ("acceptable", True)
    assert judgement.violation == pytest.approx(2)


def test_pounce_in_a_path_with_spaces(pounce_path, tmp_path, solved, hs071):
    link = tmp_path / "a b; c" / "my = solver"
    link.parent.mkdir()
    link.symlink_to(pounce_path)
    assert solved(at(link), hs071)[1].objective == pytest.approx(17.0140173)
    assert solved(at(link), hs071, {"max_iter": 2.0})[0].status == "limit"
    assert at(link).installed_version().startswith("pounce ")
    with pytest.raises(InputError, match=r"my = solver refuses tool=1: .*not a valid option"):
        at(link).check_options({"max_iter": 2, "tool": 1})


def test_stray_options_do_not_reach_pounce(solved, hs071, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("pounce_options", "max_iter=1")
    (tmp_path / "ipopt.opt").write_text("max_iter 1\n")
    assert solved("pounce", hs071)[0].status == "converged"
    shutil.copy("ipopt.opt", "my options")
    assert solved("pounce", hs071, {"option_file_name": "my options"})[0].status == "limit"


def test_a_lie_is_passed_on_for_the_referee_to_catch(script, solved, disc):
    claim, judgement = solved(at(script(answering([2, 2]))), disc)
    assert (claim.status, judgement.verdict) == ("converged", "infeasible")
    assert judgement.false_claim


@pytest.mark.parametrize(
    ("body", "status", "message"),
    [
        ("true", "error", "no .sol file, and exit status 0"),
        ('echo "no licence in $PWD" >&2; exit 3', "error", "exit status 3: no licence in ."),
        (": > stub.sol", "error", "truncated"),
        (f"head -n 13 '{RECORDED}/optimal.sol' > stub.sol", "error", "truncated"),
        (f"head -c 110 '{RECORDED}/optimal.sol' > stub.sol", "error", "truncated"),
        (f"head -n 15 '{RECORDED}/optimal.sol' > stub.sol", "error", "no solve code"),
        (f"cat '{RECORDED}/infeasible.sol' > stub.sol", "error", "does not fit"),
        ("kill -SEGV $$", "crash", "killed by SIGSEGV"),
        ("sh -c 'kill -ABRT $$'; exit $?", "crash", "killed by SIGABRT"),
        (answering([0, 0]) + "\nkill -KILL $$", "crash", "killed by SIGKILL"),
        (answering([0, 0], 100), "acceptable", "Solved"),
        (answering([0, 0], 300), "unbounded", "Solved"),
        (answering([0, 0], 401, "Maximum CPU Time Exceeded."), "timeout", "CPU Time"),
        (answering([0, 0], 401, "Node limit"), "limit", "Node limit"),
        (answering([0, 0], 500, "Cannot open $PWD/x"), "error", "Cannot open ./x"),
    ],
)
def test_ways_of_ending(body, status, message, script, solved, disc):
    claim, _ = solved(at(script(body)), disc)
    assert claim.status == status
    assert message in claim.message


def test_iterations_may_be_in_the_message(script, solved, disc):
    solver = at(script(answering([0, 0], message="optimal solution\n12 iterations, objective 3")))
    assert solved(solver, disc)[0].iterations == 12


def test_an_earlier_answer_is_not_taken_for_a_later_one(script, prepared, disc, tmp_path):
    once = script(f"mkdir '{tmp_path}/called' || exit 0\n{answering([0, 0])}")
    solve = prepared(at(once), disc)
    assert [solve(disc.x_initial).status for _ in range(2)] == ["converged", "error"]


def test_a_hang_is_killed_with_its_children(script, solved, disc, tmp_path):
    hang = script(f"sleep 60 & echo $! > '{tmp_path}/pid'; wait")
    assert solved(at(hang), disc, time_limit=0.5)[0].status == "timeout"
    pid = int((tmp_path / "pid").read_text())
    for child in (process for process in psutil.process_iter() if process.pid == pid):
        _, alive = psutil.wait_procs([child], timeout=0.5)
        assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)


def test_the_call_follows_the_protocol_and_uses_no_shell(script, prepared, disc, tmp_path):
    spy = script(
        f'printf "%s\\n" "$@" "$spy_options" > "{tmp_path}/call"; cp stub.nl "{tmp_path}"', "spy"
    )
    options = {"maxit": 50.0, "tol": 1e-9, "on": True, "note": "$(id); *"}
    prepared(at(spy), disc, options)(np.array([0.1, 1 / 3]))
    words = ["maxit=50", "tol=1e-09", "on=1", 'note="$(id); *"']
    call = (tmp_path / "call").read_text().splitlines()
    assert call == ["stub.nl", "-AMPL", *words, " ".join(words)]
    assert compile_model(read_nl(tmp_path / "stub.nl")).x_initial.tolist() == [0.1, 1 / 3]


@pytest.mark.parametrize("options", [{"-s": 1}, {"a b": 1}, {"a": 'x" b="y'}, {"a": "x\ny"}])
def test_options_that_the_protocol_cannot_carry(options, script):
    with pytest.raises(InputError, match="cannot"):
        at(script("true")).check_options(options)


def test_a_misspelt_option_gets_the_nearest_listed_keyword(script):
    solver = script(
        'case "$1$3" in -=) echo "maxit   Most iterations";; stub.nl|*maxit=*) : > stub.sol;; '
        "*) echo Unknown keyword; exit 1;; esac"
    )
    at(solver).check_options({"maxit": 1})
    with pytest.raises(InputError, match="did you mean 'maxit'"):
        at(solver).check_options({"maxitt": 1})


def test_options_are_not_blamed_for_a_solver_that_never_answers(script):
    assert at(script("exit 1")).check_options({"tol": 1}) is None


@pytest.mark.parametrize("body", ["exit 1", "sleep 60", "cat", "date +%N", "kill -SEGV $$"])
def test_the_version_of_an_executable_that_has_none(body, script, monkeypatch):
    monkeypatch.setattr(locate, "_SECONDS_TO_ANSWER", 0.1)
    solver = at(script(body))
    version = solver.installed_version()
    assert version == solver.installed_version()
    script(f"{body} # edited")
    assert version != solver.installed_version()


def test_the_version_starts_with_what_the_executable_says(script):
    solver = at(script("echo 'Ipopt 3.14.15 (Linux x86_64), ASL(20190605)'"))
    assert solver.installed_version().startswith("Ipopt 3.14.15 (sha256 ")


def test_a_relative_path_outlives_a_change_of_folder(script, solved, disc, monkeypatch):
    monkeypatch.chdir(script(answering([0, 0]), "solver").parent)
    solver = at("solver")
    monkeypatch.chdir("..")
    assert solved(solver, disc)[0].status == "converged"


def test_what_cannot_be_run_is_bad_input(tmp_path):
    file = tmp_path / "notes"
    with pytest.raises(InputError, match="ampl:PATH"):
        AMPL.installed_version()
    with pytest.raises(InputError, match="there is no executable"):
        at(file).installed_version()
    file.write_text("no program")
    with pytest.raises(InputError, match="is not executable"):
        at(file).installed_version()
    file.chmod(0o755)
    with pytest.raises(InputError, match="cannot be run"):
        at(file).installed_version()


def test_the_counts_and_iterates_of_a_recorded_log(script, solved, disc):
    replay = f"cat '{RECORDED}/optimal.log'; cat '{RECORDED}/optimal.sol' > stub.sol"
    once = {"objective": 26, "gradient": 19, "constraint": 26, "jacobian": 19, "hessian": 18}
    iterates = []
    claim, _ = solved(at(script(replay)), disc, on_iterate=lambda *pair: iterates.append(pair))
    assert claim.evaluations == once
    assert (len(iterates), iterates[0], iterates[-1]) == (19, (27.2, 1.44), (3.0456748, 0))

    claim, _ = solved(at(script(f"{replay}; {replay}")), disc)
    assert claim.iterations == 2 * 18
    assert claim.evaluations == {kind: 2 * count for kind, count in once.items()}


def test_a_solver_with_another_log_has_no_counts(script, solved, disc):
    assert solved(at(script(answering([0, 0]))), disc)[0].evaluations == {}


def test_an_option_that_makes_it_answer_with_a_failure_is_refused(script):
    answer = "printf 'No such method\\n\\nOptions\\n3\\n1\\n1\\n0\\n0\\n0\\n1\\n0\\nobjno 0 %s\\n'"
    solver = at(script(f'case "$*" in *=bad*) c=500;; *) c=0;; esac; {answer} $c > stub.sol'))
    solver.check_options({"method": "good"})
    with pytest.raises(InputError, match="refuses method=bad: No such method"):
        solver.check_options({"tol": 1, "method": "bad"})


@pytest.mark.parametrize(
    ("exit_status", "status", "message"),
    [
        (0xC0000005, "crash", "killed by an access violation (0xC0000005)"),
        (0xC0000005 - 2**32, "crash", "killed by an access violation (0xC0000005)"),
        (0xC0000094, "crash", "killed by a fault (0xC0000094)"),
        (0xFFFFFFFF, "error", "no .sol file, and exit status 4294967295"),
    ],
)
def test_exit_statuses_of_windows(exit_status, status, message, script, solved, disc, monkeypatch):
    def exits(process, _seconds):
        process.wait()
        process.returncode = exit_status  # POSIX would keep only its last byte
        return False

    monkeypatch.setattr(scratch_run, "_wait", exits)
    claim, _ = solved(at(script("true")), disc)
    assert (claim.status, claim.message) == (status, message)


def test_only_a_solver_of_idaes_gets_its_libraries(script, solved, disc, tmp_path, monkeypatch):
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    monkeypatch.setenv("LD_LIBRARY_PATH", "/mine")
    spy = script('echo "$LD_LIBRARY_PATH"')
    assert solved(at(spy), disc)[0].message.endswith(": /mine")
    (tmp_path / "bin").mkdir()
    moved = spy.rename(tmp_path / "bin" / "bonmin")
    assert solved(at(moved), disc)[0].message.endswith(f": /mine{os.pathsep}{moved.parent}")


def test_an_executable_that_ran_out_of_memory_has_crashed(script, solved, hs071):
    said = "MUMPS returned INFO(1) =-13 - out of memory when trying to allocate 9 bytes."
    solver = AMPL.with_path(str(script(f"echo '{said}'; echo 'EXIT: Restoration Failed!'")))
    claim, _ = solved(solver, hs071)
    assert (claim.status, claim.message) == ("crash", "out of memory")
