"""Pyomo expressions as CasADi expressions, node for node, for `Nlp.symbolic`."""

from collections.abc import Callable
from typing import Any

from casadi import SX

from nlpbench.compiler.fold import Folder, identity
from nlpbench.compiler.operations import (
    RULES,
    Term,
    as_written,
    column,
    is_free_variable,
    number_in,
    operation_of,
)


def translate(
    variables: list[Any], goal: Any, bodies: list[Any], *, maximizes: bool
) -> tuple[SX, SX, SX]:
    """The variables, the cost and the constraints."""
    symbols = {identity(variable): SX.sym("x") for variable in variables}
    f, *g = _terms(
        [goal, *bodies],
        lambda leaf: symbols[identity(leaf)] if identity(leaf) in symbols else number_in(leaf),
    )
    return column([*symbols.values()]), -SX(f) if maximizes else SX(f), column(g)


def is_written_constant(expression: Any) -> bool:
    """Unlike `0 * x` or `x - x`, whose variables only come to nothing."""
    (term,) = _terms(
        [expression], lambda leaf: SX.sym("x") if is_free_variable(leaf) else number_in(leaf)
    )
    return isinstance(term, float)


def _terms(expressions: list[Any], leaf: Callable[[Any], Term]) -> list[Term]:
    fold: Folder[Term] = Folder(leaf, lambda node, terms: RULES[operation_of(node)](*terms))
    with as_written():
        return [fold(expression) for expression in expressions]
