"""Finding installed models, solvers and suites through entry points, built-in or not."""

from collections.abc import Iterator
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from types import ModuleType

from nlpbench.core.model import Model
from nlpbench.core.solver import Solver
from nlpbench.errors import InputError, unknown_name


@cache
def _entry_points(kind: str) -> dict[str, EntryPoint]:
    found = entry_points(group=f"nlpbench.{kind}")
    return {point.name: point for point in sorted(found, key=lambda point: point.name)}


def _load(point: EntryPoint) -> object:
    try:
        return point.load()
    except Exception as error:
        raise InputError(f"the plug-in {point.value} failed to load: {error!r}") from error


def solver_names() -> list[str]:
    return list(_entry_points("solvers"))


def installed_solver(name: str) -> Solver:
    if name not in solver_names():
        raise InputError(unknown_name("solver", name, solver_names()))
    point = _entry_points("solvers")[name]
    solver = _load(point)
    if not isinstance(solver, Solver):
        raise InputError(f"the plug-in {point.value} is not an nlpbench.Solver")
    return solver


def models_in(holder: object) -> Iterator[Model]:
    """The model itself, or those that a module or a sequence holds."""
    if isinstance(holder, Model):
        yield holder
    elif isinstance(holder, list | tuple):
        yield from (member for member in holder if isinstance(member, Model))
    elif isinstance(holder, ModuleType):
        for member in vars(holder).values():
            if not isinstance(member, ModuleType):
                yield from models_in(member)


@cache
def _model_group(name: str) -> dict[str, Model] | InputError:
    try:
        return {model.name: model for model in models_in(_load(_entry_points("models")[name]))}
    except InputError as error:
        return error


def model_groups() -> dict[str, dict[str, Model] | InputError]:
    """The models of each entry point, or why it failed: one broken plug-in spoils no other."""
    return {name: _model_group(name) for name in _entry_points("models")}


def model_names() -> list[str]:
    return [name for group in model_groups().values() if isinstance(group, dict) for name in group]


def find_model(name: str) -> Model | None:
    # An entry point of the same name comes first, which spares importing the others.
    for group_name in sorted(_entry_points("models"), key=lambda group_name: group_name != name):
        group = _model_group(group_name)
        if isinstance(group, dict) and name in group:
            return group[name]
        if isinstance(group, InputError) and group_name == name:
            raise group
    return None


def installed_model(name: str) -> Model:
    model = find_model(name)
    if model is None:
        raise InputError(unknown_name("model", name, model_names()))
    return model


def installed_suites() -> dict[str, Path]:
    """Each entry point names a package, and each .toml file in that package is a suite."""
    suites: dict[str, Path] = {}
    for point in _entry_points("suites").values():
        for folder in getattr(_load(point), "__path__", ()):
            suites |= {path.stem: path for path in sorted(Path(folder).glob("*.toml"))}
    return suites
