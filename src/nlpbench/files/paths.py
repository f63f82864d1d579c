"""Facts about paths."""

import ntpath
import os
import posixpath
from pathlib import Path, PurePath
from typing import TypeVar

AnyPath = TypeVar("AnyPath", bound=PurePath)

_STANDARD_LIBRARY = Path(os.__file__).parent


def copy_of(path: PurePath | str, root: AnyPath) -> AnyPath:
    """The place under `root` for an absolute path of any system.

    The whole path is kept, so that the files stand to each other as they did.
    """
    text = str(path)
    if ntpath.splitdrive(text)[0]:
        text = text.replace("\\", "/").replace(":", "", 1)
    return root / posixpath.normpath("/" + text.lstrip("/")).lstrip("/")


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python or to a package. That may well be in the user's folder."""
    in_packages = "site-packages" in path.parts or "dist-packages" in path.parts
    return in_packages or path.is_relative_to(_STANDARD_LIBRARY)
