"""Packages, data paths and plots, as a file's author has them."""

import pytest

from nlpbench import InputError

MODEL = """
import pyomo.environ as pyo
m = pyo.ConcreteModel()
m.x = pyo.Var(initialize=0)
m.goal = pyo.Objective(expr=m.x + float(n))
"""


@pytest.mark.parametrize("marker", ["__init__.py", "readme.txt"])
@pytest.mark.parametrize(
    ("file", "line"),
    [
        ("plant/m.py", "from .constants import n"),
        ("plant/m.py", "from . import constants; n = constants.n"),
        ("plant/m.py", "from plant.constants import n"),
        ("plant/m.py", "from constants import n"),
        ("plant/plant.py", "from plant.constants import n"),
        ("plant/units/m.py", "from ..constants import n"),
        ("plant/units/m.py", "import plant.constants; n = plant.constants.n"),
    ],
)
def test_a_module_inside_a_package_loads(write, load, file, line, marker):
    for folder in ("plant", "plant/units"):
        write(f"{folder}/{marker}", "")
    constants = write("plant/constants.py", "n = 7")
    loaded = load(write(file, line + MODEL))
    assert loaded.at_zero == 7
    assert constants in loaded.needs | loaded.other_files


@pytest.mark.parametrize(
    "imports",
    ["from lib.tools import *", "import sys; sys.path.append('lib')\nfrom tools import *"],
)
def test_a_program_finds_its_helpers_from_where_the_user_stands(write, load, tmp_path, imports):
    make = MODEL.replace("\n", "\n ")
    write("lib/tools.py", f"def go(n):{make}pyo.SolverFactory('x').solve(m)")
    path = write("scripts/m.py", imports + "\nif __name__ == '__main__': go(7)")
    assert load(path, cwd=tmp_path).at_zero == 7


READS = [
    "n = open('data/n.txt').read()",
    "n = Path('data/n.txt').resolve().read_text()",
    "n = (Path.cwd() / 'data' / 'n.txt').read_text()",
    "assert os.path.exists('data/n.txt'); n = np.loadtxt('data/n.txt')",
    "import glob; [name] = glob.glob('data/*.txt'); n = open(name).read()",
    "[name] = Path('data').glob('*.txt'); n = name.read_text()",
    "n = int(open('data/n.txt').read()) * int(open('one.txt').read())",
    "os.chdir('data'); n = open('n.txt').read()",
    "n = open('../project/data/n.txt').read()",
    "n = np.genfromtxt(FAR)",
    "n = Path(FAR).read_text()",
    "import sys; sys.path.append(os.path.dirname(FAR)); from far import n",
    "exec(open(FAR.replace('.txt', '.py')).read())",
]


@pytest.mark.parametrize("read", READS)
def test_data_is_found_beside_the_file_or_from_where_the_user_stands(write, load, tmp_path, read):
    home, far = tmp_path / "home/project", write("home/mount/a/far.txt", "7")
    write("home/project/data/n.txt", "7")
    write("home/mount/a/far.py", "n = 7")
    write("home/project/src/deep/one.txt", "1")
    head = f"import os, numpy as np\nfrom pathlib import Path\nFAR = {str(far)!r}\n"
    path = write("home/project/src/deep/m.py", head + read + MODEL)
    here = load(path, cwd=home)
    assert (here.at_zero, here.notes) == (7, [])


def test_a_hidden_file_is_no_part_of_the_fingerprint(write, load):
    hidden = write("a/.settings/n.txt", "7")
    loaded = load(path := write("a/m.py", f"n = open({str(hidden)!r}).read()" + MODEL))
    assert (loaded.at_zero, loaded.needs | loaded.other_files) == (7, {path})


def test_the_files_own_folder_comes_first_and_a_namesake_is_pointed_at(write, load, tmp_path):
    write("n.txt", "1")
    write("src/n.txt", "7")
    loaded = load(write("src/m.py", "n = open('n.txt').read()" + MODEL), cwd=tmp_path)
    assert loaded.at_zero == 7
    assert "n.txt is read from" in loaded.notes[0]


