"""The cost of one start in a whole run, beside two loops that users could write themselves."""

import time
from dataclasses import replace
from statistics import fmean

import casadi
import pyomo.environ as pyo
import pytest

from nlpbench import InputError, load_results
from nlpbench.compiler.compile import compile_model
from nlpbench.core.starts import Starts
from nlpbench.loaders.parameters import defaults
from nlpbench.models.human_channel import HUMAN_CHANNEL
from nlpbench.solvers.ipopt_exe import find_ipopt
from nlpbench.solvers.pounce import find_pounce

FEW, MANY = 1_000, 5_000
PYOMO_STARTS = 200
ROUNDS = 5
INSTANCES = {3: {"horizon": 7.4, "x0": 0.7}, 50: {"horizon": 120, "x0": 0.45}}


def bare_casadi_loop(nlp, starts):
    """Seconds for each start, with nothing drawn, judged or written."""
    problem = {"x": nlp.symbolic.x, "f": nlp.symbolic.f, "g": nlp.symbolic.g}
    options = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_wall_time": 300}}
    solver = casadi.nlpsol("bare", "ipopt", problem, options)
    limits = {"lbx": nlp.x_lower, "ubx": nlp.x_upper, "lbg": nlp.g_lower, "ubg": nlp.g_upper}
    limits = {name: casadi.DM(values) for name, values in limits.items()}
    began = time.perf_counter()
    for start in starts:
        solver(x0=start, **limits)
    return (time.perf_counter() - began) / len(starts)


def pyomo_loop(nlp, starts, executable):
    solver = pyo.SolverFactory("ipopt", executable=str(executable))
    began = time.perf_counter()
    for start in starts:
        for variable, value in zip(nlp.pyomo_variables, start.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        assert pyo.check_optimal_termination(solver.solve(nlp.pyomo_model))
    return (time.perf_counter() - began) / len(starts)


def ampl_executable():
    try:
        return find_ipopt()
    except InputError:
        return find_pounce()


@pytest.mark.parametrize("tasks", INSTANCES)
def test_the_cost_of_a_start(benchmark, whole_run, figure, tmp_path, tasks):
    params = {"tasks": tasks, **INSTANCES[tasks]}
    nlp = compile_model(HUMAN_CHANNEL.build(**params))
    nlp = replace(nlp, params=defaults(HUMAN_CHANNEL) | params)
    drawn = Starts(nlp, 0, HUMAN_CHANNEL.sampler)
    starts = [drawn[k] for k in range(FEW, MANY)]
    target = ["human_channel", "--solver=ipopt", *(f"--param={k}={v}" for k, v in params.items())]
    rounds = []

    def one_round():
        seconds = {
            "casadi": bare_casadi_loop(nlp, starts),
            "pyomo": pyomo_loop(nlp, starts[:PYOMO_STARTS], ampl_executable()),
        }
        for jobs in (1, 2):
            for count in (FEW, MANY):
                done = whole_run(*target, f"--starts={count}", f"--jobs={jobs}")
                assert f"{count}/{count}" in done.output
                seconds[jobs, count] = done.seconds
                seconds[jobs, count, "solving"] = load_results(tmp_path / "out").runs.seconds.sum()
        rounds.append(seconds)

    benchmark.pedantic(one_round, rounds=ROUNDS)

    # Means, since the fastest rounds of two series may come from different spells of the machine.
    mean = {key: fmean(seconds[key] for seconds in rounds) for key in rounds[0]}
    one, two = ((mean[jobs, MANY] - mean[jobs, FEW]) / (MANY - FEW) for jobs in (1, 2))
    solving = (mean[1, MANY, "solving"] - mean[1, FEW, "solving"]) / (MANY - FEW)
    figure(f"N = {tasks}: ms for a start in a bare CasADi loop", 1000 * mean["casadi"])
    figure(f"N = {tasks}: cost with one job / bare CasADi loop", one / mean["casadi"])
    figure(f"N = {tasks}: cost with one job / time inside its own solves", one / solving)
    figure(f"N = {tasks}: speed with two jobs / one job", one / two)
    figure(f"N = {tasks}: speed with two jobs / Pyomo loop", mean["pyomo"] / two)
