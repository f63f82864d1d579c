"""Shared by the timings: whole runs of the real command, and a closing list of figures."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from types import SimpleNamespace

import psutil
import pytest

from nlpbench import InputError
from nlpbench.solvers.ipopt.executable import find_ipopt

# Baselines get the one BLAS thread that workers get.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

_FIGURES = pytest.StashKey[list]()
_SECONDS_BETWEEN_SAMPLES = 0.05
_TIME_LIMIT = 400


@pytest.fixture
def figure(request):
    """Put a measured figure in the closing list. Timings never fail on speed."""

    def figure(label, value, at_most=None):
        line = f"{value:10.2f}  {label}"
        if at_most is not None:
            line += f"; target {at_most:.2f}: {'met' if value <= at_most else 'MISSED'}"
        request.config.stash.setdefault(_FIGURES, []).append(line)

    return figure


def pytest_terminal_summary(terminalreporter, config):
    if lines := config.stash.get(_FIGURES, []):
        terminalreporter.section("figures")
        terminalreporter.write_line("\n".join(lines))


@pytest.fixture
def ipopt():
    try:
        return find_ipopt()
    except InputError:
        pytest.skip("needs the ipopt executable")


@pytest.fixture
def timed(tmp_path):
    """Run Python, or another program, for its time, its peak memory and its output.

    `megabytes` is the sum over all its processes, and `main_megabytes` that of the first alone.
    Sampling them takes part of a core, so a run that needs every core does without.
    """

    def timed(*arguments, program=sys.executable, memory=True):
        output = tmp_path / "output.txt"
        done = SimpleNamespace(megabytes=0, main_megabytes=0)
        ended, began = threading.Event(), time.perf_counter()
        with output.open("w") as file:
            process = subprocess.Popen([program, *map(str, arguments)], cwd=tmp_path, stdout=file)
        sampler = threading.Thread(target=_sample_memory, args=(process.pid, done, ended))
        if memory:
            sampler.start()
        limit = threading.Timer(_TIME_LIMIT, process.kill)
        limit.start()
        process.wait()
        done.seconds = time.perf_counter() - began
        ended.set()
        limit.cancel()
        if memory:
            sampler.join()
        done.output = output.read_text()
        assert process.returncode == 0, done.output
        return done

    return timed


def _sample_memory(pid, peaks, ended):
    while not ended.wait(_SECONDS_BETWEEN_SAMPLES):
        with suppress(psutil.Error):
            main = psutil.Process(pid)
            sizes = [each.memory_info().rss / 1e6 for each in (main, *main.children(True))]
            peaks.megabytes = max(peaks.megabytes, sum(sizes))
            peaks.main_megabytes = max(peaks.main_megabytes, sizes[0])


@pytest.fixture
def whole_run(timed):
    return lambda *arguments, memory=False: timed(
        "-m", "nlpbench", "run", *arguments, "--out=out", "--overwrite", memory=memory
    )


@pytest.fixture
def one_start(whole_run):
    return lambda target: whole_run(
        target, "--solver=ipopt", "--starts=1", "--jobs=1", "--no-report", memory=True
    )
