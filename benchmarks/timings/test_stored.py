"""What building each problem once saves: many instances of one file, and a second run."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

import nlpbench

CAN = Path(__file__).parents[2] / "examples" / "can.py"
SHARED = os.environ.get("NLPBENCH_SHARED")
NL_FILES = sorted(Path(SHARED).resolve().glob("large/nl/*.nl")) if SHARED else []


def test_ten_times_the_instances(whole_run, figure, tmp_path):
    def instances(count):
        rows = "".join(f"{100 + number}\n" for number in range(count))
        (tmp_path / "cans.csv").write_text(f"volume\n{rows}")
        return whole_run(CAN, "--instances=cans.csv", "--starts=1", "--no-report", memory=True)

    few, many = instances(1_000), instances(10_000)

    assert "10000/10000" in many.output.replace(",", "")
    figure(
        f"time for 10,000 instances / 1,000 ({few.seconds:.1f} s)", many.seconds / few.seconds, 11
    )
    figure("MB in all processes at 10,000 instances", many.megabytes, 600)


@pytest.mark.skipif(not find_spec("optiprofiler"), reason="needs the extra cutest")
def test_a_second_run_of_cutest(whole_run, figure, tmp_path, monkeypatch):
    monkeypatch.setenv("NLPBENCH_CACHE", str(tmp_path / "cache"))
    for which, target in (("first", None), ("second", 1.4)):
        done = whole_run("cutest", "--where=variables<=100", "--jobs=1", "--no-report")
        runs = nlpbench.load_results(tmp_path / "out").runs
        solving = runs["seconds"].sum() + runs["setup_seconds"].sum()
        assert len(runs) > 1000
        label = f"a {which} run of cutest / its seconds and setup_seconds ({solving:.0f} s)"
        figure(label, done.seconds / solving, target)


@pytest.mark.skipif(not NL_FILES, reason="NLPBENCH_SHARED is not set")
def test_a_second_run_of_a_folder_of_nl_files(
    timed, one_start, figure, ipopt, tmp_path, monkeypatch
):
    monkeypatch.setenv("NLPBENCH_CACHE", str(tmp_path / "cache"))
    (folder := tmp_path / "files").mkdir()
    files = [shutil.copy(file, folder) for file in NL_FILES]
    one_start(folder)

    rounds = [
        (sum(timed(file, program=ipopt).seconds for file in files), one_start(folder).seconds)
        for _ in range(2)
    ]

    assert set(nlpbench.load_results(tmp_path / "out").runs["status"]) == {"converged"}
    plain, ours = map(min, zip(*rounds, strict=True))
    figure(f"a second run of the .nl files / the executable's {plain:.1f} s", ours / plain, 1.8)
