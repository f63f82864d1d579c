"""The options that a call of the `ipopt` executable puts into effect."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from nlpbench.solvers.ipopt.options import is_documented, typed_options
from nlpbench.solvers.ipopt.options_file import FILE_OPTION

ALIASES = {"maxit": "max_iter", "outlev": "print_level"}
AMPL_KEYWORDS = ("halt_on_ampl_error", "wantsol")
"""Those that the AMPL Solver Library takes for itself."""

_ASSIGNMENT = re.compile(r"""([^\s=]+)\s*=?\s*(?:"([^"]*)"|'([^']*)'|(\S*))""")


def options_of_call(
    arguments: Sequence[str], environment: Mapping[str, str], folder: Path
) -> dict[str, int | float | str]:
    """IPOPT's options, for an executable that is started in `folder`.

    `arguments` begins with the program. The options file overrides the command line, which
    overrides the variable `ipopt_options`. Raises InputError for a value of the wrong type or a
    malformed file. Unknown names are left for IPOPT to refuse.
    """
    given = {ALIASES.get(name, name): value for name, value in assignments(arguments, environment)}
    file = given.pop(FILE_OPTION, "ipopt.opt")
    options = {name: value for name, value in given.items() if name not in AMPL_KEYWORDS}
    # IPOPT passes over a file that is not there.
    in_file = typed_options({FILE_OPTION: folder / file}) if (folder / file).is_file() else {}
    return {
        name: value if is_documented(name) else _as_written(value)
        for name, value in (typed_options(options) | in_file).items()
    }


def split_call(arguments: Sequence[str]) -> tuple[list[str], str | None, list[str]]:
    """The flags, the stub and the assignments of `ipopt [flags] stub [-AMPL] [assignments]`."""
    flags = [word for word in arguments[1:] if word.startswith("-") and not _is_number(word)]
    stub, *words = [word for word in arguments[1:] if word not in flags] or [""]
    return flags, stub or None, words


def assignments(arguments: Sequence[str], environment: Mapping[str, str]) -> list[tuple[str, str]]:
    """Each keyword and its value, from the environment and then from the command line."""
    # Windows puts the names of variables into capitals.
    variable = environment.get("ipopt_options", environment.get("IPOPT_OPTIONS", ""))
    return [
        (name.lower(), "".join(value))
        for text in (variable, " ".join(split_call(arguments)[2]))
        for name, *value in _ASSIGNMENT.findall(text)
    ]


def _is_number(word: str) -> bool:
    return not isinstance(_as_written(word), str)


def _as_written(value: str) -> int | float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(value)
    return value
