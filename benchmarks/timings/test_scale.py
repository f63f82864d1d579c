"""Start-up, and how time and memory grow with the rows and with the model."""

import json
import sys
from pathlib import Path

import pytest

CHANNEL = ["human_channel", "--param=tasks=3", "--param=horizon=7.4", "--param=x0=0.7"]
# Sizes of the models in large.py that differ by a factor of ten in their number of terms.
SIZES = {
    "oscillator": (2_000, 20_000),
    "logistic": (300, 3_000),
    "portfolio": (158, 500),
    "charges": (48, 151),
}
COMPILE = """
import json, re, runpy, sys, time
from nlpbench.compiler.compile import compile_model

def used():
    # Not getrusage, whose peak begins at that of the parent process.
    peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
    return time.process_time(), int(peak)

model = runpy.run_path(sys.argv[1])[sys.argv[2]](int(sys.argv[3]))
before = used()
functions = compile_model(model).functions
functions.gradient, functions.jacobian, functions.hessian
print(json.dumps([end - start for start, end in zip(before, used())]))
"""


def test_start_up(timed, whole_run, one_start, figure):
    commands = {
        "python": lambda: timed("-c", "pass"),
        "help": lambda: timed("-m", "nlpbench", "--help"),
        "imports": lambda: timed("-c", "import pyomo.environ, casadi"),
        "hs071": lambda: one_start("hs071"),
        "with report": lambda: whole_run(*CHANNEL, "--starts=1"),
    }
    rounds = [{name: command() for name, command in commands.items()} for _ in range(3)]

    assert all("hit 1/1" in rounds[0][name].output for name in ("hs071", "with report"))
    least = {name: min(done[name].seconds for done in rounds) for name in commands}
    figure(f"s for --help; Python alone {least['python']:.2f}", least["help"])
    figure(
        f"one start of hs071 / importing Pyomo and CasADi, which takes {least['imports']:.2f} s",
        least["hs071"] / least["imports"],
        2.2,
    )
    figure("s for one start of human_channel, with its report", least["with report"])


def test_ten_times_the_rows(whole_run, figure):
    few, many = (
        whole_run(*CHANNEL, "--solver=slsqp", f"--starts={n}", memory=True) for n in (10**4, 10**5)
    )

    assert "/100000" in many.output
    figure("time for 100,000 rows / 10,000 rows", many.seconds / few.seconds)
    figure("MB in the main process at 100,000 rows", many.main_megabytes)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory from /proc")
@pytest.mark.parametrize("builder", SIZES)
def test_ten_times_the_terms(timed, figure, builder):
    def compiling(size):
        file = Path(__file__).with_name("large.py")
        return json.loads(timed("-c", COMPILE, file, builder, size).output)

    rounds = [[compiling(size) for size in SIZES[builder]] for _ in range(2)]

    for place, what in enumerate(("time", "memory")):
        few, many = (sum(sizes[at][place] for sizes in rounds) for at in (0, 1))
        assert 0 < few < many
        figure(f"{what} to compile {builder} with ten times the terms", many / few, 13)
