"""What each shortcut with hidden state saves. One that saves nothing should be removed."""

import time

from nlpbench import load_problem
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee import measures
from nlpbench.referee.judge import Referee

ONE_START = ["run", "hs071", "--starts=1", "--no-report", "--out=out", "--overwrite"]
WITHOUT_HEAD_START = """
import contextlib, nlpbench.cli
nlpbench.cli.head_start = contextlib.nullcontext
nlpbench.cli.main()
"""
WITHOUT_SCIPY_STATS = "from nlpbench.loaders.models import import_pyomo; import_pyomo()"
WITH_SCIPY_STATS = "import nlpbench.loaders.models, scipy, pyomo.environ"


def saving(timed, plain, shortcut):
    rounds = [[timed(*each, memory=False).seconds for each in (plain, shortcut)] for _ in range(5)]
    slow, fast = map(min, zip(*rounds, strict=True))
    return slow / fast


def test_launching_a_worker_before_the_imports(timed, figure):
    ratio = saving(timed, ["-c", WITHOUT_HEAD_START, *ONE_START], ["-m", "nlpbench", *ONE_START])
    figure("one start of hs071 without the worker's head start / with it", ratio)


def test_hiding_scipy_from_pyomo(timed, figure):
    ratio = saving(timed, ["-c", WITH_SCIPY_STATS], ["-c", WITHOUT_SCIPY_STATS])
    figure("importing Pyomo with SciPy in sight / with SciPy hidden", ratio)


def test_sharing_the_referees_formulas(figure, monkeypatch):
    nlp = load_problem("hs071")

    def seconds():
        began = time.process_time()
        for _ in range(200):
            Referee(nlp, Tolerances())
        return time.process_time() - began

    shared = seconds()
    monkeypatch.setattr(measures, "_LARGEST_SHARED", 0)
    figure(
        "making a small problem's referee with its own formulas / shared ones", seconds() / shared
    )
