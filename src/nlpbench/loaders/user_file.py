"""A user's script or notebook: running it as its author would, and naming places in it."""

import ast
import inspect
import re
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source
from pathlib import Path
from types import FrameType, ModuleType

from nlpbench.core.source import Source
from nlpbench.errors import InputError
from nlpbench.files.accesses import Accesses, module_files
from nlpbench.files.notebook_cells import code_cells, is_notebook
from nlpbench.files.paths import is_installed


class UserFile:
    """A .py or .ipynb file with a model or a solver."""

    def __init__(self, source: Source) -> None:
        self.path, self.folder = source.file, source.file.parent
        self.cwd = source.cwd or Path.cwd()
        """Where the user stands."""
        self.module = ModuleType(f"nlpbench_user_{self.path.stem}")
        self.namespace = vars(self.module)
        self.accesses = Accesses()
        self.is_in_main_block = False
        try:
            self.cells = code_cells(self.path) if is_notebook(self.path) else {}
            self._code = (
                _as_python(self.cells.values())
                if is_notebook(self.path)
                else [decode_source(self.path.read_bytes())]
            )
        except (OSError, SyntaxError, UnicodeError) as error:
            raise InputError(f"{self.path.name} cannot be read: {error}") from None
        self._search_path, self._older_modules = list(sys.path), set(sys.modules)
        self._imported = lru_cache(maxsize=1)(lambda _count: self._find_imported())

    def run(self, as_main: bool = False, wants_main: Callable[[], bool] = lambda: True) -> None:
        """Run the file. `wants_main` is asked when a script comes to its main block."""
        self._prepare_imports()
        own_name = self.module.__name__
        sys.modules[own_name] = self.module  # dataclasses and pickle look classes up there
        if as_main:
            self.module.__name__, sys.modules["__main__"] = "__main__", self.module
        try:
            with self.accesses.recording():
                if is_notebook(self.path):
                    from nlpbench.loaders.notebook import run_cells, start_shell

                    run_cells(start_shell(self.path, self.module), self.path, self.cells)
                else:
                    self._run_script(own_name, wants_main)
        except SystemExit as ending:
            if ending.code:
                raise

    def _run_script(self, own_name: str, wants_main: Callable[[], bool]) -> None:
        self.namespace["__file__"] = name = str(self.path)
        code = self._code[0]
        if self.mentions(r"(?m)^\s*get_ipython\(\)\.|google\.colab"):  # an exported notebook
            from nlpbench.loaders.notebook import start_shell, without_colab

            start_shell(self.path, self.module)
            code = without_colab(code)
        tree = ast.parse(code, name)
        guard = next((at for at, part in enumerate(tree.body) if _is_main_block(part)), None)
        head = compile(ast.Module(tree.body[:guard], []), name, "exec", dont_inherit=True)
        exec(head, self.namespace)
        if guard is not None:
            self.is_in_main_block = self.module.__name__ == "__main__" and wants_main()
            if not self.is_in_main_block:
                self.module.__name__ = own_name
            rest = ast.Module(tree.body[guard:], [])
            exec(compile(rest, name, "exec", head.co_flags, dont_inherit=True), self.namespace)

    def _prepare_imports(self) -> None:
        """Let the file import its neighbours, and the package that it is a part of."""
        imports = [found for part in self._code for found in _imports_in(part)]
        self._root = root = _package_root(self.folder, imports)
        self.module.__package__ = package = ".".join(self.folder.relative_to(root).parts)
        # In plant/plant.py, and in a relative import, `plant` means the package.
        top, first = package.partition(".")[0], [self.folder]
        if top == self.path.stem or any(dots for _, dots in imports):
            first = [root] if (self.folder / f"{top}.py").is_file() else [root, self.folder]
        sys.path[:0] = map(str, first)
        sys.meta_path.append(self)
        sys.dont_write_bytecode = True

    def find_spec(self, name: str, parent: object, _target: object = None, /) -> ModuleSpec | None:
        """The last resort of an import: the package's root, and where the user stands."""
        places = [self._root, self.cwd, *(self.cwd / entry for entry in self._added_paths())]
        return None if parent else PathFinder.find_spec(name, list(map(str, places)))

    def _added_paths(self) -> list[str]:
        return [entry for entry in sys.path if entry not in self._search_path]

    def own_modules(self) -> dict[str, Path]:
        """The modules that the file has imported and that are not installed, with their files."""
        return {
            name: file
            for name, file in module_files().items()
            if name not in self._older_modules
            and name.partition(".")[0] != "nlpbench"
            and not is_installed(file)
        }

    def _find_imported(self) -> tuple[set[Path], set[Path]]:
        homes = {Path(entry).resolve() for entry in (str(self.folder), *self._added_paths())}
        near, far = {self.path}, set[Path]()
        for name, file in self.own_modules().items():
            path, top = file.resolve(), name.partition(".")[0]
            is_near = any(
                path.is_relative_to(home / top) or path == home / f"{top}.py" for home in homes
            )
            (near if is_near else far).add(path)
        with Accesses().recording():
            for path in [path for path in near - {self.path} if path.suffix == ".py"]:
                near |= _named_neighbours(
                    path, [path.read_text("latin-1")] if path.exists() else []
                )
            return near | _named_neighbours(self.path, self._code), far

    def inputs(self, *more: Accesses) -> tuple[frozenset[Path], frozenset[Path]]:
        """The code and data that it has used: that from its folder or beside it, and the rest.

        What it wrote itself does not count. Nor do hidden files, which hold settings and secrets.
        """
        records = self.accesses, *more
        written = {path for record in records for path in record.written}
        near, far = (paths - written for paths in self._imported(len(sys.modules)))
        around = self.folder.parent if len(self.folder.parts) > 2 else self.folder
        for path in {path for record in records for path in record.read} - written:
            steps = (step for step in (path, *path.parents) if not self.folder.is_relative_to(step))
            if not any(step.name.startswith(".") for step in steps) and path.is_file():
                is_near = path.is_relative_to(around) and path.suffix != ".py"
                (near if is_near else far).add(path)
        return frozenset(near | {self.path}), frozenset(far - near - {self.path})

    def mentions(self, pattern: str, with_helpers: bool = False) -> bool:
        helpers = set().union(*self._imported(len(sys.modules))) if with_helpers else set()
        with Accesses().recording():
            texts = [path.read_text("latin-1") for path in helpers if path.is_file()]
        return any(re.search(pattern, code) for code in (*self._code, *texts))

    def only_one(self, choices: Mapping[str, object], kinds: str) -> tuple[str, object]:
        """The name and the value of the file's one model or solver, which may have two names."""
        if len(set(map(id, choices.values()))) > 1:
            options = " or ".join(f"{self.path.name}:{name}" for name in choices)
            raise InputError(f"{self.path.name} holds several {kinds}; choose {options}")
        return next(iter(choices.items()))

    def explain(self, error: BaseException) -> str:
        """An error of the file's own code in words, with its place."""
        if isinstance(error, SyntaxError) and error.filename:
            return f"{Path(error.filename).name}, line {error.lineno}: SyntaxError: {error.msg}"
        explained = f"{place_of_error(error) or self.path.name}: {type(error).__name__}: {error}"
        cell = getattr(error, "__notes__", [""])[-1] if self.cells else ""
        if not explained.startswith(cell):  # it was raised in another cell, or another file
            explained = f"{explained} (in running {cell})"
        if isinstance(error, FileNotFoundError) and self.cwd != self.folder:
            return f"{explained} (relative paths start from {self.folder} or {self.cwd})"
        return explained


