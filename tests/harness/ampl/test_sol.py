import struct
from pathlib import Path

import numpy as np
import pytest

from nlpbench.ampl.sol import Counts, read_sol
from nlpbench.errors import InputError

RUNS = Path(__file__).parents[2] / "data" / "ipopt_runs"
OPTIONS = "Options, 3, 1, 1, 0, 1, 1, 2, 2"
VALUES = "0.5, 1.25, -3e2"
SUFFIX = "suffix 0 1 8 20 2, sstatus, 0 none, 1 basic, 1 1"


def text(body, end="\n"):
    return "".join(line.strip() + end for line in f"solver: done,, {body}".split(",")).encode()


def binary(order, options=(3, 1, 1, 0), vbtol=b""):
    def record(content, uncounted=b""):
        length = struct.pack(f"{order}i", len(content))
        return length + content + uncounted + length

    def packed(kind, *numbers):
        return struct.pack(f"{order}{len(numbers)}{kind}", *numbers)

    return b"".join(
        [
            record(b"binary") + record(b"\b\bsolver: done") + record(b""),
            record(b"Options" + packed("i", *options, 1, 1, 2, 2), vbtol) if options else b"",
            record(packed("d", 0.5)) + record(packed("d", 1.25, -300)),
            record(packed("i", 0, 550)),
            record(b"\nSuffix\n" + packed("i", 0, 1, 2, 0) + b"s\0" + packed("i", 1, 1)),
        ]
    )


FILES = {
    "text": text(f"{OPTIONS}, {VALUES}, objno 0 550, {SUFFIX}"),
    "crlf": text(f"{OPTIONS}, {VALUES}, objno 0 550, {SUFFIX}", end="\r\n"),
    "vbtol": text(f"Options, 5, 1, 3, 0, 1, 1, 2, 2, 1e-5, {VALUES}, objno 0 550"),
    "no options": text(f"{VALUES}, objno 0 550"),
    "no last line end": text(f"{OPTIONS}, {VALUES}, objno 0 550")[:-1],
    "a solver's own section": text(f"{OPTIONS}, {VALUES}, objno 0 550, kestrel_option a"),
    "little-endian": binary("<"),
    "big-endian": binary(">"),
    "binary vbtol": binary("<", (5, 1, 3, 0), vbtol=bytes(8)),
    "binary, no options": binary("<", ()),
}


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_answer(form, saved):
    solution = read_sol(saved(FILES[form], "a.sol"), Counts(constraints=1, variables=2))

    assert (solution.message, solution.solve_code) == ("solver: done", 550)
    assert (solution.duals.tolist(), solution.primals.tolist()) == ([0.5], [1.25, -300])


@pytest.mark.parametrize("form", FILES)
def test_a_truncated_file_is_refused_unless_it_holds_the_whole_point(form, saved):
    refused = 0
    for size in range(len(FILES[form])):
        try:
            solution = read_sol(saved(FILES[form][:size], "a.sol"), Counts(1, 2))
        except InputError as error:
            refused += "malformed .sol file: truncated" in str(error)
        else:
            assert solution.primals.tolist() == [1.25, -300]
            assert solution.solve_code in (550, None)

    assert refused >= len(FILES[form]) - 4  # The format lets it end after the point or the code.


@pytest.mark.parametrize(
    ("run", "code", "status"),
    [
        ("optimal", 0, "converged"),
        ("maximize", 0, "converged"),
        ("acceptable", 1, "acceptable"),
        ("false_claim", 2, "acceptable"),
        ("infeasible", 200, "infeasible"),
        ("iteration_limit", 400, "limit"),
        ("bad_start", 550, "error"),
    ],
)
def test_runs_of_ipopt(run, code, status):
    solution = read_sol(RUNS / f"{run}.sol")

    assert (solution.solve_code, solution.status) == (code, status)
    assert solution.message.startswith("Ipopt 3.14.15: ")
    assert solution.counts == (solution.duals.size, solution.primals.size)


@pytest.mark.parametrize(
    ("last_line", "status"),
    [
        ("objno 0 99", "converged"),
        ("objno 0 100", "acceptable"),
        ("objno 0 300", "unbounded"),
        ("objno 0 -1", "error"),
        ("objno 0 999", "error"),
        ("objno 1", "error"),
        ("", "error"),
    ],
)
def test_status(last_line, status, saved):
    assert read_sol(saved(text(f"{OPTIONS}, {VALUES}, {last_line}"), "a.sol")).status == status


def test_no_values(saved):
    solution = read_sol(saved(text("Options, 3, 1, 1, 0, 1, 0, 2, 0, objno 0 500"), "a.sol"))

    assert (solution.duals, solution.primals, solution.counts) == (None, None, (1, 2))


def test_values_that_are_not_finite(saved):
    solution = read_sol(saved(text(f"{OPTIONS}, -nan, NaN, -Infinity, objno 0 0"), "a.sol"))

    np.testing.assert_equal([*solution.duals, *solution.primals], [np.nan, np.nan, -np.inf])


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        (f"{OPTIONS}, 0.5, one, 2", "line 13: .* expected a variable's value, found 'one'"),
        (f"{OPTIONS}, {VALUES}, 4, objno 0 0", "line 15: .* expected 'objno'"),
        ("Options, 3, 1, 1, 0, 1, 1, 2, 1, 0, 0", "line 11: .* 1 values for 2 variables"),
        (f"Options, 3, 1, 1, 0, 0, 0, {10**15}, {10**15}", "line 12: .* truncated"),
        (f"{VALUES}, objno 0 0", "no Options block"),
    ],
)
def test_damage_is_named_with_its_line(body, cause, saved):
    with pytest.raises(InputError, match=f"^a.sol, .*{cause}"):
        read_sol(saved(text(body), "a.sol"))


@pytest.mark.parametrize("form", ["text", "no options", "binary, no options"])
def test_a_file_for_another_model_is_refused(form, saved):
    with pytest.raises(InputError, match="not fit"):
        read_sol(saved(FILES[form], "a.sol"), Counts(constraints=1, variables=5))
