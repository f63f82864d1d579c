"""Bytes that travel between processes, and wait on disk in between."""

import hashlib
import os
import tempfile
import threading
import weakref
from collections.abc import Callable
from typing import Any


class Blob:
    """Some bytes and their digest. In a message it is sent whole, wherever it is kept."""

    def __init__(self, digest: str, read: Callable[[], bytes]) -> None:
        self.digest, self.read = digest, read

    def __reduce__(self) -> tuple[Any, ...]:
        return blob_of, (self.read(), self.digest)


def blob_of(content: bytes, digest: str = "") -> Blob:
    return Blob(digest or hashlib.sha256(content).hexdigest()[:32], lambda: content)


class Spool:
    """Keeps blobs in a file without a name, which the system removes however the run ends."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def keep(self, blob: Blob) -> Blob:
        content = blob.read()
        with self._lock:
            offset, size, written = self._file.seek(0, os.SEEK_END), len(content), 0
            while written < size:
                written += self._file.write(content[written:])

        def read() -> bytes:
            with self._lock:
                self._file.seek(offset)
                return self._file.read(size)

        return Blob(blob.digest, read)
