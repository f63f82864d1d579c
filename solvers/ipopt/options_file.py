"""IPOPT's options files: names and values, separated by white space, with `#` for comments."""

import re
from pathlib import Path
from typing import Any

from nlpbench.core.solver import Options
from nlpbench.errors import InputError

FILE_OPTION = "option_file_name"

_WORD = re.compile(r'#.*|"([^"\n]*)"|(\S+)')
_FORTRAN_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[dD][-+]?\d+")


def options_in_file(options: Options) -> dict[str, str]:
    """What the file in `option_file_name` sets. As in IPOPT, an option's first value counts."""
    if not (file := str(options.get(FILE_OPTION) or "")):
        return {}
    path = Path(file).expanduser()
    if not path.is_file():
        raise InputError(f"option {FILE_OPTION}: there is no file {file}")
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"option {FILE_OPTION}: cannot read {file}: {error.strerror}") from None
    words = [found[found.lastindex] for found in _WORD.finditer(text) if found.lastindex]
    if len(words) % 2:
        raise InputError(f"{file}: an option has no value; write a name and a value on each line")
    found: dict[str, str] = {}
    for name, value in zip(words[::2], words[1::2], strict=True):
        is_fortran = _FORTRAN_NUMBER.fullmatch(value)
        found.setdefault(name, value.lower().replace("d", "e") if is_fortran else value)
    return without_file(found)


def without_file(options: Options) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name != FILE_OPTION}


def write_options(path: Path, options: Options) -> None:
    lines = [
        f"{name} {value}\n" if str(value).split() == [str(value)] else f'{name} "{value}"\n'
        for name, value in options.items()
    ]
    path.write_text("".join(lines), encoding="utf-8")
