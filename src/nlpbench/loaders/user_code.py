"""Running a user's script or notebook as its author would, and learning which files it needs."""

import ast
import builtins
import contextlib
import io
import logging
import os
import random
import re
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

import numpy as np

from nlpbench.core.source import Source, code_cells, is_notebook
from nlpbench.errors import InputError
from nlpbench.loaders.data_paths import DataPaths, is_users, unwatched
from nlpbench.loaders.imports import Imports, named_neighbours
from nlpbench.loaders.notebook import Shell, as_python, ipython_importable
from nlpbench.loaders.patches import Patch, ignore, patched

_STREAMS = ("stdin", "stdout", "stderr")


class Stop(BaseException):
    """Ends a user's file early. It is no Exception, so `except Exception` lets it through."""


class UserFile:
    """A .py or .ipynb file with a model or a solver."""

    def __init__(self, source: Source) -> None:
        self.path, self._copies = source.file, source.copies
        self._cwd = source.cwd or Path.cwd()
        try:
            self.parts = _parts(self.path)
            """Its Python code, by the name that a traceback gives it: one for each cell."""
        except (OSError, SyntaxError, UnicodeError) as error:
            raise InputError(f"{self.path.name} cannot be read: {error}") from None
        self._paths = DataPaths(self.path.parent.resolve(), self._cwd, source.copies)
        self._imports = Imports(self.path, self.parts.values(), self._cwd, source.copies)
        self.namespace: dict[str, object] = {}
        self.needs = {self.path}
        """The file itself, the neighbours that it imports and the data that it reads nearby."""
        self.other_files: set[Path] = set()
        """The modules and the data that it takes from farther away."""

    def trees(self) -> Iterator[tuple[str, ast.Module]]:
        for name, code in self.parts.items():
            with contextlib.suppress(SyntaxError, ValueError, RecursionError):
                yield Path(name).name, ast.parse(code)

    def mentions(self, pattern: str, with_helpers: bool = False) -> bool:
        if any(re.search(pattern, code) for code in self.parts.values()):
            return True
        if not with_helpers:
            return False
        self._imports.forget()
        with unwatched():
            helpers = self._neighbours({self.path}) | self._imports.near | self._imports.far
            return any(
                re.search(pattern, path.read_text("latin-1")) for path in helpers if path.is_file()
            )

    def spare_earlier_output(self) -> None:
        """For a file that may be stopped halfway."""
        self._paths.spared.older_than = time.time()

    def execute(self, as_main: bool = False) -> None:
        """Run the file from a clean slate. Call this within `surroundings`."""
        self._imports.forget()
        self._paths.clear_scratch()
        os.chdir(self.path.parent)
        _start_afresh(str(self.path))
        module = ModuleType("__main__" if as_main else f"nlpbench_user_{self.path.stem}")
        sys.modules[module.__name__] = module  # dataclasses and pickle look classes up there
        self.namespace = vars(module)
        self.namespace |= {"__package__": self._imports.package, "__stop__": Stop}
        if not is_notebook(self.path):
            self.namespace["__file__"] = str(self.path)
        if is_notebook(self.path) or self.mentions(r"(?m)^\s*get_ipython\(\)\."):
            shell = Shell(self.namespace, self._paths, self._run_also)
            self.namespace["get_ipython"] = lambda: shell
        try:
            self._run(self.parts)
        except SystemExit as ending:
            if ending.code:
                raise

    def _run(self, parts: dict[str, str]) -> None:
        for name, code in parts.items():
            tree = _letting_stop_through(ast.parse(code, name))
            exec(compile(tree, name, "exec", dont_inherit=True), self.namespace)

    def _run_also(self, path: Path) -> None:
        found = path if path.is_file() else path.with_suffix(".py")
        with unwatched():
            found = Path(self._paths.find(str(found), writes=False)).resolve()
            parts = _parts(found)
        self._imports.near.add(found)
        self._run(parts)

    @contextlib.contextmanager
    def surroundings(self) -> Iterator[None]:
        """Work in the file's folder, quietly, and turn its errors into ones with a line number."""
        with contextlib.ExitStack() as stack:
            stack.callback(self._note_files)
            stack.enter_context(contextlib.chdir(self.path.parent))
            stack.enter_context(as_script(str(self.path)))
            stack.enter_context(self._imports.in_force())
            stack.enter_context(self._paths.in_force())
            if self.mentions("IPython", with_helpers=True):
                stack.enter_context(ipython_importable())
            if self.mentions("matplotlib|pylab", with_helpers=True):
                stack.enter_context(_no_windows())
            try:
                yield
            except (InputError, MemoryError):
                raise
            except (Exception, SystemExit) as error:
                raise InputError(self.explain(error)) from None

    def explain(self, error: BaseException) -> str:
        if isinstance(error, SyntaxError) and error.filename:
            return f"{Path(error.filename).name}, line {error.lineno}: SyntaxError: {error.msg}"
        homes = (self.path.parent, self._imports.root)
        place = place_in_users_code(error, lambda file: any(map(file.is_relative_to, homes)))
        explained = f"{place or self.path.name}: {type(error).__name__}: {error}"
        if isinstance(error, FileNotFoundError) and self._copies:
            return f"{explained} (this file was not sent to the Dask worker)"
        if isinstance(error, FileNotFoundError) and self._cwd != self.path.parent:
            return f"{explained} (relative paths start from {self.path.parent} or {self._cwd})"
        return explained

    def _note_files(self) -> None:
        near, far = self._paths.files_read()
        scratch = self._paths.scratch
        for noted, files in (
            (self.needs, near | self._imports.near),
            (self.other_files, far | self._imports.far),
        ):
            noted |= {file for file in files if not (scratch and file.is_relative_to(scratch))}
        self.needs |= self._neighbours(self.needs)
        self.other_files -= self.needs
        self._paths.clear_scratch()

    def _neighbours(self, files: set[Path]) -> set[Path]:
        code = [file for file in files if file.suffix == ".py" or file == self.path]
        return named_neighbours(code, lambda file: _parts(file).values())


