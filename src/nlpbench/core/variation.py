"""What `--vary` can say that the starts vary."""

import re
from collections.abc import Sequence
from typing import Any

from nlpbench.errors import unknown_name

REWRITES = ("order", "units")
"""The settings that keep the model's own point, and state the problem in another way."""

_NAMED = "variables="
_PLAIN = ("all", "free", "near", *REWRITES)


def checked_variation(given: Any) -> str:
    """The setting in its one spelling. Raises ValueError if it is none."""
    if not isinstance(given, str):
        raise ValueError(f'should be text, such as "free" or "variables=x,y" (it is {given!r})')
    kind, equals, names = (part.strip() for part in given.partition("="))
    if kind.lower() in _PLAIN and not equals:
        return kind.lower()
    if f"{kind.lower()}=" != _NAMED:
        raise ValueError(unknown_name("setting", given, [*_PLAIN, f"{_NAMED}NAMES"]))
    if not (patterns := named_variables(_NAMED + names)):
        raise ValueError("name the variables, as in variables=k[*],T0")
    return _NAMED + ",".join(patterns)


def named_variables(vary: str) -> list[str]:
    """The names and patterns of `variables=...`. A comma inside brackets is part of a name."""
    listed = vary.removeprefix(_NAMED) if vary.startswith(_NAMED) else ""
    return [name.strip() for name in re.split(r",(?![^\[]*\])", listed) if name.strip()]


def places_of(pattern: str, names: Sequence[str]) -> list[int]:
    """Where a name matches, with `*` for any text and `?` for a character. `x` means `x[*]` too."""
    escaped = re.escape(re.sub(r"\*+", "*", re.sub(r",\s+", ",", pattern)))
    expression = re.compile(escaped.replace(r"\*", ".*").replace(r"\?", ".") + r"(\[[^\[]*\])?")
    return [place for place, name in enumerate(names) if expression.fullmatch(name)]
