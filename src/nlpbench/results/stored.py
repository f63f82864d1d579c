"""The problems of users' code in a results folder. Each file is named after its own digest."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from nlpbench.core.blob import Blob, blob_of
from nlpbench.errors import InputError

STORED_FOLDER = "stored-problems"

_NAME = re.compile(r"[0-9a-f]{32}\.npz")


def write_stored(folder: Path, blobs: Iterable[Blob]) -> None:
    for blob in blobs:
        path, content = folder / STORED_FOLDER / f"{blob.digest}.npz", blob.read()
        if not (path.is_file() and path.read_bytes() == content):
            path.parent.mkdir(exist_ok=True)
            path.write_bytes(content)


def read_stored(folder: Path, digest: str, problem: str) -> Blob | None:
    """None if the file is not there, as in a folder that was passed on without it."""
    path = folder / STORED_FOLDER / f"{digest}.npz"
    if not (_NAME.fullmatch(f"{digest}.npz") and path.is_file()):
        return None
    if (blob := blob_of(path.read_bytes())).digest != digest:
        raise InputError(
            f"{path}, which stores the problem {problem}, is damaged; "
            "if you delete it, the problem is built from its source again"
        )
    return blob


def remove_stored(folder: Path) -> None:
    for path in (folder / STORED_FOLDER).glob("*.npz"):
        if _NAME.fullmatch(path.name):
            path.unlink()
    with suppress(OSError):  # it may hold something of the user's
        (folder / STORED_FOLDER).rmdir()
