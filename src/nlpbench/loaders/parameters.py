"""Matching the user's parameters to a builder's arguments, and checking their values."""

import ast
import inspect
import math
import re
import typing
import warnings
from collections.abc import Callable, Collection
from contextlib import suppress
from difflib import get_close_matches
from functools import lru_cache
from types import SimpleNamespace
from typing import Any

from pydantic import PydanticUserError, TypeAdapter, ValidationError

from nlpbench.core.model import Model, Params
from nlpbench.errors import InputError, InputWarning, unknown_name
from nlpbench.files.table import INSTANCE_COLUMNS, Cell, fold

_EMPTY = inspect.Parameter.empty
_NAMED = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
_USUAL_REMARKS = ("note", "remark", "comment", "description", "source")
_TRUTH_VALUE = TypeAdapter(bool)


class ParameterError(InputError):
    """Stops a run even where a broken file would only become a row."""


def defaults(model: Model) -> dict[str, Any]:
    arguments = _arguments(model.build)
    return {name: item.default for name, item in arguments.items() if item.default is not _EMPTY}


def required(model: Model) -> list[str]:
    return [name for name, item in _arguments(model.build).items() if item.default is _EMPTY]


def without_remarks(model: Model, given: Params, columns: Collection[str], table: str) -> Params:
    """Drop, with a warning, the columns of a table that are nothing like a parameter."""
    remarks = [column for column in columns if _is_remark(model, column, table)]
    for column in remarks:
        note = f"{table}: the column '{column}' is no parameter of {model.name}, and was not used"
        warnings.warn(note, InputWarning, stacklevel=1)
    return {name: value for name, value in given.items() if name not in remarks}


def _is_remark(model: Model, column: str, table: str) -> bool:
    with suppress(ParameterError):
        argument_name(model, column)
        return False
    heading, names = fold(column), [fold(name) for name in _arguments(model.build)]
    if heading.removesuffix("s") in _USUAL_REMARKS:
        return True
    words = set(re.split(r"[\W_]+", heading))
    nearest = get_close_matches(heading, [*names, *INSTANCE_COLUMNS], n=1)
    if names and nearest and nearest[0] not in names:
        raise ParameterError(f"{table}: {unknown_name('column', column, INSTANCE_COLUMNS)}")
    return bool(names) and not nearest and not words & set(names)


def bind(model: Model, given: Params, origin: str) -> dict[str, Any]:
    """The given parameters under their right names and with their right types.

    Values may be table cells. `origin` says where the others were written.
    """
    arguments = _arguments(model.build)
    bound: dict[str, Any] = {}
    columns: dict[str, str] = {}
    for key, value in given.items():
        place = value.place if isinstance(value, Cell) else f"{origin}, parameter '{key}'"
        try:
            name = argument_name(model, key)
            if isinstance(value, Cell) and columns.setdefault(name, key) != key:
                raise ValueError(f"the column '{columns[name]}' also sets {name}")
            bound[name] = _convert(value, arguments.get(name), _validator(model.build, name))
        except ValueError as error:
            cause = str(error).removeprefix(f"{place}: ")
            raise ParameterError(f"{place}: {cause}") from None
    if missing := [name for name in required(model) if name not in bound]:
        raise ParameterError(
            f"{origin}: {model.name} needs a value for {', '.join(missing)}; "
            "give parameters with --param, --instances or a suite file"
        )
    if model.check is not None:
        try:
            model.check(defaults(model) | bound)
        except ValueError as error:
            raise ParameterError(f"{origin}: {error}") from None
    return bound


def argument_name(model: Model, key: str) -> str:
    """The argument that `key` means, whatever its letter case and spacing."""
    arguments = _arguments(model.build)
    matches = [key] if key in arguments else [name for name in arguments if fold(name) == fold(key)]
    if len(matches) > 1:
        raise ParameterError(f"'{key}' could mean {' or '.join(matches)}")
    if matches:
        return matches[0]
    kinds = {item.kind for item in inspect.signature(model.build).parameters.values()}
    if inspect.Parameter.VAR_KEYWORD in kinds:
        return key
    if not arguments:
        raise ParameterError(f"unknown parameter '{key}': {model.name} takes no parameters")
    raise ParameterError(unknown_name("parameter", key, arguments))


@lru_cache(maxsize=64)
def _arguments(build: Callable[..., object]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(build).parameters
    return {name: item for name, item in parameters.items() if item.kind in _NAMED}


@lru_cache(maxsize=1024)
def _validator(build: Callable[..., object], name: str) -> TypeAdapter[Any] | None:
    argument = _arguments(build).get(name)
    if argument is None or argument.annotation is _EMPTY:
        return None
    try:
        annotation = argument.annotation
        if isinstance(annotation, str):
            # One by one, since another annotation may name what only type checkers import.
            alone = SimpleNamespace(__annotations__={name: annotation})
            scope = getattr(inspect.unwrap(build), "__globals__", {})
            annotation = typing.get_type_hints(alone, scope, include_extras=True)[name]
        return TypeAdapter(annotation)
    except (NameError, TypeError, PydanticUserError):  # an annotation that pydantic cannot check
        return None


def _convert(
    value: Any, argument: inspect.Parameter | None, validator: TypeAdapter[Any] | None
) -> Any:
    default = _EMPTY if argument is None else argument.default
    expected = validator.core_schema["type"] if validator else type(default).__name__
    if isinstance(value, Cell):
        value = value.text if expected == "str" else _cell_value(value)
    if expected in ("list", "tuple") and isinstance(value, str):
        value = _as_list(value)
    if expected in ("int", "float") and isinstance(value, bool):
        raise ValueError(f"{value} is not a number")
    value = _like(default, value) if validator is None else _validated(value, validator)
    if isinstance(value, float) and math.isnan(value):
        raise ValueError("NaN is not a usable value")
    return value


def _validated(value: Any, validator: TypeAdapter[Any]) -> Any:
    choices = validator.core_schema.get("expected", ())
    if isinstance(value, str) and choices and value not in choices:
        same = [choice for choice in choices if fold(str(choice)) == fold(value)]
        if len(same) != 1:
            raise ValueError(unknown_name("value", value, map(str, choices)))
        return same[0]
    try:
        return validator.validate_python(value)
    except ValidationError as error:
        cause = error.errors()[0]["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise ValueError(f"{cause} (it is {value!r})") from None


def _like(default: Any, value: Any) -> Any:
    """Without an annotation, the default is the only hint of a type."""
    if isinstance(default, bool):
        return _validated(value, _TRUTH_VALUE)  # as text, "no" would be true
    if type(default) in (int, float) and isinstance(value, str):
        raise ValueError(f"'{value}' is not a number")
    if isinstance(default, float) and isinstance(value, int):
        return float(value)
    # `range(3.0)` fails, while nothing that takes 3.0 minds 3.
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole and not isinstance(default, float) else value


def _as_list(text: str) -> list[Any]:
    with suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError):
        if isinstance(items := ast.literal_eval(text), list | tuple):
            return list(items)
    raise ValueError(f"'{text}' is not a list; write it as [1, 2] or ['a', 'b']")


def _cell_value(cell: Cell) -> Any:
    number = cell.number()
    if number is not None:
        return number
    return {"true": True, "false": False}.get(cell.text.casefold(), cell.text)
