"""Keeping the files that a script would replace or remove.

A script is stopped at its solve, and so would clear its earlier results and write no new ones.
"""

import math
import shutil
import tempfile
from pathlib import Path


class SparedFiles:
    def __init__(self) -> None:
        self.older_than = -math.inf
        """The time before which a file must have last changed, to be spared."""
        self._stand_ins: dict[Path, Path] = {}
        """What the script gets in place of each file or folder. It need not exist."""

    def stand_in(self, name: str) -> str | None:
        if self._stand_ins:
            path = Path(name).resolve()
            for spared in (path, *path.parents):
                if spared in self._stand_ins:
                    return str(self._stand_ins[spared] / path.relative_to(spared))
        return None

    def spare(self, name: str) -> str | None:
        """A new stand-in for the file or the folder, if it holds anything from before."""
        path = Path(name).resolve()
        if self.stand_in(name) or not any(map(self._is_older, (path, *path.rglob("*")))):
            return None
        self._stand_ins[path] = Path(tempfile.mkdtemp(prefix="nlpbench-output-")) / path.name
        return str(self._stand_ins[path])

    def clear(self) -> None:
        while self._stand_ins:
            shutil.rmtree(self._stand_ins.popitem()[1].parent, ignore_errors=True)

    def _is_older(self, path: Path) -> bool:
        # Unlike the time of modification, this one cannot be set, to the future say.
        return path.is_file() and path.stat().st_ctime <= self.older_than
