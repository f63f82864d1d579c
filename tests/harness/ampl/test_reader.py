import math
import os
import pickle
import sys

import numpy as np
import pyomo.environ as pyo
import pytest

from nlpbench.ampl.limits import MOST_BYTES, MOST_COMPONENTS
from nlpbench.ampl.reader import read_nl
from nlpbench.compiler.compile import compile_model
from nlpbench.errors import InputError, InputWarning, UnsupportedError

pytestmark = pytest.mark.filterwarnings("error::nlpbench.errors.InputWarning")

FREE = "b, 3, 3"
ENCODINGS = {
    "text": lambda text, _: text,
    "crlf": lambda text, _: text.replace(b"\n", b"\r\n"),
    "comments": lambda text, _: text.replace(b"\n", b"\t# n1 \xff\n") + b"\n# the end",
    "byte-order mark": lambda text, _: b"\xef\xbb\xbf" + text,
    "little-endian": lambda text, to_binary: to_binary(text, "<"),
    "big-endian": lambda text, to_binary: to_binary(text, ">"),
    "short opcodes": lambda text, to_binary: to_binary(text, opcode="h"),
}


def with_line(text, number, line):
    lines = text.split(b"\n")
    lines[number - 1] = line.encode()
    return b"\n".join(lines)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_gives_the_problem(encoding, sample, to_binary, saved):
    nlp = compile_model(read_nl(saved(ENCODINGS[encoding](sample, to_binary))))

    x = [0.125, 2.0, 1.5]
    defined = 2.5 * x[2] + x[0] * x[1]
    assert nlp.sense == "max"
    assert -nlp.cost(x) == pytest.approx(defined**2 + math.exp(x[0]) + 1.125 + 10.75 * x[2])
    assert nlp.constraints(x) == pytest.approx([math.sin(defined) + 2, -4.375, 1.5])
    assert nlp.x_initial.tolist() == [0.125, 0, -1.75]
    assert (nlp.x_lower.tolist(), nlp.x_upper.tolist()) == ([-10, -np.inf, -5], [np.inf, np.inf, 5])
    assert (nlp.g_lower.tolist(), nlp.g_upper.tolist()) == ([-1, 3, -np.inf], [12.5, 3, 100])
    assert (nlp.variable_names, nlp.constraint_names) == (("v0", "v1", "v2"), ("c0", "c1", "c2"))


def test_no_objective_is_a_feasibility_problem(nl_text, saved):
    text = nl_text(f"C0, o2, v0, v1, r, 4 1, {FREE}", constraints=1, objectives=0)

    assert compile_model(read_nl(saved(text))).cost([3, 4]) == 0


def test_the_first_of_several_objectives_is_used(nl_text, saved):
    with pytest.warns(InputWarning, match="model.nl: it has 2 objectives; only the first is used"):
        model = read_nl(saved(nl_text(f"O1 1, v1, O0 0, o77, v0, {FREE}", objectives=2)))

    nlp = compile_model(model)
    assert (nlp.sense, nlp.cost([3])) == ("min", 9)


@pytest.mark.parametrize(
    ("limits", "holds"),
    [("1 3", True), ("1 1", False), ("2 1", True), ("2 3", False), ("4 2", True), ("4 0", False)],
)
def test_a_constant_constraint_stays_only_if_it_fails(limits, holds, nl_text, saved):
    text = nl_text(f"C0, n2, O0 0, o2, v0, v1, r, {limits}, {FREE}", constraints=1)

    assert compile_model(read_nl(saved(text))).constraints([0, 0]).tolist() == [2] * (not holds)


def test_defined_variables_are_shared(nl_text, saved):
    doublings = ", ".join(f"V{k} 0 0, o0, v{k - 1}, v{k - 1}" for k in range(2, 202))
    text = nl_text(f"{doublings}, O0 0, v201, {FREE}", defined=200)

    assert compile_model(read_nl(saved(text))).cost([3]) == 3 * 2.0**200


@pytest.mark.parametrize("operator", ["o0, n1", "o12, 2, n0", "o21, v1"])
def test_depth_is_no_obstacle(operator, nl_text, saved):
    depth = 3 * sys.getrecursionlimit()
    text = nl_text(f"O0 0, {f'{operator}, ' * depth} v0, {FREE}")

    cost = compile_model(read_nl(saved(text)), keep_unused=True).cost([1, 1])
    assert cost == (depth + 1 if operator == "o0, n1" else 1)


