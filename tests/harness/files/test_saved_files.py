import subprocess
import sys

import pytest

from nlpbench.files.saved_files import count_as_new, restore

SCRIPT = """
import os, shutil, sqlite3, sys, tempfile
from pathlib import Path
from nlpbench.files.saved_files import FileSaver
tempfile.tempdir = "/no/such/folder"
FileSaver(Path(sys.argv[1])).listen()
"""


def state(folder):
    return {
        path.relative_to(folder).as_posix(): (
            path.lstat().st_mode,
            path.readlink() if path.is_symlink() else path.is_dir() or path.read_bytes(),
            path.is_symlink() or path.is_dir() or path.stat().st_mtime_ns,
        )
        for path in folder.rglob("*")
    }


@pytest.mark.parametrize(
    "change",
    [
        "open('a', 'a').write('more'); open('d/e/c', 'r+').write('x'); os.truncate('d/b', 1)",
        "open('link', 'w').close(); os.remove('link'); os.symlink('d', 'link')",
        "os.rename('d', 'moved'); open('moved/b', 'w').close(); os.mkdir('d'); open('d/new', 'w')",
        "os.replace('a', 'd/b'); os.mkdir('a'); os.rmdir('empty'); open('empty', 'w')",
        "os.rename('a', 't'); os.rename('d/b', 'a'); os.rename('t', 'd/b')",
        "shutil.rmtree('d'); shutil.copytree('empty', 'd'); shutil.move('a', 'd')",
        "os.chmod('a', 0o400); os.utime('d/b', (0, 0)); shutil.copy('a', 'd/e/c')",
        "os.close(os.open('a', os.O_WRONLY | os.O_TRUNC)); os.unlink('b', dir_fd=os.open('d', 0))",
        "os.link('a', 'twin'); open('twin', 'w').close(); os.remove('twin')",
        "c = sqlite3.connect('db'); c.execute('create table t(x)'); c.commit(); os._exit(0)",
        "os.chdir('d'); os.fork() or (open('b', 'w'), os._exit(0)); os.wait(); os.remove('b')",
    ],
)
def test_every_older_file_is_as_it_was(write, tmp_path, change):
    for name in ("a", "d/b", "d/e/c"):
        write(f"work/{name}", f"older {name}")
    work, saved = write("work/db", "").parent, tmp_path / "saved"
    (work / "link").symlink_to("a")
    for folder in (work / "empty", saved):
        folder.mkdir()
    before = state(work)
    count_as_new(saved, [])
    subprocess.run([sys.executable, "-c", SCRIPT + change, saved], cwd=work, check=True)
    assert state(work) != before
    assert restore(saved)[1] == []
    assert state(work) == before
