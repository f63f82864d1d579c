"""Telling model files, folders and installed names apart."""

from collections.abc import Iterator
from pathlib import Path

from nlpbench.core.source import Source, split_member
from nlpbench.errors import InputError, unknown_name
from nlpbench.loaders.plugins import find_model, models_matching

MODEL_SUFFIXES = (".py", ".ipynb", ".nl")
_NO_MODELS = {"conftest.py", "setup.py", "pyproject.toml"}
_HINTS = {
    **dict.fromkeys((".csv", ".tsv"), "; a table goes with --instances or --references"),
    **dict.fromkeys((".m", ".mat"), "; for a MATPOWER case, run opf --param case=FILE"),
}


def model_sources(text: str, base: Path, data: Path | None = None) -> tuple[list[Source], bool]:
    """The models that `text` names, and whether it names a folder. Paths start from `base`."""
    file, member = split_member(text)
    path = base / Path(file).expanduser()
    if data is not None and not data.is_file():
        raise InputError(_missing(data))
    if is_folder(file, path):
        if data is not None:
            raise InputError(f"{data.name} goes with one model, and {path} is a folder")
        found = [Source("file", path=file.absolute()) for file in files_in(path, MODEL_SUFFIXES)]
        if not found:
            raise InputError(f"the folder {path} holds no .py, .ipynb or .nl file")
        return found, True
    if path.suffix.lower() in MODEL_SUFFIXES or Path(file).name != file or path.is_file():
        if not path.is_file():
            raise InputError(_missing(path))
        if path.suffix.lower() not in MODEL_SUFFIXES:
            hint = _HINTS.get(path.suffix.lower(), "")
            raise InputError(
                f"{path} is not a model (.py, .ipynb, .nl), a suite (.toml) or a folder{hint}"
            )
        absolute = path.parent.resolve() / path.name
        return [Source("file", member, absolute, data and data.resolve())], False
    if ":" in text and ("*" in text or "?" in text):
        return [Source("installed", name) for name in models_matching(text)], True
    return [Source("installed", text, data=data and data.resolve())], False


def is_folder(text: str, path: Path) -> bool:
    """An installed model wins over a folder of the same name, which `./name` reaches."""
    return path.is_dir() and (Path(text).name != text or find_model(text) is None)


def files_in(folder: Path, suffixes: tuple[str, ...]) -> list[Path]:
    """Files at any depth, except hidden and private ones and virtual environments."""
    return list(_walk(folder.resolve(), suffixes, set()))


def _walk(folder: Path, suffixes: tuple[str, ...], seen: set[Path]) -> Iterator[Path]:
    seen.add(folder)
    for path in sorted(folder.iterdir()):
        if path.name.startswith((".", "__")) or path.name in _NO_MODELS:
            continue
        if path.is_dir():
            real = path.resolve()
            leads_back = real in seen or folder.is_relative_to(real)
            if not leads_back and not (real / "pyvenv.cfg").exists():
                yield from _walk(real, suffixes, seen)
        elif path.suffix.lower() in suffixes and path.is_file():
            yield path


def _missing(path: Path) -> str:
    siblings = [sibling.name for sibling in path.parent.glob(f"*{path.suffix}")]
    hint = unknown_name("file", path.name, siblings).partition("; did you mean")[2]
    return f"{path}: no such file or folder" + (f"; did you mean{hint}" if hint else "")
