"""Carrying users' files to a machine that shares no disk with this one."""

import os
import pickle
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from nlpbench.errors import InputError
from nlpbench.worker.plan import Batch, Problem, SolverSetup

Item = TypeVar("Item", Problem, SolverSetup)


def pack(paths: Iterable[Path]) -> bytes:
    """A parcel of files, which keeps their paths on this machine."""
    try:
        return pickle.dumps({path: path.read_bytes() for path in paths})
    except OSError as error:
        raise InputError(f"{error.filename} cannot be sent: {error.strerror}") from None


def unpack(parcel: bytes, root: Path) -> None:
    for path, content in pickle.loads(parcel).items():
        target = _under(root, path)
        if not target.exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)


def relocated(batch: Batch, root: Path) -> Batch:
    """The batch with its files looked for where `unpack` puts them."""
    return replace(batch, problem=_moved(batch.problem, root), solver=_moved(batch.solver, root))


def _moved(item: Item, root: Path) -> Item:
    source = item.source
    # An executable is not shipped, so its path stays.
    path = _under(root, source.file) if source.kind == "file" else source.path
    return replace(
        item,
        source=replace(source, path=path, data=source.data and _under(root, source.data)),
        needs=frozenset(_under(root, needed) for needed in item.needs),
    )


def _under(root: Path, path: Path) -> Path:
    """The whole path is kept, so that the files stand to each other as they did."""
    return root.joinpath(*Path(os.path.normpath(path)).parts[1:])
