"""Reading the fields of a MATPOWER case from an .m or a .mat file, without running any MATLAB."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nlpbench import InputError
from nlpbench.files.decode import quoted, read_text

# A vertical tab stands for the line break after `...`, which ends no row and no statement.
_CONTINUED = "\v"
_STRING = r"""'[^'\n]*'|"[^"\n]*\""""
_STRING_OR_REMARK = re.compile(rf"{_STRING}|[%#].*|\.\.\..*\n")
_STATEMENT = re.compile(
    rf"""(?:
        (?P<function>function)\b\s*(?:(?P<outputs>\w+|\[[\w\s,]*\])\s*=)?[^\n;]*
      | (?P<name>[A-Za-z][\w.]*)\s*=\s*
        (?P<value>\[[^][]*+\]|\{{(?:{_STRING}|[^{{}}])*+\}}|(?:{_STRING})+|[-+]?[\d.][-+\w.]*)
      | (?P<stop>return|end|endfunction)
      | define_constants | \[[\w\s,~]*\]\s*=\s*idx_\w+  # these only name the columns
    )[^\S\n]*(?=[;,\n]|\Z)""",
    re.VERBOSE,
)
_BETWEEN_STATEMENTS = re.compile(r"[\s;,]*")
_NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|inf|nan)", re.IGNORECASE)
_REMEDY = "write out the plain numbers, as MATPOWER's savecase does"


@dataclass(frozen=True)
class Matrix:
    """A numeric field. A single number is a matrix of one row and one column."""

    rows: list[list[float]]
    lines: list[int]
    """The line of each row in an .m file."""


def read_fields(path: Path) -> dict[str, Matrix | str]:
    """The case's fields that hold numbers or text, by their names without `mpc.`."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    if path.suffix.lower() == ".mat":
        return _fields_of_mat_file(path)
    # Only comments and names hold more than ASCII, so any code page will do. Zero bytes mean
    # UTF-16, or no text at all.
    text = read_text(path) if b"\0" in data else data.decode("utf-8-sig", "replace")
    try:
        return _fields_of_code(_without_comments(text))
    except InputError as error:
        raise InputError(f"{path}, {error}") from None


def _without_comments(text: str) -> str:
    """The code alone, with each statement on the line where it was."""
    lines, depth = re.split(r"\r*\n|\r", text.removesuffix("\x1a")), 0
    for number, line in enumerate(lines):
        depth += line.strip() in ("%{", "#{")  # block comments, which may be nested
        if depth:
            depth -= line.strip() in ("%}", "#}")
            lines[number] = ""
    return _STRING_OR_REMARK.sub(
        lambda found: {"%": "", "#": "", ".": _CONTINUED}.get(found[0][0], found[0]),
        "\n".join(lines) + "\n",
    )


def _fields_of_code(code: str) -> dict[str, Matrix | str]:
    variables: dict[str, Matrix | str] = {}
    struct, start, line = "mpc", 0, 1
    while gap := _BETWEEN_STATEMENTS.match(code, start):
        start, line = gap.end(), line + _line_breaks(gap[0])
        if start == len(code):
            break
        statement = _STATEMENT.match(code, start)
        if statement is None:
            text = code[start:].partition("\n")[0].strip()
            if re.match(r"[\w.]+\s*=\s*\[[^]]*(\[|\Z)", code[start:]):
                raise InputError(f"line {line}: the matrix in {quoted(text)} has no closing ]")
            raise InputError(
                f"line {line}: {quoted(text)} is no plain data, and MATLAB code is not run; "
                + _REMEDY
            )
        if statement["stop"] or (statement["function"] and variables):
            break
        struct = (statement["outputs"] or struct).strip("[ ]")
        if (value := statement["value"]) and value[0] in "'\"":
            variables[statement["name"]] = value[1:-1]
        elif value and value[0] != "{":
            first = line + _line_breaks(code[start : statement.start("value")])
            variables[statement["name"]] = _matrix(statement["name"], value.strip("[]"), first)
        start, line = statement.end(), line + _line_breaks(statement[0])
    prefix = f"{struct}."
    fields = {k.removeprefix(prefix): v for k, v in variables.items() if k.startswith(prefix)}
    # Version 1 of the format has variables where version 2 has fields.
    return fields or variables | {"version": "1"}


def _matrix(name: str, body: str, line: int) -> Matrix:
    matrix = Matrix([], [])
    for text in body.split("\n"):
        for cells in filter(None, (row.replace(",", " ").split() for row in text.split(";"))):
            try:
                row = list(map(float, cells))
            except ValueError:
                row = [_number(cell, f"line {line}, {name}") for cell in cells]
            if matrix.rows and len(row) != len(matrix.rows[0]):
                raise InputError(
                    f"line {line}: this row of {name} has {len(row)} columns, "
                    f"and its first row has {len(matrix.rows[0])}"
                )
            matrix.rows.append(row)
            matrix.lines.append(line)
        line += 1 + text.count(_CONTINUED)
    return matrix


def _number(cell: str, place: str) -> float:
    plain = cell.replace("\N{MINUS SIGN}", "-")
    if not _NUMBER.fullmatch(plain):
        raise InputError(
            f"{place}: {quoted(cell)} is not a number, and MATLAB code is not run; {_REMEDY}"
        )
    return float(plain.lower().replace("d", "e"))


def _line_breaks(code: str) -> int:
    return code.count("\n") + code.count(_CONTINUED)


def _fields_of_mat_file(path: Path) -> dict[str, Matrix | str]:
    import numpy as np
    from scipy.io import loadmat

    try:
        variables: dict[str, Any] = loadmat(path, simplify_cells=True)
    except Exception as error:  # SciPy has no one error for a damaged file
        raise InputError(f"{path} is no MAT-file of version 7 or earlier: {error}") from None
    structs = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    if len(structs) > 1:
        raise InputError(f"{path} holds {len(structs)} cases; save each in a file of its own")
    fields: dict[str, Matrix | str] = {}
    for name, value in (structs[0] if structs else {"version": "1"} | variables).items():
        array = np.atleast_2d(value)
        if array.dtype.kind in "iuf":
            fields[name] = Matrix(array.astype(float).tolist() if array.size else [], [])
        elif array.size:
            fields[name] = str(value)
    return fields
