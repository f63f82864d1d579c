"""Running a notebook's cells in IPython, with its shell commands turned off."""

import ast
import builtins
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
_COLAB = "__colab__"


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
        _run(self, path, code_cells(path) if is_notebook(path) else {1: path.read_text("utf-8")})
        self.compile.cell = caller

    def enable_matplotlib(self, *_: object) -> tuple[None, str]:
        return None, "agg"

    def showtraceback(self, exc_tuple: Any = None, *_: object, **__: object) -> None:
        self.error = self.error or (exc_tuple or sys.exc_info())[1]

    def showsyntaxerror(self, *_: object, **__: object) -> None:
        self.showtraceback()

    def show_usage_error(self, error: UsageError) -> None:
        self.error = self.error or error


class _WithoutColab(ast.NodeTransformer):
    """Lets a cell import from `google.colab`, except in a `try` or an `if` that tests for it."""

    def visit_Module(self, tree: ast.Module) -> ast.Module:
        for at, part in enumerate(tree.body):
            if isinstance(part, ast.ImportFrom) and (part.module or "").startswith("google.colab"):
                holder = (part.module or "").replace("google.colab", _COLAB)
                names = ", ".join(name.asname or name.name for name in part.names)
                values = ", ".join(f"getattr({holder}, '{name.name}', None)" for name in part.names)
                tree.body[at] = ast.copy_location(ast.parse(f"{names} = {values}").body[0], part)
        return tree


def run_cells(path: Path, cells: Mapping[int, str], module: ModuleType) -> None:
    """Run each cell in `module`, and raise the first error."""
    shell = _shell_for(path, module)
    shell.ast_transformers.append(_WithoutColab())
    _run(shell, path, cells)


def _run(shell: Any, path: Path, cells: Mapping[int, str]) -> None:
    for number, cell in cells.items():
        shell.compile.cell = f"{path}, cell {number}"
        result = shell.run_cell(cell, store_history=True)
        if error := shell.error or result.error_before_exec or result.error_in_exec:
            if isinstance(error, SyntaxError) and not Path(error.filename or "").is_file():
                error.filename = shell.compile.cell
            error.add_note(f"{path.name}, cell {number}")
            raise error


def prepare_exported(path: Path, tree: ast.Module, module: ModuleType) -> ast.Module:
    """Give a notebook that was exported as a script its `get_ipython`."""
    _shell_for(path, module)
    return _WithoutColab().visit_Module(tree)


def _shell_for(path: Path, module: ModuleType) -> Any:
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
    vars(builtins)[_COLAB] = SimpleNamespace(drive=SimpleNamespace(mount=mount))
    for name in (*_INSTALLERS, "shell"):
        shell.register_magic_function(shell.system, "line", name)
    for name in _OF_THE_FRONT_END:
        shell.register_magic_function(ignore, "line", name)
    programs = ScriptMagics(shell).script_magics  # type: ignore[no-untyped-call]
    for name in ("script", "!", "sx", "system", "shell", *programs):
        shell.register_magic_function(shell.system, "cell", name)
    return shell
