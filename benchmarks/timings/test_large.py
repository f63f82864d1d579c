"""Whole runs of one start on large models, beside plain Pyomo and the ipopt executable."""

import os
import re
import shutil
from pathlib import Path

import pytest

from nlpbench import load_results

HERE = Path(__file__).parent
MODELS = [
    (file, builder)
    for file in ("large.py", "shapes.py")
    for builder in re.findall(r"^def (\w+)", (HERE / file).read_text(), re.MULTILINE)
]
SHARED = os.environ.get("NLPBENCH_SHARED")
NL_FILES = sorted(Path(SHARED).resolve().glob("large/nl/*.nl")) if SHARED else []
# The objective is read from the log: Pyomo's `value` takes exponential time on a recurrence.
PLAIN_PYOMO = """
import runpy, sys
import pyomo.environ as pyo

file, builder, ipopt = sys.argv[1:]
model = runpy.run_path(file)[builder]()
pyo.SolverFactory("ipopt", executable=ipopt).solve(model, tee=True)
"""
# IPOPT 3.14.19 from conda-forge dies of a segmentation fault while it reads this model.
NO_BASELINE = ("shapes.py", "shooting")


def fastest_of_three(*commands):
    """Each command's fastest run. They take turns, since the machine's speed may drift."""
    rounds = [[command() for command in commands] for _ in range(3)]
    return [min(runs, key=lambda run: run.seconds) for runs in zip(*rounds, strict=True)]


def check_objective(folder, log):
    (row,) = load_results(folder).runs.itertuples()
    assert "Optimal Solution Found" in log
    assert (row.status, row.false_claim) == ("converged", False)
    cost = float(re.findall(r"^Objective\.+: +\S+ +(\S+)", log, re.M)[0])
    expected = -cost if row.sense == "max" else cost
    assert row.objective == pytest.approx(expected, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize(("file", "builder"), [each for each in MODELS if each != NO_BASELINE])
def test_a_model(timed, one_start, figure, ipopt, tmp_path, file, builder):
    plain, ours = fastest_of_three(
        lambda: timed("-c", PLAIN_PYOMO, HERE / file, builder, ipopt),
        lambda: one_start(f"{HERE / file}:{builder}"),
    )

    check_objective(tmp_path / "out", plain.output)
    seconds, megabytes = plain.seconds, plain.megabytes
    figure(f"s for {builder}; plain Pyomo {seconds:.2f}", ours.seconds, 1.1 * seconds + 1)
    figure(f"MB for {builder}; plain Pyomo {megabytes:.0f}", ours.megabytes, 2 * megabytes + 150)


def test_a_model_that_the_executable_cannot_read(one_start, figure, tmp_path):
    file, builder = NO_BASELINE
    ours = one_start(f"{HERE / file}:{builder}")

    assert list(load_results(tmp_path / "out").runs["verdict"]) == ["stationary"]
    figure(f"s for {builder}", ours.seconds)
    figure(f"MB for {builder}", ours.megabytes)


@pytest.mark.parametrize("file", NL_FILES, ids=lambda file: file.name)
def test_an_nl_file(timed, one_start, figure, ipopt, tmp_path, file):
    plain, ours = fastest_of_three(
        lambda: timed(shutil.copy(file, tmp_path), program=ipopt), lambda: one_start(file)
    )

    check_objective(tmp_path / "out", plain.output)
    target = 1.5 * plain.seconds + 2 + file.stat().st_size / 1e6
    figure(f"s for {file.name}; the executable {plain.seconds:.2f}", ours.seconds, target)
