"""The two encodings of an .nl file's body, behind one interface."""

import struct
from collections.abc import Callable, Sequence
from functools import cache
from io import BytesIO
from typing import Any, Protocol

from nlpbench.errors import InputError

_CONVERTERS: dict[str, Callable[[bytes], Any]] = {"i": int, "h": int, "d": float, "s": bytes}
_DESCRIPTIONS = {"i": "an integer", "h": "an integer", "d": "a number", "s": "a name"}
_HASH, _LINE_END = b"#\n"


class Tokens(Protocol):
    """A body is a series of records: a key letter, fields, or a key letter and then fields."""

    opcode_layout: str

    def key(self) -> str:
        """The letter that starts the next record, or nothing at the end of the file."""

    def fields(self, layout: str) -> Sequence[Any]:
        """The rest of the record. In `layout`, i and h are integers, d a real and s a name."""

    def number(self, kind: str) -> Any:
        """The same for a record with one number, as most are, but quicker."""

    def skip_string(self) -> None:
        """Pass over the rest of a record that holds a string literal."""

    def error(self, cause: str) -> InputError:
        """The error to raise for damage at the current place."""


class TextTokens:
    """One record on each line. As in the AMPL Solver Library, words after the last are ignored."""

    opcode_layout = "i"

    def __init__(self, name: str, data: bytes) -> None:
        self._name = name
        self._lines = BytesIO(data)
        self._line_number = 0
        self._rest: bytes | None = None

    @property
    def offset(self) -> int:
        return self._lines.tell()

    def key(self) -> str:
        line = self._next_line()
        self._rest = line[1:]
        return chr(line[0]) if line else ""

    def words(self) -> list[bytes]:
        """The rest of the record, without its comment."""
        line, self._rest = self._rest, None
        if line is None and not (line := self._next_line()):
            raise self.error("truncated in the middle of a segment")
        return line.partition(b"#")[0].split()

    def fields(self, layout: str) -> list[Any]:
        return self.convert(self.words(), layout)

    def number(self, kind: str) -> Any:
        if self._rest is not None and b"#" not in self._rest:
            try:
                number = _CONVERTERS[kind](self._rest)
            except ValueError:
                pass  # `fields` will ignore further words, or name the fault
            else:
                self._rest = None
                return number
        return self.fields(kind)[0]

    def convert(self, words: list[bytes], layout: str) -> list[Any]:
        try:
            return [_CONVERTERS[kind](words[place]) for place, kind in enumerate(layout)]
        except (IndexError, ValueError):
            expected = ", ".join(_DESCRIPTIONS[kind] for kind in layout)
            found = b" ".join(words)[:40].decode(errors="replace")
            raise self.error(f"expected {expected}; found {found!r}") from None

    def skip_string(self) -> None:
        length, _, text = (self._rest or b"").partition(b":")
        self._rest = None
        (missing,) = self.convert([length], "i")
        missing -= len(text)
        while missing >= 0:  # The string holds a line end.
            if not (text := self._lines.readline()):
                raise self.error("truncated in the middle of a string")
            self._line_number += 1
            missing -= len(text)

    def error(self, cause: str) -> InputError:
        return _malformed(self._name, f"line {max(1, self._line_number)}", cause)

    def _next_line(self) -> bytes:
        for line in self._lines:
            self._line_number += 1
            content = line.lstrip()
            if content and content[0] != _HASH:
                if content[-1] != _LINE_END:
                    raise self.error("truncated: the last line has no line end")
                return content
        return b""


class BinaryTokens:
    """Records packed with no separators. A name or a string has its length before it."""

    def __init__(
        self, name: str, data: bytes, offset: int, byte_order: str, opcode_layout: str
    ) -> None:
        self.opcode_layout = opcode_layout
        self._name = name
        self._data = data
        self._start = self._offset = offset
        self._packing = cache(lambda layout: struct.Struct(byte_order + layout))

    def key(self) -> str:
        self._start = start = self._offset
        if start == len(self._data):
            return ""
        self._offset += 1
        return chr(self._data[start])

    def fields(self, layout: str) -> Sequence[Any]:
        self._start = self._offset
        if layout.endswith("s"):  # a name is always the last field
            return *self._numbers(layout[:-1]), self._string()
        return self._numbers(layout)

    def number(self, kind: str) -> Any:
        self._start = self._offset
        return self._numbers(kind)[0]

    def skip_string(self) -> None:
        self._string()

    def error(self, cause: str) -> InputError:
        return _malformed(self._name, f"byte {self._start}", cause)

    def _numbers(self, layout: str) -> tuple[Any, ...]:
        packing = self._packing(layout)
        try:
            numbers = packing.unpack_from(self._data, self._offset)
        except struct.error:
            raise self.error("truncated in the middle of a segment") from None
        self._offset += packing.size
        return numbers

    def _string(self) -> bytes:
        (length,) = self._numbers("i")
        if length < 0:
            raise self.error(f"a string has length {length}")
        self._offset += length
        if self._offset > len(self._data):
            raise self.error("truncated in the middle of a segment")
        return self._data[self._offset - length : self._offset]


def next_key(tokens: Tokens) -> str:
    if key := tokens.key():
        return key
    raise tokens.error("truncated in the middle of a segment")


def checked_count(tokens: Tokens, count: int, least: int = 0) -> int:
    if count < least:
        raise tokens.error(f"expected a count of at least {least}, found {count}")
    return count


def checked_index(tokens: Tokens, index: int, count: int, what: str) -> int:
    if not 0 <= index < count:
        raise tokens.error(f"there is no {what} {index}: the header declares {count}")
    return index


def _malformed(name: str, place: str, cause: str) -> InputError:
    return InputError(f"{name}, {place}: malformed .nl file: {cause}")
