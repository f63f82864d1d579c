"""Walking Pyomo expressions bottom-up, each shared subexpression once, to any depth."""

from collections.abc import Callable, Iterator
from typing import Any, Generic, TypeVar

from pyomo.common.numeric_types import native_types
from pyomo.core.expr import MonomialTermExpression

Value = TypeVar("Value")
NUMBERS = frozenset({float, int})
"""The types of most leaves that are not variables, for a quick first test."""
identity: Callable[[object], int] = object.__hash__
"""A key for a live object, like `id`. But `id` calls every audit hook, and the loaders add one."""


class Folder(Generic[Value]):
    """Reduces expressions with `leaf(node)` and `combine(node, values of its arguments)`.

    Most nodes of a large model are a number times a variable. `monomial(node)` takes those whole.
    """

    def __init__(
        self,
        leaf: Callable[[Any], Value],
        combine: Callable[[Any, list[Value]], Value],
        monomial: Callable[[Any], Value] | None = None,
    ) -> None:
        self._leaf = leaf
        self._combine = combine
        # By type: the function that takes such a node whole, or None if its arguments come first.
        self._takers: dict[type, Callable[[Any], Value] | None] = {MonomialTermExpression: monomial}
        self._known: dict[int, Value] = {}
        self._roots: list[Any] = []  # kept, so that no node's identity can be reused

    def __call__(self, expression: Any) -> Value:
        takers, known, combine = self._takers, self._known, self._combine
        self._roots.append(expression)
        stack: list[tuple[Any, int, Iterator[Any], list[Value]]] = []
        values: list[Value] = []
        node, key, pending = None, 0, iter((expression,))
        while True:
            for child in pending:
                try:
                    take = takers[child.__class__]
                except KeyError:
                    is_leaf = child.__class__ in native_types or not child.is_expression_type()
                    take = takers[child.__class__] = self._leaf if is_leaf else None
                if take is not None:
                    values.append(take(child))
                elif (child_key := identity(child)) in known:
                    values.append(known[child_key])
                else:
                    stack.append((node, key, pending, values))
                    node, key, pending, values = child, child_key, iter(child.args), []
                    break
            else:
                if not stack:
                    return values[0]
                value = known[key] = combine(node, values)
                node, key, pending, values = stack.pop()
                values.append(value)
