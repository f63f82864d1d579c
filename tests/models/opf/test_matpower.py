import math
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from nlpbench import InputError, InputWarning, UnsupportedError
from nlpbench.compiler.compile import compile_model
from nlpbench.models.opf.collection import build
from nlpbench.models.opf.matpower import read_fields
from nlpbench.models.opf.network import read_network

CASE = Path(__file__).parents[2] / "data" / "cases" / "three_buses.m"
TEXT = CASE.read_text().replace("\t", " ")
LAST_BUS, LAST_GEN, LAST_BRANCH = "1.05 0.95;\n", "1 200 0;\n", "-2 1 -30 30;\n"
LAST_COST = "0.02 30 0;\n"


@pytest.fixture
def edited(tmp_path):
    """The case's file, with each old text replaced by the new one after it."""

    def edited(*changes, encoding="utf-8"):
        text = TEXT
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "grid.m").write_bytes(text.encode(encoding))
        return tmp_path / "grid.m"

    return edited


def after(old, addition):
    return old, old + addition + "\n"


def at_the_end(addition):
    return after(LAST_COST + "];\n", addition)


def with_curve(columns):
    return "300 10;", "300 10 0 0 0 0 0 0;", "200 0;", f"200 0 {columns};"


def test_values_become_per_unit_and_radians():
    network = read_network(CASE)
    assert network.buses[7] == (1.5 + 0.4j, 0.15j, (0.95, 1.05))
    assert network.generators[1] == (1, (0.1, 3), (-1, 1), (50, 1000, 100), ())
    unlimited, limited, _ = network.branches.values()
    assert (unlimited.rating, unlimited.angle) == (math.inf, (-math.inf, math.inf))
    assert (limited.rating, *limited.angle) == pytest.approx((0.9, -math.pi / 6, math.pi / 6))


@pytest.mark.parametrize(
    "changes",
    [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("0.9;", "0.9 % it's 0.8; ] in summer"),
        ("%", "#"),
        (" 230 ", ", 230,"),
        (" 230 ", " ... the base voltage [kV]\n 230 "),
        ("0.9;\n", "0.9; "),
        ("0.01 0.08", "1D-2 .8e-1"),
        (" -", " \N{MINUS SIGN}"),
        ("mpc", "grid"),
        ("function mpc = three_buses", ""),
        ("function mpc = three_buses", "\ufefffunction [mpc] = three_buses()"),
        ("mpc.baseMVA = 100;", "mpc.baseMVA = 10, mpc.baseMVA=[100]"),
        ("-360 360", "0 0"),
        ("-360 360", "-Inf Inf"),
        ("0.1 0 0 0 0 0 1", "0.1 Inf 0 0 1 0 1"),
        after(LAST_BUS, "% 8 1 50 0 0 0 1 1 0 230 1 1.1 0.9;"),
        after(LAST_BUS, "8 1 0 0 0 0 1 1 0 230 1 1.1 0.9;"),
        after(LAST_BRANCH, "1 2 0 0 0 0 0 0 0 0 0 0 0;"),
        (
            *after(LAST_BUS, "8 4 50 0 0 0 1 1 0 230 1 0 0;"),
            *after(LAST_BRANCH, "7 8 0 0.1 0 0 0 0 0 0 1 0 0;"),
        ),
        (*after(LAST_GEN, "7 0 0 0 0 1 100 0 9 0;"), *after(LAST_COST, "1 0 0 1 0 0 0;")),
        with_curve("0 200 -90 90 -80 80"),
        at_the_end("%{\nmpc.baseMVA = 1;\n%{\n%}\nmpc.baseMVA = 2;\n%}"),
        at_the_end("mpc.bus_name = {\n'50% }';\n'O''Hare';\n\"b]\"};\nend"),
        at_the_end("return;\nmpc.bus(:, 3) = 0;"),
        at_the_end("mpc.dcline = [1 2 0 10];\nmpc.storage = [];"),
    ],
)
def test_the_same_network_in_another_form(edited, changes):
    assert read_network(edited(*changes)) == read_network(CASE)


@pytest.mark.parametrize("encoding", ["gbk", "shift_jis", "utf-16"])
def test_comments_may_be_in_any_encoding(edited, encoding):
    assert read_network(edited("A ring", "三母線", encoding=encoding)) == read_network(CASE)


def test_version_1_has_no_angle_limits(edited):
    outputs = "[baseMVA, bus, gen, branch, areas, gencost] ="
    network = read_network(edited("mpc.version = '2';", "", "mpc.", "", "mpc =", outputs))
    assert network.buses == read_network(CASE).buses
    assert {branch.angle for branch in network.branches.values()} == {(-math.inf, math.inf)}


