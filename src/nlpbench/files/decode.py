"""From the bytes of a file that someone saved to its text."""

import codecs
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Literal

from nlpbench.errors import InputError, InputWarning

MAX_BYTES = 20_000_000

_SAMPLE = 4096
_LONGEST_QUOTE = 60
_SAVE_AS_UTF8 = "save the file as UTF-8"
# UTF-32 comes first, since its little-endian mark starts with that of UTF-16.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_SIGNATURES = {
    b"PK\x03\x04": "a workbook (.xlsx, .ods) or a zip archive, not text; save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook (.xls), not text; save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF document, not text",
    b"{\\rtf": "rich text (RTF); save it as plain text",
}
_CONTROL_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_ACCENTED_PIECE = re.compile(r"[\x00-\x7f]?[^\x00-\x7f]{1,256}")
_CODE_FENCE = re.compile(r"(\s*+)```\w*+ *+(\n.*\n)```\s*+", re.DOTALL)


def read_text(path: Path) -> str:
    """The text of `path`, with `\\n` for every line end and no byte-order mark."""
    data = _read_bytes(path)
    for signature, description in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path}: the file is {description}")
    text = _with_plain_line_ends(_decode(path, data)).lstrip("\ufeff").removesuffix("\x1a")
    fenced = _CODE_FENCE.fullmatch(text)
    return fenced[1] + fenced[2] if fenced else text


def normalized(form: Literal["NFC", "NFKC"], text: str) -> str:
    """Unicode's normal form, piece by piece: a long run of accents would take quadratic time."""
    return _ACCENTED_PIECE.sub(lambda piece: unicodedata.normalize(form, piece[0]), text)


def quoted(text: str) -> str:
    """A user's text as a message shows it: short, and harmless to a terminal."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def _read_bytes(path: Path) -> bytes:
    too_large = InputError(f"{path}: the file is larger than the limit of {MAX_BYTES // 10**6} MB")
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder, not a file")
        if path.stat().st_size > MAX_BYTES:
            raise too_large
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)  # A pipe has no size to check beforehand.
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise too_large
    return data


def _decode(path: Path, data: bytes) -> str:
    encoding = _wide_encoding(data[:_SAMPLE])
    if encoding is None and _is_binary(data[:_SAMPLE]):
        raise InputError(f"{path}: the file is binary, not text")
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        is_partly_utf8 = not data.decode("utf-8", "ignore").isascii()
        if encoding is None and not is_partly_utf8:
            return _decode_windows_1252(path, data)
        line = _last_line_number(data[: error.start].decode(encoding or "utf-8"))
        cause = (
            f"the {encoding.upper()} text is damaged or cut short"
            if encoding
            else f"the text is not UTF-8 throughout, nor Windows-1252; {_SAVE_AS_UTF8}"
        )
        raise InputError(f"{path}, line {line}: {cause}") from None


def _wide_encoding(sample: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by where the zero bytes stand."""
    for encoding in _WIDE_ENCODINGS:
        if sample.startswith("\ufeff".encode(encoding)):
            return encoding
    if sample.startswith(codecs.BOM_UTF8):
        return None
    for encoding in _WIDE_ENCODINGS:
        text = sample.decode(encoding, "replace")
        plain = sum(character.isascii() and character >= "\t" for character in text)
        if "\0" not in text and 3 * plain > len(text):
            return encoding
    return None


def _is_binary(sample: bytes) -> bool:
    # A few zero bytes are only padding, left by a fixed-width export.
    controls = len(_CONTROL_CHARACTER.findall(sample.decode("latin-1")))
    return 50 * controls > len(sample) or 2 * sample.count(0) > len(sample)


def _decode_windows_1252(path: Path, data: bytes) -> str:
    text = data.decode("cp1252", "replace")
    runs = re.finditer(r"[^\x00-\x7f]+", text)
    # Western words have an accent here and there; other scripts have nothing else.
    foreign = next((run for run in runs if "\ufffd" in run[0] or len(set(run[0])) > 3), None)
    if foreign:
        raise InputError(
            f"{path}, line {_last_line_number(text[: foreign.start()])}: "
            f"the text is neither UTF-8 nor Windows-1252; {_SAVE_AS_UTF8}"
        )
    example = next(word for word in re.split(r'[ \t\r\n,;"]', text) if not word.isascii())
    warnings.warn(
        f"{path} is not UTF-8, and was read as Windows-1252; "
        f"if {quoted(example)} looks wrong, {_SAVE_AS_UTF8}",
        InputWarning,
        stacklevel=2,
    )
    return text


def _with_plain_line_ends(text: str) -> str:
    # Python's csv module writes \r\r\n on Windows to a file opened without newline="".
    return re.sub(r"\r\r\n|\r\n?", "\n", text)


def _last_line_number(text: str) -> int:
    return _with_plain_line_ends(text).count("\n") + 1
