import inspect
import json

import pandas as pd
import pytest

from nlpbench import InputError
from nlpbench.cli.schedule import schedule
from nlpbench.solvers.structured import optimal_policy

EXAMPLE_3 = ("schedule", "--tasks", 3, "--horizon", 7.4, "--x0", 0.7)


def test_json_timetable_and_plot(cli, tmp_path):
    done = cli(*EXAMPLE_3, "--json", "--csv", "new/table.csv", "--plot", "x.svg")
    expected = {"objective": 3.630348, "regime": "rest_before_cap", "m": 2}
    expected |= {"t1": 2.401216, "t2": 2.261156, "r1": 0.336411, "r2": None}
    assert json.loads(done.stdout) == pytest.approx(expected, abs=1e-6)
    table = pd.read_csv(tmp_path / "new" / "table.csv")
    assert list(table["end"]) == pytest.approx([2.401216, 4.802433, 7.4], abs=1e-6)
    assert "<svg" in (tmp_path / "x.svg").read_text()


@pytest.mark.parametrize(
    ("args", "labels"),
    [
        ((3, 7, 0.6), ["phase 1"]),
        ((3, 80, 0.7), ["phase 2", "rests"]),
        ((3, 9, 0.9), ["phase 2", "rests"]),
        ((3, 7.4, 0.7), ["phase 1", "phase 2", "rests"]),
        ((10**9, 20, 0.45), ["phase 1", "phase 2", "rests"]),
    ],
)
def test_the_text_names_the_regime_and_the_phases(capsys, args, labels):
    schedule(*args)
    lines = capsys.readouterr().out.splitlines()
    assert [line[:11].strip() for line in lines] == ["regime", "objective", *labels]
    assert lines[0].split()[1] == optimal_policy(*args).regime


def test_certify_adds_the_bound_and_its_distance(capsys):
    schedule(3, 7.4, 0.7, certify=True, as_json=True)
    fine = json.loads(capsys.readouterr().out)
    assert list(fine)[-2:] == ["bound", "bound_gap"]
    assert 0 < fine["bound"] / fine["objective"] - 1 <= fine["bound_gap"] < 1e-6
    schedule(3, 7.4, 0.7, certify=True, cells=16)
    *_, bound, proven = capsys.readouterr().out.splitlines()
    gap = float(bound.removeprefix("bound")) / fine["objective"] - 1
    assert 1e-5 < gap <= float(proven.split()[-2]) < 1.1 * gap


@pytest.mark.parametrize(("certify", "cause"), [(False, "was not given"), (True, "from 1 to")])
def test_bad_cells_write_nothing(tmp_path, certify, cause):
    with pytest.raises(InputError, match=cause):
        schedule(3, 7.4, 0.7, certify=certify, cells=0, csv=tmp_path / "t.csv")
    assert not list(tmp_path.iterdir())


def test_the_defaults_are_the_models():
    ours = inspect.signature(schedule).parameters
    for name, parameter in inspect.signature(optimal_policy).parameters.items():
        assert ours[name].default == parameter.default


@pytest.mark.parametrize(
    ("extra", "cause"),
    [
        (("--x-min", 0.8), "x0 = 0.7 is below x_min = 0.8"),
        (("--alpha", "nan"), "alpha must be positive"),
        (("--utility", "lgo"), "did you mean 'log'"),
        (("--csv", "t.csv", "--plot", "x.doc"), "should end in .png"),
        (("--csv", "t.csv", "--tasks", 10**9), "at most 10,000,000 rows"),
        (("--csv", "."), "Is a directory"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(cli, tmp_path, extra, cause):
    done = cli(*EXAMPLE_3, *extra)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr
    assert not list(tmp_path.iterdir())


def test_an_objective_that_overflows_is_refused(cli):
    huge = ["--utility=ratio", "--a=1e308", "--json"]
    done = cli("schedule", "--tasks=3", "--horizon=10", "--x0=0.5", *huge)
    assert (done.returncode, done.stdout) == (2, "")
