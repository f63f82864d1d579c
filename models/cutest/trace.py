"""Recording what a numeric Python function computes, and replaying it on Pyomo expressions.

Recording comes first because S2MPJ's functions also work out derivatives that nobody asked for,
and because one record serves all the elements of a type.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from nlpbench import UnsupportedError

_MOST_BRANCHES = 12


class Symbol:
    """The result of `operation(*operands)`. An input has no operation, and holds its position."""

    __slots__ = ("operands", "operation")
    __array_ufunc__ = None  # so that NumPy's numbers leave arithmetic to the methods below

    def __init__(self, operation: Callable[..., Any] | None, *operands: Any) -> None:
        self.operation = operation
        self.operands = operands

    def item(self) -> Symbol:
        return self

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else Symbol(operator.add, self, other)

    def __radd__(self, other: Any) -> Any:
        return self if _is(other, 0) else Symbol(operator.add, other, self)

    def __sub__(self, other: Any) -> Any:
        return Symbol(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Any:
        return Symbol(operator.sub, other, self)

    def __mul__(self, other: Any) -> Any:
        if other is self:
            return self**2
        if isinstance(other, Symbol):
            return Symbol(operator.mul, self, other)
        return self.__rmul__(other)

    def __rmul__(self, other: Any) -> Any:
        if _is(other, 0):
            return 0.0
        return self if _is(other, 1) else Symbol(operator.mul, other, self)

    def __truediv__(self, other: Any) -> Any:
        return Symbol(operator.truediv, self, other)

    def __rtruediv__(self, other: Any) -> Any:
        return Symbol(operator.truediv, other, self)

    def __pow__(self, other: Any) -> Any:
        # Otherwise x * |x|**0.5 would have the derivative 0 * infinity at zero.
        is_cusp = self.operation is abs and not isinstance(other, Symbol) and 0 < other < 1
        return 0.0 if is_cusp and self.operands[0] == 0 else Symbol(operator.pow, self, other)

    def __rpow__(self, other: Any) -> Any:
        return Symbol(operator.pow, other, self)

    def __neg__(self) -> Any:
        return Symbol(operator.neg, self)

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return Symbol(abs, self)

    def __lt__(self, other: Any) -> bool:
        return _holds(Symbol(operator.lt, self, other))

    def __le__(self, other: Any) -> bool:
        return _holds(Symbol(operator.le, self, other))

    def __gt__(self, other: Any) -> bool:
        return not self <= other

    def __ge__(self, other: Any) -> bool:
        return not self < other

    def __eq__(self, other: object) -> bool:
        return _holds(Symbol(operator.eq, self, other))

    def __bool__(self) -> bool:
        return self != 0


@dataclass(frozen=True)
class Recording:
    """A function's result, and the symbols that lead to it, each after its operands."""

    result: Any
    steps: list[Symbol]

    def replay(self, inputs: Sequence[Any]) -> Any:
        values: dict[int, Any] = {}

        def value(operand: Any) -> Any:
            return values[id(operand)] if isinstance(operand, Symbol) else float(operand)

        for step in self.steps:
            if step.operation is None:
                values[id(step)] = inputs[step.operands[0]]
            else:
                values[id(step)] = step.operation(*map(value, step.operands))
        return value(self.result)


def record(function: Callable[..., Any], inputs: int) -> Recording:
    """What `function` computes from that many arguments."""
    symbols = [Symbol(None, position) for position in range(inputs)]
    result = _explore(partial(function, *symbols), [])
    steps: dict[int, Symbol] = {}
    pending = [(result, False)]  # no recursion, since a sum in a loop is as deep as it is long
    while pending:
        node, ready = pending.pop()
        if ready:
            steps[id(node)] = node
        elif isinstance(node, Symbol) and id(node) not in steps:
            pending.append((node, True))
            pending += [(operand, False) for operand in node.operands]
    return Recording(result, list(steps.values()))


_Path = list[tuple[Symbol, bool]]
_PATH: ContextVar[_Path] = ContextVar("path")
"""The outcome that the running function is given for each comparison."""


class _UndecidedError(Exception):
    """The function made a comparison that its path has no outcome for."""


def _holds(condition: Symbol) -> bool:
    for decided, outcome in _PATH.get():
        if _same(decided, condition):
            return outcome
    raise _UndecidedError(condition)


def _explore(function: Callable[[], Any], path: _Path) -> Any:
    """Run the function once for each way through its branches, and join the results."""
    _PATH.set(path)
    try:
        return function()
    except _UndecidedError as undecided:
        [condition] = undecided.args
    if len(path) == _MOST_BRANCHES:
        raise UnsupportedError("a function loops for as long as its variables ask")
    then, otherwise = (_explore(function, [*path, (condition, way)]) for way in (True, False))
    return then if _same(then, otherwise) else Symbol(pyo.Expr_if, condition, then, otherwise)


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, Symbol) and isinstance(second, Symbol):
        return first is second or (
            first.operation is second.operation and all(map(_same, first.operands, second.operands))
        )
    return not isinstance(second, Symbol) and _is(first, second)


def _is(operand: Any, number: float) -> bool:
    return not isinstance(operand, Symbol) and bool(operand == number)


def _function(numeric: Callable[[Any], Any], symbolic: Callable[[Any], Any]) -> Any:
    return lambda x: Symbol(symbolic, x) if isinstance(x, Symbol) else numeric(x)


def _arctan2(y: Any, x: Any) -> Any:
    """Divides by the larger of the two, so that the derivatives exist on both axes."""
    atan = NUMPY["arctan"]
    if abs(x) <= abs(y):
        return (math.pi if y >= 0 else -math.pi) / 2 - atan(x / y)
    return atan(y / x) + (0.0 if x > 0 else math.pi if y >= 0 else -math.pi)


def _zeros(shape: Any) -> Any:
    array = np.empty(shape, dtype=object)
    array.fill(0.0)
    return array


NUMPY: dict[str, Any] = {
    name: _function(getattr(np, name), getattr(pyo, name.replace("arc", "a")))
    for name in (
        *("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"),
        *("arcsin", "arccos", "arctan"),
    )
} | {
    "abs": abs,
    "absolute": abs,
    "arctan2": _arctan2,
    "sign": lambda x: 1.0 if x > 0 else -1.0 if x < 0 else 0.0,
    "zeros": _zeros,
}
"""Stand-ins for the NumPy functions that a recorded function may call."""
