import os
import random
import re
import subprocess
import sys
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from nlpbench import InputError, Size, run
from nlpbench.benchmarks import check_cutest
from nlpbench.benchmarks.check_cutest import compiled, declared_size, differences, original
from nlpbench.loaders.parameters import bind, defaults
from nlpbench.models.cutest import PROBLEMS, s2mpj
from nlpbench.models.cutest.left_out import BY_NAME_ONLY, REFUSED
from nlpbench.supervisor.process import Worker
from nlpbench.worker.messages import Built
from nlpbench.worker.plan import Examined

needs_cutest = pytest.mark.skipif(not find_spec("optiprofiler"), reason="needs the extra 'cutest'")

# What marks each kind in S2MPJ's files.
KINDS = {
    "any": "class ",
    "work arrays": "U_ = np.zeros",
    "branches": "!=0:",
    "arctan2": "np.arctan2",
    "extrema and signs": "= max(np.sign",
    "absolute values": "np.absolute",
    "routines from Fortran": "def extfunc",
    "global constants": "_globs(self)",
    "group parameters": "self.grpar[",
    "scaled groups": "self.gscale = arrset",
    "quadratic terms": "self.H = ",
    "ranges": "grange = arrset",
    "no objective": 'pbclass   = "C-CN',
    "size parameters": "if nargin<2",
}
CONSTANT_ROWS = ["DEVGLA2NE", "EXP2NE", "EXPFITA"]


@cache
def sources():
    """Of the smaller problems, which keeps the tests quick."""
    small = (name for name in PROBLEMS if declared_size(name, {}).variables <= 100)
    texts = {name: s2mpj.files()[name].read_text(encoding="utf-8") for name in small}
    return {name: text for name, text in texts.items() if len(text) < 60_000}


def assert_agrees(name, **params):
    nlp = compiled(name, params)
    assert list(differences(nlp, original(name, params))) == [], name
    assert nlp.size == declared_size(name, params), name
    return nlp


@needs_cutest
@pytest.mark.parametrize("kind", KINDS)
def test_a_sample_agrees_with_s2mpj(kind):
    names = [name for name, text in sources().items() if KINDS[kind] in text]
    assert names
    for name in random.Random(kind).sample(names, min(4, len(names))):
        assert_agrees(name)


@needs_cutest
@pytest.mark.parametrize("name", CONSTANT_ROWS)
def test_a_constant_row_that_holds_is_not_counted(name):
    assert assert_agrees(name).size.constraints == original(name, {}).m - 1


@needs_cutest
def test_the_check_notices_a_difference():
    nlp, problem = compiled("HS71", {}), original("HS71", {})
    problem.grelw[0][0] *= 1 + 1e-8
    problem.xupper[2] = 6.0
    found = " ".join(differences(nlp, problem))
    assert "upper bounds" in found
    assert "the objective is 16 at the start" in found


@needs_cutest
def test_a_problem_keeps_its_names_its_start_and_all_its_variables():
    nlp = compiled("HS71", {})
    assert nlp.variable_names == ("x[X1]", "x[X2]", "x[X3]", "x[X4]")
    assert nlp.constraint_names == ("c[C2]", "c[C1]")
    outside = compiled("HS2", {})
    assert outside.x_initial[1] < outside.x_lower[1]
    unused = assert_agrees("DECONVC")
    assert len(unused.variable_names) == 63
    assert {"10FOLDTR", "BA-L1SP", "S316-322"} <= set(PROBLEMS)


@needs_cutest
def test_dallass_has_a_gradient_at_its_start():
    nlp = compiled("DALLASS", {})
    expected = original("DALLASS", {}).fgx(np.array(nlp.x_initial))[1]
    assert nlp.gradient(nlp.x_initial) == pytest.approx(expected.ravel())


@needs_cutest
def test_a_problem_that_scales_takes_its_parameters_by_name():
    assert defaults(PROBLEMS["DTOC1L"]) == {"N": 10, "NX": 2, "NY": 4}
    assert defaults(PROBLEMS["MODBEALE"])["N_over_2"] == 5
    assert assert_agrees("DTOC1L", N=50).size == Size(298, 196, "linear")
    assert compiled("DTOC1L", {"NY": 3}).size.variables == 48
    assert declared_size("DTOC1L", {"NY": 3}) is None
    with pytest.raises(InputError, match="'N'"):
        bind(PROBLEMS["ARWHEAD"], {"N": 2.5}, "here")
    with pytest.raises(InputError, match="cannot build HAGER1 with N=0"):
        compiled("HAGER1", {"N": 0})


@needs_cutest
def test_the_suites_know_their_sizes_without_building():
    assert sum(declared_size(name, {}).variables <= 100 for name in PROBLEMS) >= 1020
    large = [declared_size(*problem) for problem in check_cutest.large_problems()]
    assert all(1000 <= size.variables <= 10_000 for size in large)
    assert len({size.kind for size in large}) == 4


@needs_cutest
def test_a_selection_builds_no_problem_that_it_leaves_out(tmp_path, monkeypatch):
    built, stream = set(), Worker.stream

    def watched(worker, task):
        for item in stream(worker, task):
            if isinstance(item, Built) or (isinstance(item, Examined) and item.problem.signature):
                built.add(worker.subject)
            yield item

    monkeypatch.setattr(Worker, "stream", watched)
    where = ["name=HS7?", "variables=5"]
    results = run("cutest", where=where, out=tmp_path, jobs=1, report=False)
    assert built == set(results.runs["problem"]) == {"HS77", "HS78", "HS79"}


@needs_cutest
def test_what_is_left_out_says_why_and_is_in_the_manual():
    left_out = set(s2mpj.files()) - set(PROBLEMS)
    assert left_out == {*REFUSED, *BY_NAME_ONLY}
    manual = (Path(__file__).parents[3] / "docs" / "cutest.md").read_text(encoding="utf-8")
    assert left_out <= set(re.findall(r"`(\w+)`", manual))
    with pytest.raises(InputError, match=r"HS101 is left out, because .* ranges"):
        PROBLEMS["HS101"]
    assert_agrees("CONCON")
    assert PROBLEMS.get("HS1000") is None


def test_without_the_extra_the_import_works_and_the_message_says_how_to_get_it():
    code = """
import sys
sys.modules["optiprofiler"] = None
from nlpbench import InputError
from nlpbench.models.cutest import PROBLEMS
assert not {"numpy", "pyomo"} & set(sys.modules)
for use in (list, lambda problems: problems["HS71"]):
    try:
        use(PROBLEMS)
    except InputError as error:
        print(error)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout.count('pip install ".[cutest]"') == 2, done.stderr


@needs_cutest
@pytest.mark.slow
def test_ipopt_reaches_a_sample_of_the_published_values():
    if "NLPBENCH_SHARED" not in os.environ:
        pytest.skip("NLPBENCH_SHARED is not set")
    table = Path(os.environ["NLPBENCH_SHARED"], "cutest", "ipopt.csv")
    optima = check_cutest.published_optima(table)
    names = random.Random(0).sample(sorted(optima.keys() & sources().keys()), 40)
    missed = check_cutest.missed_optima({name: optima[name] for name in names})
    assert len(names) - len(missed) >= check_cutest.LEAST_SHARE_OF_OPTIMA * len(names), missed
