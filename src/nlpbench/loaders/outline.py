"""What a Pyomo script does with its model, as far as that can be seen without running it."""

import ast
import math
from collections.abc import Collection, Iterator

from nlpbench.loaders.builders import MAKES_A_MODEL, MAKES_A_SOLVER, names_in

_CHANGING_METHODS = {
    *("fix", "unfix", "activate", "deactivate", "setlb", "setub", "set_value"),
    *("add", "add_component", "del_component", "create_instance"),
}


class Outline:
    def __init__(self, tree: ast.Module, builders: Collection[str]) -> None:
        self._tree, self._builders = tree, builders
        statements = [s for s in tree.body if not isinstance(s, ast.FunctionDef | ast.ClassDef)]
        self._top_level = [s for s in statements if not _is_main_guard(s)]
        self._main = list(self._with_callees([s for s in statements if _is_main_guard(s)]))

    @property
    def uses_a_builder(self) -> bool:
        return any(names_in(statement) & {*self._builders} for statement in self._top_level)

    @property
    def has_pyomo_main(self) -> bool:
        """Whether it has an `if __name__ == "__main__"`, and visibly makes or solves a model."""
        return bool(self._main and names_in(self._tree) & (MAKES_A_MODEL | MAKES_A_SOLVER))

    @property
    def main_solves(self) -> bool:
        return self.has_pyomo_main and any("solve" in names_in(part) for part in self._main)

    def change_at_top_level(self, models: Collection[str]) -> int | None:
        """The first line that changes a model that goes by one of these names."""
        changes = (change for statement in self._top_level for change in _changes(statement))
        return min((line for line, name in changes if name in models), default=None)

    def change_in_main(self) -> int | None:
        """The first line of the main block that may change the model before it is solved."""
        ends = {part: _solve_line(part) for part in self._main}
        lines = (line for part, end in ends.items() for line, _ in _changes(part) if line <= end)
        return min(lines, default=None) if self.main_solves else None

    def call_with_arguments(self, builder: str) -> int | None:
        lines = (
            node.lineno
            for part in (*self._top_level, *self._main)
            for node in ast.walk(part)
            if isinstance(node, ast.Call)
            and ast.unparse(node.func) == builder
            and (node.args or node.keywords)
        )
        return min(lines, default=None)

    def _with_callees(self, waiting: list[ast.stmt]) -> Iterator[ast.stmt]:
        functions = {
            node.name: node
            for node in self._tree.body
            if isinstance(node, ast.FunctionDef) and node.name not in self._builders
        }
        while waiting:
            yield (part := waiting.pop())
            waiting += [functions.pop(name) for name in names_in(part) & functions.keys()]


def _is_main_guard(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.If) and "'__main__'" in ast.unparse(statement.test)


def _solve_line(part: ast.stmt) -> float:
    solves = (node for node in ast.walk(part) if getattr(node, "attr", None) == "solve")
    return min((getattr(node, "lineno", 0) for node in solves), default=math.inf)


def _changes(part: ast.stmt) -> Iterator[tuple[int, str]]:
    """The line and the variable of each change to an object, a solver's options aside."""
    for node in ast.walk(part):
        target = _changed_by(node)
        if target and not any("options" in name or name == "config" for name in names_in(target)):
            line = target.lineno
            while isinstance(target, ast.Attribute | ast.Subscript):
                target = target.value
            yield line, ast.unparse(target)


def _changed_by(node: ast.AST) -> ast.expr | None:
    match node:
        case ast.Attribute(ctx=ast.Store() | ast.Del()):
            return node
        case ast.Subscript(value=ast.Attribute(), ctx=ast.Store()):
            return node
        case ast.Call(func=ast.Attribute(attr="apply_to"), args=[model, *_]):
            return model
        case ast.Call(func=ast.Attribute(attr=method)) if method in _CHANGING_METHODS:
            return node.func
    return None
