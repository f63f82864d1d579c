"""Letting a user's file import its neighbours and its package, and noting which it does."""

import ast
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path

from nlpbench.core.source import copy_of
from nlpbench.loaders.data_paths import is_users, unwatched
from nlpbench.loaders.patches import patched


class Imports:
    def __init__(self, path: Path, code: Iterable[str], cwd: Path, copies: Path | None) -> None:
        self._folder, self._cwd, self._copies = path.parent, cwd, copies
        imports = [found for part in code for found in _imports_in(part)]
        self.root = _package_root(self._folder, imports)
        self.package = ".".join(self._folder.relative_to(self.root).parts)
        # In plant/plant.py, and in a relative import, `plant` means the package.
        top = self.package.partition(".")[0]
        self._first = [self._folder]
        if top == path.stem or any(dots for _, dots in imports):
            is_hidden = (self._folder / f"{top}.py").is_file()
            self._first = [self.root] if is_hidden else [self.root, self._folder]
        self._search_path, self._loaded = list(sys.path), dict(sys.modules)
        self.near: set[Path] = set()
        """The modules from the file's folder, and from those that it adds to `sys.path`."""
        self.far: set[Path] = set()

    @contextmanager
    def in_force(self) -> Iterator[None]:
        sys.path[:0] = map(str, self._first)
        sys.meta_path.append(self)
        invalidate_caches()
        try:
            with patched([(sys, "dont_write_bytecode", True)]):
                yield
        finally:
            self.forget()
            sys.meta_path.remove(self)
            sys.path[:], sys.modules["__main__"] = self._search_path, self._loaded["__main__"]

    def find_spec(self, name: str, parent: object, _target: object = None, /) -> ModuleSpec | None:
        """The last resort of an import: the package's root, and where the user stands."""
        return None if parent else PathFinder.find_spec(name, list(map(str, self._far_roots())))

    def _far_roots(self) -> list[Path]:
        added = [entry for entry in sys.path if entry not in self._search_path]
        sent = [copy_of(entry, self._copies) for entry in added] if self._copies else []
        return [self._folder, self.root, self._cwd, *(self._cwd / entry for entry in added), *sent]

    def forget(self) -> None:
        """A run may have changed them, and another folder may have its own `helpers.py`."""
        added = (Path(entry) for entry in sys.path if entry not in self._search_path)
        with unwatched():
            new = {name: _place_of(name) for name in [*sys.modules] if name not in self._loaded}
            if not any(new.values()):
                return
            near = {root.resolve() for root in (self._folder, *added)}
            roots = near | {root.resolve() for root in self._far_roots()}
            for name, place in new.items():
                if place and (homes := {root for root in roots if _holds(root, name, place)}):
                    del sys.modules[name]
                    if place.is_file():
                        (self.near if homes & near else self.far).add(place)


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


def _place_of(module: str) -> Path | None:
    """The file or the folder of a module, unless it is installed."""
    attributes = getattr(sys.modules[module], "__dict__", {})
    with suppress(KeyError, TypeError, StopIteration):
        place = Path(attributes.get("__file__") or next(iter(attributes["__path__"])))
        if is_users(place) and not module.startswith("nlpbench"):
            return place.resolve()
    return None


def _holds(root: Path, module: str, place: Path) -> bool:
    home = root / module.partition(".")[0]
    return place.is_relative_to(home.resolve()) or place == home.with_suffix(".py").resolve()


def named_neighbours(files: Iterable[Path], code_of: Callable[[Path], Iterable[str]]) -> set[Path]:
    """Those that an import names, which may be in a function that has not run yet."""
    found: set[Path] = set()
    waiting = list(files)
    while waiting:
        file = waiting.pop()
        with suppress(OSError, SyntaxError, ValueError):
            for name in {name for part in code_of(file) for name, _ in _imports_in(part) if name}:
                stem = file.parent / name
                package = stem.rglob("*.py") if (stem / "__init__.py").is_file() else ()
                new = set(filter(Path.is_file, (stem.with_suffix(".py"), *package))) - found
                found |= new
                waiting += new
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
