"""Walking Pyomo expressions bottom-up, each shared subexpression once, to any depth."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

from pyomo.common.numeric_types import native_types
from pyomo.core.expr.visitor import StreamBasedExpressionVisitor

Value = TypeVar("Value")


class Folder(Generic[Value]):
    """Reduces expressions with `leaf(node)` and `combine(node, values of its arguments)`."""

    def __init__(
        self, leaf: Callable[[Any], Value], combine: Callable[[Any, list[Value]], Value]
    ) -> None:
        self._leaf = leaf
        self._combine = combine
        # The node is kept beside its value so that its id cannot be reused.
        self._known: dict[int, tuple[Any, Value]] = {}
        self._visitor = StreamBasedExpressionVisitor(
            initializeWalker=lambda root: self._before_child(None, root, 0),
            beforeChild=self._before_child,
            exitNode=self._exit_node,
        )

    def __call__(self, expression: Any) -> Value:
        value: Value = self._visitor.walk_expression(expression)
        return value

    def _before_child(self, _parent: Any, node: Any, _index: int) -> tuple[bool, Value | None]:
        if node.__class__ in native_types or not node.is_expression_type():
            return False, self._leaf(node)
        known = self._known.get(id(node))
        return (True, None) if known is None else (False, known[1])

    def _exit_node(self, node: Any, arguments: list[Value]) -> Value:
        value = self._combine(node, arguments)
        self._known[id(node)] = node, value
        return value
