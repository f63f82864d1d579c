"""The structured solver, beside one start of IPOPT that is already built and prepared."""

import pytest

from nlpbench import Settings
from nlpbench.compiler.compile import compile_model
from nlpbench.models.human_channel import HUMAN_CHANNEL
from nlpbench.solvers.ipopt import IPOPT
from nlpbench.solvers.structured import optimal_policy

# For each comparison: the parameters for N tasks, then N for structured and N for IPOPT.
CASES = {
    "small m": (lambda n: (n, 2.4 * n, 0.45), 1_000_000, 1_000),
    "m near N/2": (lambda n: (n, 20, 0.45), 1_000_000, 1_000),
    "example 3": (lambda n: (n, 7.4, 0.7), 3, 3),
}


@pytest.mark.parametrize("case", CASES)
def test_structured(benchmark, case):
    params, tasks, _ = CASES[case]
    benchmark.group = f"human channel, {case}"

    policy = benchmark(optimal_policy, *params(tasks))

    assert 0 < policy.m < tasks


@pytest.mark.parametrize("case", CASES)
def test_baseline_one_ipopt_start(benchmark, case):
    params, _, tasks = CASES[case]
    benchmark.group = f"human channel, {case}"
    nlp = compile_model(HUMAN_CHANNEL.build(*params(tasks)))
    solve = IPOPT.prepare(nlp, Settings())

    claim = benchmark(solve, nlp.x_initial)

    assert -claim.cost == pytest.approx(optimal_policy(*params(tasks)).objective, rel=1e-4)
