"""The names in .col and .row files, and Pyomo components that carry them unchanged."""

import warnings
from pathlib import Path
from typing import Any

from pyomo.core.base.constraint import ConstraintData, IndexedConstraint
from pyomo.core.base.var import IndexedVar, VarData

from nlpbench.ampl.limits import read_bytes
from nlpbench.errors import InputError, InputWarning


def read_names(path: Path, count: int, extra: int, prefix: str) -> list[str]:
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


class _NamedByIndex:
    """Pyomo would put quotes around a name such as `x[1]`, and reserves others for itself."""

    __slots__ = ()
    _index: str

    def getname(self, *_args: Any, **_kwargs: Any) -> str:
        return self._index


class _Variable(_NamedByIndex, VarData):  # type: ignore[misc]
    __slots__ = ()


class _Constraint(_NamedByIndex, ConstraintData):  # type: ignore[misc]
    __slots__ = ()


class NamedVariables(IndexedVar):  # type: ignore[misc]
    """Variables whose names are exactly their indices."""

    _ComponentDataClass = _Variable


class NamedConstraints(IndexedConstraint):  # type: ignore[misc]
    """Constraints whose names are exactly their indices."""

    _ComponentDataClass = _Constraint
