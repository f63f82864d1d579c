"""Finding installed models, solvers and suites through entry points, built-in or not."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from inspect import signature
from pathlib import Path
from types import ModuleType
from typing import Any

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
def _model_group(name: str) -> Mapping[str, Model] | InputError:
    """A plug-in that is a mapping is a collection, whose models are called PLUGIN:MEMBER."""
    try:
        holder = _load(_entry_points("models")[name])
    except InputError as error:
        return error
    if isinstance(holder, Mapping):
        return _Collection(f"{name}:", holder)
    return {model.name: model for model in models_in(holder)}


@dataclass(frozen=True)
class _Collection(Mapping[str, Model]):
    """It stays lazy, since a collection may be large, or not installed until it is asked for."""

    prefix: str
    members: Mapping[str, Model]

    def __getitem__(self, name: str) -> Model:
        if not name.startswith(self.prefix):
            raise KeyError(name)
        return self.members[name.removeprefix(self.prefix)]

    def __iter__(self) -> Iterator[str]:
        return (self.prefix + member for member in self.members)

    def __len__(self) -> int:
        return len(self.members)


def model_groups() -> dict[str, Mapping[str, Model] | InputError]:
    """The models of each entry point, or why it failed: one broken plug-in spoils no other."""
    return {name: _model_group(name) for name in _entry_points("models")}


def model_names() -> list[str]:
    names: list[str] = []
    for group in model_groups().values():
        with suppress(InputError):
            names += () if isinstance(group, InputError) else group
    return names


def models_matching(pattern: str) -> list[str]:
    """The members of a collection that a pattern such as `cutest:HS*` stands for."""
    collection = pattern.partition(":")[0]
    if collection not in _entry_points("models"):
        raise InputError(unknown_name("collection", collection, _entry_points("models")))
    if isinstance(group := _model_group(collection), InputError):
        raise group
    if not (names := [name for name in group if fnmatchcase(name, pattern)]):
        raise InputError(f"no model matches '{pattern}'")
    return names


def find_model(name: str) -> Model | None:
    # An entry point of the same name comes first, which spares importing the others.
    home = name.partition(":")[0]
    for group_name in sorted(_entry_points("models"), key=lambda group_name: group_name != home):
        group = _model_group(group_name)
        if isinstance(group, InputError):
            if group_name == home:
                raise group
        elif (model := group.get(name)) is not None:
            return model
    return None


def has_namesake_model(suite: str) -> bool:
    """Whether a plug-in such as `opf` also has a model of this name, which needs parameters.

    The name then means the model if parameters are given, and otherwise the suite.
    """
    if suite not in _entry_points("models") or (model := find_model(suite)) is None:
        return False
    return any(item.default is item.empty for item in signature(model.build).parameters.values())


def installed_model(name: str) -> Model:
    model = find_model(name)
    if model is None:
        raise InputError(unknown_name("model", name, model_names()))
    return model


def ipopt_for_scripts() -> Any:
    """The module that gives scripts an `ipopt` executable, and reads the options of its calls."""
    return _load(_entry_points("for_scripts")["ipopt"])


def is_built_in_solver(name: str) -> bool:
    point = _entry_points("solvers").get(name)
    return point is not None and point.module.startswith("nlpbench.")


def model_packages() -> set[str]:
    """The top-level packages that have installed models."""
    return {point.module.partition(".")[0] for point in _entry_points("models").values()}


def installed_suites() -> dict[str, Path]:
    """Each entry point names a package, and each .toml file in that package is a suite."""
    suites: dict[str, Path] = {}
    for point in _entry_points("suites").values():
        for folder in getattr(_load(point), "__path__", ()):
            suites |= {path.stem: path for path in sorted(Path(folder).glob("*.toml"))}
    return suites
