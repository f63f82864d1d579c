from pathlib import Path

import pytest

from nlpbench import InputError, InputWarning
from nlpbench.core.source import Source
from nlpbench.suites.references import read_references
from nlpbench.suites.solver_spec import parse_solver
from nlpbench.suites.suite_file import read_suite
from nlpbench.suites.targets import gather

PROBLEM = '[[problems]]\nmodel = "hs071"\n'


def gathered(*targets, solvers=(), instances=None, **settings):
    return gather(targets, solvers, settings, {}, instances, None)


def test_a_suite_file_gives_its_problems_solvers_and_settings(write, bowl):
    path = write(
        "deep/s.toml",
        """
        Starts = 3.0
        "time limit" = 5
        [[problems]]
        model = "../bowl.py:build"
        params = { a = 0 }
        grid = { b = [1, 2], c = ["x", "y"] }
        [solvers.slsqp]
        [solvers.loose]
        use = "ipopt[max_iter=9]"
        options = { tol = 1e-3 }
        vary = { mu_init = [1, 0.1] }
        """,
    )
    suite = read_suite(path)
    assert suite.settings == {"starts": 3, "time_limit": 5}
    assert {problem.source for problem in suite.problems} == {Source("file", "build", bowl)}
    assert [tuple(p.params.values()) for p in suite.problems] == [
        (0, 1, "x"), (0, 1, "y"), (0, 2, "x"), (0, 2, "y"),
    ]  # fmt: skip
    slsqp, loose = suite.solvers
    assert (slsqp.label, slsqp.source.name) == ("slsqp", "slsqp")
    assert (loose.label, loose.source.name) == ("loose", "ipopt")
    assert (loose.options, loose.vary) == ({"max_iter": 9, "tol": 1e-3}, {"mu_init": [1, 0.1]})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strats = 3\n" + PROBLEM, "unknown key 'strats'; did you mean 'starts'"),
        ("starts = 0\n" + PROBLEM, "starts: should be greater than or equal to 1"),
        ("starts = 2.5\n" + PROBLEM, "starts: should be a valid integer"),
        ("starts = true\n" + PROBLEM, "starts: should be a number"),
        ("time_limit = nan\n" + PROBLEM, "time_limit: should be a finite number"),
        ("format_version = 2\n" + PROBLEM, "format_version"),
        ("[tolerances]\nfeasability = 1\n" + PROBLEM, "did you mean 'feasibility'"),
        ("[tolerances]\ngap = -1\n" + PROBLEM, "gap tolerance must be positive"),
        (PROBLEM + "param = {}", r"problems\[1\]: unknown key 'param'; did you mean 'params'"),
        (PROBLEM + "starts = 3", r"problems\[1\]: unknown key 'starts'.*above the first table"),
        (PROBLEM + "grid = { n = [] }", r"problems\[1\]\.grid\.n"),
        (PROBLEM + 'grid = { n = [1] }\ninstances = "x.csv"', "not both"),
        (PROBLEM + "[solvers.a]\noption = {}", "solvers.a: unknown key 'option'"),
        ("[[problems]]\nname = 'a'", "model: is missing"),
        ("[[problems]]\nmodel = 'gone.py'", "gone.py: no such file"),
        ("[problems]\nmodel = 'hs071'", "problems: should be a valid list"),
    ],
)
def test_a_bad_suite_file_is_refused_with_the_place_and_the_cause(write, text, message):
    with pytest.raises(InputError, match=rf"^s\.toml.*{message}"):
        read_suite(write("s.toml", text))


def test_a_huge_grid_is_refused_before_it_is_made(write):
    axes = ", ".join(f"p{k} = {list(range(100))}" for k in range(10))
    with pytest.raises(InputError, match="the limit is 100,000"):
        read_suite(write("s.toml", f"{PROBLEM}grid = {{ {axes} }}"))


def test_options_override_the_suite(write):
    path = write(
        "s.toml", f"starts = 3\nseed = 4\n{PROBLEM}[solvers.mine]\nuse = 'uno'\n[solvers.b]"
    )
    suite = gathered(path, solvers=["mine", "ipopt"], starts=9)
    assert (suite.settings["starts"], suite.settings["seed"]) == (9, 4)
    assert [solver.source.name for solver in suite.solvers] == ["uno", "ipopt"]


