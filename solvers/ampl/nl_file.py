"""A problem as an .nl file that is written once, and then given any start."""

import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pyomo.common.errors import InvalidValueError
from pyomo.common.gc_manager import PauseGC
from pyomo.repn.plugins.nl_writer import NLWriter

from nlpbench.ampl.sol import Counts
from nlpbench.core.graph import Indices
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.errors import UnsupportedError
from nlpbench.solvers.ampl.restate import Rewrite, as_conditionals, restate

_START_SEGMENT = re.compile(r"^x\d+\n(?:\d.*\n)*", re.MULTILINE)
_AFFINE_DEFINITION = re.compile(r"^(V(\d+) .*\n(?:\d+ .*\n)*)n(.*)$", re.MULTILINE)
_VARIABLE = re.compile(r"^v(\d+)$", re.MULTILINE)
_IF_THEN_ELSE = "\no35\n"
_HEADER_LINES = 10
_HOLDS_REALS = 4


@dataclass(frozen=True, eq=False)
class NlFile:
    """The writer reorders, and leaves out free rows and variables that cancel, as in `0 * x`."""

    nlp: Nlp
    columns: NDArray[np.intp]
    """For each variable of the file, its position in the problem. Likewise `rows`."""
    rows: NDArray[np.intp]
    before_start: bytes
    after_start: bytes

    @property
    def counts(self) -> Counts:
        return Counts(self.rows.size, self.columns.size)

    def write(self, path: Path, start: Vector | None = None) -> None:
        values = [] if start is None else np.asarray(start, float)[self.columns].tolist()
        lines = "".join(f"{column} {value!r}\n" for column, value in enumerate(values))
        segment = f"x{len(values)}\n{lines}".encode()
        path.write_bytes(b"".join((self.before_start, segment, self.after_start)))

    def point(self, primals: Vector, start: Vector) -> Vector:
        """The problem's point. Variables that were left out stay at the start, within bounds."""
        x = np.clip(start, self.nlp.x_lower, self.nlp.x_upper)
        x[self.columns] = primals
        return x

    def multipliers(self, duals: Vector) -> Vector:
        multipliers = np.zeros(self.nlp.g_lower.size)
        multipliers[self.rows] = duals
        return multipliers


def nl_file(
    nlp: Nlp, rewrite: Rewrite = as_conditionals, suffixes: Mapping[str, Vector] | None = None
) -> NlFile:
    text = io.StringIO()
    try:
        with PauseGC():  # its passes over a large model would take as long as the work
            written = NLWriter().write(
                restate(nlp, rewrite),
                text,
                linear_presolve=False,
                scale_model=False,
                skip_trivial_constraints=False,
            )
    except InvalidValueError as error:
        raise UnsupportedError(f"the problem has no .nl form: {error}") from None
    if not written.variables:
        raise UnsupportedError("the problem has no .nl form: all of its variables cancel")
    positions = {id(variable): at for at, variable in enumerate(nlp.pyomo_variables)}
    before_start, after_start = _START_SEGMENT.split(text.getvalue(), maxsplit=1)
    if _IF_THEN_ELSE in before_start:
        before_start = _without_affine_definitions(before_start)
    columns = np.array([positions[id(variable)] for variable in written.variables], np.intp)
    rows = np.array([row.index() for row in written.constraints], np.intp)
    if suffixes:
        # Suffixes follow the header.
        *header, body = before_start.split("\n", _HEADER_LINES)
        owners = columns, nlp.x_lower.size + rows, np.array([-1])
        before_start = "\n".join([*header, *_suffix_lines(suffixes, owners), body])
    return NlFile(nlp, columns, rows, before_start.encode(), after_start.encode())


def _without_affine_definitions(text: str) -> str:
    """Move the constant of each linear defined variable to the places that use it.

    Inside a comparison, the AMPL Solver Library drops that constant, and takes the wrong branch.
    """
    constants = {found[2]: found[3] for found in _AFFINE_DEFINITION.finditer(text)}

    def with_constant(use: re.Match[str]) -> str:
        constant = constants.get(use[1], "0")
        return f"o0\n{use[0]}\nn{constant}" if float(constant) else use[0]

    return _VARIABLE.sub(with_constant, _AFFINE_DEFINITION.sub(r"\1n0", text))


def _suffix_lines(suffixes: Mapping[str, Vector], owners: Sequence[Indices]) -> Iterator[str]:
    """S segments for the variables, the constraints and the objective, and the d segment."""
    for name, all_values in suffixes.items():
        for kind, members in enumerate(owners):
            values = all_values[members]
            places = np.flatnonzero(~np.isnan(values)).tolist()
            if places and (name != "dual" or kind == 1):
                count = len(places)
                yield f"d{count}" if name == "dual" else f"S{kind + _HOLDS_REALS} {count} {name}"
                yield from (f"{place} {values[place]}" for place in places)