class TestNames:
    @pytest.fixture
    def path(self, sample, tmp_path):
        (tmp_path / "model.nl").write_bytes(sample)
        return tmp_path / "model.nl"

    @pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\n"), ("cp1252", "\r\n")])
    def test_are_kept_exactly(self, path, encoding, end):
        columns, rows = ("x['a b',1]", "name", "débit"), ("1", "name", "b[2].flow")
        path.with_suffix(".col").write_bytes(end.join(columns).encode(encoding))
        path.with_suffix(".row").write_bytes(end.join((*rows, "cost", "")).encode(encoding))
        model = read_nl(path)

        for copy in (model, model.clone(), pickle.loads(pickle.dumps(model))):
            nlp = compile_model(copy)
            assert (nlp.variable_names, nlp.constraint_names) == (columns, rows)

    @pytest.mark.parametrize(
        ("names", "cause"),
        [("a\nb\n", "2 names where 3"), ("a\nb\nc\nd\ne\n", "5 names"), ("a\nb\na\n", "line 3")],
    )
    def test_that_do_not_fit_are_left_out(self, path, names, cause):
        path.with_suffix(".col").write_text(names)

        with pytest.warns(InputWarning, match=f"model.col.*{cause}"):
            assert list(read_nl(path).variables) == ["v0", "v1", "v2"]


def test_scaling_factors_and_starting_multipliers_reach_the_stored_problem(nl_text, saved):
    text = nl_text(
        "S4 1 scaling_factor, 1 0.5, S1 1 scaling_factor, 0 3, S6 1 scaling_factor, 0 8,"
        "S4 1 ipopt_zL_in, 0 2.5, S4 1 ipopt_zU_in, 1 -4, S0 1 priority, 0 7, d1, 0 1.5,"
        f"C0, o2, v0, v1, O0 0, v0, r, 4 1, {FREE}",
        constraints=1,
    )
    suffixes = compile_model(read_nl(saved(text))).stored.suffixes
    assert {name: np.nan_to_num(values).tolist() for name, values in suffixes.items()} == {
        "scaling_factor": [0, 0.5, 3, 8],
        "ipopt_zL_in": [2.5, 0, 0, 0],
        "ipopt_zU_in": [0, -4, 0, 0],
        "dual": [0, 0, 1.5, 0],
    }


def test_integers_are_found_in_each_group_of_variables(tmp_path):
    m = pyo.ConcreteModel()
    groups = ["both", "rows", "objective", "linear"]
    m.real = pyo.Var(groups, bounds=(-1, 9))
    m.whole = pyo.Var(groups, bounds=(2, 7), domain=pyo.Integers)
    m.binary = pyo.Var(domain=pyo.Binary)
    term = {group: m.real[group] + m.whole[group] for group in groups}
    m.row = pyo.Constraint(expr=term["both"] * term["rows"] + term["linear"] + m.binary <= 1)
    m.cost = pyo.Objective(expr=term["both"] * term["objective"])
    m.write(str(tmp_path / "m.nl"), io_options={"symbolic_solver_labels": True})

    with pytest.raises(UnsupportedError, match="--relax-integers"):
        read_nl(tmp_path / "m.nl")
    nlp = compile_model(read_nl(tmp_path / "m.nl", relax_integers=True), relax_integers=True)
    found = {
        nlp.variable_names[at]: (nlp.x_lower[at], nlp.x_upper[at]) for at in nlp.stored.integers
    }
    assert found == {v.name: v.bounds for v in (m.binary, *m.whole.values())}


class TestOutOfScope:
    def test_every_cause_is_named(self, nl_text, saved):
        text = nl_text(
            "F0 1 -1 f, S0 1 sosno, 0 1, C0, f0 2, v0, h4:a#, b, L0, o24, v0, v1, O0 0, n0,"
            f"r, 5 1 2, {FREE}",
            constraints=1,
        )
        for number, line in {2: "2 1 1 0 0 1", 6: "0 1 0 1", 7: "0 0 0 0 1"}.items():
            text = with_line(text, number, line)

        with pytest.raises(UnsupportedError) as refusal:
            read_nl(saved(text))
        assert str(refusal.value) == (
            "model.nl: not supported: complementarity constraints; imported functions; "
            "integer variables (--relax-integers makes them continuous); "
            "logical or counting constraints; SOS constraints; "
            "string expressions"
        )

    @pytest.mark.parametrize("formula", ["o59, 2, v0, v1", "o60, 2, n1, v0", "o62, n1, v0"])
    def test_counting_inside_an_expression(self, formula, nl_text, saved):
        with pytest.raises(UnsupportedError, match="logical or counting constraint"):
            read_nl(saved(nl_text(f"O0 0, {formula}, {FREE}")))

    def test_no_variables(self, nl_text, saved):
        with pytest.raises(UnsupportedError, match="no variables"):
            read_nl(saved(nl_text("O0 0, n1, b", variables=0)))


