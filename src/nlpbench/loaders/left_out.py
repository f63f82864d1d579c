"""Telling the user which lines of a file have no part in the model that is taken."""

import ast
import inspect
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any

from nlpbench.errors import InputError, InputWarning
from nlpbench.loaders.user_code import UserFile

_CHANGING_METHODS = {
    *("fix", "unfix", "activate", "deactivate", "setlb", "setub", "set_value"),
    *("add", "add_component", "del_component", "create_instance"),
}
_COPYING_FUNCTIONS = {"clone", "deepcopy", "create_using"}


def warn(note: str) -> None:
    warnings.warn(note, InputWarning, stacklevel=1)


def leave_main_out(
    file: UserFile, error: BaseException, models: Collection[str], builders: Mapping[str, Any]
) -> None:
    """A main block that fails, for want of arguments say, is left out unless the model needs it."""
    stands_alone = models or not all(map(_needs_arguments, builders.values()))
    changes_the_model = file.mentions(r"\.solve\(") and any(
        _first_change(list(filter(_serves_main, code)), builders, models)
        for _, code in _statements(file, builders)
    )
    if changes_the_model or not stands_alone:
        raise InputError(
            f"{file.explain(error)} (its main block was run, with no arguments; to leave that "
            f"out, name a model or a builder as {file.path.name}:NAME)"
        )
    warn(f"{file.explain(error)}; so its main block, which got no arguments, is left out")


def warn_of_building_anew(
    file: UserFile, builders: Mapping[str, Any], models: Collection[str], has_params: bool
) -> None:
    """Such a model lacks what the file's own call, and the lines after it, give to theirs."""
    for place, code in _statements(file, builders):
        if line := _first_change(code, builders, models):
            warn(
                f"{place}, line {line}: the model is built anew from {' or '.join(builders)}, "
                "without the changes that the file makes from here on"
            )
        for name, call in dict(_calls_of(builders, code)).items():
            parameters = inspect.signature(builders[name]).parameters.values()
            has_defaults = any(item.default is not item.empty for item in parameters)
            if (call.args or call.keywords) and has_defaults and len(parameters) > has_params:
                values = "takes its defaults and your parameters, not these values"
                warn(f"{place}, line {call.lineno}: {name} {values}")


def _statements(file: UserFile, builders: Collection[str]) -> Iterator[tuple[str, list[ast.stmt]]]:
    """Those of the file, or of each cell, but for the builders."""
    for place, tree in file.trees():
        yield place, [part for part in tree.body if getattr(part, "name", None) not in builders]


def _serves_main(part: ast.stmt) -> bool:
    is_main_block = isinstance(part, ast.If) and "'__main__'" in ast.unparse(part.test)
    return is_main_block or isinstance(part, ast.FunctionDef)


def _calls_of(builders: Collection[str], code: Iterable[ast.AST]) -> Iterator[tuple[str, ast.Call]]:
    for node in (node for part in code for node in ast.walk(part)):
        if isinstance(node, ast.Call) and (name := getattr(node.func, "id", "")) in builders:
            yield name, node


def _first_change(
    code: list[ast.stmt], builders: Collection[str], models: Collection[str]
) -> int | None:
    """The first line that visibly changes one of `models`, or a builder's, before a solve."""
    nodes = [node for part in code for node in ast.walk(part)]
    names = {*models}
    for given in sorted((n for n in nodes if isinstance(n, ast.Assign)), key=lambda n: n.lineno):
        if any(_calls_of(builders, [given.value])) or _is_copy(given.value, names):
            names |= _names_in(given.targets[0]) - {"self"}
    lines = [part.lineno for part in map(_changed_by, nodes) if part and _names_in(part) & names]
    solves = [n.lineno for n in nodes if isinstance(n, ast.Attribute) and n.attr == "solve"]
    return min((line for line in lines if not solves or line <= max(solves)), default=None)


def _names_in(tree: ast.AST) -> set[str]:
    named = (node for node in ast.walk(tree) if isinstance(node, ast.Name | ast.Attribute))
    return {node.id if isinstance(node, ast.Name) else node.attr for node in named}


def _is_copy(value: ast.expr, models: set[str]) -> bool:
    used = _names_in(value)
    return bool(used & models and (isinstance(value, ast.Name) or used & _COPYING_FUNCTIONS))


def _changed_by(node: ast.AST) -> ast.expr | None:
    match node:
        case ast.Attribute(ctx=ast.Store() | ast.Del()):
            return node.value
        case ast.Subscript(value=ast.Attribute(value=owner), ctx=ast.Store()):
            return owner
        case ast.Call(func=ast.Attribute(attr="apply_to"), args=[model, *_]):
            return model
        case ast.Call(func=ast.Attribute(attr=method, value=owner)) if method in _CHANGING_METHODS:
            return owner
    return None


def _needs_arguments(build: Callable[..., object]) -> bool:
    try:
        inspect.signature(build).bind()
    except TypeError:
        return True
    return False
