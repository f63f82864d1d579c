"""Learning which files some code reads, and which modules it imports."""

import ast
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from nlpbench.files.paths import is_installed

_CHANGES = {"os.remove": 1, "os.rename": 2, "os.truncate": 1}
"""How many of each event's first arguments are paths that it changes."""
_EVENTS = {"open", "sqlite3.connect", "os.listdir", "os.scandir", *_CHANGES}
_IMPORTERS = ("<frozen importlib", "<frozen zipimport")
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
            if not (caller and caller.f_code.co_filename.startswith(_IMPORTERS)):
                _recording[-1].note(event, arguments)

    sys.addaudithook(hook)


def module_files() -> dict[str, Path]:
    """The file of each imported module, by the module's name."""
    modules = list(sys.modules.items())
    files = ((name, getattr(module, "__dict__", {}).get("__file__")) for name, module in modules)
    return {name: _path(file) for name, file in files if isinstance(file, str)}


_path = cache(Path)


def named_neighbours(file: Path, code: Iterable[str]) -> set[Path]:
    """The modules beside `file` that its code names, even in a function that has not run yet."""
    found: set[Path] = set()
    waiting = [(file, part) for part in code]
    while waiting:
        importer, part = waiting.pop()
        for stem in {importer.parent / name for name, _ in imports_in(part) if name}:
            package = stem.rglob("*.py") if (stem / "__init__.py").is_file() else ()
            new = set(filter(Path.is_file, (stem.with_suffix(".py"), *package))) - found
            found |= new
            waiting += [(path, path.read_text("latin-1")) for path in new]
    return found


@lru_cache(maxsize=512)
def imports_in(code: str) -> list[tuple[str, int]]:
    """The first name of each import, and its number of leading dots."""
    found = []
    with suppress(SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                found += [(alias.name.partition(".")[0], 0) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                found.append(((node.module or "").partition(".")[0], node.level))
    return found
