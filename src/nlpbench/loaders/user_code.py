"""Running a user's Python file as its author would, and learning which files it needs."""

import ast
import contextlib
import io
import logging
import os
import random
import sys
import traceback
from collections.abc import Iterator
from functools import cache
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from nlpbench.errors import InputError

_open_logs: list[list[tuple[str, bool]]] = []


class UserFile:
    """A .py file with a model or a solver."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.module = ModuleType(f"nlpbench_user_{path.stem}")
        self.module.__file__ = str(path)
        self.needs = {path}
        """The file itself, the neighbours that it imports and the data that it reads."""

    def parse(self) -> ast.Module:
        return ast.parse(self.path.read_bytes(), str(self.path))

    def execute(self, tree: ast.Module | None = None, as_main: bool = False) -> None:
        """Run the file's top level, or an edited `tree` of it. Call this within `surroundings`."""
        name = self.module.__name__
        sys.modules[name] = self.module  # dataclasses look themselves up there
        code = compile(tree or self.path.read_bytes(), str(self.path), "exec", dont_inherit=True)
        self.module.__name__ = "__main__" if as_main else name
        try:
            exec(code, vars(self.module))
        except SystemExit as ending:
            if ending.code:
                raise

    @contextlib.contextmanager
    def surroundings(self) -> Iterator[None]:
        """Work in the file's folder, quietly, and turn its errors into ones with a line number."""
        folder = self.path.parent
        with (
            contextlib.chdir(folder),
            _own_imports(folder, self.needs),
            _noting_reads(folder, self.needs),
            as_script(str(self.path)),
        ):
            try:
                yield
            except (InputError, MemoryError):
                raise
            except (Exception, SystemExit) as error:
                raise InputError(self.explain(error)) from None
        self.needs |= _named_neighbours(self.needs)

    def explain(self, error: BaseException) -> str:
        if isinstance(error, SyntaxError) and error.filename:
            return f"{Path(error.filename).name}, line {error.lineno}: SyntaxError: {error.msg}"
        place = self.path.name
        for frame in traceback.extract_tb(error.__traceback__):
            file = Path(frame.filename)
            if file == self.path or (file.is_relative_to(self.path.parent) and _is_users(file)):
                place = f"{file.name}, line {frame.lineno}"
        return f"{place}: {type(error).__name__}: {error}"


def place_in_users_code(error: BaseException) -> str | None:
    """The last line of the user's own that an exception passed through."""
    places = [
        f"{file.name}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if (file := Path(frame.f_code.co_filename)).is_absolute()
        and _is_users(file)
        and not str(frame.f_globals.get("__name__")).startswith("nlpbench.")
    ]
    return places[-1] if places else None


@contextlib.contextmanager
def as_script(name: str) -> Iterator[None]:
    """No arguments and no output, and the same global random numbers in every worker."""
    argv, sys.argv = sys.argv, [name]
    logging_level = logging.root.manager.disable
    logging.disable()
    random.seed(0)
    np.random.seed(0)
    try:
        with contextlib.redirect_stdout(_nowhere()), contextlib.redirect_stderr(_nowhere()):
            yield
    finally:
        logging.disable(logging_level)
        sys.argv = argv


def _nowhere() -> io.TextIOWrapper:
    """Not a StringIO, since scripts call `sys.stdout.reconfigure` and use `sys.stdout.buffer`."""
    return io.TextIOWrapper(io.BytesIO(), encoding="utf-8", errors="replace")


@contextlib.contextmanager
def _own_imports(folder: Path, needs: set[Path]) -> Iterator[None]:
    """Neighbours are forgotten afterwards, since another folder may have its own `helpers.py`."""
    search_path, loaded, no_bytecode = list(sys.path), set(sys.modules), sys.dont_write_bytecode
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True
    invalidate_caches()
    try:
        yield
    finally:
        roots = {folder, *(Path(entry).resolve() for entry in sys.path if entry not in search_path)}
        for name in set(sys.modules) - loaded:
            homes = [root / name.partition(".")[0] for root in roots]
            if not name.startswith("nlpbench") and any(map(_is_module, homes)):
                file = getattr(sys.modules.pop(name), "__file__", None)
                if file and _is_users(Path(file)):
                    needs.add(Path(file).resolve())
        sys.path[:], sys.dont_write_bytecode = search_path, no_bytecode


def _is_module(stem: Path) -> bool:
    return stem.with_suffix(".py").is_file() or (stem.is_dir() and any(stem.rglob("*.py")))


def _named_neighbours(files: set[Path]) -> set[Path]:
    """Neighbours that are imported inside a function, which has perhaps not run yet."""
    found: set[Path] = set()
    waiting = [file for file in files if file.suffix == ".py"]
    while waiting:
        file = waiting.pop()
        for name in _imported_names(file):
            stem = file.parent / name
            package = stem.rglob("*.py") if (stem / "__init__.py").is_file() else ()
            new = {path for path in (stem.with_suffix(".py"), *package) if path.is_file()} - found
            found |= new
            waiting += new
    return found


def _imported_names(file: Path) -> Iterator[str]:
    with contextlib.suppress(OSError, SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module:
                yield node.module.partition(".")[0]


@contextlib.contextmanager
def _noting_reads(folder: Path, needs: set[Path]) -> Iterator[None]:
    """Note the data files that are read from the folder or from beside it."""
    _listen_for_opens()
    opened: list[tuple[str, bool]] = []
    _open_logs.append(opened)
    try:
        yield
    finally:
        _open_logs.pop()
        nearby = folder.parent if len(folder.parts) > 2 else folder
        written = {name for name, writes in opened if writes}
        for name in {name for name, _ in opened} - written:
            path = Path(os.path.normpath(folder / name))
            is_data = path.suffix not in (".py", ".pyc") and path.is_relative_to(nearby)
            if is_data and _is_users(path) and path.is_file():
                hidden = any(part.startswith(".") for part in path.relative_to(nearby).parts[1:])
                needs.update(() if hidden else (path,))


@cache
def _listen_for_opens() -> None:
    def listen(event: str, arguments: tuple[Any, ...]) -> None:
        if _open_logs and event == "open" and not isinstance(arguments[0], int):
            writes = bool(arguments[2] & (os.O_WRONLY | os.O_RDWR))
            _open_logs[-1].append((os.fsdecode(arguments[0]), writes))
        elif _open_logs and event == "sqlite3.connect":
            _open_logs[-1].append((os.fsdecode(arguments[0]), False))

    sys.addaudithook(listen)


def _is_users(path: Path) -> bool:
    """A virtual environment may well sit inside the user's folder."""
    installed = "site-packages" in path.parts or "dist-packages" in path.parts
    return not installed and not path.is_relative_to(Path(os.__file__).parent)
