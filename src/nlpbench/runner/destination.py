"""Choosing and holding the folder that a run writes to."""

import os
import re
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path
from typing import Self

from nlpbench.errors import InputError, in_any_case, unknown_name
from nlpbench.results.layout import OwnFiles, clear, holds_results, locked, require_room
from nlpbench.results.manifest import Manifest, read_manifest

_DEFAULT_PARENT = Path("results", "runs")


class Destination:
    """Nothing is created or removed before `claim`, so bad input leaves the disk as it was."""

    def __init__(
        self,
        out: str | os.PathLike[str] | None,
        targets: Sequence[object],
        resume: bool,
        overwrite: bool,
    ) -> None:
        if resume and overwrite:
            raise InputError("choose either --resume or --overwrite")
        if resume and out is None:
            raise InputError("--resume needs --out, the folder to continue")
        self.folder = _default_folder(targets[0]) if out is None else Path(out).expanduser()
        self.earlier: Manifest | None = None
        """The manifest of the run that is being resumed."""
        self._is_default, self._resume, self._overwrite = out is None, resume, overwrite
        self._lock = ExitStack()
        self._locked = self._claimed = False

    def __enter__(self) -> Self:
        if not self._is_default and self.folder.exists():
            try:
                self._acquire(may_resume=self._resume)
            except BaseException:
                self._lock.close()
                raise
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock, suppress(OSError):  # a full disk has been reported already
            if self._claimed:
                OwnFiles(self.folder).note_tables()

    def labels_to_redo(self, given: str | Sequence[str]) -> list[str]:
        """The folder's own labels for those that `--redo` names."""
        known = [record.label for record in self.earlier.solvers] if self.earlier else []
        named = [given] if isinstance(given, str) else given
        labels = [in_any_case(label, known) for label in named if label]
        if labels and self.earlier is None:
            raise InputError(f"--redo needs a folder with results, and {self.folder} has none")
        for label in labels:
            if label not in known:
                raise InputError(f"--redo: {unknown_name('solver', label, known)}")
        return labels

    def claim(self) -> Path:
        """Make the folder ready for rows."""
        if self._is_default:
            self.folder = _created(self.folder)
        if not self._locked:
            self._acquire(may_resume=False)
        clear(self.folder, keep_rows=self.earlier is not None)
        self._claimed = True
        return self.folder

    def _acquire(self, may_resume: bool) -> None:
        self._lock.enter_context(locked(self.folder))
        self._locked = True
        if may_resume and holds_results(self.folder):
            self.earlier = read_manifest(self.folder)
        require_room(self.folder)
        if not (may_resume or self._overwrite) and holds_results(self.folder):
            raise InputError(
                f"{self.folder} already holds results; add --resume to continue them or "
                "--overwrite to replace them"
            )


def _default_folder(target: object) -> Path:
    name = Path(target).stem if isinstance(target, str | os.PathLike) else "model"
    plain = re.sub(r"[^\w.-]+", "_", name)[:40]
    return _DEFAULT_PARENT / f"{time.strftime('%Y%m%d-%H%M%S')}-{plain}".rstrip("-")


def _created(wanted: Path) -> Path:
    """Two runs may start within the same second."""
    numbered = (wanted.with_name(f"{wanted.name}-{number}") for number in count(2))
    folder = wanted
    while True:
        with suppress(FileExistsError):
            folder.mkdir(parents=True)
            return folder
        folder = next(numbered)
