"""Start-up, and how time and memory grow with the rows and with the model."""

import os
from pathlib import Path
from statistics import fmean

import pytest

CHANNEL = ["human_channel", "--param=tasks=3", "--param=horizon=7.4", "--param=x0=0.7"]
COMPILE = """
import sys, time
import pyomo.environ
from nlpbench.compiler.compile import compile_model
from nlpbench.models.human_channel import HUMAN_CHANNEL
from nlpbench.referee.judge import Referee
from nlpbench.core.tolerances import Tolerances

tasks, began = int(sys.argv[1]), time.perf_counter()
nlp = compile_model(HUMAN_CHANNEL.build(tasks, 2.4 * tasks, 0.45))
compiled = time.perf_counter()
Referee(nlp, Tolerances()), nlp.symbolic.hessian
print(compiled - began, time.perf_counter() - began)
"""


def fastest(measure, rounds=3):
    return min((measure() for _ in range(rounds)), key=lambda done: done.seconds)


def test_start_up(benchmark, timed, whole_run, figure):
    python = fastest(lambda: timed("-c", "pass"))
    help_text = fastest(lambda: timed("-m", "nlpbench", "--help"))
    one_start = benchmark.pedantic(fastest, [lambda: whole_run(*CHANNEL, "--starts=1")])

    assert "hit 1/1" in one_start.output
    figure("seconds for Python to start", python.seconds)
    figure("seconds for --help", help_text.seconds)
    figure("seconds for a whole run of one start, with its report", one_start.seconds)


def test_ten_times_the_rows(benchmark, whole_run, figure):
    few = whole_run(*CHANNEL, "--solver=ipopt", "--starts=10000")
    many = benchmark.pedantic(whole_run, [*CHANNEL, "--solver=ipopt", "--starts=100000"])

    assert "100000/100000" in many.output
    figure("time for 100,000 rows / 10,000 rows", many.seconds / few.seconds)
    figure("peak MB of the main process at 100,000 rows", many.megabytes)


def test_ten_times_the_model(benchmark, timed, figure):
    runs = {1_000: [], 10_000: []}

    def one_round():
        for tasks, done in runs.items():
            done.append(timed("-c", COMPILE, tasks))

    benchmark.pedantic(one_round, rounds=7)

    for place, step in enumerate(("build and compile", "build, compile and differentiate")):
        few, many = (
            fmean(float(run.output.split()[place]) for run in done) for done in runs.values()
        )
        figure(f"seconds to {step} N = 10,000", many)
        figure(f"time to {step} N = 10,000 / N = 1,000", many / few)
    figure("peak MB at N = 10,000", max(run.megabytes for run in runs[10_000]))


@pytest.mark.skipif("NLPBENCH_NL_CORPUS" not in os.environ, reason="needs penalty1.nl")
def test_a_dense_hessian(benchmark, whole_run, figure):
    model = Path(os.environ["NLPBENCH_NL_CORPUS"], "collection", "penalty1.nl").resolve()

    done = benchmark.pedantic(whole_run, [model, "--starts=1"])

    assert "hit 1/1" in done.output
    figure("seconds for a whole run on penalty1.nl", done.seconds)
