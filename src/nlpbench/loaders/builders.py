"""Which functions of a Pyomo file make a model. None is called to find out."""

import dis
import inspect
from collections.abc import Callable, Iterator
from itertools import pairwise
from types import CodeType, FunctionType, ModuleType
from typing import Any

_MAKES_A_MODEL = {"ConcreteModel", "AbstractModel", "create_instance"}
_MAKES_A_SOLVER = {"SolverFactory", "SolverManagerFactory", "Ipopt", "get_solver"}
_USUAL_BUILDERS = ("build", "build_model", "create_model", "make_model", "model")


def plain_builders(namespace: dict[str, Any]) -> dict[str, Any]:
    """Functions that return something and lead to a new model, but to no solve."""
    building = {
        name: names
        for name, names in _model_makers(namespace)
        if not _solves(names, namespace) and _returns_value(namespace[name])
    }
    public = [name for name in building if not name.startswith("_")]
    usual = [name for name in _USUAL_BUILDERS if inspect.isfunction(namespace.get(name))]
    using_all_others = [name for name in usual if {*public} <= {name, *building.get(name, ())}]
    chosen = (public and using_all_others) or public or [*building] or usual
    return {name: namespace[name] for name in chosen}


def solving_builders(namespace: dict[str, Any]) -> dict[str, Any]:
    """Functions that make a model and solve it, without those that only call such a one."""
    solving = {name: names for name, names in _model_makers(namespace) if _solves(names, namespace)}
    # Every one of them uses the name `solve`, which may also be what one of them is called.
    return {
        name: namespace[name]
        for name, names in solving.items()
        if not names & (solving.keys() - {name, "solve"})
    }


def _solves(names: set[str], namespace: dict[str, Any]) -> bool:
    """The name alone could be that of `numpy.linalg.solve`."""
    solvers = {name for name in names if hasattr(type(namespace.get(name)), "available")}
    return "solve" in names and bool(solvers or names & _MAKES_A_SOLVER)


def _model_makers(namespace: dict[str, Any]) -> Iterator[tuple[str, set[str]]]:
    """The file's functions that lead to a new model, each with the names that it reaches."""
    for name, value in namespace.items():
        is_routine = inspect.isfunction(value) or hasattr(type(value), "cache_info")
        function = inspect.unwrap(value) if is_routine else None
        if getattr(function, "__globals__", None) is namespace and value.__name__ == name:
            names = _reachable_names(value)
            if names & _MAKES_A_MODEL or ("block" in names and "variable" in " ".join(names)):
                yield name, names


def _returns_value(function: Callable[..., object]) -> bool:
    return any(
        step.opname == "RETURN_VALUE" and (before.opname, before.argval) != ("LOAD_CONST", None)
        for before, step in pairwise(dis.get_instructions(inspect.unwrap(function)))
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
