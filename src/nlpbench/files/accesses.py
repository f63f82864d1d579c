"""Learning which files some code reads, and which modules it has imported."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from nlpbench.files.paths import is_installed

_CHANGES = {"os.remove": 1, "os.rename": 2, "os.truncate": 1}
"""How many of each event's first arguments are paths that it changes."""
_EVENTS = {"open", "sqlite3.connect", "os.listdir", "os.scandir", *_CHANGES}
_IMPORTERS = ("importlib._bootstrap", "importlib.metadata", "_frozen_importlib", "zipimport")
_SYSTEM_FOLDERS = ("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share")


class Accesses:
    """The paths that were used while this was `recording`. Imports are not among them."""

    def __init__(self) -> None:
        self.read: set[Path] = set()
        self.listed: set[Path] = set()
        self.written: set[Path] = set()
        self.used_relative_path = False

    @contextmanager
    def recording(self) -> Iterator[None]:
        """Inside another recording, this one takes its place."""
        _listen()
        _recording.append(self)
        try:
            yield
        finally:
            _recording.pop()

    def note(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event in _CHANGES or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)):
            paths = self.written
        else:
            paths = self.listed if event.endswith("dir") else self.read
        for name in arguments[: _CHANGES.get(event, 1)]:
            if not isinstance(name, int):
                path = Path(os.path.abspath(os.fsdecode(name or ".")))  # noqa: PTH100
                if not is_installed(path) and not any(map(path.is_relative_to, _SYSTEM_FOLDERS)):
                    paths.add(path)
                    self.used_relative_path |= not os.path.isabs(name or ".")  # noqa: PTH117


_recording: list[Accesses] = []


@cache
def _listen() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _EVENTS and _recording:
            caller = sys._getframe().f_back
            if not (caller and caller.f_globals.get("__name__", "").startswith(_IMPORTERS)):
                _recording[-1].note(event, arguments)

    sys.addaudithook(hook)


def module_files() -> dict[str, Path]:
    """The file of each imported module, by the module's name."""
    modules = list(sys.modules.items())
    files = ((name, getattr(module, "__dict__", {}).get("__file__")) for name, module in modules)
    return {name: _path(file) for name, file in files if isinstance(file, str)}


_path = cache(Path)
