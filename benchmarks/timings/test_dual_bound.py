"""How tight the bound is, how its time grows with N, and what it adds to the `paper` suite."""

import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from nlpbench.benchmarks.lemmas.samples import sample_instances
from nlpbench.models.human_channel.instance import Instance
from nlpbench.solvers.dual_bound.price_search import DEFAULT_CELLS, upper_bound
from nlpbench.solvers.structured import optimal_policy

CASES = Path(__file__).parents[2] / "tests" / "data" / "human_channel" / "cases.csv"

# With a fixed horizon, over half of the tasks come before the first rest, which is the slow case.
HORIZONS = {"T = 2.4 N": lambda tasks: 2.4 * tasks, "T = 20": lambda tasks: 20}


def reference_cases():
    cases = pd.read_csv(CASES).drop(columns=["name", "reference"])
    return [Instance(**case) for case in cases.to_dict("records")]


def gap_and_seconds(instance, cells=DEFAULT_CELLS):
    began = time.process_time()
    bound = upper_bound(instance, cells).value
    seconds = time.process_time() - began
    return bound / optimal_policy(**vars(instance)).objective - 1, seconds


@pytest.mark.parametrize(
    ("name", "cells"),
    [("reference", 256), ("reference", 1024), ("reference", 4096), ("random", 1024)],
)
def test_tightness(figure, name, cells):
    instances = reference_cases() if name == "reference" else sample_instances(200, seed=0)

    gaps, seconds = np.transpose([gap_and_seconds(instance, cells) for instance in instances])

    assert gaps.min() > 0
    label = f"dual-bound, {gaps.size} {name} instances, {cells} cells"
    figure(f"{label}: median gap, in millionths", 1e6 * np.median(gaps))
    figure(f"{label}: largest gap, in millionths", 1e6 * gaps.max())
    figure(f"{label}: gaps within 1e-4", (gaps <= 1e-4).sum())
    figure(f"{label}: gaps within 1e-5", (gaps <= 1e-5).sum())
    figure(f"{label}: CPU seconds for all", seconds.sum())


@pytest.mark.parametrize("horizon", HORIZONS)
@pytest.mark.parametrize("tasks", [10, 40, 160, 640, 10**6])
def test_growth(figure, horizon, tasks):
    instance = Instance(tasks, HORIZONS[horizon](tasks), 0.45)

    gap, seconds = min((gap_and_seconds(instance) for _ in range(3)), key=lambda pair: pair[1])

    assert gap > 0
    figure(f"dual-bound, {horizon}, N = {tasks}: CPU seconds for a gap of {gap:.1e}", seconds)


def test_share_of_the_paper_suite(figure, whole_run):
    others = [f"--solver={name}" for name in ("structured", "ipopt", "ipopt-thorough")]

    pairs = [(whole_run("paper"), whole_run("paper", *others)) for _ in range(3)]

    assert all("dual-bound" in a.output and "dual-bound" not in b.output for a, b in pairs)
    with_it, without = (min(run.seconds for run in runs) for runs in zip(*pairs, strict=True))
    figure("run paper: time with dual-bound over time without", with_it / without)
