"""Every built-in problem reaches its published optimum, and does not beat it."""

from dataclasses import replace
from functools import cache

import pytest

import nlpbench
from nlpbench.compiler.compile import compile_model
from nlpbench.core.starts import Starts
from nlpbench.core.tolerances import Tolerances
from nlpbench.loaders.plugins import installed_model, installed_solver
from nlpbench.referee.judge import Referee

TOLERANCES = Tolerances()


@pytest.fixture(scope="module")
def results_of(tmp_path_factory):
    @cache
    def run(suite):
        out = tmp_path_factory.mktemp(suite)
        starts = 2 if suite == "scalable" else None  # to save time; None is the suite's number
        return nlpbench.run(
            suite, solvers=["ipopt-thorough"], starts=starts, jobs=1, out=out, report=False
        )

    return run


@pytest.mark.parametrize(("suite", "problems"), [("hs", 43), ("multimodal", 16), ("scalable", 17)])
@pytest.mark.slow
def test_suite_reaches_its_optima(suite, problems, results_of):
    table = results_of(suite).comparison.set_index("problem")
    assert len(table) == problems
    assert set(table.reference_kind) == {"published"}
    assert list(table.index[~(table.hits > 0)]) == []
    # A feasible point that is clearly better than the reference means a wrong formulation.
    assert set(table.index[table.gap < -TOLERANCES.gap]) <= {"hs013"}
    assert set(table.local_optimum) <= {"confirmed", "undecided"}


@pytest.mark.slow
def test_hs013_is_reached_and_beaten_only_as_far_as_its_cusp_allows(results_of):
    runs = results_of("hs").runs
    verified = runs[(runs.problem == "hs013") & runs.verdict.isin(["stationary", "feasible"])]
    assert (abs(verified.objective - 1) <= TOLERANCES.gap).any()
    # With the constraint and the bound on x2 each off by v, x1 can reach 1 + cbrt(2 v).
    lowest = (1 - (2 * verified.violation) ** (1 / 3)) ** 2
    assert (verified.objective >= lowest - 1e-12).all()


@pytest.mark.parametrize(
    ("name", "n", "count"),
    [
        *[("circle_packing", n, 8) for n in (2, 3, 4, 6, 9)],
        ("circle_packing", 8, 128),
        *[("electrons", n, 2) for n in (4, 6)],
        *[("polygon", n, 4) for n in (3, 4, 5, 7)],
    ],
)
def test_a_size_that_the_suites_leave_out_reaches_its_optimum(name, n, count):
    model, solver = installed_model(name), installed_solver("ipopt-thorough")
    nlp = replace(compile_model(model.build(n)), params={"n": n})
    solve = solver.prepare(nlp, nlpbench.Settings(solver.options))
    starts, referee = Starts(nlp, 0, model.sampler), Referee(nlp, TOLERANCES)
    judgements = [referee.judge(solve(starts[k])) for k in range(count)]
    best = min(nlp.sign * j.objective for j in judgements if j.feasible)
    assert nlp.sign * best == pytest.approx(model.reference(nlp.params).value, rel=TOLERANCES.gap)
