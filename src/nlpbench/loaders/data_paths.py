"""Finding the data files that a user's code asks for, and noting which ones it reads.

A path that leads nowhere from the file's folder is tried from where the user stands. On a cluster,
an absolute path leads to the copy that was sent.
"""

import builtins
import io
import ntpath
import os
import shutil
import sqlite3
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from nlpbench.core.source import copy_of
from nlpbench.errors import InputWarning
from nlpbench.loaders.patches import patched
from nlpbench.loaders.spared_files import SparedFiles

# NumPy's readers are listed because they do not go through the `open` of the moment.
_TAKE_A_PATH = {
    "open": [(builtins, "open"), (io, "open")],
    "read": [
        *((os, name) for name in ("stat", "lstat", "listdir", "scandir", "chdir")),
        *((np, name) for name in ("loadtxt", "genfromtxt", "fromfile")),
        (sqlite3, "connect"),
    ],
    "add": [(os, "mkdir")],
    "replace": [(np, "savetxt")],
    "remove": [(os, "remove"), (os, "unlink"), (os, "rmdir"), (shutil, "rmtree")],
}
_SYSTEM_FOLDERS = ("/etc", "/proc", "/sys", "/usr/lib", "/usr/share")

_active: list["DataPaths | None"] = [None]


class DataPaths:
    def __init__(self, folder: Path, cwd: Path, copies: Path | None) -> None:
        self._folder, self._cwd, self._copies = folder, cwd, copies
        self._read: dict[Path, Path | None] = {}
        """Each with where its name leads from the file's folder."""
        self._written: set[Path] = set()
        self.scratch: Path | None = None
        """A folder whose files hide those of the same name beside the user's file."""
        self.spared = SparedFiles()

    @contextmanager
    def in_force(self) -> Iterator[None]:
        _listen_for_opens()
        # Unlike a function, a partial does not become a method of a class that stores it.
        patches = [
            (owner, name, partial(_redirected, getattr(owner, name), use))
            for use, functions in _TAKE_A_PATH.items()
            for owner, name in functions
        ]
        patches += [
            (os, name, partial(_moved, getattr(os, name))) for name in ("rename", "replace")
        ]
        with patched(patches), _activated(self):
            yield

    def clear_scratch(self) -> None:
        with unwatched():
            if self.scratch:
                shutil.rmtree(self.scratch, ignore_errors=True)
            self.spared.clear()

    def files_read(self) -> tuple[set[Path], set[Path]]:
        """The data in the folder or beside it, and the data from farther away.

        Hidden files are left out: they hold settings and secrets, which must not reach a cluster.
        """
        nearby = self._folder.parent if len(self._folder.parts) > 2 else self._folder
        near, far = set(), set()
        for path in filter(_is_data, self._read.keys() - self._written):
            if path == self._read[path] and path.is_relative_to(nearby) and path.suffix != ".py":
                if not any(step.startswith(".") for step in path.relative_to(nearby).parts[1:]):
                    near.add(path)
            elif not any(map(path.is_relative_to, _SYSTEM_FOLDERS)):
                steps = (s for s in (path, *path.parents) if not self._folder.is_relative_to(s))
                if not any(step.name.startswith(".") for step in steps):
                    far.add(path)
        return near, far

    def note(self, name: str, writes: bool) -> None:
        path = Path(os.path.normpath(Path.cwd() / name))
        if writes:
            self._written.add(path)
        else:
            self._read[path] = Path(os.path.normpath(self._folder / name))

    def read_aside(self, name: str) -> str:
        """A file that is no part of the problem, and so not of its fingerprint."""
        with unwatched():
            path = Path(self.find(name, writes=False)).resolve()
            self._read.setdefault(path, None)
            return path.read_text(errors="replace")

    def find(self, name: str, writes: bool) -> str:
        """Where the file is. One that is to be written goes where its folder is."""
        if stand_in := self.spared.stand_in(name):
            return stand_in
        places = [Path(name)]
        if (relative := self._from_folder(name)) is not None:
            places.append(Path(os.path.normpath(self._cwd / relative)))
            is_ambiguous = relative == places[0] and all(map(os.path.isfile, places))
            if is_ambiguous and not writes and not Path.samefile(*places):
                note = f"{relative} is read from {self._folder}, not from the current folder"
                warnings.warn(note, InputWarning, stacklevel=1)
            if self.scratch and not writes and (self.scratch / relative).is_file():
                places.insert(0, self.scratch / relative)
        if self._copies and (os.path.isabs(name) or ntpath.splitdrive(name)[0]):  # noqa: PTH117
            places.insert(len(places) if writes else 0, copy_of(name, self._copies))
        for place in places:
            if os.access(place.parent if writes else place, os.F_OK):
                return name if place == Path(name) else str(place.resolve())
        if writes and self._copies and places[0].resolve().is_relative_to(self._copies):
            places[0].parent.mkdir(parents=True)  # folders for output are not sent
        return name

    def _from_folder(self, name: str) -> Path | None:
        """The path as seen from the file's folder. Scripts also spell it `abspath(name)`."""
        path = Path(name)
        if path.is_absolute():
            return path.relative_to(self._folder) if path.is_relative_to(self._folder) else None
        return path if name and Path.cwd() == self._folder else None


