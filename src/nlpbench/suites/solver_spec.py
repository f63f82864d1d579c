"""Solvers as they are written on the command line: `LABEL=NAME[OPTION=VALUE,...]`."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from nlpbench.core.source import Source, split_member
from nlpbench.errors import InputError, in_any_case
from nlpbench.loaders.plugins import solver_names
from nlpbench.suites.suite import SolverRequest

_SPEC = re.compile(r"(?:(?P<label>[^=\[:/\\]+)=)?(?P<use>.+?)(?:\[(?P<options>[^\[\]]*)\])?")


def parse_solver(spec: str, folder: Path) -> SolverRequest:
    """Relative paths start from `folder`."""
    match = _SPEC.fullmatch(spec.strip())
    if match is None:
        raise InputError("a solver's name is empty")
    use, listed = match["use"].strip(), match["options"]
    if use.count("[") != use.count("]"):
        raise InputError(f"solver '{spec}': options are written as name[option=value,...]")
    options = parse_assignments(filter(str.strip, (listed or "").split(",")), f"solver '{spec}'")
    source = _source(use, folder)
    if match["label"]:
        return SolverRequest(source, match["label"].strip(), options)
    label = spec.strip()
    if source.kind == "installed":
        label = source.name + label[len(source.name) :]
    return SolverRequest(source, None if source.kind == "file" and not options else label, options)


def parse_assignments(assignments: Iterable[str], origin: str) -> dict[str, Any]:
    """`NAME=VALUE` texts as a mapping, with numbers and truth values recognized."""
    values = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise InputError(f"{origin}: '{assignment}' should be written as name=value")
        if name in values:
            raise InputError(f"{origin}: '{name}' is given twice")
        values[name] = _value(text)
    return values


def in_brackets(values: Mapping[str, object]) -> str:
    """Parameters or options as they stand in a made-up name: `[n=3,scale=0.5]`."""
    listed = ",".join(
        f"{name}={repr(value).removesuffix('.0') if isinstance(value, float) else value}"
        for name, value in values.items()
    )
    return f"[{listed}]" if listed else ""


def _value(text: str) -> Any:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return {"true": True, "false": False}.get(text.lower(), text)


def _source(use: str, folder: Path) -> Source:
    name, colon, argument = use.partition(":")
    file, member = split_member(use)
    # One letter before a colon is a drive.
    if colon and re.fullmatch(r"[\w-]{2,}", name):
        if not argument:
            raise InputError(f"solver '{use}': a path should follow the colon")
        return Source("installed", _as_installed(name), _executable(argument, folder))
    if file.lower().endswith(".py"):
        path = (folder / Path(file).expanduser()).resolve()
        if not path.is_file():
            raise InputError(f"solver '{use}': there is no file {folder / file}")
        return Source("file", member, path)
    if "," in use:
        raise InputError(f"solver '{use}': name each solver apart, as in --solver a --solver b")
    return Source("installed", _as_installed(use))


def _as_installed(name: str) -> str:
    return in_any_case(name, solver_names())


def _executable(text: str, folder: Path) -> Path:
    """A bare name that is no file in `folder` stays bare, to be looked up where it runs."""
    path = Path(text).expanduser()
    is_bare = path.name == text and not (folder / path).is_file()
    return path if is_bare else (folder / path).absolute()
