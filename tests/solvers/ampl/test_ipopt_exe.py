import sys

import pytest

from nlpbench import InputError
from nlpbench.solvers.ipopt.executable import IPOPT_EXE


@pytest.fixture(autouse=True)
def no_ipopt_anywhere(tmp_path, monkeypatch):
    for name in ("NLPBENCH_IPOPT", "IDAES_DATA"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path / "path"))
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setattr(sys, "executable", str(tmp_path / "conda" / "python"))


def test_a_missing_executable_gives_both_ways_to_install():
    with pytest.raises(InputError, match=r"conda install .* idaes get-extensions"):
        IPOPT_EXE.installed_version()


def test_each_place_wins_over_those_before(script, tmp_path, monkeypatch):
    for number, place in enumerate([".idaes/bin", "data/bin", "conda", "path", "setting"]):
        (tmp_path / place).mkdir(parents=True)
        script(f"echo Ipopt 3.{number}").rename(tmp_path / place / "ipopt")
        if place == "data/bin":
            monkeypatch.setenv("IDAES_DATA", str(tmp_path / "data"))
        if place == "setting":
            monkeypatch.setenv("NLPBENCH_IPOPT", str(tmp_path / place / "ipopt"))
        assert IPOPT_EXE.installed_version().startswith(f"Ipopt 3.{number} ")
    named = IPOPT_EXE.with_path(str(script("echo Ipopt 4.0")))
    assert named.installed_version().startswith("Ipopt 4.0 ")


def test_a_wrong_setting_is_named(monkeypatch):
    monkeypatch.setenv("NLPBENCH_IPOPT", "nowhere/ipopt")
    with pytest.raises(InputError, match="NLPBENCH_IPOPT: there is no executable"):
        IPOPT_EXE.installed_version()


def test_it_is_told_its_options_and_the_time_limit_in_its_own_terms(script, solved, hs071):
    spy = IPOPT_EXE.with_path(str(script('echo "$ipopt_options"', "ipopt-3.13")))
    claim, _ = solved(spy, hs071, {"mehrotra_algorithm": True}, time_limit=7)
    assert claim.message.endswith(": mehrotra_algorithm=yes max_cpu_time=7")


def test_a_real_executable_that_takes_ipopts_options(pounce_path, solved, compiled, hs071):
    solver = IPOPT_EXE.with_path(str(pounce_path))
    assert solved(solver, hs071)[1].objective == pytest.approx(17.0140173)
    # CPU time is counted in ticks, and hs071 can be solved within one.
    stopped, _ = solved(solver, compiled("electrons", n=40), time_limit=1e-9)
    assert stopped.status == "timeout"


def test_a_version_that_has_max_wall_time_is_limited_by_the_wall_clock(script, solved, hs071):
    body = """case "$1" in -=) echo "max_wall_time  Seconds";; *) echo "$ipopt_options";; esac"""
    claim, _ = solved(IPOPT_EXE.with_path(str(script(body))), hs071, time_limit=7)
    assert claim.message.endswith(": max_wall_time=7")
