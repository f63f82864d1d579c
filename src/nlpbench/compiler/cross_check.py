"""Checking compiled functions against Pyomo's own evaluation.

Solvers and the referee share the compiled functions, so a wrong translation would fool both.
"""

import math
from typing import Any

import numpy as np
from pyomo.core import expr
from pyomo.environ import value

from nlpbench.compiler.fold import NUMBERS, Folder, identity
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.errors import UnsupportedError

_TOLERANCE = 1e-8
_ROUNDING_PROBE = 1e-13
# These raise nothing, and pass a NaN on.
_NEVER_FAIL = {
    expr.SumExpression,
    expr.LinearExpression,
    expr.ProductExpression,
    expr.NegationExpression,
}


def cross_check(nlp: Nlp, objective: Any, bodies: list[Any]) -> None:
    """Raise UnsupportedError where `nlp` and Pyomo disagree, at the start or at a point nearby."""
    names = ("the objective", *nlp.constraint_names)
    points = nlp.x_initial, _nearby(nlp)
    for x, expected in zip(points, _pyomo_values(nlp, [objective, *bodies], points), strict=True):
        compiled = _compiled_values(nlp, x)
        with np.errstate(invalid="ignore"):
            # Where Pyomo has no value there is nothing to compare with.
            differs = np.isfinite(expected) & ~np.isclose(
                compiled, expected, _TOLERANCE, _TOLERANCE
            )
            if differs.any():
                differs &= ~(np.abs(compiled - expected) <= _rounding_noise(nlp, x, compiled))
        if differs.any():
            row = int(differs.argmax())
            raise UnsupportedError(
                f"{names[row]} compiles to {compiled[row]:.17g} where Pyomo evaluates it to "
                f"{expected[row]:.17g}"
            )


def _nearby(nlp: Nlp) -> Vector:
    """A point with no two coordinates alike, since a start of zeros hides most mistakes."""
    centre = np.clip(nlp.x_initial, nlp.x_lower, nlp.x_upper)
    reach = 0.3 * np.maximum(1.0, np.abs(centre))
    lower, upper = np.maximum(nlp.x_lower, centre - reach), np.minimum(nlp.x_upper, centre + reach)
    fractions = np.random.default_rng(0).uniform(0.1, 0.9, centre.size)
    return np.asarray(lower + fractions * (upper - lower))


def _compiled_values(nlp: Nlp, x: Vector) -> Vector:
    return np.append(nlp.sign * nlp.cost(x), nlp.constraints(x))


def _rounding_noise(nlp: Nlp, x: Vector, values: Vector) -> Vector:
    """How far the last digits of `x` move each value: large where big terms cancel."""
    shifts = np.random.default_rng(0).uniform(-_ROUNDING_PROBE, _ROUNDING_PROBE, (4, x.size))
    moved = [np.abs(_compiled_values(nlp, x * (1 + shift)) - values) for shift in shifts]
    return np.asarray(np.fmax.reduce(moved))


def _pyomo_values(nlp: Nlp, expressions: list[Any], points: tuple[Vector, Vector]) -> Vector:
    """A row of values for each point, from one walk that applies each node's own operation.

    Pyomo's `value` would redo every shared subexpression.
    """
    pairs = zip(*(x.tolist() for x in points), strict=True)
    at = dict(zip(map(identity, nlp.pyomo_variables), pairs, strict=True))
    constants: Folder[Any] = Folder(value, _apply)

    def leaf(node: Any) -> tuple[Any, Any]:
        if node.__class__ in NUMBERS:
            return node, node
        return at.get(identity(node)) or (number := value(node), number)

    def monomial(node: Any) -> tuple[Any, Any]:
        factor, variable = node.args
        if factor.__class__ not in NUMBERS:
            factor = constants(factor)
        first, second = at.get(identity(variable)) or leaf(variable)
        return factor * first, factor * second

    def combine(node: Any, arguments: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        first, second = [], []
        for one, other in arguments:
            first.append(one)
            second.append(other)
        if node.__class__ in _NEVER_FAIL:
            return node._apply_operation(first), node._apply_operation(second)
        return _apply(node, first), _apply(node, second)

    evaluate: Folder[tuple[Any, Any]] = Folder(leaf, combine, monomial)
    with np.errstate(all="ignore"):
        return np.array([evaluate(expression) for expression in expressions], dtype=float).T


def _apply(node: Any, arguments: list[Any]) -> Any:
    for argument in arguments[:1] if isinstance(node, expr.Expr_ifExpression) else arguments:
        if argument != argument:
            return math.nan
    try:
        result = node._apply_operation(arguments)
    except (ArithmeticError, ValueError):
        return math.nan
    return math.nan if isinstance(result, complex) else result
