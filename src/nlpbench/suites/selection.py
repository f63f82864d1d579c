"""Choosing problems by name, size and kind: `variables<=100`, `kind=nonlinear`, `name=HS*`."""

import math
import operator
import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from nlpbench.core.model import Kind, Size
from nlpbench.errors import InputError, in_any_case, unknown_name

_FIELDS = ("name", "kind", "variables", "constraints", "unsolved")
_COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_CONDITION = re.compile(r"\s*(\w+)\s*(<=|>=|==|!=|<|>|=)\s*(\S.*?)\s*", re.DOTALL)


@dataclass(frozen=True)
class Condition:
    text: str
    field: str
    sign: str
    values: tuple[Any, ...]
    """Numbers, or patterns of text. With `=`, any one of them will do. For `unsolved`, the one
    value is the set of names."""

    @property
    def needs_size(self) -> bool:
        return self.field not in ("name", "unsolved")

    def holds(self, name: str, size: Size | None) -> bool:
        if self.field == "unsolved":
            return name in self.values[0]
        actual = getattr(size, self.field) if self.needs_size else name
        if self.sign in _COMPARISONS:
            return _COMPARISONS[self.sign](actual, self.values[0])
        equal = (
            value.fullmatch(actual) if isinstance(actual, str) else value == actual
            for value in self.values
        )
        return any(equal) != (self.sign == "!=")


def parse_conditions(texts: str | Iterable[str], origin: str) -> tuple[Condition, ...]:
    conditions = []
    for text in texts if isinstance(texts, Iterable) and not isinstance(texts, str) else [texts]:
        try:
            conditions.append(_parse(text))
        except ValueError as error:
            raise InputError(f"{origin} {text!r}: {error}") from None
    return tuple(conditions)


def as_recorded(texts: Iterable[str], problems: Iterable[Any]) -> tuple[Condition, ...]:
    """A folder's selection again. What was unsolved when it was made is the problems it holds."""
    held = frozenset(problem.name for problem in problems)
    return tuple(
        Condition(text, "unsolved", "=", (held,))
        if text.strip().lower().startswith("unsolved")
        else _parse(text)
        for text in texts
    )


def _unsolved(text: str) -> frozenset[str]:
    """The problems of `DIR` that no solver solved, or those of `DIR:LABEL` that it did not."""
    from nlpbench.results.folder import load_results

    # Both a path and a label may hold a colon.
    splits = [(text, ""), *((text[:at], text[at + 1 :]) for at, c in enumerate(text) if c == ":")]
    folder, label = next(
        (each for each in splits if Path(each[0]).expanduser().is_dir()), splits[0]
    )
    results = load_results(folder)
    table, labels = results.comparison, [solver.label for solver in results.manifest.solvers]
    if label:
        if (label := in_any_case(label, labels)) not in labels:
            raise ValueError(unknown_name("solver", label, labels))
        table = table[table["solver"] == label]
    solved = set(table["problem"][table["successes"] > 0])
    return frozenset(problem.name for problem in results.manifest.problems) - solved


def _parse(text: object) -> Condition:
    if not isinstance(text, str) or not (match := _CONDITION.fullmatch(text)):
        raise ValueError("write it like variables<=100, kind=nonlinear or name=HS*")
    field, sign, value = match[1].lower(), match[2], match[3].strip("'\"")
    if field not in _FIELDS:
        raise ValueError(unknown_name("field", field, _FIELDS))
    if field == "unsolved":
        if sign not in ("=", "=="):
            raise ValueError("write it as unsolved=DIR or unsolved=DIR:LABEL")
        return Condition(text, field, sign, (_unsolved(value),))
    if field in ("variables", "constraints"):
        return Condition(text, field, sign, (_number(value),))
    if sign in _COMPARISONS:
        raise ValueError(f"{field} is compared with = or !=")
    # A comma inside brackets is part of a name, as in can[radius=1,height=2].
    choices = [choice.strip() for choice in re.split(r",(?![^\[]*\])", value)]
    for choice in choices if field == "kind" else ():
        if not any(map(_pattern(choice).fullmatch, get_args(Kind))):
            raise ValueError(unknown_name("kind", choice, get_args(Kind)))
    return Condition(text, field, sign, tuple(map(_pattern, choices)))


def _number(text: str) -> float:
    with suppress(ValueError):
        if not math.isnan(number := float(text)):
            return number
    raise ValueError(f"'{text}' is not a number; give each condition on its own")


def _pattern(text: str) -> re.Pattern[str]:
    """Not `fnmatch`, which would take the brackets in a problem's name for a set of letters."""
    escaped = re.escape(re.sub(r"\*+", "*", text))
    return re.compile(escaped.replace(r"\*", ".*").replace(r"\?", "."), re.IGNORECASE)
