"""Which functions of a Pyomo file make a model. None is called to find out."""

import ast
import inspect
from collections.abc import Callable, Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

MAKES_A_MODEL = {"ConcreteModel", "AbstractModel", "create_instance"}
MAKES_A_SOLVER = {"SolverFactory", "Ipopt", "get_solver"}
_USUAL_BUILDERS = ("build", "build_model", "create_model", "make_model", "model")


def plain_builders(tree: ast.Module, namespace: dict[str, Any]) -> dict[str, Any]:
    """Functions that return something and lead to a new model, but to no solve."""
    building = {
        node.name: names
        for node, names in _model_makers(tree, namespace)
        if not _solves(names, tree) and _returns_value(node)
    }
    public = [name for name in building if not name.startswith("_")]
    usual = [name for name in _USUAL_BUILDERS if inspect.isfunction(namespace.get(name))]
    using_all_others = [name for name in usual if {*public} <= {name, *building.get(name, ())}]
    chosen = (public and using_all_others) or public or [*building] or usual
    return {name: namespace[name] for name in chosen}


def solving_builders(tree: ast.Module, namespace: dict[str, Any]) -> dict[str, Any]:
    """Functions that make a model and solve it, without those that only call such a one."""
    solving = {
        node.name: names for node, names in _model_makers(tree, namespace) if _solves(names, tree)
    }
    # Every one of them uses the name `solve`, which may also be what one of them is called.
    return {
        name: namespace[name]
        for name, names in solving.items()
        if not names & (solving.keys() - {name, "solve"})
    }


def names_in(tree: ast.AST) -> set[str]:
    """Those of variables and of attributes alike."""
    return {getattr(node, "id", None) or getattr(node, "attr", "") for node in ast.walk(tree)}


def _solves(names: set[str], tree: ast.Module) -> bool:
    """The name alone could be that of `numpy.linalg.solve`."""
    global_solvers = {
        target.id
        for node in tree.body
        if isinstance(node, ast.Assign) and names_in(node.value) & MAKES_A_SOLVER
        for target in node.targets
        if isinstance(target, ast.Name)
    }
    return "solve" in names and bool(names & (MAKES_A_SOLVER | global_solvers))


def _model_makers(
    tree: ast.Module, namespace: dict[str, Any]
) -> Iterator[tuple[ast.FunctionDef, set[str]]]:
    """The file's functions that lead to a new model, each with the names that it reaches."""
    for node in tree.body:
        if isinstance(node, ast.FunctionDef) and node.name in namespace:
            names = _reachable_names(namespace[node.name])
            if names & MAKES_A_MODEL:
                yield node, names


def _returns_value(node: ast.AST) -> bool:
    return any(
        (isinstance(child, ast.Return) and child.value is not None)
        or (not isinstance(child, ast.FunctionDef) and _returns_value(child))
        for child in ast.iter_child_nodes(node)
        if not isinstance(child, ast.expr)
    )


def _reachable_names(function: Callable[..., object]) -> set[str]:
    """The names that a function uses, and those of the user's functions that it calls."""
    names: set[str] = set()
    seen: set[object] = set()
    waiting = [inspect.unwrap(function)]
    while waiting:
        current = waiting.pop()
        if not isinstance(current, FunctionType) or current in seen:
            continue
        seen.add(current)
        if "site-packages" in current.__code__.co_filename:
            continue
        own = set(_code_names(current.__code__))
        names |= own
        used = [current.__globals__.get(name) for name in own]
        modules = [vars(value) for value in used if isinstance(value, ModuleType)]
        waiting += [*used, *(module.get(name) for module in modules for name in own)]
    return names


def _code_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _code_names(constant)
