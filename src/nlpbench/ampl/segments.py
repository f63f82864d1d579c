"""The body of an .nl file as plain data, checked against its header."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from nlpbench.ampl.formulas import COUNTING, FormulaReader
from nlpbench.ampl.header import Header
from nlpbench.ampl.operators import Formula
from nlpbench.ampl.tokens import Tokens, checked_count, checked_index, next_key

Pairs = list[tuple[int, float]]
"""Numbers by the index of a variable or a row."""
Limits = tuple[float, float]

_COMPLEMENTARITY = "complementarity constraints"
_SOS_SUFFIXES = (b"sos", b"sosno")
_KEPT_SUFFIXES = (b"scaling_factor", b"ipopt_zL_in", b"ipopt_zU_in")
_REAL_SUFFIX = 4


@dataclass
class Content:
    """Indices from `Header.variables` upwards stand for defined variables."""

    bounds: list[Limits] = field(default_factory=list)
    start: dict[int, float] = field(default_factory=dict)
    definitions: dict[int, tuple[Formula, Pairs]] = field(default_factory=dict)
    """Each refers only to those before it."""
    constraints: dict[int, Formula] = field(default_factory=dict)
    constraint_terms: dict[int, Pairs] = field(default_factory=dict)
    ranges: list[Limits] = field(default_factory=list)
    objectives: dict[int, Formula] = field(default_factory=dict)
    objective_terms: dict[int, Pairs] = field(default_factory=dict)
    maximized: set[int] = field(default_factory=set)
    suffixes: dict[tuple[str, int], Pairs] = field(default_factory=dict)
    """By their name and their owners: 0 for variables, 1 for constraints and 2 for objectives."""
    out_of_scope: set[str] = field(default_factory=set)
    """The features for which the file must be refused."""


def read_segments(header: Header, tokens: Tokens) -> Content:
    """Read to the end of the file. Raises InputError if anything is damaged or missing."""
    return _Reader(header, tokens).read()


class _Reader:
    def __init__(self, header: Header, tokens: Tokens) -> None:
        self._header = header
        self._tokens = tokens
        self._content = Content()
        self._formulas = FormulaReader(header, tokens, self._content.out_of_scope)
        self._symbols = header.variables + header.defined_variables
        self._logical_constraints: set[int] = set()

    def read(self) -> Content:
        header, content = self._header, self._content
        readers: dict[str, Callable[[], object]] = {
            "b": self._bounds,
            "C": self._constraint,
            "d": self._duals,
            "F": self._function,
            "G": lambda: self._terms(content.objective_terms, header.objectives, "objective"),
            "J": lambda: self._terms(content.constraint_terms, header.constraints, "constraint"),
            "k": self._column_counts,
            "K": self._column_counts,
            "L": self._logical_constraint,
            "O": self._objective,
            "r": self._ranges,
            "S": self._suffix,
            "V": self._definition,
            "x": lambda: content.start.update(
                self._pairs(self._tokens.number("i"), header.variables)
            ),
        }
        while key := self._tokens.key():
            if key not in readers:
                raise self._tokens.error(f"expected the start of a segment, found {key!r}")
            readers[key]()
        self._check_complete()
        for feature, count in (
            (COUNTING, header.logical_constraints),
            (_COMPLEMENTARITY, header.complementarities),
            ("imported functions", header.functions),
        ):
            if count:
                content.out_of_scope.add(feature)
        return content

    def _check_complete(self) -> None:
        header, content = self._header, self._content
        for what, found, declared in (
            ("defined variables", len(content.definitions), header.defined_variables),
            ("constraints", len(content.constraints), header.constraints),
            ("logical constraints", len(self._logical_constraints), header.logical_constraints),
            ("objectives", len(content.objectives), header.objectives),
            ("constraints' limits", len(content.ranges), header.constraints),
            ("variables' bounds", len(content.bounds), header.variables),
        ):
            self._require(what, found, declared)
        for what, rows, most_rows, declared in (
            ("Jacobian", content.constraint_terms, header.constraints, header.jacobian_nonzeros),
            ("gradient", content.objective_terms, header.objectives, header.gradient_nonzeros),
        ):
            # AMPL itself can declare too many entries. If every row has some, none was cut off.
            if len(rows) < most_rows:
                self._require(f"{what} entries", sum(map(len, rows.values())), declared)

    def _require(self, what: str, found: int, declared: int) -> None:
        if found < declared:
            raise self._tokens.error(f"truncated: it ends with {found} of {declared} {what}")

    def _constraint(self) -> None:
        constraints = self._content.constraints
        index = self._new(
            self._tokens.number("i"), self._header.constraints, "constraint", constraints
        )
        constraints[index] = self._formulas.read()

    def _logical_constraint(self) -> None:
        count, seen = self._header.logical_constraints, self._logical_constraints
        seen.add(self._new(self._tokens.number("i"), count, "logical constraint", seen))
        self._formulas.read()

    def _objective(self) -> None:
        index, sense = self._tokens.fields("ii")
        self._new(index, self._header.objectives, "objective", self._content.objectives)
        if sense not in (0, 1):
            raise self._tokens.error(f"an objective's sense must be 0 or 1, not {sense}")
        if sense:
            self._content.maximized.add(index)
        self._content.objectives[index] = self._formulas.read()

    def _definition(self) -> None:
        definitions, variables = self._content.definitions, self._header.variables
        index, count, _ = self._tokens.fields("iii")
        if self._new(index, self._symbols, "variable", definitions) < variables:
            raise self._tokens.error(f"variable {index} is not a defined variable")
        terms, formula = self._pairs(count, self._symbols), self._formulas.read()
        for used in (*(variable for variable, _ in terms), *formula):
            if isinstance(used, int) and used >= variables and used not in definitions:
                raise self._tokens.error(f"variable {used} is used before its definition")
        definitions[index] = formula, terms

    def _terms(self, rows: dict[int, Pairs], count: int, what: str) -> None:
        index, entries = self._tokens.fields("ii")
        self._new(index, count, what, rows)
        rows[index] = self._pairs(entries, self._header.variables)

    def _bounds(self) -> None:
        if self._content.bounds:
            raise self._tokens.error("the variables' bounds are given twice")
        self._content.bounds = [self._limits("01234") for _ in range(self._header.variables)]

    def _ranges(self) -> None:
        if self._content.ranges:
            raise self._tokens.error("the constraints' limits are given twice")
        self._content.ranges = [self._limits("012345") for _ in range(self._header.constraints)]

    def _limits(self, kinds: str) -> Limits:
        lower, upper = -math.inf, math.inf
        kind = next_key(self._tokens)
        if kind not in kinds:
            raise self._tokens.error(f"expected a kind of bound, 0 to {kinds[-1]}, found {kind!r}")
        numbers = self._tokens.fields(("dd", "d", "d", "", "d", "ii")[int(kind)])
        if kind in "024":
            lower = numbers[0]
        if kind in "014":
            upper = numbers[-1]
        if kind == "5":
            self._content.out_of_scope.add(_COMPLEMENTARITY)
        if not (lower < math.inf and upper > -math.inf):
            raise self._tokens.error(f"no number lies between the bounds {lower} and {upper}")
        return lower, upper

    def _column_counts(self) -> None:
        count, expected = self._tokens.number("i"), max(0, self._header.variables - 1)
        if count != expected:
            raise self._tokens.error(f"expected {expected} column counts, found {count}")
        for _ in range(count):
            self._tokens.number("i")

    def _function(self) -> None:
        checked_index(
            self._tokens, self._tokens.fields("iiis")[0], self._header.functions, "function"
        )

    def _suffix(self) -> None:
        kind, count, name = self._tokens.fields("iis")
        layout = "id" if kind & _REAL_SUFFIX else "ii"
        entries = [self._tokens.fields(layout) for _ in range(checked_count(self._tokens, count))]
        if name in _SOS_SUFFIXES and any(value for _, value in entries):
            self._content.out_of_scope.add("SOS constraints")
        sizes = self._header.variables, self._header.constraints, self._header.objectives
        if name in _KEPT_SUFFIXES and (owners := kind % _REAL_SUFFIX) < len(sizes):
            what = ("variable", "constraint", "objective")[owners]
            self._content.suffixes[name.decode(), owners] = [
                (checked_index(self._tokens, index, sizes[owners], what), value)
                for index, value in entries
            ]

    def _duals(self) -> None:
        duals = self._pairs(self._tokens.number("i"), self._header.constraints, "constraint")
        self._content.suffixes["dual", 1] = duals

    def _pairs(self, count: int, indices: int, what: str = "variable") -> Pairs:
        pairs = []
        for _ in range(checked_count(self._tokens, count)):
            index, number = self._tokens.fields("id")
            pairs.append((checked_index(self._tokens, index, indices, what), number))
        return pairs

    def _new(self, index: int, count: int, what: str, seen: Collection[int]) -> int:
        if index in seen:
            raise self._tokens.error(f"{what} {index} is given twice")
        return checked_index(self._tokens, index, count, what)
