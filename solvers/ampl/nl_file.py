"""A problem as an .nl file that is written once, and then given any start."""

import gc
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nlpbench.ampl.sol import Counts
from nlpbench.core.graph import Indices
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.errors import UnsupportedError
from nlpbench.solvers.ampl.nl_terms import TEMPLATES, RowTerms, Terms

_HOLDS_REALS = 4


@dataclass(frozen=True, eq=False)
class NlFile:
    """The file has its own order, and lacks free rows and variables that cancel, as in `0 * x`."""

    nlp: Nlp
    columns: Indices
    """For each variable of the file, its position in the problem. Likewise `rows`."""
    rows: Indices
    before_start: bytes
    after_start: bytes

    @property
    def counts(self) -> Counts:
        return Counts(self.rows.size, self.columns.size)

    def write(self, path: Path, start: Vector | None = None) -> None:
        values = [] if start is None else np.asarray(start, float)[self.columns].tolist()
        segment = f"x{len(values)}\n{_pairs(enumerate(values))}".encode()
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


@contextmanager
def _without_collections() -> Iterator[None]:
    """The many small objects form no cycles, and searching them would nearly double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collections()
def nl_file(
    nlp: Nlp,
    templates: Mapping[str, str] = TEMPLATES,
    suffixes: Mapping[str, Vector] | None = None,
) -> NlFile:
    """The stored problem within the `Nlp`'s limits, in the order that Pyomo's writer gives it."""
    stored = nlp.stored
    limited = np.flatnonzero((nlp.g_lower > -math.inf) | (nlp.g_upper < math.inf))
    terms = Terms(stored.graph, np.append(stored.rows[limited], stored.cost), templates)
    objective = terms.row(-1, nlp.sign, with_constant=True)
    bodies = [terms.row(place) for place in range(limited.size)]
    # The format wants the nonlinear rows first.
    order = np.argsort([not body.formula for body in bodies], kind="stable")
    rows, bodies = limited[order], [bodies[place] for place in order.tolist()]
    columns, nonlinear_counts = _columns(stored.writer_order, bodies, objective)
    if not columns.size:
        raise UnsupportedError("the problem has no .nl form: all of its variables cancel")

    column_of = {index: column for column, index in enumerate(columns.tolist())}
    defined = terms.definitions([*bodies, objective])
    lines = {index: f"v{place}\n" for place, index in enumerate([*column_of, *defined])}

    def text(formula: list[str | int], constant: float = 0.0) -> str:
        parts = [lines[part] if isinstance(part, int) else part for part in formula]
        return "".join(parts) or f"n{constant!r}\n"

    # A row lists each of its variables, with a zero for one that occurs only in its formula.
    *jacobian, gradient = linear_parts = [
        sorted(
            (column_of[at], row.linear.get(at, 0)) for at in {*row.linear, *row.nonlinear_variables}
        )
        for row in (*bodies, objective)
    ]
    heights = np.bincount([column for row in jacobian for column, _ in row], minlength=columns.size)
    constants = np.array([body.constant for body in bodies])
    lower, upper = nlp.g_lower[rows] - constants, nlp.g_upper[rows] - constants
    ranges = np.count_nonzero(np.isfinite(lower) & np.isfinite(upper) & (lower != upper))
    owners = columns, nlp.x_lower.size + rows, np.array([-1])
    before_start = [
        "g3 1 1 0\n",
        f" {columns.size} {rows.size} 1 {ranges} {np.count_nonzero(lower == upper)}\n",
        f" {sum(bool(body.formula) for body in bodies)} {int(bool(objective.formula))} 0 0 0 0\n",
        " 0 0\n {} {} {}\n 0 0 0 1\n 0 0 0 0 0\n".format(*nonlinear_counts),
        f" {heights.sum()} {len(gradient)}\n 0 0\n {len(defined)} 0 0 0 0\n",
        *_suffix_lines(suffixes or {}, owners),
        *(
            f"V{at} 0 0\n{text(formula)}"
            for at, formula in enumerate(defined.values(), columns.size)
        ),
        *(f"C{at}\n{text(body.formula)}" for at, body in enumerate(bodies)),
        f"O0 {int(nlp.sense == 'max')}\n{text(objective.formula, objective.constant)}",
    ]
    names = [*(f"J{at}" for at in range(rows.size)), "G0"]
    after_start = [
        *("r\n", *_limit_lines(lower, upper)),
        *("b\n", *_limit_lines(nlp.x_lower[columns], nlp.x_upper[columns])),
        f"k{columns.size - 1}\n",
        *(f"{total}\n" for total in heights.cumsum()[:-1].tolist()),
        *(
            f"{name} {len(row)}\n{_pairs(row)}"
            for name, row in zip(names, linear_parts, strict=True)
            if row
        ),
    ]
    return NlFile(nlp, columns, rows, "".join(before_start).encode(), "".join(after_start).encode())


def _columns(
    order: Indices, bodies: list[RowTerms], objective: RowTerms
) -> tuple[Indices, tuple[int, ...]]:
    """The file's variables, and the header's counts of the nonlinear ones.

    First come those that are nonlinear in both the constraints and the objective, then those in the
    constraints alone, then those in the objective alone, and then the linear ones.
    """
    in_rows = set[int]().union(*(body.nonlinear_variables for body in bodies))
    in_objective = objective.nonlinear_variables
    linear = set(objective.linear).union(*(body.linear for body in bodies))
    both, either = in_rows & in_objective, in_rows | in_objective
    groups = both, in_rows - both, in_objective - both, linear - either
    columns = np.concatenate([order[np.isin(order, list(group))] for group in groups])
    return columns, (len(in_rows), len(either if groups[2] else both), len(both))


def _limit_lines(lower: Vector, upper: Vector) -> Iterator[str]:
    for low, high in zip(lower.tolist(), upper.tolist(), strict=True):
        if low == high:
            yield f"4 {low!r}\n"
        elif low == -math.inf:
            yield "3\n" if high == math.inf else f"1 {high!r}\n"
        else:
            yield f"2 {low!r}\n" if high == math.inf else f"0 {low!r} {high!r}\n"


def _pairs(pairs: Iterable[tuple[int, float]]) -> str:
    return "".join([f"{index} {number!r}\n" for index, number in pairs])


def _suffix_lines(suffixes: Mapping[str, Vector], owners: Sequence[Indices]) -> Iterator[str]:
    """S segments for the variables, the constraints and the objective, and the d segment."""
    for name, all_values in suffixes.items():
        for kind, members in enumerate(owners):
            values = all_values[members]
            given = [pair for pair in enumerate(values.tolist()) if not math.isnan(pair[1])]
            if given and name != "dual":
                yield f"S{kind + _HOLDS_REALS} {len(given)} {name}\n{_pairs(given)}"
            elif given and kind == 1:
                yield f"d{len(given)}\n{_pairs(given)}"
