"""The rule: run the file as its author does, and take the model that it hands to a solver."""

import inspect
import re
from collections.abc import Callable, Mapping
from functools import partial, wraps
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.block import IBlock

from nlpbench.core.model import Model
from nlpbench.core.source import Source
from nlpbench.errors import InputError, UnsupportedError, unknown_name
from nlpbench.loaders.builders import plain_builders, solving_builders
from nlpbench.loaders.conversions import has_objective
from nlpbench.loaders.left_out import leave_main_out, warn, warn_of_building_anew
from nlpbench.loaders.notebook import has_shell_lines
from nlpbench.loaders.scripts import Outcome, numbered, run_until, with_objective
from nlpbench.loaders.user_code import UserFile

_CONCRETE = (pyo.ConcreteModel, IBlock)
_PYOMO_MODELS = (*_CONCRETE, pyo.AbstractModel)
_MAIN_BLOCK = r"""['"]__main__['"]"""
_USES_PYOMO = r"(?m)^\s*(from|import) +(pyomo|idaes)|SolverFactory|ConcreteModel|get_solver"


def as_model(name: str, found: object) -> Model:
    """A `Model` for one of the things that can stand for one."""
    if isinstance(found, Model):
        return found
    if isinstance(found, BlockData | IBlock):
        return Model(name, lambda: found)
    if callable(found):
        return Model(name, found)
    raise InputError(f"{name} is a {type(found).__name__}, not a Pyomo model or a builder function")


def pyomo_model_in(built: object, builder: object) -> Any:
    """What a builder returned, or the one model that this holds, as in `return model, data`."""
    models = _models_in(built)
    if len(models) > 1:
        raise InputError(f"{builder} returned {len(models)} Pyomo models, and not one")
    if not models:
        raise InputError(f"{builder} returned {type(built).__name__}, not a Pyomo model")
    return models[0]


def _models_in(built: object) -> list[Any]:
    if isinstance(built, BlockData | IBlock):
        return [built]
    if isinstance(built, list | tuple):
        held = list(built)
    else:
        held = list((built if isinstance(built, dict) else getattr(built, "__dict__", {})).values())
    return list(_instances(dict(enumerate(held)), _PYOMO_MODELS).values())


def model_in_file(
    file: UserFile, source: Source, has_params: bool, options: dict[str, object]
) -> Model:
    """Call this within `file.surroundings()`. It puts the script's IPOPT options in `options`."""
    if file.mentions(f"(?i)solve|{_MAIN_BLOCK}", with_helpers=True):
        file.spare_earlier_output()
    if any(map(has_shell_lines, file.parts.values())):
        warn(f"{file.path.name}: shell lines and installers such as %pip are not run")
    if re.fullmatch(r"[-+]?\d+", source.name):
        outcome = _numbered_solve(file, int(source.name))
        found = outcome.taken and outcome.taken.model
    elif source.name:
        found, outcome = _named(file, source.name)
    else:
        found, outcome = _unnamed(file, has_params, source.data is not None)
    call = outcome.taken
    if call and (found is call.model or not isinstance(found, (*_CONCRETE, Model))):
        options |= call.ipopt_options
    if inspect.isfunction(found):
        found = _stopping_at_solve(found, file, options)
    return as_model(str(source), found)


def _numbered_solve(file: UserFile, number: int) -> Outcome:
    program = partial(file.execute, as_main=True)
    outcome = run_until(program, numbered(number))
    if number < 0 <= outcome.solves + number:
        return _again(file, program, outcome, outcome.solves + number + 1)
    if _checked(file, outcome).taken is None:
        raise InputError(
            f"{file.path.name} has no solve {number}: it makes {outcome.solves}, "
            "counted from 1, or from -1 at the end"
        )
    return outcome


def _named(file: UserFile, name: str) -> tuple[object, Outcome]:
    outcome = _run(
        file,
        file.execute,
        ready=lambda: name in file.namespace,
        suffices=lambda _: not isinstance(file.namespace.get(name), _PYOMO_MODELS),
    )
    if name not in file.namespace:
        _checked(file, outcome)
        known = [member for member in file.namespace if not member.startswith("__")]
        raise InputError(f"{file.path.name}: {unknown_name('name', name, known)}")
    call, found = _checked(file, outcome).taken, file.namespace[name]
    return (call.model if call and outcome.handed is found else found), outcome


def _unnamed(file: UserFile, has_params: bool, has_data: bool) -> tuple[object, Outcome]:
    def offers() -> Mapping[str, object]:
        """What comes before the model that the file solves."""
        names = file.namespace
        if declared := _instances(names, Model):
            return declared
        if has_params:
            return plain_builders(names) or solving_builders(names)
        return (_instances(names, pyo.AbstractModel) or plain_builders(names)) if has_data else {}

    def run(as_main: bool) -> Outcome:
        action = partial(file.execute, as_main)
        return _run(
            file, action, lambda: not has_params or bool(offers()), lambda _: bool(offers())
        )

    program = None
    in_main: Mapping[str, object] = {}
    # With parameters, a main block has only the solver's options to give.
    if _has_pyomo_main(file) and (not has_params or file.mentions("options")):
        program = run(as_main=True)
        if program.taken and not offers():
            return _solved(file, program), program
        in_main = _left_by(program, file.namespace)
    imported = _checked(file, run(as_main=False))
    outcome = program if program and program.taken else imported
    if (choices := offers()) and not _instances(choices, Model):
        warn_of_building_anew(file, choices, _instances(file.namespace, _CONCRETE), has_params)
    if not choices and outcome.taken:
        return _solved(file, outcome), outcome
    return _only(file, choices or _without_solve(file, program, in_main)), outcome