def test_a_mat_file(tmp_path):
    fields = {k: v if k == "version" else np.array(v.rows) for k, v in read_fields(CASE).items()}
    savemat(tmp_path / "grid.mat", {"mpc": fields})
    assert read_network(tmp_path / "grid.mat") == read_network(CASE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("2 0 0 3 0.02", "1 0 0 3 0.02"), "line 29, row 2 of mpc.gencost: piecewise linear"),
        (at_the_end("mpc.dcline = [1 2 1 10];"), "line 31, row 1 of mpc.dcline: DC lines"),
        (at_the_end("mpc.A = [1 0 0];"), r"user-defined constraints \(mpc.A\)"),
        (at_the_end("mpc.reserves.req = 5;"), "reserves"),
        (at_the_end("mpc.dcbus = [1 1];"), "DC grids"),
        (with_curve("0 200 -80 80 -20 20"), "row 2 of mpc.gen: capability curves"),
        (("0.01 0.08", "0 0"), "row 1 of mpc.branch: branches without impedance"),
    ],
)
def test_what_is_not_modelled_is_refused_by_name(edited, changes, message):
    with pytest.raises(UnsupportedError, match=message):
        read_network(edited(*changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (at_the_end("define_constants;\nmpc.bus(:, PD) = 0;"), r"line 32: 'mpc.bus\(:.* MATLAB"),
        (at_the_end("mpc = scale_load(2, mpc);"), "line 31: .* MATLAB code"),
        ((LAST_BUS + "];", LAST_BUS + "] / 1e3;"), "line 7: .* MATLAB code"),
        ((LAST_BUS + "];", LAST_BUS + "]';"), "line 7: .* MATLAB code"),
        (("= 100;", "= 100 * 2;"), "line 4: .* MATLAB code"),
        (("150 40", "150/2 40"), "line 10, mpc.bus: '150/2' is not a number"),
        (("150 40", "150 - 40"), "line 10, mpc.bus: '-' is not a number"),
        (("150 40", "150,5 40"), "line 10: this row of mpc.bus has 14 columns"),
        (("150 40", "NaN 40"), "line 10, row 3 of mpc.bus: Pd is nan"),
        ((LAST_BUS + "];", LAST_BUS), "line 7: .* has no closing"),
        (("mpc.gencost", "cost"), "no numbers for mpc.gencost"),
        ((" 2 0 0 3 " + LAST_COST, ""), "mpc.gencost has 1 rows for 2 generators"),
        (("3 0.02", "4 0.02"), "n is 4"),
        (("1 7 0.02", "1 8 0.02"), "row 2 of mpc.branch: there is no bus 8"),
        (("7 1 150", "2 1 150"), "bus number 2 .* used twice"),
        (("1 3 0 0", "1 2 0 0"), "no reference bus"),
        (("300 10", "3 10"), "row 1 of mpc.gen: nothing lies between Pmin 10 and Pmax 3"),
        (("1 -30 30", "0 -30 30"), "bus 7 has a load or a shunt, but no branch"),
        (("= 100;", "= 0;"), "baseMVA should be one positive number"),
    ],
)
def test_a_fault_is_named_with_its_place(edited, changes, message):
    with pytest.raises(InputError, match=f"grid.m.*{message}"):
        read_network(edited(*changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (at_the_end("mpc.wind = [7 30];"), "mpc.wind was not used"),
        (("80 -80 1 100 1 200 0", "0 -8 1 100 1 0 -20"), "row 2 of mpc.gen is a dispatchable load"),
    ],
)
def test_what_may_surprise_gives_a_warning(edited, changes, message):
    with pytest.warns(InputWarning, match=message):
        read_network(edited(*changes))


def test_costs_of_any_degree_and_of_reactive_power(edited):
    reactive = "2 0 0 4 1e-3 0 0 0;\n2 0 0 1 7 0 0 0;"
    changes = "10 50;", "10 50 0;", LAST_COST, f"0.02 30 0 0;\n{reactive}\n"
    model = build(edited(*changes))
    model.pg[1], model.pg[2], model.qg[1] = 1.0, 0.5, 0.2
    assert model.cost() == pytest.approx((100 + 1000 + 50) + (50 + 1500) + 8 + 7)


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("2 2 60", "2 3 60"),
        ("200 0 0 0.98 -2 1 -30", "0 0 0 0.98 -2 1 -360"),
        ("1 -360 360", "0 0 0", LAST_BRANCH, "-2 0 0 0;\n"),
    ],
)
def test_the_size_is_that_of_the_model(edited, changes):
    path = edited(*changes)
    assert read_network(path).size == compile_model(build(path)).size
