"""The folder beside report.html."""

import csv
import io
import warnings
from dataclasses import dataclass
from itertools import chain, count
from pathlib import Path

import pandas as pd

from nlpbench.errors import InputWarning
from nlpbench.files.output import csv_cell
from nlpbench.results.layout import REPORT_FOLDER, OwnFiles

_MOST_EMBEDDED_BYTES = 64_000


@dataclass(frozen=True)
class Picture:
    """A figure as the page shows it."""

    title: str
    caption: str
    stem: str
    svg: bytes


class Assets:
    """Replaces the files of an earlier report, and leaves the user's as they are."""

    def __init__(self, own: OwnFiles) -> None:
        self._own = own
        self.names: dict[str, str] = {}
        """The name that each file got, by its usual name."""
        self.small: dict[str, bytes] = {}
        """The content of the files that the page embeds, by their usual names."""

    def add_text(self, name: str, text: str) -> None:
        self._add(name, text.encode())

    def add_table(self, name: str, table: pd.DataFrame) -> None:
        self._add(name, as_csv(table))

    def add_figure(self, stem: str, images: dict[str, bytes], table: pd.DataFrame) -> None:
        for suffix, content in images.items():
            self._add(f"{stem}.{suffix}", content)
        if not table.empty:
            self.add_table(f"{stem}.csv", table)

    def earlier(self, name: str) -> bytes | None:
        """What an earlier report wrote for this name."""
        found = _in_folder(self._available(name))
        return (self._own.folder / found).read_bytes() if found in self._own else None

    def keep_figure(self, stem: str) -> bytes | None:
        """The SVG that an earlier report left, which then stays with its data."""
        if (svg := self.earlier(f"{stem}.svg")) is not None:
            for name in (f"{stem}.{suffix}" for suffix in ("svg", "csv", "pdf")):
                if content := self.earlier(name):
                    self._register(name, content)
        return svg

    def remove_stale(self, spare: str | None = None) -> None:
        """Remove what only an earlier report wrote, unless its name begins with `spare`."""
        current = set(map(_in_folder, self.names.values()))
        stale = [name for name in self._own.in_report() if name not in current]
        self._own.remove(n for n in stale if not (spare and n.startswith(_in_folder(spare))))

    def _add(self, name: str, content: bytes) -> None:
        if (given := self._register(name, content)) != name:
            warnings.warn(
                f"{self._own.folder / _in_folder(name)} is left as it is, because nlpbench did "
                f"not write it or it changed since; the report's own is {given}",
                InputWarning,
                stacklevel=1,
            )
        self._own.write(_in_folder(given), content)

    def _register(self, name: str, content: bytes) -> str:
        self.names[name] = self._available(name)
        if len(content) <= _MOST_EMBEDDED_BYTES:
            self.small[name] = content
        return self.names[name]

    def _available(self, name: str) -> str:
        path = Path(name)
        others = (f"{path.stem}.{number}{path.suffix}" for number in count(2))
        return next(item for item in chain([name], others) if self._own.may_write(_in_folder(item)))


def _in_folder(name: str) -> str:
    return f"{REPORT_FOLDER}/{name}"


def as_csv(table: pd.DataFrame) -> bytes:
    cells = table.astype(object).where(table.notna(), None)
    rows = [tuple(table.columns), *cells.itertuples(index=False, name=None)]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(csv_cell, row) for row in rows)
    return text.getvalue().encode()