def test_instances_replace_a_suites_own_problems(write):
    table = write("t.csv", "Name,tasks,Reference\na,3,1.5\n,4,\n")
    first, second = gathered("paper", instances=table).problems
    assert (first.name, first.reference.value, first.params["tasks"].text) == ("a", 1.5, "3")
    assert (second.name, second.reference) == (None, None)


def test_suites_are_merged_unless_they_disagree(write):
    a = write("a.toml", f"starts = 3\nseed = 1\n{PROBLEM}[solvers.x]\nuse = 'uno'")
    b = write("b.toml", f"starts = 5\nseed = 2\n{PROBLEM}[solvers.x]\nuse = 'ipopt'")
    assert gathered(a, b, solvers=["slsqp"], seed=0).settings["starts"] == 5
    with pytest.raises(InputError, match="disagree on `seed`"):
        gathered(a, b, solvers=["slsqp"])
    with pytest.raises(InputError, match="different solver labelled 'x'"):
        gathered(a, b, seed=0)


def test_each_suite_keeps_its_gates_for_single_problems(write):
    other = write("a.toml", f"gate.problems.hs071.objective = 0.1\n{PROBLEM}")
    assert gathered("hs", other).settings["gate"]["problems"].keys() == {"hs013", "hs071"}


def test_a_folder_gives_its_suites_and_its_other_models_at_any_depth(write, tmp_path):
    write("f/s.toml", "[[problems]]\nmodel = 'a.py'\ngrid = { n = [1, 2] }")
    for name in ("a.py", "deep/b.nl", ".hidden/c.nl", "env/d.py", "env/pyvenv.cfg", "ruff.toml"):
        write(f"f/{name}", "")
    assert [str(p.source) for p in gathered(tmp_path / "f").problems] == ["a.py", "a.py", "b.nl"]


def test_each_data_file_goes_with_the_model_before_it(write, bowl):
    data = [write("a.dat", ""), write("b.dat", "")]
    assert [problem.source.data for problem in gathered(bowl, *data).problems] == data


def test_a_missing_file_gets_the_nearest_name(bowl):
    with pytest.raises(InputError, match=r"no such file or folder; did you mean 'bowl\.py'"):
        gathered(bowl.with_name("bowel.py"))


@pytest.mark.parametrize(
    ("spec", "label", "source", "options"),
    [
        ("ipopt", "ipopt", Source("installed", "ipopt"), {}),
        ("a b=uno[x=yes, y=true]", "a b", Source("installed", "uno"), {"x": "yes", "y": True}),
        ("i[tol=1e-4,n=50]", "i[tol=1e-4,n=50]", Source("installed", "i"), {"tol": 1e-4, "n": 50}),
        ("ampl:knitro", "ampl:knitro", Source("installed", "ampl", Path("knitro")), {}),
        (
            "k=ampl:b c/x=1.py[n='3']",
            "k",
            Source("installed", "ampl", Path("/a/b c/x=1.py")),
            {"n": "3"},
        ),
    ],
)
def test_solver_specs(spec, label, source, options):
    request = parse_solver(spec, Path("/a"))
    assert (request.label, request.source, request.options) == (label, source, options)


@pytest.mark.parametrize("spec", ["", "i[tol=1", "i[tol]", "i[a=1,a=2]", "ampl:", "gone.py"])
def test_a_bad_solver_spec_is_refused(spec):
    with pytest.raises(InputError, match="solver"):
        parse_solver(spec, Path())


def test_references_keep_their_source_and_warn_of_other_columns(write):
    with pytest.warns(InputWarning, match="unknown column 'colour'"):
        references = read_references(
            write("r.csv", "name,reference,source,colour\na,-1,Book,red\n")
        )
    assert (references["a"].value, references["a"].source) == (-1, "Book")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,value\na,1\n", "no column 'reference'"),
        ("name,reference\na,1\na,2\n", "row 3, column 'name': duplicate name 'a'"),
        ("name,reference\na,inf\n", "row 2, column 'reference': 'inf' is not a finite number"),
        ("name,reference\na,1\n,2\n", "row 3, column 'name': the name is missing"),
    ],
)
def test_bad_references_are_refused(write, text, message):
    with pytest.raises(InputError, match=message):
        read_references(write("r.csv", text))
