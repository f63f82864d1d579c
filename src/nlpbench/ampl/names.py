"""The names in .col and .row files."""

import warnings
from pathlib import Path

from nlpbench.ampl.header import Header
from nlpbench.ampl.limits import read_bytes
from nlpbench.errors import InputError, InputWarning


def read_names(path: Path, header: Header) -> tuple[list[str], list[str]]:
    """The names of an .nl file's variables and constraints, from the files beside it."""
    return (
        _names(path.with_suffix(".col"), header.variables, header.defined_variables, "v"),
        _names(path.with_suffix(".row"), header.constraints, header.objectives, "c"),
    )


def _names(path: Path, count: int, extra: int, prefix: str) -> list[str]:
    """The `count` names in `path`, which may list `extra` more. Without it, numbered names."""
    if path.exists():
        try:
            return _listed_names(path, count, extra)
        except InputError as error:
            warnings.warn(f"{error}; its names are not used", InputWarning, stacklevel=2)
    return [f"{prefix}{index}" for index in range(count)]


def _listed_names(path: Path, count: int, extra: int) -> list[str]:
    data = read_bytes(path).rstrip(b"\r\n")
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    names = text.replace("\r\n", "\n").split("\n") if text else []
    if not count <= len(names) <= count + extra:
        raise InputError(f"{path.name}: it has {len(names)} names where {count} are needed")
    seen = set()
    for line, name in enumerate(names[:count], start=1):
        if not name or name in seen:
            raise InputError(f"{path.name}, line {line}: the name {name!r} is empty or repeated")
        seen.add(name)
    return names[:count]
