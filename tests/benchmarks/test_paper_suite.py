import pytest

import nlpbench

PRINTED = {
    "example_1": ([7 / 3] * 3, [0, 0, 0]),
    "example_2": ([2.7726, 2.7726, 2.6740], [0, 0, 0.5808]),
    "example_3": ([2.4013, 2.4013, 2.2610], [0, 0, 0.3364]),
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return nlpbench.run("paper", jobs=1, out=tmp_path_factory.mktemp("paper"), report=False)


@pytest.mark.parametrize("solver", ["structured", "ipopt", "ipopt-thorough"])
@pytest.mark.parametrize("example", PRINTED)
def test_the_printed_schedules_are_reproduced(results, example, solver):
    point = results.best_point(example, solver)
    for name, printed in zip("tr", PRINTED[example], strict=True):
        assert [point[f"{name}[{i}]"] for i in (1, 2, 3)] == pytest.approx(printed, abs=2e-4)


def test_every_regime_and_utility_is_there(results):
    messages = results.runs.query("solver == 'structured'")["message"]
    assert len({message.partition(",")[0] for message in messages}) == 5
    assert len({problem.params["utility"] for problem in results.manifest.problems}) == 3


def test_the_default_barrier_is_trapped_and_thorough_is_not(results):
    table = results.comparison.set_index(["solver", "problem"])
    assert set(table["reference_kind"]) == {"analytic"}
    assert table.loc[("ipopt", "barrier_trap"), "gap"] > 1e-4
    assert table.loc["ipopt-thorough", "gap"].between(-1e-8, 1e-7).all()


def test_the_bound_certifies_the_policy_and_not_the_trapped_answer(results):
    table = results.comparison.set_index(["solver", "problem"])
    gaps = table.loc["dual-bound", "bound"] / table["best_objective"].unstack("solver").T - 1
    assert gaps.loc["structured"].between(0, results.manifest.tolerances.gap).all()
    assert gaps.loc["ipopt", "barrier_trap"] > 3e-4
    assert (gaps.drop("dual-bound") > 0).all(axis=None)
    assert not results.runs["false_claim"].any()


def test_scip_proves_the_examples_optimal_without_the_lemmas(tmp_path):
    pytest.importorskip("pyscipopt")
    examples = tmp_path / "examples.csv"
    examples.write_text("tasks,horizon,x0\n3,7,0.6\n3,8.8,0.7\n3,7.4,0.7\n")
    results = nlpbench.run(
        "human_channel",
        instances=examples,
        solvers=["structured", "scip"],
        jobs=1,
        out=tmp_path / "out",
        report=False,
    )
    table = results.comparison.query("solver == 'scip'")
    assert list(table["reference_kind"]) == ["analytic"] * 3
    assert (table["bound"] - table["reference"]).between(-1e-7, 1e-4).all()
