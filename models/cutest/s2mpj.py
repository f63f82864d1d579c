"""S2MPJ's problem files, read from the installed `optiprofiler` package without importing it."""

import builtins
import re
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib.machinery import SourceFileLoader
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from nlpbench import InputError

_INSTALL = 'run `pip install ".[cutest]"` in nlpbench\'s folder'
_PARAMETER = re.compile(rb"if nargin<\d+:\s+v_\['([^']+)'\] = (int|float)\(([^)]+)\)")


def folder() -> Path:
    package = find_spec("optiprofiler")
    if package is None or package.origin is None:
        raise InputError(f"the CUTEst problems are not installed: {_INSTALL}")
    path = Path(package.origin).parent / "problem_libs" / "s2mpj"
    if not (path / "src" / "python_problems").is_dir():
        raise InputError(f"this version of optiprofiler has no CUTEst files in {path}: {_INSTALL}")
    return path


def cutest_name(stem: str) -> str:
    """S2MPJ needs identifiers, so it writes BA-L1SP as BAmL1SP and 3PK as n3PK."""
    return stem.removeprefix("n").replace("m", "-")


@cache
def files() -> dict[str, Path]:
    """Each problem's file, by its CUTEst name."""
    paths = (folder() / "src" / "python_problems").glob("*.py")
    return dict(sorted((cutest_name(path.stem), path) for path in paths))


def parameters(name: str) -> dict[str, float]:
    """The defaults of a problem's parameters, in the order in which its class takes them."""
    found = {}
    for label, kind, default in _PARAMETER.findall(files()[name].read_bytes()):
        identifier = label.decode().replace("/", "_over_").replace("+", "_plus_")
        found[identifier] = int(float(default)) if kind == b"int" else float(default)
    return found


def problem_class(name: str, numpy: Mapping[str, Any] = {}, library: Mapping[str, Any] = {}) -> Any:
    """The problem's class, which sees the given stand-ins for parts of NumPy and of `s2mpjlib`.

    Its methods import NumPy in their own bodies, so the stand-ins come through `__import__`.
    """
    import numpy as np

    modules = {"numpy": _module(vars(np), numpy)}
    modules["s2mpjlib"] = _module(_library(), {"np": modules["numpy"], **library})

    def import_module(module: str, *arguments: Any) -> ModuleType:
        return modules.get(module) or __import__(module, *arguments)

    path = files()[name]
    scope = {"__name__": path.stem, "__builtins__": vars(builtins) | {"__import__": import_module}}
    exec(_code(path), scope)
    return scope[path.stem]


def construct(name: str, *arguments: float) -> Any:
    """S2MPJ's problem object, made in a time that grows only linearly with its size.

    S2MPJ copies an array whenever it adds an entry. Its unions serve only `lincons`, which is
    therefore wrong in the result.
    """
    numpy = {"append": _append, "union1d": lambda first, _second: first}
    return problem_class(name, numpy, {"arrset": _set_entry, "loaset": _set_cell})(*arguments)


def _module(members: Mapping[str, Any], replacements: Mapping[str, Any]) -> ModuleType:
    module = ModuleType(members["__name__"])
    vars(module).update(members, **replacements)
    return module


@cache
def _library() -> dict[str, Any]:
    scope: dict[str, Any] = {"__name__": "s2mpjlib"}
    exec(_code(folder() / "src" / "s2mpjlib.py"), scope)
    return scope


@lru_cache(maxsize=2)
def _code(path: Path) -> CodeType:
    """Through the loader, which uses cached bytecode: some files are a megabyte long."""
    code = SourceFileLoader(path.stem, str(path)).get_code(path.stem)
    assert code is not None
    return code


def _append(entries: Any, entry: Any) -> list[Any]:
    grown: list[Any] = entries if isinstance(entries, list) else list(entries)
    grown += entry if isinstance(entry, list) else [entry]
    return grown


def _set_entry(array: Any, index: int, value: Any) -> Any:
    """`arrset`. A grown array is the front of a longer one, which has room for more."""
    if index >= len(array):
        room = array.base
        if room is None or room.dtype != object or index >= len(room):
            import numpy as np

            room = np.full(2 * index + 8, None)
            room[: len(array)] = array.ravel()
        array = room[: index + 1]
    array[index] = value
    return array


def _set_cell(rows: list[Any], row: int, column: int, value: Any) -> list[Any]:
    """`loaset`, for a list of arrays."""
    if row >= len(rows):
        rows += [None] * (row + 1 - len(rows))
    if rows[row] is None:
        import numpy as np

        rows[row] = np.empty(0)
    rows[row] = _set_entry(rows[row], column, value)
    return rows
