import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import casadi
import psutil
import pytest

TROUBLE = """
import ctypes, os, subprocess, sys, time
from pathlib import Path

from nlpbench import Claim, Solver

def hang_in_c():
    ctypes.PyDLL(None).sleep(600)  # holds the interpreter's lock

def hang_with_grandchild():
    detached = "import os, time; os.fork() and os._exit(0); os.setsid(); time.sleep(600)"
    subprocess.run([sys.executable, "-c", detached])
    subprocess.run(["sh", "-c", "sleep 600 & wait"])

TROUBLES = {
    "none": lambda: None,
    "slow": lambda: time.sleep(0.05),
    "hang": hang_in_c,
    "grandchild": hang_with_grandchild,
    "segfault": lambda: ctypes.string_at(0),
    "exit": lambda: os._exit(3),
    "raise": lambda: 1 / 0,
    "memory": lambda: bytearray(2**32),
    "print": lambda: os.write(1, b"chatter"),
}

def prepare(nlp, settings):
    def solve(start):
        TROUBLES[settings.options.get("trouble", "none")]()
        return Claim("converged", [start[0], 1], iterations=1)
    return solve

SOLVER = Solver("trouble", prepare, version=os.environ.get("TROUBLE_VERSION", "1"))
"""


@pytest.fixture
def troubled_suite(write, bowl):
    """A suite whose solver meets the k-th trouble at start k, going round."""

    def troubled_suite(*troubles):
        write("trouble.py", TROUBLE)
        return write(
            "suite.toml",
            f"""
            starts = {len(troubles)}
            [[problems]]
            model = "bowl.py"
            [solvers.trouble]
            use = "trouble.py"
            vary = {{ trouble = {list(troubles)} }}
            """,
        )

    return troubled_suite


@pytest.fixture
def wait_until():
    def wait_until(condition, seconds=90):
        deadline = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.02)

    return wait_until


@pytest.fixture
def descendants(monkeypatch, tmp_path):
    """Lists the living processes that this test started, however they have detached."""
    monkeypatch.setenv("STARTED_BY_TEST", str(tmp_path))

    def descendants():
        processes = psutil.process_iter(["environ"])
        return [
            process
            for process in processes
            if (process.info["environ"] or {}).get("STARTED_BY_TEST") == str(tmp_path)
            and process.pid != os.getpid()
        ]

    yield descendants
    for process in descendants():
        process.kill()


@pytest.fixture
def launch(tmp_path, descendants):
    """Start `nlpbench run` in the background, with a temporary folder of its own."""
    (tmp_path / "tmp").mkdir()

    def launch(*arguments):
        return subprocess.Popen(
            [
                sys.executable,
                "-m",
                "nlpbench",
                "run",
                *map(str, arguments),
                "--out=out",
                "--no-report",
            ],
            cwd=tmp_path,
            env=os.environ | {"TMPDIR": str(tmp_path / "tmp")},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    return launch


@pytest.fixture
def rows_on_disk(tmp_path):
    path = tmp_path / "out" / "runs.csv"
    return lambda: path.read_bytes().count(b"\n") - 1 if path.exists() else 0


@pytest.fixture
def timeless():
    """The text of a folder's runs.csv and best points, apart from the times."""

    def timeless(folder):
        import pandas as pd

        runs = pd.read_csv(folder / "runs.csv", dtype=str).drop(
            columns=["seconds", "setup_seconds", "cpu_seconds"]
        )
        return runs.to_csv(), (folder / "best_points.csv").read_text()

    return timeless


@pytest.fixture(scope="session")
def shell():
    """Run a command line as a user would, with this environment's programs."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}

    def run(command, cwd):
        options = {"env": environment | {"PATH": path}, "capture_output": True, "text": True}
        return subprocess.run(command, shell=True, cwd=cwd, timeout=300, **options)

    return run


@pytest.fixture
def released(tmp_path):
    """Copy a release's files, as if written with the installed CasADi, which a resume demands."""

    def released(name, place):
        folder = shutil.copytree(Path(__file__).parents[1] / "data" / name, tmp_path / place)
        for file in folder.rglob("run.json"):
            file.write_text(
                file.read_text().replace("CasADi 3.8.2", f"CasADi {casadi.__version__}")
            )
        return folder

    return released
