"""Reading the expressions in an .nl file, to any depth."""

from itertools import pairwise

from nlpbench.ampl.header import Header
from nlpbench.ampl.operators import OPERATORS, PIECEWISE_LINEAR, SUM, Arity, Formula
from nlpbench.ampl.tokens import Tokens, checked_count, checked_index, next_key

COUNTING = "logical or counting constraints"
_STRINGS = "string expressions"
# Operators that are read only to find the file's other faults.
_REFUSED_OPERATORS: dict[int, tuple[Arity, str]] = {
    **dict.fromkeys((59, 60, 61, 74, 75), ("listed", COUNTING)),
    **dict.fromkeys((62, 63, 66, 67, 68, 69), (2, COUNTING)),
    65: (3, _STRINGS),
}
_WITH_FIXED_ARITY = {
    opcode: (opcode, operator.arity)
    for opcode, operator in OPERATORS.items()
    if operator.arity != "listed"
}
_CONSTANT_LAYOUTS = {"n": "d", "l": "i", "s": "h"}


class FormulaReader:
    """Adds each feature that it must refuse to `out_of_scope`; its formulas are then incomplete."""

    def __init__(self, header: Header, tokens: Tokens, out_of_scope: set[str]) -> None:
        self._tokens = tokens
        self._symbols = header.variables + header.defined_variables
        self._functions = header.functions
        self._out_of_scope = out_of_scope

    def read(self) -> Formula:
        formula: Formula = []
        awaited = 1
        while awaited:
            awaited -= 1
            key = next_key(self._tokens)
            if key == "v":
                index = self._tokens.number("i")
                formula.append(checked_index(self._tokens, index, self._symbols, "variable"))
            elif key == "o":
                awaited += self._operator(formula)
            elif key == "f":
                index, arguments = self._tokens.fields("ii")
                checked_index(self._tokens, index, self._functions, "function")
                awaited += checked_count(self._tokens, arguments)
            elif key == "h":
                self._tokens.skip_string()
                self._out_of_scope.add(_STRINGS)
            else:
                formula.append(self._constant(key))
        return formula

    def _operator(self, formula: Formula) -> int:
        """Append the next operator, and say how many operands are still to come."""
        opcode = self._tokens.number(self._tokens.opcode_layout)
        if item := _WITH_FIXED_ARITY.get(opcode):
            formula.append(item)
            return item[1]
        if opcode == PIECEWISE_LINEAR:
            numbers = self._slopes_and_breakpoints()
            formula += [(opcode, len(numbers) + 1), *numbers]
            return 1
        if opcode in OPERATORS:
            arity = OPERATORS[opcode].arity
        elif opcode in _REFUSED_OPERATORS:
            arity, feature = _REFUSED_OPERATORS[opcode]
            self._out_of_scope.add(feature)
        else:
            raise self._tokens.error(f"there is no operator {opcode}")
        if arity == "listed":
            listed = self._tokens.number("i")
            arity = checked_count(self._tokens, listed, least=0 if opcode == SUM else 1)
        formula.append((opcode, arity))
        return arity

    def _slopes_and_breakpoints(self) -> list[float]:
        slopes = checked_count(self._tokens, self._tokens.number("i"), least=1)
        numbers = [self._constant(next_key(self._tokens)) for _ in range(2 * slopes - 1)]
        if not all(left <= right for left, right in pairwise(numbers[1::2])):
            raise self._tokens.error("the breakpoints of a piecewise-linear term are not in order")
        return numbers

    def _constant(self, key: str) -> float:
        if key not in _CONSTANT_LAYOUTS:
            raise self._tokens.error(f"expected an operand, found {key!r}")
        number = self._tokens.number(_CONSTANT_LAYOUTS[key])
        try:
            return float(number)
        except OverflowError:
            raise self._tokens.error("an integer is out of range") from None
