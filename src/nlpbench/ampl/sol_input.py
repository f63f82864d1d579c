"""The lines of a text .sol file and the records of a binary one."""

import re
import struct
from typing import Literal, TypeVar

import numpy as np

from nlpbench.core.nlp import Vector
from nlpbench.errors import InputError

Number = TypeVar("Number", int, float)

# These solve codes cannot be the start of longer ones, so they are whole without a line end.
_WHOLE_LAST_LINE = re.compile(rb"objno \d+ (0|\d{3})")


class Lines:
    """The lines of a text file, in turn."""

    def __init__(self, name: str, data: bytes) -> None:
        self._name = name
        *self._lines, unfinished = data.replace(b"\r\n", b"\n").split(b"\n")
        self._taken = 0
        if _WHOLE_LAST_LINE.fullmatch(unfinished):
            self._lines.append(unfinished)
        elif unfinished.strip():
            self._taken = len(self._lines) + 1
            raise self.error("truncated in the middle of the line")

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._name}, line {self._taken}: malformed .sol file: {cause}")

    def peek(self) -> bytes | None:
        """The next line that is not blank, if there is one."""
        while self._taken < len(self._lines):
            if line := self._lines[self._taken].strip():
                return line
            self._taken += 1
        return None

    def has(self, line: bytes) -> bool:
        return any(candidate.strip() == line for candidate in self._lines)

    def take(self, what: str) -> bytes:
        self._taken += 1
        if self._taken > len(self._lines):
            raise self.error(f"truncated where {what} should be")
        return self._lines[self._taken - 1]

    def numbers(self, kind: type[Number], count: int, what: str) -> list[Number]:
        return [self.parse(kind, self.take(what), what) for _ in range(count)]

    def parse(self, kind: type[Number], word: bytes, what: str) -> Number:
        try:
            return kind(word)
        except ValueError:
            found = word[:40].decode(errors="replace")
            raise self.error(f"expected {what}, found {found!r}") from None


class Records:
    """The records of a binary file, each of which has its length before and after it."""

    def __init__(self, name: str, data: bytes, byte_order: Literal["<", ">"]) -> None:
        self._name = name
        self._data = data
        self._byte_order = byte_order
        self._start = self._end = 0

    def __bool__(self) -> bool:
        return self._end < len(self._data)

    def error(self, cause: str) -> InputError:
        return InputError(f"{self._name}, byte {self._start}: malformed .sol file: {cause}")

    def take(self, what: str) -> bytes:
        self._start = self._end
        mark = self._bytes(4, what)
        record = self._bytes(struct.unpack(f"{self._byte_order}I", mark)[0], what)
        if record.startswith(b"Options") and self._data[self._end : self._end + 4] != mark:
            self._bytes(8, what)  # The AMPL Solver Library leaves vbtol out of the length.
        if self._bytes(4, what) != mark:
            raise self.error(f"the lengths before and after {what} differ")
        return record

    def integers(self, record: bytes) -> list[int]:
        return [*struct.unpack_from(f"{self._byte_order}{len(record) // 4}i", record)]

    def reals(self, record: bytes, count: int | None, what: str) -> Vector | None:
        if len(record) != 8 * (len(record) // 8 if count is None else count):
            raise self.error(f"{what} cannot take {len(record)} bytes")
        return np.frombuffer(record, f"{self._byte_order}f8").astype(float) if record else None

    def _bytes(self, size: int, what: str) -> bytes:
        self._end += size
        if self._end > len(self._data):
            raise self.error(f"truncated in {what}")
        return self._data[self._end - size : self._end]
