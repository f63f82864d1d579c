import pandas as pd
import pytest
import typer

from nlpbench.benchmarks.lemmas import experiment
from nlpbench.cli.lemmas import lemmas


@pytest.fixture
def example_3(write):
    return write("mine.csv", "name,tasks,horizon,x0\n=three,3,7.4,0.7\n")


def test_refuting_the_printed_clause_exits_0(cli, example_3, tmp_path):
    done = cli("lemmas", "--instances", example_3, "--starts", 2, "--jobs", 1)
    assert done.returncode == 0
    assert "is refuted" in done.stdout
    assert "Not tested, for want of a clear instance: lemma_1" in done.stdout
    (path,) = tmp_path.glob("results/runs/*-lemmas/lemmas.csv")
    table = pd.read_csv(path, index_col="claim")
    assert table.loc["lemma_5_many", "counterexample"].startswith("'=three (tasks=3")


def test_a_policy_that_is_beaten_exits_1(example_3, write, monkeypatch, capsys):
    examine = experiment.examine
    monkeypatch.setattr(
        experiment, "examine", lambda p, found, best: examine(p, found, best - 1e-6)
    )
    stale = write("out/lemmas.csv", "stale")
    with pytest.raises(typer.Exit) as stopped:
        lemmas(instances=example_3, starts=2, jobs=1, out=stale.parent, overwrite=True)
    assert stopped.value.exit_code == 1
    assert "policy_optimal FAILS" in capsys.readouterr().out
    assert pd.read_csv(stale, index_col="claim").loc["policy_optimal", "fails"] == 1
