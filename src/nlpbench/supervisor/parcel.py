"""Carrying users' files to a machine that shares no disk, or operating system, with this one."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import fields, is_dataclass, replace
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, TypeVar

from nlpbench.core.source import copy_of
from nlpbench.errors import InputError
from nlpbench.worker.plan import Batch, Problem, SolverSetup

Item = TypeVar("Item", Problem, SolverSetup)
_ROOT = PurePosixPath()


def pack(paths: Iterable[Path]) -> bytes:
    """A parcel of files, which keeps their paths on this machine."""
    try:
        return pickle.dumps({str(copy_of(path, _ROOT)): path.read_bytes() for path in paths})
    except OSError as error:
        raise InputError(f"{error.filename} cannot be sent: {error.strerror}") from None


def unpack(parcel: bytes, root: Path) -> None:
    for name, content in pickle.loads(parcel).items():
        target = root / name
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)


def portable(batch: Batch) -> Batch:
    """The batch with paths that any system can unpickle. `relocated` makes it usable again."""
    batch = replace(batch, problem=_with_cwd(batch.problem), solver=_with_cwd(batch.solver))
    sendable: Batch = _with_paths(batch, lambda path: PurePosixPath(path.as_posix()))
    return sendable


def relocated(batch: Batch, root: Path) -> Batch:
    """The batch with its files looked for where `unpack` puts them."""
    moved = replace(batch, problem=_moved(batch.problem, root), solver=_moved(batch.solver, root))
    usable: Batch = _with_paths(moved, Path)
    return usable


def _with_cwd(item: Item) -> Item:
    return replace(item, source=replace(item.source, cwd=item.source.cwd or Path.cwd()))


def _moved(item: Item, root: Path) -> Item:
    source = item.source
    source = replace(
        source,
        # An executable is not sent, so its path stays.
        path=copy_of(source.file, root) if source.kind == "file" else source.path,
        data=source.data and copy_of(source.data, root),
        cwd=source.cwd and copy_of(source.cwd, root),
        copies=root,
    )
    return replace(item, source=source, needs=frozenset(copy_of(path, root) for path in item.needs))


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
