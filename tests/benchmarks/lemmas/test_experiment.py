import math
from collections import Counter

import pandas as pd
import pytest

from nlpbench import InputError
from nlpbench.benchmarks.lemmas import check_lemmas
from nlpbench.benchmarks.lemmas.examination import examine
from nlpbench.benchmarks.lemmas.samples import sample_instances
from nlpbench.benchmarks.lemmas.verdict import ExaminedInstance, write_findings
from nlpbench.models.human_channel.instance import Instance
from nlpbench.solvers.structured import optimal_policy


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    return check_lemmas(samples=36, seed=7, starts=8, jobs=1, out=tmp_path_factory.mktemp("lemmas"))


def test_samples_are_seeded_and_cover_every_regime_with_every_utility():
    instances = sample_instances(18, seed=3)
    assert instances == sample_instances(20, seed=3)[:18] != sample_instances(18, seed=4)
    kinds = Counter((optimal_policy(**vars(item)).regime, item.utility) for item in instances)
    assert len(kinds) == 5 * 3


def test_only_the_printed_clause_fails(findings):
    table = findings.lemmas.set_index("claim")
    assert findings.passed
    assert list(table.index[table["fails"] > 0]) == ["lemma_5_many"]
    assert list(table.index[table["counterexample"] != ""]) == ["lemma_5_many"]
    assert table["applies"].min() >= 5
    assert table["undecided"].sum() < 0.05 * table["applies"].sum()
    assert "is refuted" in findings.verdict


def test_the_files_hold_the_findings(findings):
    lemmas = pd.read_csv(findings.folder / "lemmas.csv")
    by_instance = pd.read_csv(findings.folder / "by_instance.csv")
    assert list(lemmas) == ["claim", "applies", "holds", "fails", "undecided", "counterexample"]
    assert list(lemmas["applies"]) == list(by_instance[lemmas["claim"]].count())
    assert (findings.folder / "verdict.txt").read_text().strip() == findings.verdict
    assert len(pd.read_csv(findings.folder / "run" / "runs.csv")) == 36 * (1 + 8 + 1)


def test_each_instance_has_a_bound_just_above_the_policy(findings):
    table = pd.read_csv(findings.folder / "by_instance.csv")
    assert list(table)[-3:] == ["remark", "bound", "bound_gap"]
    gaps = table["bound"] / table["structured"] - 1
    assert gaps.between(0, 1e-4).all()
    assert (table["bound_gap"] / gaps).between(1 - 1e-6, 1.1).all()
    sentence = (
        f"no schedule of any shape beats the policy by more than {table['bound_gap'].max():.1e}"
    )
    assert f"on 36 instances: {sentence}" in " ".join(findings.verdict.split())


@pytest.mark.parametrize(
    ("bounds", "passed", "words"),
    [
        ((3.7, math.nan), True, "on 1 of the 2 instances: no schedule"),
        ((math.nan,), True, "No instance has both"),
        ((3.7, 3.6), False, "The bound FAILS"),
    ],
)
def test_a_missing_or_beaten_bound_proves_nothing(tmp_path, bounds, passed, words):
    instance, policy = Instance(3, 7.4, 0.7), optimal_policy(3, 7.4, 0.7)
    seen = examine(instance, (policy.work(), policy.rest()), policy.objective)
    cases = [ExaminedInstance("three", instance, policy.objective, seen, bound) for bound in bounds]
    findings = write_findings(tmp_path, cases)
    assert findings.passed == passed
    assert words in " ".join(findings.verdict.split())


def test_earlier_findings_are_kept_unless_replaced_by_new_ones(findings, tmp_path):
    before = (findings.folder / "lemmas.csv").read_bytes()
    with pytest.raises(InputError, match="already holds results"):
        check_lemmas(samples=1, out=findings.folder)
    (tmp_path / "bad.csv").write_text("tasks,horizon,x0\n3,7,0.1\n")
    with pytest.raises(InputError, match=r"bad\.csv.*below x_min"):
        check_lemmas(instances=tmp_path / "bad.csv", jobs=1, out=findings.folder, overwrite=True)
    assert (findings.folder / "lemmas.csv").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"samples": 0}, "samples"),
        ({"seed": -1}, "seed"),
        ({"samples": 1, "instances": "a"}, "both"),
    ],
)
def test_bad_arguments(arguments, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        check_lemmas(**arguments, out=tmp_path)
