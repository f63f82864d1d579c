"""The folder in which a script's older files are kept while it runs, and restoring from it."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from nlpbench.errors import InputError, some_of
from nlpbench.files.saved_files import COPIES, count_as_new, restore

_SCRIPT = "script"
"""The file that holds the path of the script."""


@contextmanager
def files_kept_safe(script: Path, created: set[Path]) -> Iterator[Path]:
    """Give a folder to save into, and restore from it afterwards, however the script has ended.

    Scripts of one folder wait for each other, also those of other runs. `created` holds the files
    that the run's scripts have made so far, which are not older ones.
    """
    with ExitStack() as stack:
        for home in _homes():
            with suppress(OSError):
                home.mkdir(mode=0o700, parents=True, exist_ok=True)
                stack.enter_context(_lock(home, script))
                folder = Path(tempfile.mkdtemp(prefix=f"{script.stem[:40]}-", dir=home)).resolve()
                break
        else:
            raise InputError(f"{script.name} is not run: there is no place to save its older files")
        (folder / _SCRIPT).write_bytes(os.fsencode(script))
        count_as_new(folder, created)
        try:
            yield folder
        finally:
            new, failures = restore(folder)
            created |= new
            if failures:
                raise InputError(
                    f"{script.name} changed files that cannot be put back: {some_of(failures)}. "
                    f"Their older versions are in {folder / COPIES}"
                )
            shutil.rmtree(folder, ignore_errors=True)


def warn_of_unrestored_files(folders: Collection[Path], warn: Callable[[str], None]) -> None:
    """Point to the copies that a killed run has left, of scripts in or under these folders."""
    for home in _homes():
        for record in sorted(home.glob(f"*/{_SCRIPT}")):
            with suppress(OSError, Timeout):  # a run that holds the lock is still going
                script = Path(os.fsdecode(record.read_bytes()))
                if not any(map(script.is_relative_to, folders)):
                    continue
                with _lock(home, script).acquire(blocking=False):
                    if not (copies := record.with_name(COPIES)).exists():
                        shutil.rmtree(record.parent)
                        continue
                warn(
                    f"an earlier run was killed while {script} ran, so the files which that "
                    f"changed were not put back. Their older versions are in {copies}; copy what "
                    f"you need, and then delete {record.parent}"
                )


def _homes() -> list[Path]:
    """Not the cache, which users delete, and the temporary folder only as a last resort."""
    user = getattr(os, "getuid", str)()
    return [
        user_state_path("nlpbench") / "saved-files",
        Path(tempfile.gettempdir(), f"nlpbench-saved-files-{user}"),
    ]


def _lock(home: Path, script: Path) -> FileLock:
    name = hashlib.sha256(os.fsencode(script.parent.resolve())).hexdigest()[:16]
    return FileLock(home / f"{name}.lock")
