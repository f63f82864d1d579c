"""Giving every problem a name of its own."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from nlpbench.errors import InputError
from nlpbench.suites.solver_spec import in_brackets
from nlpbench.worker.plan import Examined


def problem_names(problems: Sequence[Examined], warn: Callable[[str], None]) -> list[str]:
    """The names that the user gave, or else made-up ones with just enough detail to differ."""
    names = [item.request.name or _short_name(item) for item in problems]
    for name, places in _repeats(names).items():
        rivals = [problems[place] for place in places]
        if any(item.request.name for item in rivals):
            continue
        longer = _longer_names(rivals)
        for place, longer_name in zip(places, longer, strict=True):
            names[place] = longer_name
        if len({item.request.source.path for item in rivals}) > 1:
            warn(f"duplicate name '{name}': the problems are called {', '.join(longer)}")
    for name, places in _repeats(names).items():
        first, second = (problems[place].request.origin for place in places[:2])
        raise InputError(
            f"duplicate problem name '{name}': {first} and {second}; "
            "drop one, or give each its own `name` in a table or a suite"
        )
    for name, item in zip(names, problems, strict=True):
        require_plain(name, item.request.origin)
    return names


def require_plain(name: str, origin: str) -> None:
    """A row of runs.csv must stay one line."""
    if not name.strip() or len(name.splitlines()) > 1 or any(c < " " for c in name):
        raise InputError(f"{origin}: the name {name!r} is empty or has a control character")
    if any("\ud800" <= c <= "\udfff" for c in name):
        raise InputError(f"the name {name!r} is not valid Unicode")


def _repeats(names: Iterable[str]) -> dict[str, list[int]]:
    places = defaultdict(list)
    for place, name in enumerate(names):
        places[name].append(place)
    return {name: found for name, found in places.items() if len(found) > 1}


def _short_name(item: Examined) -> str:
    return _stem(item) + _in_brackets(item, item.varied)


def _stem(item: Examined) -> str:
    source = item.request.source
    if source.kind == "installed":  # a collection's members keep their own names
        return item.request.stem or source.name.rpartition(":")[2]
    return item.request.stem or (source.file.stem if source.kind == "file" else source.name)


def _in_brackets(item: Examined, names: Iterable[str]) -> str:
    return in_brackets({name: item.given[name] for name in names})


def _longer_names(rivals: Sequence[Examined]) -> list[str]:
    """Each part is added only if the rivals differ in it."""
    sources = [item.request.source for item in rivals]
    files = [source.file if source.kind == "file" else None for source in sources]
    root = Path(os.path.commonpath([file.parent for file in files if file] or [Path.cwd()]))
    folders = [file.parent.relative_to(root).parts if file else () for file in files]
    alike = len(set(zip(folders, files, strict=True))) == len(set(folders))
    parts = [
        ["".join(f"{step}/" for step in folder) for folder in folders],
        [_stem(item) for item in rivals],
        [file.suffix if file and not alike else "" for file in files],
        _if_differing([f":{s.name}" if s.kind == "file" and s.name else "" for s in sources]),
        _if_differing([f"+{source.data.stem}" if source.data else "" for source in sources]),
    ]
    params_differ = len({repr(item.given) for item in rivals}) > 1
    brackets = [_in_brackets(item, item.given if params_differ else item.varied) for item in rivals]
    return ["".join(name) for name in zip(*parts, brackets, strict=True)]


def _if_differing(parts: list[str]) -> list[str]:
    return parts if len(set(parts)) > 1 else [""] * len(parts)
