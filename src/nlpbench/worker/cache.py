"""The cache of installed models and .nl files, which spares a later run the building.

An entry is one file: a checksum, a line of JSON with what the entry depends on, and the content.
Nothing that goes wrong here is an error: the problem is then simply built.
"""

import hashlib
import io
import json
import os
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from nlpbench.files.accesses import Accesses, module_files
from nlpbench.files.paths import is_installed
from nlpbench.loaders.plugins import model_packages

_DEFAULT_MEGABYTES = 1000
_ENTRY = re.compile(r"[0-9a-f]{64}(\.\w+)?")
_CHECKSUM_LENGTH = 64
_PACKAGE_RECORDS = {".dist-info": "METADATA", ".egg-info": "PKG-INFO"}

_started = time.time_ns()
# What one build reads may serve later ones, through a module's own variables, so these only grow.
_accesses = Accesses()
_variables: dict[str, str | None] = {}


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    chosen = os.environ.get("NLPBENCH_CACHE")
    return (Path(chosen).expanduser() if chosen else user_cache_path("nlpbench")) / "problems"


@contextmanager
def watching_inputs() -> Iterator[None]:
    """Note the files and environment variables that a model reads, in being imported or built."""
    packages, kind = model_packages(), type(os.environ)
    look_up = kind.__getitem__

    def noting(environment: Any, name: str) -> Any:
        frame = sys._getframe(1)
        while frame.f_back and frame.f_globals.get("__name__") in ("os", "collections.abc"):
            frame = frame.f_back
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        if package != "nlpbench" and (
            package in packages or not is_installed(Path(frame.f_globals.get("__file__") or ""))
        ):
            _variables.setdefault(name, None)
            _variables[name] = _digest(look_up(environment, name))
        return look_up(environment, name)

    setattr(kind, "__getitem__", noting)  # noqa: B010
    try:
        with _accesses.recording():
            yield
    finally:
        setattr(kind, "__getitem__", look_up)  # noqa: B010


def get(*key: object) -> tuple[Any, bytes] | None:
    """The facts and the content that were `put` under this key, if all is still as it was."""
    with suppress(Exception):
        path = _path_of(key)
        entry = path.read_bytes()
        body = entry[_CHECKSUM_LENGTH:]
        if hashlib.sha256(body).hexdigest().encode() != entry[:_CHECKSUM_LENGTH]:
            return None
        inputs, facts, content = body.split(b"\n", 2)
        if _are_unchanged(inputs):
            with suppress(OSError):
                path.touch()  # so that it is dropped last
            return json.loads(facts), content
    return None


def put(*key: object, facts: object, content: bytes = b"") -> None:
    with suppress(Exception):
        counts = len(sys.modules), len(_accesses.read), len(_accesses.listed), len(_variables)
        inputs, path = _inputs(counts), _path_of(key)
        if inputs is None or len(content) > _most_bytes():
            return
        body = b"\n".join([inputs, json.dumps(facts).encode(), content])
        path.parent.mkdir(parents=True, exist_ok=True)
        # Another run may write the same entry. Each renames a whole file of its own.
        partial = path.with_suffix(f".{os.getpid()}")
        try:
            partial.write_bytes(hashlib.sha256(body).hexdigest().encode() + body)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def prune() -> None:
    """Drop the entries that were used longest ago, until the cache is within its size."""
    with suppress(OSError, RuntimeError):
        entries = [entry for entry in os.scandir(cache_folder()) if _ENTRY.fullmatch(entry.name)]
        room = _most_bytes()
        for entry in sorted(entries, key=lambda entry: -entry.stat().st_mtime):
            if (room := room - entry.stat().st_size) < 0:
                Path(entry).unlink(missing_ok=True)


def _most_bytes() -> float:
    with suppress(KeyError, ValueError):
        return float(os.environ["NLPBENCH_CACHE_MB"]) * 2**20
    return _DEFAULT_MEGABYTES * 2**20


def _path_of(key: object) -> Path:
    return cache_folder() / hashlib.sha256(_installation() + _as_bytes(key)).hexdigest()


def _as_bytes(key: object) -> bytes:
    """A pickle, which is never loaded. Without its memo, equal keys give equal bytes."""
    pickler = pickle.Pickler(content := io.BytesIO())
    pickler.fast = True
    pickler.dump(key)
    return content.getvalue()


@cache
def _installation() -> bytes:
    """Changes with Python, and whenever any package is installed, reinstalled or removed."""
    records = []
    for folder in sys.path:
        with suppress(OSError):
            for entry in sorted(Path(folder).glob("*-info")):
                record = entry / _PACKAGE_RECORDS.get(entry.suffix, "")
                records.append((str(record), _stamp(str(record))))
    return hashlib.sha256(ascii((sys.version, records)).encode()).digest()


@lru_cache(maxsize=1)
def _inputs(_counts: object) -> bytes | None:
    """What this process has read, with stamps. None if one changed since the process began."""
    packages = model_packages()
    modules = {
        file
        for name, file in module_files().items()
        if name.partition(".")[0] in packages or not is_installed(file)
    }
    read = (_accesses.read | _accesses.listed) - _accesses.written
    data = {path for path in read if not path.is_relative_to(tempfile.gettempdir())}
    stamps = {str(path): _stamp(str(path)) for path in modules | data}
    if any(stamp and stamp[-1] > _started for stamp in stamps.values()):
        return None
    # A file that was named by a relative path is another file from another folder.
    place = str(Path.cwd()) if _accesses.used_relative_path else None
    return json.dumps([stamps, _variables, place]).encode()


@lru_cache(maxsize=64)
def _are_unchanged(inputs: bytes) -> bool:
    stamps, variables, place = json.loads(inputs)
    return (
        place in (None, str(Path.cwd()))
        and all(_stamp(path) == stamp for path, stamp in stamps.items())
        and all(_digest(os.environ.get(name)) == value for name, value in variables.items())
    )


def _stamp(path: str) -> list[int] | None:
    """The last number is the time of the last change, which no program can set."""
    with suppress(OSError):
        status = Path(path).stat()
        return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return None


def _digest(text: str | None) -> Any:
    return text if text is None else hashlib.sha256(os.fsencode(text)).hexdigest()