def place_of_error(error: BaseException) -> str | None:
    """The last line of the user's own that an exception passed through."""
    return _first_place(reversed([*traceback.walk_tb(error.__traceback__)]))


def current_place() -> str | None:
    """The line of the user's own that is running."""
    return _first_place(traceback.walk_stack(inspect.currentframe()))


def _first_place(frames: Iterable[tuple[FrameType, int]]) -> str | None:
    line_in_magic = 0
    for frame, line in frames:
        file = Path(frame.f_code.co_filename)
        if file.name == "<timed exec>":  # the body of `%%time` or `%time`, with lines of its own
            line_in_magic = line
        is_ours = getattr(frame.f_globals.get("__spec__"), "name", "").startswith("nlpbench.")
        if file.is_absolute() and not is_installed(file) and not is_ours:
            is_whole_cell = "run_cell_magic" in frame.f_code.co_names
            return f"{file.name}, line {line + line_in_magic * is_whole_cell}"
    return None


def _as_python(cells: Iterable[str]) -> list[str]:
    from IPython.core.inputtransformer2 import TransformerManager

    return list(map(TransformerManager().transform_cell, cells))  # type: ignore[no-untyped-call]


def _is_main_block(part: ast.stmt) -> bool:
    return isinstance(part, ast.If) and "'__main__'" in ast.unparse(part.test)


def _package_root(folder: Path, imports: list[tuple[str, int]]) -> Path:
    """The folder from which a file in `folder` would be imported as a part of a package."""
    folders = [folder, *folder.parents]
    marked = [(above / "__init__.py").is_file() for above in folders[:-1]]
    depth = [*marked, False].index(False)
    # A package needs no __init__.py, and then only the file's imports tell of it.
    names = [above.name for above in folders[:3]]
    for name, dots in imports:
        depth = max(depth, dots or (names.index(name) + 1 if name in names else 0))
    return folders[min(depth, len(folders) - 1)]


def _named_neighbours(file: Path, code: Iterable[str]) -> set[Path]:
    """The modules beside `file` that its code names, even in a function that has not run yet."""
    found: set[Path] = set()
    waiting = [(file, part) for part in code]
    while waiting:
        importer, part = waiting.pop()
        for stem in {importer.parent / name for name, _ in _imports_in(part) if name}:
            package = stem.rglob("*.py") if (stem / "__init__.py").is_file() else ()
            new = set(filter(Path.is_file, (stem.with_suffix(".py"), *package))) - found
            found |= new
            waiting += [(path, path.read_text("latin-1")) for path in new]
    return found


@lru_cache(maxsize=512)
def _imports_in(code: str) -> list[tuple[str, int]]:
    """The first name of each import, and its number of leading dots."""
    found = []
    with suppress(SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(code)):
            if isinstance(node, ast.Import):
                found += [(alias.name.partition(".")[0], 0) for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                found.append(((node.module or "").partition(".")[0], node.level))
    return found
