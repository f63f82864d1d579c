import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import nlpbench

# The tests start hundreds of Python processes, which would each compile the source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.fixture(scope="session", autouse=True)
def own_cache_and_state(tmp_path_factory):
    """The tests leave the user's folders alone."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NLPBENCH_CACHE", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


BOWL = """
import pyomo.environ as pyo

def build(centre=1.0):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-4, 4), initialize=3)
    m.y = pyo.Var(bounds=(-4, 4), initialize=3)
    m.cost = pyo.Objective(expr=(m.x - centre) ** 2 + m.y**2)
    m.line = pyo.Constraint(expr=m.y >= 1)
    return m
"""


@pytest.fixture
def write(tmp_path):
    """Write a file under the test's folder, and return its path."""

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    return write


@pytest.fixture
def bowl(write):
    """A model file whose least cost is 1, at x = centre and y = 1."""
    return write("bowl.py", BOWL)


@pytest.fixture
def run(tmp_path):
    """`nlpbench.run` with cheap defaults, writing to `out` in the test's folder."""

    def run(*targets, **options):
        defaults = {"starts": 1, "jobs": 1, "report": False, "out": tmp_path / "out"}
        return nlpbench.run(*targets, **defaults | options)

    return run


@pytest.fixture
def cli(tmp_path):
    """Run the real command in the test's folder."""

    def cli(*arguments, **options):
        command = [sys.executable, "-m", "nlpbench", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, **options)
        assert "Traceback" not in done.stderr, done.stderr
        return done

    return cli


@pytest.fixture
def nl_corpus():
    if "NLPBENCH_NL_CORPUS" not in os.environ:
        pytest.skip("NLPBENCH_NL_CORPUS is not set")
    return Path(os.environ["NLPBENCH_NL_CORPUS"])


@pytest.fixture(scope="session")
def field():
    """Models as people write them. Each file says what its right answer is."""
    return Path(__file__).parent / "data" / "field"
