"""Where a model or a solver comes from, in a form that can be sent to a worker."""

import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Literal

from nlpbench.errors import InputError, UnsupportedError

EVERY_SOLVE = "all"
"""`file.py:all` stands for a problem of each solve."""

_CODE_SUFFIXES = (".py", ".ipynb")
_NOT_RUN = {"skip-execution", "raises-exception"}


@dataclass(frozen=True)
class Source:
    kind: Literal["installed", "file", "object"]
    name: str = ""
    """The installed name, the name within the file (if one was chosen), or the object's name."""
    path: Path | None = None
    """The file, or the PATH of an installed solver's `name:PATH`."""
    data: Path | None = None
    """The .dat file of an abstract model."""
    pickled: bytes = field(default=b"", repr=False)
    cwd: Path | None = field(default=None, compare=False)
    """Where the user stood, if that is not this process's working folder."""

    @property
    def file(self) -> Path:
        assert self.path is not None
        return self.path

    @property
    def is_users_code(self) -> bool:
        """Whether loading it runs code that is not installed."""
        if self.kind == "file":
            return self.file.suffix.lower() in _CODE_SUFFIXES
        return self.kind == "object"

    def __str__(self) -> str:
        if self.kind != "file":
            return self.name
        return f"{self.file.name}:{self.name}" if self.name else self.file.name


def object_source(name: str, value: object) -> Source:
    """Functions and classes from a script or a notebook are sent by value."""
    try:
        return Source("object", name, pickled=pickled(value, _modules_out_of_reach()))
    except Exception as error:
        raise InputError(
            f"{name} cannot be sent to a worker process ({error}); put it in a .py file instead"
        ) from error


def pickled(value: object, by_value: Iterable[ModuleType]) -> bytes:
    """A pickle that holds what it needs of these modules, so that loading it imports none."""
    import cloudpickle

    with _by_value(by_value):
        return bytes(cloudpickle.dumps(value))


def own_modules_by_value() -> AbstractContextManager[None]:
    """Within this, objects take along the modules beside the script, which a cluster lacks."""
    homes = {Path.cwd(), Path(sys.path[0]).resolve()}
    return _by_value(
        module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] not in ("__main__", "nlpbench")
        and _has_source(name, module)
        and Path(str(module.__file__)).resolve().parent in homes
    )


@contextmanager
def _by_value(modules: Iterable[ModuleType]) -> Iterator[None]:
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    added = {module for module in modules if module.__name__ not in registered}
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _has_source(name: str, module: object) -> bool:
    return (
        isinstance(module, ModuleType)
        and vars(module).get("__name__") == name
        and str(vars(module).get("__file__")).endswith(".py")
    )


def _modules_out_of_reach() -> list[ModuleType]:
    """Modules that were loaded from a path, as test files are, and that no worker could import."""
    tops = {name.partition(".")[0] for name in sys.modules} - sys.stdlib_module_names
    lost = {top for top in tops if not any(finder.find_spec(top, None) for finder in sys.meta_path)}
    return [
        module
        for name, module in list(sys.modules.items())
        if name.partition(".")[0] in lost - {"__main__"} and _has_source(name, module)
    ]


def split_member(text: str) -> tuple[str, str]:
    """Split `file.py:name`. The name is empty if there is none."""
    path, _, member = text.rpartition(":")
    return (path, member) if path.lower().endswith(_CODE_SUFFIXES) and member else (text, "")


def is_notebook(path: Path) -> bool:
    return path.suffix.lower() == ".ipynb"


def code_cells(path: Path) -> dict[int, str]:
    """The code that a notebook runs, by the cell's place among all cells, from 1."""
    try:
        notebook = json.loads(path.read_bytes())
        sheets = notebook.get("worksheets", [notebook])  # format 3 has worksheets
        cells = [cell for sheet in sheets for cell in sheet["cells"]]
        language = notebook.get("metadata", {}).get("kernelspec", {}).get("language") or "python"
        code = {
            number: "".join(cell.get("source", cell.get("input", ""))).replace("\r\n", "\n")
            for number, cell in enumerate(cells, 1)
            if cell["cell_type"] == "code"
            and not _NOT_RUN & set(cell.get("metadata", {}).get("tags", ()))
        }
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path.name} is not a Jupyter notebook: {cause}") from None
    if "python" not in str(language).lower():
        raise UnsupportedError(f"{path.name} is a notebook in {language}, not in Python")
    return code


def digest(paths: Iterable[Path]) -> str:
    """A fingerprint of the files' contents, which does not depend on where they are."""
    contents = []
    for path in paths:
        try:
            if is_notebook(path):  # Jupyter saves new outputs into it while a run is going
                contents.append(json.dumps(list(code_cells(path).values())).encode())
                continue
            with path.open("rb") as file:
                contents.append(hashlib.file_digest(file, "sha256").digest())
        except (OSError, InputError) as error:
            contents.append(type(error).__name__.encode())
    return hashlib.sha256(b"".join(sorted(contents))).hexdigest()[:20]
