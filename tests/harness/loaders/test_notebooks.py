import json

import pytest

from nlpbench import InputError, UnsupportedError
from nlpbench.files.digest import digest

MODEL = """
from pyomo.environ import *
m = ConcreteModel()
m.x = Var(initialize=0)
m.goal = Objective(expr=m.x + n)
"""
SOLVE = "SolverFactory('ipopt').solve(m)"


@pytest.fixture
def notebook(write):
    def notebook(*cells, outputs=(), **metadata):
        code = [{"cell_type": "code", "source": cell.splitlines(True)} for cell in cells]
        code[0]["outputs"] = outputs
        title = {"cell_type": "markdown", "source": "# A title"}
        return write("n.ipynb", json.dumps({"cells": [title, *code], "metadata": metadata}))

    return notebook


@pytest.mark.parametrize(
    "cells",
    [
        ["%matplotlib inline\n%load_ext autoreload\n%config A.b = 'c'\nn = 7"],
        ["%time n = 7"],
        ["%autosave 0\n%clear\n%reset -f\nn = 7"],
        ["%run setting.ipynb"],
        ["n = %time 3 + 4"],
        ["def f(k):\n    more = %time k + 1\n    return more\nn = f(6)"],
        ["%timeit -n 1 -r2 (1 + 1)\nn = 7"],
        ["%%time\nn = 7"],
        ["\n%%capture out\n%%time\nn = 7", "out.show(), out.stdout.split()"],
        ["%%html\n<b>don't</b>", "  n = 7\n  len?\n  ?len"],
        ["n = (15\n% 8)\nassert (n\n!= 1)"],
        ["text = '''\n!ab\n%cd\n'''\nn = len(text) - 2"],
        ["display(1)\nfrom IPython.display import Markdown, display\ndisplay(Markdown(''))\nn = 7"],
        ["from IPython.display import *\nimport IPython\nHTML('a'), IPython.display.SVG()\nn = 7"],
        ["n = 1 if 'google.colab' in str(get_ipython()) else 7"],
        ["%env LOADER_TEST=7\nimport os\nn = int(os.environ.pop('LOADER_TEST'))"],
        ["%cd /no/such/drive\n%cd data\nn = int(open('seven.txt').read())"],
        ["%run -i setting.py"],
        ["%%writefile w.py\nn = 3", "%%writefile -a w.py\nn += 4", "from w import n"],
        ["import shutil\nassert shutil.which('ipopt') and not shutil.which('no-such')\nn = 7"],
    ],
)
def test_magics_work_or_are_passed_over(notebook, write, load, cells):
    write("data/seven.txt", "7")
    write("setting.py", "n = 7")
    write("setting.ipynb", json.dumps({"cells": [{"cell_type": "code", "source": "n = 7"}]}))
    loaded = load(
        notebook(
            *cells, MODEL.replace("m.x + n", "m.x**2 + n"), f"%time r = {SOLVE}", "not even Python"
        )
    )
    assert loaded.at_zero == 7
    assert loaded.notes == []
    assert all(path.is_file() for path in loaded.needs | loaded.other_files)


@pytest.mark.parametrize(
    "cell",
    [
        "!touch ran\n!echo don't (stop > ran",
        "%pip install -q no-such-package\n%conda install no-such-package",
        "pip install no-such-package",
        "lines = !touch ran\nassert not lines",
        "try:\n    !touch \\\n  ran\nexcept OSError:\n    pass",
        "import sys\nif 'google.colab' not in sys.modules:\n    !idaes get-extensions --to ./bin",
        "%%bash\ntouch ran",
        "%%shell\ntouch ran",
        "%%capture\n!touch ran",
        "get_ipython().system('touch ran')",
    ],
)
def test_shell_lines_are_never_run_and_one_warning_says_so(notebook, load, tmp_path, cell):
    loaded = load(notebook(cell, cell, "n = 7", MODEL))
    assert loaded.notes == ["n.ipynb: shell lines and installers such as %pip are not run"]
    assert not (tmp_path / "ran").exists()


