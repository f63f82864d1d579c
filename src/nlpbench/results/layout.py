"""The files of a results folder, and who may write them."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from nlpbench.errors import InputError

MANIFEST_FILE = "run.json"
RUNS_FILE = "runs.csv"
POINTS_FILE = "best_points.csv"
FACTS_FILE = ".facts.jsonl"
COMPARISON_FILE = "comparison.csv"
SUMMARY_FILE = "summary.csv"
REPORT_FILE = "report.html"
REPORT_FOLDER = "report"

_RECORDED = (RUNS_FILE, POINTS_FILE, FACTS_FILE, MANIFEST_FILE)
_DERIVED = (COMPARISON_FILE, SUMMARY_FILE, REPORT_FILE)
_LOCK_FILE = ".lock"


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


def clear(folder: Path, *, keep_rows: bool) -> None:
    """Remove what nlpbench wrote, and nothing else."""
    if (folder / REPORT_FILE).exists():
        shutil.rmtree(folder / REPORT_FOLDER, ignore_errors=True)
    for name in _DERIVED if keep_rows else (*_DERIVED, *_RECORDED):
        (folder / name).unlink(missing_ok=True)
