"""Carrying a problem or a solver to a machine that shares no disk, or system, with this one."""

import pickle
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

from nlpbench.errors import InputError
from nlpbench.files.paths import copy_of
from nlpbench.worker.plan import Problem, SolverSetup


def pack(item: Problem | SolverSetup) -> bytes:
    """The item with the files that it needs. A stored problem needs none."""
    needs = () if isinstance(item, Problem) and item.stored else item.needs
    try:
        files = {path.as_posix(): path.read_bytes() for path in needs}
    except OSError as error:
        raise InputError(f"{error.filename} cannot be sent: {error.strerror}") from None
    # Any system can unpickle such paths.
    return pickle.dumps((_with_paths(item, lambda path: PurePosixPath(path.as_posix())), files))


def unpack(parcel: bytes, root: Path) -> Any:
    """Put the files under `root`, and return the item as it finds them there."""
    item, files = pickle.loads(parcel)
    for name, content in files.items():
        if not (target := copy_of(name, root)).exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
    if files:
        source = replace(item.source, path=copy_of(item.source.file, root))
        item = replace(item, source=source, needs=frozenset(copy_of(name, root) for name in files))
    return _with_paths(item, Path)


def _with_paths(value: Any, convert: Callable[[PurePath], PurePath]) -> Any:
    """A copy in which every path is converted, at any depth: parameters may hold paths too."""
    if isinstance(value, PurePath):
        return convert(value)
    if is_dataclass(value) and type(value).__module__.startswith("nlpbench."):
        parts = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
        kind: Any = type(value)
        return kind(**_with_paths(parts, convert))
    if type(value) is dict:
        return {key: _with_paths(item, convert) for key, item in value.items()}
    if type(value) in (list, tuple, frozenset):
        return type(value)(_with_paths(item, convert) for item in value)
    return value