def test_colabs_drive_is_passed_over_but_a_test_for_colab_fails(notebook, load):
    mount = "from google.colab import drive\ndrive.mount('/content/drive')"
    ask = "try:\n    import google.colab\n    n = 1\nexcept ImportError:\n    n = 7"
    loaded = load(notebook(mount, ask, MODEL))
    assert loaded.at_zero == 7
    assert "drive.mount is passed over" in loaded.notes[0]


@pytest.mark.parametrize(
    "lines",
    [
        "from google.colab import (\n    files, drive as d)\nd.mount('/content/drive')",
        "from google.colab.drive import mount\nmount('/content/drive')",
    ],
)
def test_colab_may_be_imported_in_other_ways_and_by_an_exported_notebook(
    notebook, write, load, lines
):
    for path in notebook(lines, "n = 7", MODEL), write("n.py", f"{lines}\nn = 7{MODEL}"):
        assert "drive.mount is passed over" in load(path).notes[0]


def test_exit_ends_a_notebook(notebook, load):
    assert load(notebook("n = 7", MODEL, "exit()", "1 / 0")).at_zero == 7


def test_a_notebook_that_was_exported_as_a_script_runs(write, load):
    lines = ["get_ipython().system('ls')", "get_ipython().run_cell_magic('time', '', 'n = 7')"]
    assert load(write("n.py", "\n".join([*lines, MODEL, "display(m)"]))).at_zero == 7


def test_a_written_file_is_read_back_and_replaces_none_of_the_users(notebook, write, load):
    own = write("m.dat", "param p := 1;")
    abstract = "from pyomo.environ import *\na = AbstractModel()\na.p = Param()"
    read = "n = value(a.create_instance('m.dat').p)"
    assert load(notebook("%%writefile m.dat\nparam p := 7;", abstract, read, MODEL)).at_zero == 7
    assert own.read_text() == "param p := 1;"


def test_a_later_model_or_builder_is_reached_past_earlier_solves(notebook, load):
    first = MODEL.replace("m.x + n", "(m.x - 3)**2") + SOLVE
    build = "def build(n=4):\n c = m.clone()\n c.goal.expr = c.x + value(m.x) + n\n return c"
    path = notebook(first, build, "second = build()\nSolverFactory('ipopt').solve(second)")
    assert [load(path, name).at_zero for name in ("", "2", "second")] == pytest.approx([9, 7, 7])
    assert load(path, "build", {"n": 5}).at_zero == pytest.approx(8)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["a = 1", "%%time\n!ls\n1 / 0"], r"n\.ipynb, cell 3, line 3: ZeroDivisionError"),
        (["a = 1", "!ls\nb = ("], r"n\.ipynb, cell 3, line 2: SyntaxError"),
        (["a = 1", "%no_such_magic"], r"n\.ipynb, cell 3, line 1: UsageError"),
        (["%run no_such_file.py"], r"n\.ipynb, cell 2, line 1: .*no_such_file"),
        (["%%writefile bad.py\n1 / 0", "%run bad.py"], r"bad\.py, line 1: Zero.*n\.ipynb, cell 3"),
        (["def f():\n    return missing", "f()"], r"n\.ipynb, cell 2, line 2: NameError"),
    ],
)
def test_an_error_names_its_cell(notebook, load, cells, message):
    with pytest.raises(InputError, match=message):
        load(notebook(*cells))


@pytest.mark.parametrize("text", ["", "[1]", "{}", '{"cells": [{"source": 3}]}'])
def test_a_damaged_notebook_is_refused(write, load, text):
    with pytest.raises(InputError, match=r"n\.ipynb is not a Jupyter notebook"):
        load(write("n.ipynb", text))


def test_a_notebook_in_another_language_is_not_run(notebook, load):
    with pytest.raises(UnsupportedError, match="in julia"):
        load(notebook("using JuMP", kernelspec={"language": "julia"}))


def test_only_its_code_identifies_a_notebook(notebook):
    plain = digest([notebook("n = 7")])
    assert plain == digest([notebook("n = 7", outputs=[{"text": "7"}])])
    assert plain != digest([notebook("n = 8")])
