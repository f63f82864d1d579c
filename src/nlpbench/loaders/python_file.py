"""Finding the model in a Pyomo file as people write them."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import pyomo.environ as pyo

from nlpbench.core.model import Model
from nlpbench.core.source import Source
from nlpbench.errors import InputError, InputWarning, UnsupportedError, unknown_name
from nlpbench.loaders.builders import plain_builders, solving_builders
from nlpbench.loaders.outline import Outline
from nlpbench.loaders.scripts import execute_up_to_solve, stopping_at_solve
from nlpbench.loaders.user_code import UserFile

_PYOMO_MODELS = (pyo.ConcreteModel, pyo.AbstractModel)


def as_model(name: str, found: object) -> Model:
    """A `Model` for one of the things that can stand for one."""
    if isinstance(found, Model):
        return found
    if isinstance(found, _PYOMO_MODELS):
        return Model(name, lambda: found)
    if callable(found):
        return Model(name, found)
    raise InputError(f"{name} is a {type(found).__name__}, not a Pyomo model or a builder function")


def pyomo_model_in(built: object, builder: object) -> pyo.Model:
    """What a builder returned, or the one model that this holds, as in `return model, data`."""
    if isinstance(built, _PYOMO_MODELS):
        return built
    if isinstance(built, list | tuple):
        held = list(built)
    else:
        held = list((built if isinstance(built, dict) else getattr(built, "__dict__", {})).values())
    models = {id(item): item for item in held if isinstance(item, _PYOMO_MODELS)}
    if len(models) > 1:
        raise InputError(f"{builder} returned {len(models)} Pyomo models, and not one")
    if not models:
        raise InputError(f"{builder} returned {type(built).__name__}, not a Pyomo model")
    return next(iter(models.values()))


def model_in_file(file: UserFile, source: Source, has_params: bool) -> Model:
    """Run the file and pick its model. Call this within `file.surroundings()`."""
    name = file.path.name
    solved = execute_up_to_solve(file)
    namespace = vars(file.module)
    if not source.name:
        choices = _choices(file, solved, has_params, source.data is not None)
    elif source.name in namespace:
        choices = {source.name: namespace[source.name]}
    else:
        known = [member for member in namespace if not member.startswith("__")]
        raise InputError(f"{name}: {unknown_name('name', source.name, known)}")
    if not choices:
        raise UnsupportedError(
            f"{name} holds no Pyomo model at its top level, and no function that "
            f"visibly builds one; name a builder as {name}:NAME"
        )
    if len(choices) > 1:
        options = " or ".join(f"{name}:{member}" for member in choices)
        raise InputError(f"{name} holds several models; choose {options}")
    [found] = choices.values()
    if inspect.isfunction(found):
        found = stopping_at_solve(found, name)
    return as_model(str(source), found)


def _choices(file: UserFile, solved: object, has_params: bool, has_data: bool) -> Mapping[str, Any]:
    namespace, tree = vars(file.module), file.parse()
    if declared := _instances(namespace, Model):
        return declared
    concrete = _instances(namespace, pyo.ConcreteModel)
    abstract = _instances(namespace, pyo.AbstractModel)
    builders, solving = plain_builders(tree, namespace), solving_builders(tree, namespace)
    outline = Outline(tree, builders)
    if has_params and not builders:
        return solving or _instances_in(file, solved)
    if takers := (has_params and builders) or (has_data and (abstract or builders)):
        line = outline.change_at_top_level(concrete) or (has_params and outline.change_in_main())
        if line:
            anew = f"the model is built anew from {' or '.join(takers)}"
            _warn(file, line, f"{anew}, without the changes that the file makes from here on")
        return _noting_arguments(takers, file, outline, has_params)
    if solved is not None:
        return _instances_in(file, solved)
    instances = concrete or abstract
    lacks_values = not instances and all(map(_needs_arguments, builders.values()))
    if outline.change_in_main() or (outline.main_solves and lacks_values):
        return _in_main(file) or instances | builders
    # `model = build()` beside `def build()` is one model, not two.
    if instances and outline.uses_a_builder:
        return instances
    if not (instances or builders):
        return (outline.has_pyomo_main and _in_main(file)) or solving
    return instances | _noting_arguments(builders, file, outline, has_params)


def _in_main(file: UserFile) -> dict[str, object]:
    """The model that the file makes when it is run as a program."""
    try:
        return _instances_in(file, execute_up_to_solve(file, as_main=True))
    except (InputError, MemoryError):
        raise
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{file.explain(error)} (its main block was run, with no arguments; to leave that "
            f"out, name a model or a builder as {file.path.name}:NAME)"
        ) from None


def _instances_in(file: UserFile, solved: object) -> dict[str, object]:
    if solved is not None:
        return {"the solved model": solved}
    namespace = vars(file.module)
    return _instances(namespace, pyo.ConcreteModel) or _instances(namespace, pyo.AbstractModel)


def _needs_arguments(build: Callable[..., object]) -> bool:
    try:
        inspect.signature(build).bind()
    except TypeError:
        return True
    return False


def _noting_arguments(
    choices: dict[str, Any], file: UserFile, outline: Outline, has_params: bool
) -> dict[str, Any]:
    """The file's own call of a builder is not what gives its parameters their values."""
    for name, build in choices.items():
        if (line := outline.call_with_arguments(name)) and callable(build):
            parameters = inspect.signature(build).parameters.values()
            has_defaults = any(item.default is not item.empty for item in parameters)
            if has_defaults and (len(parameters) > 1 or not has_params):
                _warn(
                    file, line, f"{name} takes its defaults and your parameters, not these values"
                )
    return choices


def _warn(file: UserFile, line: int, note: str) -> None:
    warnings.warn(f"{file.path.name}, line {line}: {note}", InputWarning, stacklevel=1)


def _instances(namespace: dict[str, Any], kind: type) -> dict[str, object]:
    by_identity = {id(value): name for name, value in namespace.items() if isinstance(value, kind)}
    return {name: namespace[name] for name in by_identity.values()}