def _parts(path: Path) -> dict[str, str]:
    if not is_notebook(path):
        return {str(path): decode_source(path.read_bytes())}
    return {f"{path}, cell {number}": as_python(cell) for number, cell in code_cells(path).items()}


def _letting_stop_through(tree: ast.Module) -> ast.Module:
    """A bare `except:` would run on past the solve."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Try) and node.handlers:
            stop = ast.ExceptHandler(ast.Name("__stop__", ast.Load()), None, [ast.Raise()])
            node.handlers.insert(0, stop)
    return ast.fix_missing_locations(tree)


def place_in_users_code(
    error: BaseException, counts: Callable[[Path], bool] = lambda _: True
) -> str | None:
    """The last line of the user's own that an exception passed through."""
    places = [
        f"{file.name}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if (file := Path(frame.f_code.co_filename)).is_absolute()
        and is_users(file)
        and counts(file)
        and not str(frame.f_globals.get("__name__")).startswith("nlpbench.")
    ]
    return places[-1] if places else None


@contextlib.contextmanager
def as_script(name: str) -> Iterator[None]:
    """No arguments, input or output, and the same global random numbers in every worker."""
    kept: list[Patch] = [(sys, part, getattr(sys, part)) for part in (*_STREAMS, "argv")]
    logging_level = logging.root.manager.disable
    logging.disable()
    try:
        with (
            patched([*kept, (builtins, "display", ignore)]),
            _variable_set("MPLBACKEND", "agg"),
            # What one script sets there must not hold for the next.
            _variable_set("ipopt_options", os.environ.get("ipopt_options", "")),  # noqa: SIM112
        ):
            _start_afresh(name)
            yield
    finally:
        logging.disable(logging_level)


class _Unclosable(io.BytesIO):
    def close(self) -> None:
        """A script that wraps `sys.stdout.buffer` anew drops the old wrapper, which closes it."""


def _start_afresh(name: str) -> None:
    # Not StringIO, since scripts call `sys.stdout.reconfigure` and use `sys.stdout.buffer`.
    for stream in _STREAMS:
        setattr(sys, stream, io.TextIOWrapper(_Unclosable(), encoding="utf-8", errors="replace"))
    sys.argv = [name]
    random.seed(0)
    np.random.seed(0)


@contextlib.contextmanager
def _variable_set(name: str, value: str) -> Iterator[None]:
    earlier, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        os.environ.pop(name, None)
        if earlier is not None:
            os.environ[name] = earlier


@contextlib.contextmanager
def _no_windows() -> Iterator[None]:
    """Figures are drawn off screen, whatever backend the user or the file has chosen."""
    import matplotlib.pyplot as plt

    plt.switch_backend("agg")
    earlier = set(plt.get_fignums())
    waiting = ("show", "pause", "ginput", "waitforbuttonpress", "switch_backend")
    try:
        with patched(
            [(sys.modules["matplotlib"], "use", ignore), *((plt, n, ignore) for n in waiting)]
        ):
            yield
    finally:
        for number in set(plt.get_fignums()) - earlier:
            plt.close(number)
