import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from nlpbench.core.blob import Spool
from nlpbench.core.settings import RunSettings
from nlpbench.core.source import Source
from nlpbench.runner import users_code
from nlpbench.suites.suite import ProblemRequest
from nlpbench.supervisor.process import Worker
from nlpbench.worker.messages import RunUsersCode
from nlpbench.worker.problems import load_problem


@pytest.fixture(scope="session")
def path_without_ipopt():
    folders = os.environ["PATH"].split(os.pathsep)
    return os.pathsep.join(folder for folder in folders if not shutil.which("ipopt", path=folder))


@pytest.fixture(scope="session")
def warm_worker():
    """It imports Pyomo once, so that each file then takes a moment."""
    worker = Worker(None)
    yield worker
    worker.close()


@pytest.fixture
def load(warm_worker, path_without_ipopt, monkeypatch):
    """Run a file in a real process with no `ipopt`, and give its problem and what was said."""
    monkeypatch.setenv("PATH", path_without_ipopt)

    def load(path, member="", params=None, data=None, cwd=None, **settings):
        source = Source("file", member, Path(path), data, cwd=cwd or Path(path).parent)
        request = ProblemRequest(source, str(source), params=params or {}, must_load=True)
        task = RunUsersCode({0: request}, RunSettings(**settings), False, is_one_of_many=True)
        made, notes = {}, []
        while task.requests:
            task = users_code._run(warm_worker, task, made, set(), Spool(), notes.append)
        examined = made[0][-1]
        problem, loaded = examined.problem, {}
        if problem.stored:
            nlp = load_problem(problem, task.settings).nlp
            loaded = {"nlp": nlp, "at_zero": nlp.sign * nlp.cost(0 * nlp.x_initial)}
        line = examined.solve and users_code.which_solve(examined)
        told = {"notes": list(dict.fromkeys(notes)), "line": line, "solve": examined.solve}
        return SimpleNamespace(**vars(problem), **loaded, **told, every=made[0])

    return load
