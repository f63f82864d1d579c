"""Keeping the files that a script would replace or remove.

A script is stopped at its solve, and so would clear its earlier results and write no new ones.
"""

import os
import shutil
import tempfile
import time
from pathlib import Path


class SparedFiles:
    def __init__(self) -> None:
        self._began = time.time()
        self._stand_ins: dict[Path, Path] = {}
        """What the script gets in place of each file or folder. It need not exist."""

    def stand_in(self, name: str) -> str | None:
        if self._stand_ins:
            path = Path(name).resolve()
            for spared in (path, *path.parents):
                if spared in self._stand_ins:
                    return str(self._stand_ins[spared] / path.relative_to(spared))
        return None

    def spare(self, name: str) -> bool:
        """Hide the file or the folder from the script, if it holds anything from before."""
        path = Path(name).resolve()
        if self.stand_in(name) or not any(map(self._is_older, (path, *path.rglob("*")))):
            return False
        self._stand_ins[path] = Path(tempfile.mkdtemp(prefix="nlpbench-output-")) / path.name
        return True

    def clear(self) -> None:
        while self._stand_ins:
            shutil.rmtree(self._stand_ins.popitem()[1].parent, ignore_errors=True)

    def _is_older(self, path: Path) -> bool:
        # Unlike the time of modification, this one cannot be set, to the future say.
        return os.path.isfile(path) and os.path.getctime(path) <= self._began  # noqa: PTH113, PTH205
