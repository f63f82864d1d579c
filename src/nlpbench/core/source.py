"""Where a model or a solver comes from, in a form that can be sent to a worker."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

EVERY_SOLVE = "all"
"""`file.py:all` stands for a problem of each solve."""

_CODE_SUFFIXES = (".py", ".ipynb")


@dataclass(frozen=True)
class Source:
    kind: Literal["installed", "file", "object"]
    name: str = ""
    """The installed name, the name within the file (if one was chosen), or the object's name."""
    path: Path | None = None
    """The file, or the PATH of an installed solver's `name:PATH`."""
    data: Path | None = None
    """The .dat file of an abstract model."""
    pickled: bytes = field(default=b"", repr=False)
    cwd: Path | None = field(default=None, compare=False)
    """Where the user stood, if that is not this process's working folder."""

    @property
    def file(self) -> Path:
        assert self.path is not None
        return self.path

    @property
    def is_users_code(self) -> bool:
        """Whether loading it runs code that is not installed."""
        if self.kind == "file":
            return self.file.suffix.lower() in _CODE_SUFFIXES
        return self.kind == "object"

    def __str__(self) -> str:
        if self.kind != "file":
            return self.name
        return f"{self.file.name}:{self.name}" if self.name else self.file.name


def split_member(text: str) -> tuple[str, str]:
    """Split `file.py:name`. The name is empty if there is none."""
    path, _, member = text.rpartition(":")
    return (path, member) if path.lower().endswith(_CODE_SUFFIXES) and member else (text, "")
