"""Reading a TOML file, with help for the slips that people make in one."""

import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from nlpbench.errors import InputError, InputWarning
from nlpbench.files.decode import normalized, quoted, read_text

MAX_DEPTH = 16

# An unclosed string matches too, so that no stretch of the file is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'''("""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\[^\n])*+"?'''
    r"""|'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+)""",
    re.DOTALL,
)
_ODD_SPACE = re.compile(r"[\u00a0\u2000-\u200b\u202f\u3000\ufeff]")
_ESCAPE_IN_PATH = re.compile(r'"[^"\\]*+(?:\\\\[^"\\]*+)*+\\[btnfr]')
_PATH_ENDINGS = ('.py"', '.nl"', '.csv"', '.tsv"', '.dat"', '.toml"', '.exe"')
_SPACED_LIST = re.compile(r"\[ *+(?:-?\d++(?:,\d++)?, ++)++-?\d++(?:,\d++)? *+\]")
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)

_BACKSLASH_HINT = "write a Windows path with / in place of \\, or put it in 'single quotes'"
_DECIMAL_HINT = "write numbers with a decimal point and no thousands separator, as in 1234.5"
# Tried in turn on the faulty line, once its strings and comments are blanked.
_HINTS = {
    r"[\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb]": 'use straight quotes ("), not curly ones',
    r"[\u2013\u2212]": "use a plain hyphen (-) as the minus sign",
    r"= *+[+-]?\d++,\d": _DECIMAL_HINT,
    r"= *+(?:True|False|TRUE|FALSE)\b": "write true and false in lower case",
    r"= *+[+-]?(?:\.\d|\d++\.(?!\d))": "a decimal point needs a digit on each side, as in 0.5",
    r"= *+(?!(?:true|false|inf|nan)\b)[^\W\d_]": "put text in quotes",
    r"^ *+[\w-]++ *+:": "write key = value, not key: value",
    r"\{[^{}]*+$": "a { ... } table must close on the line that opens it",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Parse `path`. Raises InputError with the line, the cause and, if it is known, the fix."""
    pieces = _STRING_OR_COMMENT.split(normalized("NFC", read_text(path)))
    pieces[::2] = [_ODD_SPACE.sub(" ", piece) for piece in pieces[::2]]
    text = "".join(pieces)
    code = "".join(_blanked(piece) if i % 2 else piece for i, piece in enumerate(pieces))
    _check_depth(path, code)
    _check_paths(path, text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explain(path, text, code, str(error))) from None
    except ValueError:  # From Python's limit on the digits of an integer.
        longest = max(re.finditer(r"[\d_]+", code), key=lambda digits: len(digits[0]))
        raise InputError(f"{_place(path, longest)}: the number has too many digits") from None
    _warn_of_decimal_commas(path, code)
    return document


def _blanked(string_or_comment: str) -> str:
    return ("" if string_or_comment.startswith("#") else '""') + "\n" * string_or_comment.count(
        "\n"
    )


def _place(path: Path, match: re.Match[str]) -> str:
    line = match.string.count("\n", 0, match.start()) + 1
    return f"{path}, line {line}"


def _check_depth(path: Path, code: str) -> None:
    """Brackets cost the parser stack, and the dots of a key cost it quadratic time."""
    brackets = dots = 0
    for match in re.finditer(r"[][{}.=,\n]", code):
        brackets += (match[0] in "[{") - (match[0] in "]}")
        dots = dots + 1 if match[0] == "." else 0
        if max(brackets, dots) > MAX_DEPTH:
            raise InputError(f"{_place(path, match)}: nested more than {MAX_DEPTH} levels deep")


def _check_paths(path: Path, text: str) -> None:
    r"""Refuse "data\new.csv", which is valid TOML for a name with a line break in it."""
    for match in _STRING_OR_COMMENT.finditer(text):
        if match[0].lower().endswith(_PATH_ENDINGS) and (escape := _ESCAPE_IN_PATH.match(match[0])):
            raise InputError(
                f"{_place(path, match)}: {escape[0][-2:]} in a path stands for a control "
                f"character; {_BACKSLASH_HINT}"
            )


def _warn_of_decimal_commas(path: Path, code: str) -> None:
    """`[0,1, 0,5]` is valid TOML for four integers."""
    for match in _SPACED_LIST.finditer(code):
        if re.search(r",\d", match[0]):
            warnings.warn(
                f"{_place(path, match)}: every comma in {quoted(match[0])} separates two values; "
                f"{_DECIMAL_HINT}",
                InputWarning,
                stacklevel=3,
            )
            return


def _explain(path: Path, text: str, code: str, message: str) -> str:
    position = _POSITION.fullmatch(message)
    cause = position[1] if position else message
    number = int(position[2]) if position and position[2] else _last_line_of_code(code)
    line = text.split("\n")[number - 1].strip()
    hint = _hint(cause, line, code.split("\n")[number - 1][:1000])
    explanation = f"{path}, line {number}: {cause[0].lower()}{cause[1:]} in {quoted(line)}"
    return f"{explanation}; {hint}" if hint else explanation


def _last_line_of_code(code: str) -> int:
    """Where an error at the end of the file is shown: an unclosed string, where it opens."""
    return code.rstrip().count("\n") + 1


def _hint(cause: str, line: str, code: str) -> str | None:
    if "\\" in line and re.search(r"escaped|hex value", cause, re.IGNORECASE):
        return _BACKSLASH_HINT
    if cause.startswith(("Illegal character '\\n'", "Unterminated string", 'Expected "\'"')):
        return "close the text with the same straight quote that opens it"
    if cause.startswith("Cannot overwrite"):
        return "this key is already set"
    return next((hint for pattern, hint in _HINTS.items() if re.search(pattern, code)), None)