def read_aside(name: str) -> str:
    paths = _active[-1]
    return paths.read_aside(name) if paths else Path(name).read_text(errors="replace")


def _redirected(function: Callable[..., Any], use: str, *args: Any, **keywords: Any) -> Any:
    paths = _active[-1]
    if not paths or not args or not isinstance(args[0], str | Path) or keywords.get("dir_fd"):
        return function(*args, **keywords)
    name = str(args[0])
    if use == "open":
        mode = args[1] if args[1:] else keywords.get("mode", "r")
        use = "replace" if "w" in mode else "add" if {*mode} & {*"ax"} else "read"
    with unwatched():
        found = paths.find(name, writes=use in ("add", "replace"))
        if use == "replace":
            found = paths.spared.spare(found) or found
        # A script that clears its own output must not take a namesake of the user's for it.
        is_namesake = found != name and not paths.spared.stand_in(name)
        if use == "remove" and (is_namesake or paths.spared.spare(name)):
            return None
    return function(args[0] if found == name else found, *args[1:], **keywords)


def _moved(function: Callable[..., None], *names: Any, **keywords: Any) -> None:
    """A file must not be moved into a stand-in, which is thrown away."""
    paths = _active[-1]
    with unwatched():
        is_hidden = paths and any(paths.spared.stand_in(os.fsdecode(name)) for name in names)
    if not is_hidden:
        return function(*names, **keywords)
    shutil.copyfile(*names)
    return os.remove(names[0])  # noqa: PTH107


@contextmanager
def _activated(paths: DataPaths | None) -> Iterator[None]:
    _active.append(paths)
    try:
        yield
    finally:
        _active.pop()


unwatched = partial(_activated, None)
"""For nlpbench's own use of files, in the middle of the user's code."""


@cache
def _listen_for_opens() -> None:
    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if event in ("open", "sqlite3.connect") and (paths := _active[-1]):
            writes = event == "open" and bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
            if not isinstance(arguments[0], int):
                paths.note(os.fsdecode(arguments[0]), writes)

    sys.addaudithook(listen)


def _is_data(path: Path) -> bool:
    """A .py file is data too, if it is run by `exec` or by its path and not imported."""
    if path.suffix == ".pyc" or not is_users(path) or not path.is_file():
        return False
    imported = (
        getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()]
    )
    return path.suffix != ".py" or str(path) not in imported


def is_users(path: Path) -> bool:
    """A virtual environment may well sit inside the user's folder."""
    installed = "site-packages" in path.parts or "dist-packages" in path.parts
    return not installed and not path.is_relative_to(Path(os.__file__).parent)
