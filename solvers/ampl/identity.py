"""Finding an executable, and telling it from another."""

import hashlib
import os
import re
import shutil
from pathlib import Path

from nlpbench.errors import InputError
from nlpbench.solvers.ampl.program import run_process, scratch_folder

_SECONDS_TO_ANSWER = 3.0
_NAME_AND_VERSION = re.compile(r"^[A-Za-z][\w/ -]{0,40}? v?\d+(\.\d+)+", re.MULTILINE)


def absolute(path: str) -> Path:
    """A path that holds in any working folder. A bare name may also be a command on PATH."""
    given = Path(path).expanduser()
    return Path(given if given.is_file() else shutil.which(path) or given).absolute()


def runnable(path: Path) -> Path:
    if not path.is_file():
        raise InputError(f"there is no executable {path}")
    if not os.access(path, os.X_OK):
        raise InputError(f"{path} is not executable")
    return path


def executable_version(path: Path) -> str:
    """What it answers to `-v`, if that is a version, and a digest that changes with the file."""
    with scratch_folder() as folder:
        answer = run_process([str(path), "-v"], folder, _SECONDS_TO_ANSWER)
    named = _NAME_AND_VERSION.search(answer.output) if answer.exit_status == 0 else None
    try:
        with path.open("rb") as file:
            digest = f"sha256 {hashlib.file_digest(file, 'sha256').hexdigest()[:12]}"
    except PermissionError:
        digest = f"{path.stat().st_size} bytes"
    return f"{named[0]} ({digest})" if named else digest


def listed_keywords(path: Path) -> list[str]:
    """The options that it lists for `-=`, as the AMPL Solver Library does."""
    with scratch_folder() as folder:
        answer = run_process([str(path), "-="], folder, _SECONDS_TO_ANSWER)
    listing = answer.output if answer.exit_status == 0 else ""
    return re.findall(r"^([A-Za-z][\w:.]*)(?:  |\t|$)", listing, re.MULTILINE)
