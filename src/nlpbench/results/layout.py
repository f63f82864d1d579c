"""The files of a results folder, and who may write them."""

import hashlib
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nlpbench.errors import InputError
from nlpbench.files.output import replacing, write_text
from nlpbench.results.signatures import has_first_columns, has_signature
from nlpbench.results.stored import remove_stored

MANIFEST_FILE = "run.json"
RUNS_FILE = "runs.csv"
POINTS_FILE = "best_points.csv"
FACTS_FILE = ".facts.jsonl"
COMPARISON_FILE = "comparison.csv"
SUMMARY_FILE = "summary.csv"
REPORT_FILE = "report.html"
REPORT_FOLDER = "report"
FIGURES_FILE = "model-figures.csv"
"""In the report's folder, the list of the models' figures."""

_RECORDED = (RUNS_FILE, POINTS_FILE, FACTS_FILE, MANIFEST_FILE)
_TABLES = (COMPARISON_FILE, SUMMARY_FILE)
_DERIVED = (*_TABLES, REPORT_FILE)
_LOCK_FILE = ".lock"
_CHECKSUMS_FILE = ".checksums"
_SECONDS_TO_COPY = 5


def holds_results(folder: Path) -> bool:
    return any((folder / name).exists() for name in (*_RECORDED, *_DERIVED))


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder and be its only writer. The system frees the lock of a killed run."""
    from filelock import FileLock, Timeout  # workers import this module, and need no lock

    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder")
    lock = FileLock(folder / _LOCK_FILE)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder} is locked: another run is writing to it") from None
    except OSError as error:
        raise InputError(f"{folder} cannot be written: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


class OwnFiles:
    """The files of a folder that nlpbench wrote, and that nobody has changed since.

    Only these may be replaced or removed. A checksum tells them, or in a folder that has no
    checksums their content. Names are relative to the folder, with `/`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._list = folder / _CHECKSUMS_FILE
        self._checksums: dict[str, set[str]] = {}
        if self._list.is_file():
            for line in self._list.read_text(encoding="utf-8", errors="replace").splitlines():
                checksum, _, name = line.partition("  ")
                self._checksums.setdefault(name, set()).add(checksum)
        else:
            self._checksums = {name: {_checksum(text)} for name, text in self._recognized()}

    def __contains__(self, name: str) -> bool:
        if (content := self._content(name)) is None:
            return False
        if name in _RECORDED:  # they grow row by row, so they have no checksum
            return not content or has_signature(name, content)
        if name in self._checksums:
            return _checksum(content) in self._checksums[name]
        if name not in _TABLES or not (MANIFEST_FILE in self or RUNS_FILE in self):
            return False
        # In a folder of the first release, any further column is the user's.
        is_later = b'"success":' in (self._content(MANIFEST_FILE) or b"")
        return has_first_columns(content) or (is_later and has_signature(name, content))

    def may_write(self, name: str) -> bool:
        return not os.path.lexists(self.folder / name) or name in self

    def require(self, names: Iterable[str]) -> None:
        """Refuse to go on if one of the names is taken, or that of the report's folder."""
        taken = [name for name in names if not self.may_write(name)]
        report = self.folder / REPORT_FOLDER
        if os.path.lexists(report) and not report.is_dir():
            taken.append(REPORT_FOLDER)
        if taken:
            raise InputError(
                f"{self.folder} has {', '.join(taken)}, which nlpbench did not write, or which "
                "changed since. It needs the same name and replaces only its own files, so move "
                f"{'them' if taken[1:] else 'it'} or use another folder"
            )

    def write(self, name: str, content: bytes) -> None:
        """The checksum goes first, so that an interruption leaves no file that looks foreign."""
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        self._checksums.setdefault(name, set()).add(_checksum(content))
        self._save()
        with replacing(path) as file:
            file.buffer.write(content)

    def note_tables(self) -> None:
        """Keep the checksums of the tables that a run has just written."""
        for name in _TABLES:
            if (content := self._content(name)) and name in self:
                self._checksums[name] = {_checksum(content)}
        self._save()

    def remove(self, names: Iterable[str]) -> None:
        """Remove those that are our own."""
        for name in [name for name in names if name in self]:
            (self.folder / name).unlink()
        for name in list(self._checksums):
            if not os.path.lexists(self.folder / name):
                del self._checksums[name]
            elif name in self:
                self._checksums[name] = {_checksum(self._content(name) or b"")}
        self._save()

    def in_report(self) -> list[str]:
        """The names of all that the report's folder holds, our own or not."""
        report = self.folder / REPORT_FOLDER
        paths = sorted(report.iterdir()) if report.is_dir() else []
        return [f"{REPORT_FOLDER}/{path.name}" for path in paths]

    def _recognized(self) -> Iterator[tuple[str, bytes]]:
        """A report's page is written last, and its models' figures are in a list."""
        figures = self._content(f"{REPORT_FOLDER}/{FIGURES_FILE}") or b""
        finished = math.inf
        for name in (COMPARISON_FILE, REPORT_FILE, *self.in_report()):
            stem = Path(name).stem
            is_figure = stem.startswith("model-") and not name.endswith(FIGURES_FILE)
            if is_figure and b",%s.svg\n" % os.fsencode(stem) not in figures:
                continue
            if not has_signature(name, content := self._content(name) or b""):
                continue
            changed = (self.folder / name).stat().st_mtime
            if name == REPORT_FILE:
                finished = changed + _SECONDS_TO_COPY
            of_a_run = name == COMPARISON_FILE and not content.startswith(b"folder,")
            if changed <= finished and not of_a_run:
                yield name, content

    def _content(self, name: str) -> bytes | None:
        """None for a link, a folder and anything else that nlpbench never makes."""
        path = self.folder / name
        with suppress(OSError):
            if path.is_file() and not path.is_symlink():
                return _with_plain_line_ends(path.read_bytes())
        return None

    def _save(self) -> None:
        lines = [
            f"{checksum}  {name}\n"
            for name, checksums in sorted(self._checksums.items())
            for checksum in sorted(checksums)
        ]
        if lines or self.in_report():
            write_text(self._list, "".join(lines))
        else:
            self._list.unlink(missing_ok=True)


def _with_plain_line_ends(content: bytes) -> bytes:
    """Git may change them on Windows."""
    return content.replace(b"\r\n", b"\n")


def _checksum(content: bytes) -> str:
    return hashlib.sha256(_with_plain_line_ends(content)).hexdigest()


def require_room(folder: Path) -> OwnFiles:
    """Raises InputError if a run would have to replace a file of the user's."""
    own = OwnFiles(folder)
    own.require((*_RECORDED, *_DERIVED))
    return own


def clear(folder: Path, *, keep_rows: bool) -> None:
    """Remove what nlpbench wrote, and nothing else."""
    own = require_room(folder)
    report = own.in_report()
    own.remove([*report, *_DERIVED, *(() if keep_rows else _RECORDED)])
    if not keep_rows:
        remove_stored(folder)
    if report:
        with suppress(OSError):
            (folder / REPORT_FOLDER).rmdir()