class TestLimits:
    def test_file_size(self, tmp_path):
        (tmp_path / "huge.nl").touch()
        os.truncate(tmp_path / "huge.nl", MOST_BYTES + 1)

        with pytest.raises(UnsupportedError, match=r"huge.nl: .* over the limit"):
            read_nl(tmp_path / "huge.nl")

    def test_declared_count(self, nl_text, saved):
        text = nl_text("b", variables=MOST_COMPONENTS + 1) + b"3\n" * (MOST_COMPONENTS + 1)

        with pytest.raises(UnsupportedError, match="10,000,001 variables, over the limit"):
            read_nl(saved(text))

    @pytest.mark.parametrize("count", ["variables", "constraints", "objectives", "defined"])
    @pytest.mark.parametrize("size", [10**6, 10**30])
    def test_count_that_the_file_cannot_hold(self, count, size, nl_text, saved):
        with pytest.raises(InputError, match=f"line 10: malformed .* declares {size:,} {count}"):
            read_nl(saved(nl_text(f"O0 0, v0, {FREE}", **{count: size})))


@pytest.mark.parametrize(
    ("body", "line", "cause"),
    [
        ("O0 0, o99, v0", 12, "there is no operator 99"),
        ("O0 0, v3", 12, "there is no variable 3"),
        ("O0 0, v-1", 12, "there is no variable -1"),
        ("O0 0, n1.2.3", 12, "expected a number; found '1.2.3'"),
        ("O0 0, o2, v0, b", 14, "expected an operand, found 'b'"),
        ("O0 0, v0, v1", 13, "expected the start of a segment, found 'v'"),
        ("O0 0, v0, O0 0, v1", 13, "objective 0 is given twice"),
        ("O0 2, v0", 11, "sense must be 0 or 1"),
        ("C0, v0", 11, "there is no constraint 0"),
        ("O0 0, o11, 0", 13, "expected a count of at least 1"),
        ("O0 0, o54, 2000000000, v0", 14, "truncated"),
        ("O0 0, o64, 3, n1, n2, n1, n1, n1, v0", 18, "breakpoints .* not in order"),
        ("V2 0 0, v2", 12, "variable 2 is used before its definition"),
        ("V1 0 0, v0", 11, "variable 1 is not a defined variable"),
        ("b, 2 nan, 3", 12, "no number lies between"),
        ("b, 3, 5 1 1", 13, "expected a kind of bound"),
        ("k2, 0, 0", 11, "expected 1 column counts"),
    ],
)
def test_damage_is_named_with_its_line(body, line, cause, nl_text, saved):
    with pytest.raises(InputError, match=f"^model.nl, line {line}: malformed .nl file: .*{cause}"):
        read_nl(saved(nl_text(body, defined=1)))


def test_damage_in_a_binary_file_is_named_with_its_offset(nl_text, to_binary, saved):
    data = to_binary(nl_text("O0 0, v7"))

    with pytest.raises(InputError, match=f"byte {len(data) - 4}: malformed .* no variable 7"):
        read_nl(saved(data))


@pytest.mark.parametrize("data", [b"", b"var x;\n", b"gzip\n", b"\x1f\x8b\x08", b"\n\n"])
def test_other_files_are_refused(data, saved):
    with pytest.raises(InputError, match="line 1: malformed"):
        read_nl(saved(data))


def test_what_is_not_a_file_is_refused_by_its_name_alone(tmp_path):
    with pytest.raises(InputError, match=r"^absent\.nl: cannot be read: No such file [a-z ]*$"):
        read_nl(tmp_path / "absent.nl")
    with pytest.raises(InputError, match="not a regular file"):
        read_nl(tmp_path)


def test_too_many_declared_gradient_entries_are_no_truncation(nl_text, saved):
    text = nl_text(f"O0 0, n0, {FREE}, G0 1, 1 4", nonzeros=(0, 2))

    assert compile_model(read_nl(saved(text))).cost([2]) == 8


def test_a_nonlinear_variable_declared_linear_is_read_as_written(nl_text, saved):
    text = with_line(nl_text(f"O0 0, o2, v0, v1, {FREE}"), 5, "0 1 0")

    with pytest.warns(InputWarning, match="variable 1 is in a nonlinear expression"):
        assert compile_model(read_nl(saved(text))).cost([2, 3]) == 6