def _has_pyomo_main(file: UserFile) -> bool:
    """Other programs that lie in the same folder are not started."""
    if not file.mentions(_MAIN_BLOCK):
        return False
    if not file.mentions(_USES_PYOMO, with_helpers=True):
        run_until(file.execute, numbered(1))  # which shows the helpers that lie farther away
    return file.mentions(_USES_PYOMO, with_helpers=True)


def _only(file: UserFile, choices: Mapping[str, object]) -> object:
    name = file.path.name
    if not choices:
        raise UnsupportedError(
            f"{name} holds no Pyomo model at its top level, and no function that "
            f"visibly builds one; name a builder as {name}:NAME"
        )
    if len(choices) > 1:
        options = " or ".join(f"{name}:{member}" for member in choices)
        raise InputError(f"{name} holds several models; choose {options}")
    return next(iter(choices.values()))


def _run(
    file: UserFile,
    action: Callable[[], object],
    ready: Callable[[], bool] = lambda: True,
    suffices: Callable[[Outcome], bool] = lambda _: False,
) -> Outcome:
    """Stop at the first solve with an objective. If there is none, the last solve is the one."""
    outcome = run_until(action, lambda count, call: with_objective(count, call) and ready())
    if outcome.taken or not outcome.solves or suffices(outcome):
        return outcome
    if outcome.error and file.mentions(r"[Oo]bjective\("):
        return outcome  # it failed on its way to the solve that matters
    return _again(file, action, outcome, outcome.solves)


def _again(file: UserFile, action: Callable[[], object], first: Outcome, number: int) -> Outcome:
    """Only a whole run tells which solve is the last, and by then the model has changed."""
    if first.error and not isinstance(first.error, InputError):
        warn(f"{file.explain(first.error)}; so solve {first.solves} counts as its last")
    elif first.error and number != first.solves:
        _checked(file, first)
    second = _checked(file, run_until(action, numbered(number)))
    if second.taken is None:
        raise InputError(f"{file.path.name} makes another number of solves each time it is run")
    second.is_last = True
    return second


def _checked(file: UserFile, outcome: Outcome) -> Outcome:
    if isinstance(outcome.error, InputError):
        raise type(outcome.error)(f"{file.path.name}: {outcome.error}")
    if outcome.error:
        raise outcome.error
    return outcome


def _solved(file: UserFile, outcome: Outcome) -> object:
    assert outcome.taken is not None
    name = file.path.name
    if not outcome.is_last:
        first = "first solve" if outcome.solves == 1 else "first solve with an objective"
        warn(
            f"{name} solves a model itself, so it was run only up to its {first} "
            f"({outcome.place}); for a later one, name {name}:{outcome.solves + 1}, "
            f"or {name}:-1 for the last"
        )
    return outcome.taken.model


def _stopping_at_solve(
    build: Callable[..., object], file: UserFile, options: dict[str, object]
) -> Callable[..., object]:
    """The builder, made to return its model at the moment that it would solve it."""

    def is_optimization(outcome: Outcome) -> bool:
        return any(map(has_objective, _models_in(outcome.returned)))

    @wraps(build)
    def stopping(**params: Any) -> object:
        outcome = _checked(file, _run(file, partial(build, **params), suffices=is_optimization))
        if outcome.taken is None:
            return outcome.returned
        if not outcome.is_last:
            name = f"{file.path.name}:{build.__name__}"
            warn(f"{name} solves a model itself, so it was run only up to its first solve")
        options.clear()
        options.update(outcome.taken.ipopt_options)
        return outcome.taken.model

    return stopping


def _left_by(program: Outcome, namespace: dict[str, object]) -> Mapping[str, object]:
    """The models of a main block that ran to its end without a solve."""
    if program.error:
        return {}
    made = {"the model": program.made[0]} if len(program.made) == 1 else {}
    return _instances(namespace, _CONCRETE) or made or _instances(namespace, pyo.AbstractModel)


def _without_solve(
    file: UserFile, program: Outcome | None, in_main: Mapping[str, object]
) -> Mapping[str, object]:
    """The model that the file leaves behind, or else the function that builds one."""
    concrete = _instances(file.namespace, _CONCRETE)
    instances = concrete or _instances(file.namespace, pyo.AbstractModel)
    builders = plain_builders(file.namespace)
    if not concrete and len(in_main) == 1 and _instances(in_main, _CONCRETE):
        return in_main
    if program and program.error:
        leave_main_out(file, program.error, instances, builders)
    # `model = build()` beside `def build()` is one model, not two.
    if instances and builders and file.mentions(rf"(?<!def )\b({'|'.join(builders)})\("):
        return instances
    if not instances:
        warn_of_building_anew(file, builders, (), has_params=False)
    return {**instances, **builders} or in_main or solving_builders(file.namespace)


def _instances(namespace: Mapping[Any, Any], kinds: Any) -> dict[Any, Any]:
    """One name for each. A kernel block that is part of another is no model."""
    names = {
        id(value): name
        for name, value in namespace.items()
        if isinstance(value, kinds) and not (isinstance(value, IBlock) and value.parent is not None)
    }
    return {name: namespace[name] for name in names.values()}
