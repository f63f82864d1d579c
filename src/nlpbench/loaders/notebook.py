"""Running a notebook's cells as Jupyter would, but for shell lines, and without IPython."""

import ast
import os
import re
import shlex
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from nlpbench.loaders.data_paths import DataPaths, unwatched
from nlpbench.loaders.stand_ins import Anything

_SHELL_MAGICS = "pip|conda|mamba|micromamba|uv|apt|apt-get|system|sx|sc|bash|sh|shell|script|cmd"
_FILE_COMMANDS = "ls|ll|cat|cp|mv|rm|rmdir|mkdir"
_COMMAND = re.compile(rf"(?:{_SHELL_MAGICS}|{_FILE_COMMANDS})\b")
_ESCAPED_LINE = re.compile(
    r"(?P<before>\s*(?:[\w.,()\[\] ]+=\s*)?)"
    # Jupyter also takes the common magics without their sign.
    rf"(?P<sign>!!?|%%?|(?=(?:{_SHELL_MAGICS}|{_FILE_COMMANDS}|cd|run|matplotlib) +[^ =(]))"
    r"(?P<name>[\w-]*)(?P<rest>.*)",
    re.DOTALL,
)
_HELP_LINE = re.compile(r"(\s*)(\?.*|[\w.*%]+\?\??\s*)")
_TIMERS = ("time", "timeit", "prun")
_TIMER_OPTIONS = re.compile(r"^\s*(-[nrplsTD] *\S+\s+|-[oqct]\s+)*")
_CELL_MAGIC = re.compile(r"\A((?:\s*#.*\n)*\s*)%%(\S+)(.*)\n?")


def as_python(cell: str) -> str:
    """The cell with its magics and shell lines as calls of a `Shell`. Lines keep their numbers."""
    if magic := _CELL_MAGIC.match(cell):
        name, line, body = magic[2], magic[3].strip(), cell[magic.end() :]
        skipped = "\n" * magic[1].count("\n")
        if name not in (*_TIMERS, "capture"):
            return f"{skipped}get_ipython().run_cell_magic({name!r}, {line!r}, {body!r})"
        return f"{skipped}get_ipython().run_cell_magic({name!r}, {line!r}, '')\n{as_python(body)}"
    lines = cell.split("\n")
    indent = re.match(r"[ \t]*", next(filter(str.strip, lines), ""))
    lines = [line.removeprefix(indent[0] if indent else "") for line in lines]
    # Only a line that Python rejects is a magic: `%` and `!=` may also continue an expression.
    while (place := _first_rejected(lines)) is not None:
        end = place
        while lines[end].endswith("\\") and end + 1 < len(lines):
            end += 1
        call = _as_call(" ".join(line.removesuffix("\\") for line in lines[place : end + 1]))
        if call is None:
            break
        lines[place : end + 1] = [call, *[""] * (end - place)]
    return "\n".join(lines)


def _first_rejected(lines: list[str]) -> int | None:
    try:
        ast.parse("\n".join(lines))
    except SyntaxError as error:
        return min(error.lineno or 1, len(lines)) - 1
    return None


def _as_call(line: str) -> str | None:
    if asks := _HELP_LINE.fullmatch(line):
        return f"{asks[1]}pass"
    if not (escaped := _ESCAPED_LINE.fullmatch(line)):
        return None
    before, sign, name, rest = escaped.groups()
    if sign.startswith("!"):
        return f"{before}get_ipython().system({name + rest!r})"
    if name in _TIMERS:
        return before + (_TIMER_OPTIONS.sub("", rest) or "None")
    return f"{before}get_ipython().run_line_magic({name!r}, {rest.strip()!r})"


def has_shell_lines(code: str) -> bool:
    """Of what `as_python` gives, or of a notebook that Jupyter has exported as a script."""
    calls = rf"(system|getoutput)\(|run_\w+_magic\(.{_COMMAND.pattern}"
    return bool(re.search(rf"get_ipython\(\)\.({calls})", code))


class Shell(Anything):
    """What `get_ipython()` gives. It acts on the magics that can bear on a model."""

    def __init__(
        self,
        namespace: dict[str, object],
        paths: DataPaths,
        run: Callable[[Path], None],
    ) -> None:
        vars(self).update(_namespace=namespace, _paths=paths, _run=run)

    def system(self, _command: str) -> list[str]:
        return []

    getoutput = system

    def run_line_magic(self, name: str, line: str) -> None:
        if name in _TIMERS:
            exec(_TIMER_OPTIONS.sub("", line), self._namespace)
        elif name == "run":
            self._run(Path(_file_in(line)))
        elif name == "cd":
            with suppress(OSError):  # often a folder that only Colab has
                os.chdir(Path(_file_in(line)).expanduser())
        elif name in ("env", "set_env") and (setting := re.fullmatch(r"(\w+)[= ] *(.*)", line)):
            os.environ[setting[1]] = setting[2]
        elif name == "pylab":
            exec("import numpy as np, pylab as plt; from pylab import *", self._namespace)

    def run_cell_magic(self, name: str, line: str, body: str) -> None:
        if name in ("writefile", "file"):
            self._write(_file_in(line), body, append=bool({"-a", "--append"} & {*line.split()}))
        elif name in (*_TIMERS, "capture"):
            exec(as_python(body), self._namespace)
            if name == "capture" and (output := _file_in(line)):
                self._namespace[output] = Anything(stdout="", stderr="")

    def _write(self, name: str, text: str, append: bool) -> None:
        """To a scratch folder, so that no file of the user's is replaced."""
        with unwatched():
            if self._paths.scratch is None:
                self._paths.scratch = Path(tempfile.mkdtemp(prefix="nlpbench-cells-")).resolve()
            scratch = self._paths.scratch
            path = (scratch / name).resolve()
            path = path if path.is_relative_to(scratch) else scratch / path.name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a" if append else "w", encoding="utf-8") as file:
                file.write(text if text.endswith("\n") else text + "\n")
        sys.path.insert(0, str(scratch))
        sys.path_importer_cache.pop(str(scratch), None)


def _file_in(line: str) -> str:
    words = (word.strip("'\"") for word in shlex.split(line, posix=False))
    return next((word for word in words if not word.startswith("-")), "")


@contextmanager
def ipython_importable() -> Iterator[None]:
    """Notebooks import `Markdown` and the like, which only draw."""
    if "IPython" in sys.modules or find_spec("IPython"):
        yield
        return
    parts = ("", ".display", ".core", ".core.display", ".core.interactiveshell", ".core.magic")
    modules = {f"IPython{part}": _IdleModule(f"IPython{part}") for part in parts}
    sys.modules.update(modules)
    try:
        yield
    finally:
        for name in modules:
            sys.modules.pop(name, None)


class _IdleModule(ModuleType):
    __all__ = ("HTML", "Image", "Latex", "Markdown", "Math", "clear_output", "display")
    version_info = (9, 0)  # Matplotlib asks for this, and whether a shell is running

    def get_ipython(self) -> None:
        return None

    def __getattr__(self, name: str) -> object:
        return getattr(Anything(), name)
