"""Reading the .sol file in which an AMPL solver gives its answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from nlpbench.ampl.limits import read_bytes
from nlpbench.ampl.sol_input import Lines, Records
from nlpbench.core.nlp import Vector
from nlpbench.core.solver import Status
from nlpbench.errors import InputError

_BY_HUNDREDS: dict[int, Status] = {
    0: "converged",
    1: "acceptable",
    2: "infeasible",
    3: "unbounded",
    4: "limit",
}
# IPOPT gives these "solved" codes to points that miss its convergence test.
_IPOPT_ACCEPTABLE = (1, 2)
# This value of the second option adds a tolerance to the block, and 2 to its count of options.
_HAS_VBTOL = 3
_BINARY_MARKS: dict[bytes, Literal["<", ">"]] = {b"\6\0\0\0binary": "<", b"\0\0\0\6binary": ">"}


class Counts(NamedTuple):
    """The size of a problem."""

    constraints: int
    variables: int


@dataclass(frozen=True, eq=False)
class Solution:
    """The content of a .sol file. The vectors are in the order of the .nl file."""

    message: str
    duals: Vector | None
    primals: Vector | None
    solve_code: int | None
    counts: Counts | None
    """The size of the problem, where the file declares it."""

    @property
    def status(self) -> Status:
        """What the solve code claims. A missing or unknown code claims nothing, so `error`."""
        if self.solve_code is None:
            return "error"
        if self.solve_code in _IPOPT_ACCEPTABLE:
            return "acceptable"
        return _BY_HUNDREDS.get(self.solve_code // 100, "error")


def read_sol(path: Path, expected: Counts | None = None) -> Solution:
    """Read a text or binary .sol file, and check that it fits a problem of the `expected` size.

    A text file without an Options block does not say where its duals end, so it needs `expected`.
    """
    data = read_bytes(path)
    byte_order = _BINARY_MARKS.get(data[:10])
    if byte_order:
        solution = _read_binary(Records(path.name, data, byte_order))
    else:
        solution = _read_text(Lines(path.name, data), expected)
    if expected is not None:
        _check_fit(path.name, solution, expected)
    return solution


def _check_fit(name: str, solution: Solution, expected: Counts) -> None:
    found = solution.counts or Counts(
        expected.constraints if solution.duals is None else solution.duals.size,
        expected.variables if solution.primals is None else solution.primals.size,
    )
    if found != expected:
        raise InputError(
            f"{name} does not fit the model: it is for {found.variables} variables and "
            f"{found.constraints} constraints, and the model has {expected.variables} and "
            f"{expected.constraints}"
        )


def _read_text(lines: Lines, expected: Counts | None) -> Solution:
    has_options = lines.has(b"Options")
    message = _text_message(lines, has_options)
    if has_options:
        counts, duals, primals = _text_declared_values(lines)
    else:
        counts, (duals, primals) = None, _text_undeclared_values(lines, expected)
    solve_code = _text_solve_code(lines)
    # Some solvers put sections of their own after the suffixes.
    while (line := lines.peek()) and line.startswith(b"suffix"):
        _skip_text_suffix(lines)
    return Solution(message, _vector(duals), _vector(primals), solve_code, counts)


def _text_message(lines: Lines, has_options: bool) -> str:
    def is_end(line: bytes) -> bool:
        # Within a message, an empty line is written as one space.
        return line.strip() == b"Options" if has_options else not line

    message = []
    while not is_end(line := lines.take("the end of the message")):
        message.append(line)
    return _decoded(message)


def _text_declared_values(lines: Lines) -> tuple[Counts, list[float], list[float]]:
    (declared,) = lines.numbers(int, 1, "the number of options")
    options = lines.numbers(int, min(declared, 2), "an option")
    has_vbtol = options[1:] == [_HAS_VBTOL]
    lines.numbers(int, declared - len(options) - 2 * has_vbtol, "an option")
    counts, duals, primals = _declared(lines, lines.numbers(int, 4, "a count"))
    lines.numbers(float, int(has_vbtol), "a tolerance")
    return (
        counts,
        lines.numbers(float, duals, "a dual value"),
        lines.numbers(float, primals, "a variable's value"),
    )


def _text_undeclared_values(
    lines: Lines, expected: Counts | None
) -> tuple[list[float], list[float]]:
    values: list[float] = []
    while (line := lines.peek()) and not line.startswith(b"objno"):
        values += lines.numbers(float, 1, "'Options' or a number")
    if line is None and (expected is None or len(values) < sum(expected)):
        # With no counts and no last line, nothing else tells a whole file from half of one.
        lines.take("the rest of the answer")
    if not values:
        return [], []
    if expected is None:
        raise lines.error("it has no Options block to say how many of its values are duals")
    if len(values) not in (expected.variables, sum(expected)):
        raise lines.error(
            f"its {len(values)} values do not fit a model with {expected.variables} variables "
            f"and {expected.constraints} constraints"
        )
    split = len(values) - expected.variables
    return values[:split], values[split:]


def _text_solve_code(lines: Lines) -> int | None:
    if (line := lines.peek()) is None or line.startswith(b"suffix"):
        return None
    word, *numbers = lines.take("objno").split()
    if word != b"objno" or len(numbers) not in (1, 2):
        raise lines.error("expected 'objno' and the solve code after the declared values")
    codes = [lines.parse(int, number, "an integer") for number in numbers]
    return codes[1] if codes[1:] else None


def _skip_text_suffix(lines: Lines) -> None:
    words = lines.take("a suffix").split()[1:]
    if len(words) != 5:
        raise lines.error("expected five numbers after 'suffix'")
    _, entries, _, _, table_lines = (lines.parse(int, word, "an integer") for word in words)
    for _ in range(1 + table_lines):
        lines.take("the name or table of a suffix")
    for _ in range(entries):
        index, _, value = lines.take("a suffix value").strip().replace(b"\t", b" ").partition(b" ")
        lines.parse(int, index, "an index")
        lines.parse(float, value, "a suffix value")


def _read_binary(records: Records) -> Solution:
    records.take("the format mark")
    message = []
    while line := records.take("the message"):
        message.append(line)
    counts = dual_count = primal_count = None
    record = records.take("the options or the dual values")
    if record.startswith(b"Options"):
        numbers = records.integers(record.removeprefix(b"Options"))
        has_vbtol = numbers[2:3] == [_HAS_VBTOL]
        first_count = 1 + sum(numbers[:1]) - 2 * has_vbtol
        counts, dual_count, primal_count = _declared(records, numbers[first_count:][:4])
        record = records.take("the dual values")
    duals = records.reals(record, dual_count, "the dual values")
    primals = records.reals(records.take("the point"), primal_count, "the point")
    codes = records.integers(records.take("the solve code")) if records else []
    while records:
        records.take("a suffix")
    return Solution(_decoded(message), duals, primals, codes[1] if codes[1:] else None, counts)


def _declared(source: Lines | Records, numbers: Sequence[int]) -> tuple[Counts, int, int]:
    """The size of the problem, and how many dual and primal values follow."""
    if len(numbers) != 4 or min(numbers) < 0:
        raise source.error("expected four counts after the options")
    constraints, duals, variables, primals = numbers
    if duals not in (0, constraints) or primals not in (0, variables):
        raise source.error(
            f"it declares {duals} dual values for {constraints} constraints and {primals} values "
            f"for {variables} variables"
        )
    return Counts(constraints, variables), duals, primals


def _decoded(message: list[bytes]) -> str:
    # Solvers start with backspaces to rub out their banner on AMPL's console.
    text = b"\n".join(message).replace(b"\b", b"").decode(errors="replace")
    return "\n".join(line.strip() for line in text.splitlines() if line.strip())


def _vector(values: list[float]) -> Vector | None:
    return np.array(values) if values else None
