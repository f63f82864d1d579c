"""Saving the files that a script is about to change, and putting them back afterwards.

The script works on the real file system. Python reports each change before it happens, and the
older file is then copied into a folder. A journal there says what each path was at first.
"""

import filecmp
import json
import os
import shutil
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, get_args

from nlpbench.files.paths import copy_of

COPIES = "files"
"""The subfolder with the copies, each under its whole original path."""

_JOURNAL = "journal"
_WRITING = os.O_WRONLY | os.O_RDWR | os.O_TRUNC
_SQLITE_ENDINGS = ("", "-journal", "-wal", "-shm")

_Was = Literal["file", "folder", "absent", "stray"]
"""A new file stays. A stray does not: it is an older file's new place, or in a folder that went."""


class FileSaver:
    """Once `listen` is called, it saves into `folder` for as long as this process lives."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._ignored = folder, Path(tempfile.gettempdir()).resolve()
        self._was: dict[Path, _Was] = {}
        self._journal_read = 0
        self._lock = threading.RLock()
        self._is_saving = False

    def listen(self) -> None:
        events: dict[str, Callable[..., None]] = {
            "open": self._on_open,
            "sqlite3.connect": self._on_connect,
            "os.rename": self._on_rename,
            "os.truncate": lambda path, _: self._save_content(path),
            "os.chmod": lambda path, _, folder: self._save_content(path, folder),
            "os.utime": lambda path, *rest: self._save_content(path, rest[-1]),
            "os.mkdir": lambda path, _, folder: self._save_if_absent(_entry(path, folder)),
            "os.symlink": lambda _, path, folder: self._save_if_absent(_entry(path, folder)),
            "os.link": self._on_link,
            "os.remove": lambda path, folder: self._save(_entry(path, folder)),
            "os.rmdir": lambda path, folder: self._save(_entry(path, folder)),
            "shutil.rmtree": lambda path, folder: self._save_tree(_entry(path, folder)),
        }

        def hook(event: str, arguments: tuple[Any, ...]) -> None:
            if event in events:
                with self._lock:
                    if not self._is_saving:  # copying raises events of its own
                        self._is_saving = True
                        try:
                            events[event](*arguments)  # if this fails, so does the change
                        finally:
                            self._is_saving = False

        sys.addaudithook(hook)

    def _on_open(self, path: Any, _mode: object, flags: int) -> None:
        if flags & _WRITING:
            self._save_content(path)

    def _on_connect(self, database: Any) -> None:
        name, _, query = os.fsdecode(database).removeprefix("file:").partition("?")
        if name not in ("", ":memory:") and "mode=ro" not in query:
            for ending in _SQLITE_ENDINGS:
                self._save_content(name + ending, new="stray" if ending else "absent")

    def _on_link(self, old: Any, new: Any, old_folder: int, new_folder: int) -> None:
        self._save_content(old, old_folder)  # it can now be changed under another name
        self._save_if_absent(_entry(new, new_folder))

    def _on_rename(self, old: Any, new: Any, old_folder: int, new_folder: int) -> None:
        source, target = _entry(old, old_folder), _entry(new, new_folder)
        if source and target:
            self._save_tree(source)
            for path in _tree(source):
                is_older = self._was.get(path, "absent") != "absent"
                self._save(target / path.relative_to(source), "stray" if is_older else "absent")

    def _save_content(self, path: Any, folder: int = -1, new: _Was = "absent") -> None:
        """For a change that follows links."""
        if (entry := _entry(path, folder)) and not entry.is_dir():
            self._save(Path(os.path.realpath(entry)), new)

    def _save_if_absent(self, path: Path | None) -> None:
        if path and not os.path.lexists(path):
            self._save(path)

    def _save_tree(self, root: Path | None) -> None:
        for path in _tree(root) if root else ():
            self._save(path)

    def _save(self, path: Path | None, new: _Was = "absent") -> None:
        if path is None or path in self._was or any(map(path.is_relative_to, self._ignored)):
            return
        with (self._folder / _JOURNAL).open("a+b") as journal:
            journal.seek(self._journal_read)  # the script's other processes write here too
            for known, (was, _) in _entries(journal).items():
                self._was.setdefault(known, was)
            if path not in self._was:
                self._was[path] = self._copy(path, new)
                inode = path.lstat().st_ino if self._was[path] == "file" else 0
                journal.write(json.dumps([str(path), self._was[path], inode]).encode() + b"\n")
            self._journal_read = journal.tell()

    def _copy(self, path: Path, new: _Was) -> _Was:
        copy = copy_of(path, self._folder / COPIES)
        if path.is_symlink() or path.is_file():
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, copy, follow_symlinks=False)
            return "file"
        if path.is_dir():
            copy.mkdir(parents=True, exist_ok=True)
            copy.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IRWXU)
            return "folder"
        is_in_saved_folder = self._was.get(path.parent) in ("folder", "stray")
        return "stray" if is_in_saved_folder and not path.exists() else new


def count_as_new(folder: Path, paths: Iterable[Path]) -> None:
    """Begin the journal with files that need no saving."""
    lines = (json.dumps([str(path), "absent", 0]) + "\n" for path in paths)
    (folder / _JOURNAL).write_text("".join(lines))


def restore(folder: Path) -> tuple[set[Path], list[str]]:
    """Put back all that was saved in `folder`.

    Returns the new files, which stay, and those that could not be put back, with the causes.
    """
    with (folder / _JOURNAL).open("rb") as journal:
        entries = _entries(journal)
    paths = {kind: [p for p, (was, _) in entries.items() if was == kind] for kind in get_args(_Was)}
    for path in sorted(paths["stray"], reverse=True):
        with suppress(OSError):  # a folder stays if another program has put something into it
            path.rmdir() if path.is_dir() and not path.is_symlink() else path.unlink()
    failures = []
    # Of two hard links to one file, the one that was saved first has its older content.
    for path in (*sorted(paths["folder"]), *reversed(paths["file"])):
        try:
            _put_back(copy_of(path, folder / COPIES), path, entries[path][1])
        except OSError as error:
            failures.append(f"{path} ({error.strerror})")
    return set(paths["absent"]), failures


def _put_back(copy: Path, path: Path, inode: int) -> None:
    saved = copy.lstat()
    if os.path.lexists(path):
        now = path.lstat()
        if stat.S_IFMT(now.st_mode) != stat.S_IFMT(saved.st_mode) or path.is_symlink():
            shutil.rmtree(path) if stat.S_ISDIR(now.st_mode) else path.unlink()
        elif path.is_dir():
            return
        elif now.st_mode == saved.st_mode and filecmp.cmp(copy, path, shallow=False):
            if now.st_mtime_ns != saved.st_mtime_ns:
                shutil.copystat(copy, path)
            return
        elif now.st_ino != inode or not os.access(
            path, os.W_OK
        ):  # another file may have moved here
            path.unlink()
    if stat.S_ISDIR(saved.st_mode):
        path.mkdir(stat.S_IMODE(saved.st_mode), parents=True)
    else:  # in place, so that hard links and the owner stay
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(copy, path, follow_symlinks=False)


def _entries(journal: Any) -> dict[Path, tuple[_Was, int]]:
    """What each path was at first, with the inode of a file."""
    entries: dict[Path, tuple[_Was, int]] = {}
    for line in journal:
        with suppress(ValueError):  # torn, so its change was never made
            path, was, inode = json.loads(line)
            entries.setdefault(Path(path), (was, inode))
    return entries


def _entry(path: Any, folder: int | None) -> Path | None:
    """The absolute path that a system call means, with all but its last step resolved."""
    if isinstance(path, int):  # an open file, which was saved when it was opened
        return None
    given = Path(os.fsdecode(path))
    if folder not in (None, -1) and not given.is_absolute():
        if not (link := Path(f"/proc/self/fd/{folder}")).exists():
            return None
        given = link / given
    if given.name in ("", ".."):
        return Path(os.path.realpath(given))
    return Path(os.path.realpath(given.parent), given.name)


def _tree(root: Path) -> Iterator[Path]:
    """A path and all under it, folders first. Links are not followed."""
    yield root
    if root.is_dir() and not root.is_symlink():
        for child in sorted(root.iterdir()):
            yield from _tree(child)
