"""Running a notebook's cells in IPython, with its shell commands turned off."""

import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from IPython.core.compilerop import CachingCompiler
from IPython.core.error import UsageError
from IPython.core.interactiveshell import InteractiveShell
from IPython.core.magics.script import ScriptMagics
from IPython.utils.text import SList
from traitlets.config import Config

from nlpbench.core.notes import warn
from nlpbench.files.notebook_cells import code_cells, is_notebook
from nlpbench.loaders.surroundings import ignore

_INSTALLERS = ("pip", "conda", "mamba", "micromamba", "uv")
_OF_THE_FRONT_END = ("autosave", "clear", "connect_info", "less", "man", "more", "qtconsole")
_COLAB = "nlpbench_colab"


class _Compiler(CachingCompiler):
    cell = ""

    def get_code_name(self, *_: object) -> str:
        return self.cell


class _Shell(InteractiveShell):
    file_name = ""
    compile: Any
    error: BaseException | None = None
    """The first one. Some magics, such as `%run`, show an error and do not raise it."""

    def system(self, *_: object, **__: object) -> None:
        warn(f"{self.file_name}: shell lines and installers such as %pip are not run")

    system_raw = system_piped = system

    def getoutput(self, *_: object, **__: object) -> Any:
        self.system()
        return SList()

    def ask_exit(self) -> None:
        raise SystemExit

    def safe_execfile_ipy(self, fname: Any, *_: object, **__: object) -> None:
        """For `%run other.ipynb`, which IPython reads with a package that may be missing."""
        path, caller = Path(fname).resolve(), self.compile.cell
        cells = code_cells(path) if is_notebook(path) else {1: path.read_text("utf-8")}
        run_cells(self, path, cells)
        self.compile.cell = caller

    def enable_matplotlib(self, *_: object) -> tuple[None, str]:
        return None, "agg"

    def showtraceback(self, exc_tuple: Any = None, *_: object, **__: object) -> None:
        self.error = self.error or (exc_tuple or sys.exc_info())[1]

    def showsyntaxerror(self, *_: object, **__: object) -> None:
        self.showtraceback()

    def show_usage_error(self, error: UsageError) -> None:
        self.error = self.error or error


class _Colab(SimpleNamespace):
    """Stands in for `google.colab`. Any name can be imported, but only `drive.mount` works."""

    def __getattr__(self, name: str) -> None:
        if name.startswith("__"):
            raise AttributeError(name)


def without_colab(code: str) -> str:
    """Divert imports from `google.colab`, except those in a `try` or an `if` that tests for it."""
    return re.sub(r"(?m)^from +google\.colab[\w.]*", f"from {_COLAB}", code)


def run_cells(shell: Any, path: Path, cells: Mapping[int, str]) -> None:
    """Run each cell, and raise the first error."""
    for number, cell in cells.items():
        shell.compile.cell = f"{path}, cell {number}"
        result = shell.run_cell(cell, store_history=True)
        if error := shell.error or result.error_before_exec or result.error_in_exec:
            if isinstance(error, SyntaxError) and not Path(error.filename or "").is_file():
                error.filename = shell.compile.cell
            error.add_note(f"{path.name}, cell {number}")
            raise error


def start_shell(path: Path, module: ModuleType) -> Any:
    """Start IPython on the variables of `module`, which thereby gets `get_ipython`."""

    def mount(*_: object, **__: object) -> None:
        warn(f"{path.name}: Colab's drive.mount is passed over, so its files must be found here")

    name, file, search_path = module.__name__, vars(module).get("__file__"), list(sys.path)
    shell = _Shell.instance(
        config=Config(HistoryManager={"enabled": False}),
        ipython_dir=tempfile.mkdtemp(),  # so that the user's profile has no say
        compiler_class=_Compiler,
        user_module=module,
    )
    shell.file_name, module.__name__, sys.path[:] = path.name, name, search_path
    vars(module).update({"__file__": file} if file else {})
    sys.modules[_COLAB] = _Colab(drive=SimpleNamespace(mount=mount), mount=mount)  # type: ignore[assignment]
    shell.input_transformers_post.append(lambda lines: list(map(without_colab, lines)))
    for name in (*_INSTALLERS, "shell"):
        shell.register_magic_function(shell.system, "line", name)
    for name in _OF_THE_FRONT_END:
        shell.register_magic_function(ignore, "line", name)
    programs = ScriptMagics(shell).script_magics  # type: ignore[no-untyped-call]
    for name in ("script", "!", "sx", "system", "shell", *programs):
        shell.register_magic_function(shell.system, "cell", name)
    return shell