def test_a_script_that_clears_its_output_spares_the_users_namesakes(write, load, tmp_path):
    kept = [write("results/runs.csv", "mine"), write("log.txt", "mine")]
    clear = """
import os, shutil
if os.path.exists('results'): shutil.rmtree('results')
if os.path.exists('log.txt'): os.remove('log.txt')
open('log.txt', 'w').close()
os.makedirs('results/figures', exist_ok=True)
open('results/figures/a.txt', 'w').close()
n = 7"""
    assert load(write("src/m.py", clear + MODEL), cwd=tmp_path).at_zero == 7
    assert [path.read_text() for path in kept] == ["mine", "mine"]


def test_missing_data_is_explained_with_both_folders(write, load, tmp_path):
    with pytest.raises(InputError, match=r"n\.txt.*relative paths start from .*src or "):
        load(write("src/m.py", "open('n.txt')"), cwd=tmp_path)


def test_no_window_opens_whatever_backend_the_file_chooses(write, load):
    write("window.py", "raise SystemExit('a window was opened')")
    plots = """
import matplotlib
matplotlib.use('module://window')
import matplotlib.pyplot as plt
plt.figure(); plt.show(block=True); plt.pause(1000); plt.waitforbuttonpress()
n = 7"""
    write("plots.py", plots)
    assert load(write("m.py", "from plots import n" + MODEL)).at_zero == 7


@pytest.mark.parametrize(
    "before",
    [
        "log = open('out/n.txt', 'w'); log.write('7'); log.flush()",
        "Path('out/n.txt').write_text(''); open('out/n.txt', 'a').write('7')",
        "np.savetxt('out/n.txt', [7])",
        "os.remove('out/n.txt'); open('out/n.txt', 'x').write('7')",
        "shutil.rmtree('out'); os.makedirs('out'); Path('out/n.txt').write_text('7')",
        "os.unlink('out/n.txt'); os.rmdir('out'); os.mkdir('out'); np.savetxt('out/n.txt', [7])",
        "os.remove('out/n.txt'); np.savetxt('new', [7]); os.rename('new', 'out/n.txt')",
        "np.savetxt('new', [7]); shutil.copy('new', 'out/n.txt'); os.remove('new')",
    ],
)
def test_a_script_that_is_stopped_keeps_its_earlier_results(write, load, tmp_path, before):
    earlier = write("out/n.txt", "1")
    head = "import os, shutil, numpy as np\nfrom pathlib import Path\n"
    reads = "\nn = open('out/n.txt').read()"
    path = write("m.py", head + before + reads + MODEL + "\npyo.SolverFactory('ipopt').solve(m)")
    loaded = load(path)
    assert (loaded.at_zero, loaded.needs, loaded.other_files) == (7, {path}, set())
    assert earlier.read_text() == "1"
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    "change",
    [
        "Path('a').write_text('1'); Path('twin').write_text('2')",
        "os.rename('a', 't'); os.rename('b', 'a'); os.rename('t', 'b')",
        "shutil.move('d', 'e'); Path('e/c').write_text('1'); os.mkdir('d')",
        "os.remove('a'); os.mkdir('a'); Path('a/x').touch(); shutil.rmtree('d'); Path('d').touch()",
        "os.rename('d', 'e'); os.rename('e', 'f'); os.rename('a', 'f/c')",
    ],
)
def test_files_that_are_linked_swapped_or_moved_are_put_back(write, load, tmp_path, change):
    older = {write(name, name): name for name in ("a", "b", "d/c")}
    (twin := tmp_path / "twin").hardlink_to(tmp_path / "a")
    older[twin] = "a"
    load(write("m.py", f"import os, shutil\nfrom pathlib import Path\n{change}\nn = 7{MODEL}"))
    assert {path: path.read_text() for path in older} == older
