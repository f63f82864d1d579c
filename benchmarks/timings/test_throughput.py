"""The cost of one start in a whole run, beside its own solve and a loop in plain Pyomo."""

import time
from dataclasses import replace
from statistics import fmean

import pyomo.environ as pyo
import pytest

from nlpbench import load_results
from nlpbench.compiler.compile import compile_model
from nlpbench.core.starts import Starts
from nlpbench.loaders.parameters import defaults
from nlpbench.models.human_channel import HUMAN_CHANNEL

FEW = 100
PYOMO_STARTS = 60
# Parameters, and the number of starts in the longer run.
INSTANCES = {
    "N = 3": ({"tasks": 3, "horizon": 7.4, "x0": 0.7}, 2_600),
    "N = 50": ({"tasks": 50, "horizon": 120, "x0": 0.45}, 1_300),
}


@pytest.fixture(params=INSTANCES)
def name(request):
    return request.param


@pytest.fixture
def cost_of_a_start(whole_run, tmp_path, name):
    """Seconds for one more start: in the whole run, and inside its solve."""
    params, many = INSTANCES[name]
    target = ["human_channel", "--solver=ipopt", *(f"--param={k}={v}" for k, v in params.items())]

    def seconds(starts, jobs):
        done = whole_run(*target, f"--starts={starts}", f"--jobs={jobs}", "--no-report")
        assert f"{starts}/{starts}" in done.output
        return done.seconds, load_results(tmp_path / "out").runs.seconds.sum()

    def cost_of_a_start(jobs):
        pairs = zip(seconds(FEW, jobs), seconds(many, jobs), strict=True)
        return [(long - short) / (many - FEW) for short, long in pairs]

    return cost_of_a_start


def test_beside_its_solve(cost_of_a_start, figure, name):
    whole, solving = map(fmean, zip(*(cost_of_a_start(1) for _ in range(2)), strict=True))

    label = f"{name}: a start / the time inside its solve, which is {1000 * solving:.2f} ms"
    figure(label, whole / solving, 1.15)


def test_beside_a_pyomo_loop(cost_of_a_start, figure, ipopt, name):
    params, _ = INSTANCES[name]
    nlp = compile_model(HUMAN_CHANNEL.build(**params))
    starts = Starts(replace(nlp, params=defaults(HUMAN_CHANNEL) | params), 0, HUMAN_CHANNEL.sampler)
    solver = pyo.SolverFactory("ipopt", executable=str(ipopt))
    seconds = []
    for k in range(FEW, FEW + PYOMO_STARTS):
        began = time.perf_counter()
        for variable, value in zip(nlp.pyomo_variables, starts[k].tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        assert pyo.check_optimal_termination(solver.solve(nlp.pyomo_model))
        seconds.append(time.perf_counter() - began)

    loop = fmean(seconds[1:])  # the first one also looks up the executable's version
    figure(f"{name}: ms for a start in a Pyomo loop over the ipopt executable", 1000 * loop)
    for jobs in (1, 2):
        figure(f"{name}: speed with --jobs {jobs} / that loop's", loop / cost_of_a_start(jobs)[0])
