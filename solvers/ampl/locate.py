"""Finding an executable, and telling it from another."""

import hashlib
import os
import re
import shutil
from pathlib import Path

from nlpbench.errors import InputError
from nlpbench.solvers.ampl.scratch_run import run_process, scratch_folder

_SECONDS_TO_ANSWER = 3.0
_NAME_AND_VERSION = re.compile(r"^[A-Za-z][\w/ -]{0,40}? v?\d+(\.\d+)+", re.MULTILINE)
_answers: dict[tuple[Path, str, int, int], str] = {}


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


def name_and_version(path: Path) -> str:
    """What it answers to `-v`, if that is a version."""
    named = _NAME_AND_VERSION.search(_answer(path, "-v"))
    return named[0] if named else ""


def executable_version(path: Path) -> str:
    """Its name and version, and a digest that changes with the file."""
    named = name_and_version(path)
    try:
        with path.open("rb") as file:
            digest = f"sha256 {hashlib.file_digest(file, 'sha256').hexdigest()[:12]}"
    except PermissionError:
        digest = f"{path.stat().st_size} bytes"
    return f"{named} ({digest})" if named else digest


def listed_keywords(path: Path) -> list[str]:
    """The options that it lists for `-=`, as the AMPL Solver Library does."""
    return re.findall(r"^([A-Za-z][\w:.]*)(?:  |\t|\r?$)", _answer(path, "-="), re.MULTILINE)


def _answer(path: Path, flag: str) -> str:
    """What it prints for a flag. Each version of the file is asked once."""
    file = path.stat()
    key = path, flag, file.st_mtime_ns, file.st_size
    if key not in _answers:
        with scratch_folder() as folder:
            ending = run_process([str(path), flag], folder, _SECONDS_TO_ANSWER)
        if ending.timed_out:  # perhaps only because the machine is busy
            return ""
        _answers[key] = ending.output if ending.exit_status == 0 else ""
    return _answers[key]
