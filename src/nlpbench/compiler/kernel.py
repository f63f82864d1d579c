"""One kind of operation and its partial derivatives, applied to whole vectors of operands."""

from dataclasses import dataclass
from functools import cache

import casadi
from casadi import SX

from nlpbench.compiler.operations import RULES, as_written, simplifying
from nlpbench.core.functions import Expression
from nlpbench.core.graph import Kind

Formula = int | float | tuple["Formula", ...]
"""An operand's place, a constant, or a CasADi operation followed by its arguments."""


@dataclass(frozen=True)
class Kernel:
    """Derivatives that are always zero are left out."""

    value: Formula
    slopes: dict[int, Formula]
    curvatures: dict[tuple[int, int], Formula]


@cache
def kernel_of(kind: Kind) -> Kernel:
    symbols = [SX.sym(str(place)) for place in range(len(kind.constants))]
    with as_written():
        value = SX(RULES[kind.operation](*symbols))

    def partials(of: SX, first: int) -> dict[int, SX]:
        places = [place for place in range(first, len(symbols)) if not kind.constants[place]]
        with simplifying(True):  # whatever the first caller has set, or `0 * log(0)` would stay
            found = {place: casadi.jacobian(of, symbols[place]) for place in places}
        return {place: partial for place, partial in found.items() if not partial.is_zero()}

    slopes = partials(value, 0)
    curvatures = {
        (one, other): _formula(curvature)
        for one, slope in slopes.items()
        for other, curvature in partials(slope, one).items()
    }
    return Kernel(
        _formula(value), {at: _formula(slope) for at, slope in slopes.items()}, curvatures
    )


def _formula(scalar: SX) -> Formula:
    if scalar.is_constant():
        return float(scalar)
    if scalar.is_symbolic():
        return int(scalar.name())
    arguments = [_formula(scalar.dep(place)) for place in range(scalar.n_dep())]
    if scalar.is_op(casadi.OP_SQ):  # MX turns the square of sqrt(x) into x, whatever it is told
        return casadi.OP_MUL, *arguments, *arguments
    return scalar.op(), *arguments


class Application:
    """Formulas on one set of operands. What they have in common is computed once."""

    def __init__(self, operands: list[Expression]) -> None:
        self._type = type(operands[0])
        self._operands = operands
        self._known: dict[str, Expression] = {}

    def __call__(self, formula: Formula) -> Expression:
        with as_written():
            result = self._evaluate(formula)
        size = self._operands[0].numel()
        if not result.is_dense():
            result = casadi.densify(result)
        return result if result.numel() == size else casadi.repmat(result, size, 1)

    def _evaluate(self, formula: Formula) -> Expression:
        if not isinstance(formula, tuple):
            return self._operands[formula] if isinstance(formula, int) else self._type(formula)
        # As tuples, operand 1 and the constant 1.0 would be equal.
        if (key := repr(formula)) not in self._known:
            apply = self._type.unary if len(formula) == 2 else self._type.binary
            self._known[key] = apply(formula[0], *map(self._evaluate, formula[1:]))
        return self._known[key]
