"""A real Dask scheduler with two worker processes, all on 127.0.0.1."""

import json
import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from nlpbench import InputError, InputWarning, load_results

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path, descendants, wait_until):
    home = tmp_path / "cluster"
    home.mkdir()

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host=127.0.0.1", "--no-dashboard"]
        command.append("--dashboard-address=127.0.0.1:0")
        return subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL)

    scheduler = dask("scheduler", "--port=0", "--scheduler-file=address.json")
    file = home / "address.json"
    wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
    address = json.loads(file.read_text())["address"]
    workers = [dask("worker", address, "--nthreads=1", "--no-nanny") for _ in range(2)]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=90)
    yield SimpleNamespace(address=address, workers=workers)
    for process in (*workers, scheduler):
        process.kill()
        process.wait()


def test_a_cluster_gives_the_same_rows_even_when_a_worker_is_killed(
    cluster, run, launch, troubled_suite, write, bowl, wait_until, rows_on_disk, timeless, tmp_path
):
    write("centre.txt", "2")
    write("helper.py", "CENTRE = float(open('centre.txt').read())")
    bowl.write_text("from helper import CENTRE\n" + bowl.read_text().replace("1.0", "CENTRE"))
    suite = troubled_suite(*["slow"] * 37, "hang", "segfault", "slow")
    arguments = [suite, "--solver=trouble", "--solver=ipopt", "--time-limit=1"]

    process = launch(*arguments, f"--scheduler={cluster.address}")
    victim = psutil.Process(cluster.workers[0].pid)
    wait_until(lambda: rows_on_disk() >= 5 and victim.children())
    orphans = victim.children(recursive=True)
    victim.kill()
    _, errors = process.communicate(timeout=200)

    assert process.returncode == 0, errors
    assert load_results(tmp_path / "out").complete
    local = run(
        suite, solvers=["trouble", "ipopt"], starts=40, time_limit=1, jobs=2, out=tmp_path / "local"
    )
    assert {"timeout", "crash"} < set(local.runs["status"])
    assert timeless(tmp_path / "out") == timeless(local.folder)
    assert psutil.Process(cluster.workers[1].pid).children() == []
    assert not [p for p in orphans if p.is_running() and p.status() != psutil.STATUS_ZOMBIE]


def test_a_builder_from_a_module_beside_the_script_is_sent_along(cluster, write, bowl, tmp_path):
    call = f"nlpbench.run(bowl.build, starts=1, scheduler={cluster.address!r}, report=False)"
    script = write("script.py", f"import bowl, nlpbench\nprint({call}.runs['status'][0])")
    assert subprocess.check_output([sys.executable, script], cwd=tmp_path) == b"converged\n"


def test_workers_use_shipped_copies_of_the_users_files(cluster, run, write, bowl, tmp_path):
    write("project/models/helper.py", "CENTRE = float(open('../data/centre.txt').read())")
    write("project/data/centre.txt", "6" + " " * 600_000)  # large enough to be sent apart
    text = "from helper import CENTRE\n" + bowl.read_text().replace("1.0", "CENTRE")
    model = write("project/models/m.py", text)
    write("project/late.py", "from pathlib import Path\nHOME = Path(__file__).parent")
    solver = write(
        "project/s.py",
        """
        from nlpbench import Claim, Solver

        def solve(start):
            from late import HOME
            return Claim("converged", [4, 1], message=HOME)

        SOLVER = Solver("s", lambda nlp, settings: solve)
        """,
    )
    row = run(model, solvers=[solver], scheduler=cluster.address).runs.iloc[0]
    assert (row["verdict"], row["objective"]) == ("stationary", 5)
    assert row["message"] != str(solver.parent)
    assert not Path(row["message"]).exists()


def test_a_scheduler_that_is_not_there_is_bad_input(run, bowl, tmp_path, monkeypatch):
    monkeypatch.setattr("nlpbench.supervisor.cluster._CONNECT_SECONDS", 1)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            run(bowl, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert not (tmp_path / "out").exists()


def test_an_interrupt_cancels_the_batches_that_wait(run, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    cancelled = []
    monkeypatch.setattr(distributed.Client, "cancel", lambda _, futures: cancelled.extend(futures))
    monkeypatch.setattr("nlpbench.supervisor.cluster.as_completed.has_ready", interrupt)
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as idle,
        pytest.warns(InputWarning, match="no workers"),
        pytest.raises(KeyboardInterrupt),
    ):
        run("hs071", scheduler=idle.scheduler_address)
    assert [type(future) for future in cancelled] == [distributed.Future]
