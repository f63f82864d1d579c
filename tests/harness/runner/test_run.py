import json
import subprocess
import sys
from pathlib import Path

import pytest

import nlpbench
from nlpbench import InputError, InputWarning


@pytest.mark.slow
def test_the_rows_do_not_depend_on_the_jobs_but_do_on_the_seed(run, timeless, tmp_path):
    one, two, reseeded = (
        run("paper", "haverly", starts=5, jobs=jobs, seed=seed, out=tmp_path / f"{jobs}{seed}")
        for jobs, seed in ((1, 0), (2, 0), (2, 1))
    )
    assert timeless(one.folder) == timeless(two.folder) != timeless(reseeded.folder)
    structured = one.runs.query("problem == 'haverly' and solver == 'structured'")
    assert list(structured["status"]) == ["unsupported"]


def test_a_script_needs_no_main_guard_and_may_pass_its_own_objects(write, tmp_path):
    script = write(
        "script.py",
        """
        import nlpbench, pyomo.environ as pyo
        print("once")

        def build(top=2):
            m = pyo.ConcreteModel("shelf")
            m.x = pyo.Var(bounds=(0, top))
            m.goal = pyo.Objective(rule=lambda m: m.x, sense=pyo.maximize)
            return m

        def at_top(nlp, settings):
            return lambda start: nlpbench.Claim("converged", nlp.x_upper, bound=-7)

        model = nlpbench.Model("named", build, reference=nlpbench.Reference(2, "by hand"))
        solver = nlpbench.Solver("top", at_top)
        results = nlpbench.run(build, build(3), model, solvers=[solver], starts=1, report=False)
        print(results.comparison[["problem", "best_objective", "reference_kind", "bound"]].to_csv())
        """,
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split()[2:] == [
        "0,build,2.0,best_found,7.0",
        "1,shelf,3.0,best_found,7.0",
        "2,named,2.0,published,7.0",
    ], done.stderr
    assert len(list((tmp_path / "results" / "runs").iterdir())) == 1


def stay_put(nlp, settings):
    return lambda start: nlpbench.Claim("limit", start)


def test_a_solver_may_come_from_a_module_that_workers_cannot_import(run, bowl):
    assert list(run(bowl, solvers=nlpbench.Solver("still", stay_put)).runs["objective"]) == [13]


def test_whatever_a_solver_hands_back_is_a_row(run, bowl):
    def prepare(nlp, settings):
        answers = {
            "no claim": lambda: [1, 1],
            "bad status": lambda: nlpbench.Claim("optimal"),
            "bad count": lambda: nlpbench.Claim("limit", iterations="many"),
            "bad point": lambda: nlpbench.Claim("converged", [10**400, 1], message="a\nb\0"),
        }
        return lambda start: answers[settings.options["answer"]]()

    vary = {"answer": ["no claim", "bad status", "bad count", "bad point"]}
    runs = run(bowl, solvers=nlpbench.Solver("odd", prepare, vary=vary), starts=4).runs
    assert list(runs["status"]) == ["error", "error", "error", "converged"]
    assert list(runs.iloc[3][["message", "verdict", "false_claim"]]) == [r"a b\x00", "none", True]


@pytest.mark.parametrize("count", [-1, 2**64 - 1])
def test_an_impossible_count_of_iterations_is_none(run, bowl, count):
    def prepare(nlp, settings):
        return lambda start: nlpbench.Claim("limit", start, iterations=count)

    runs = run(bowl, solvers=nlpbench.Solver("odd", prepare)).runs
    assert runs["iterations"].isna().all()
    assert list(runs["objective"]) == [13]


def test_a_script_that_runs_its_own_folder_does_not_start_itself(run, write, bowl):
    write("driver.py", "import nlpbench\nnlpbench.run('bowl.py')")
    runs = run(bowl.parent).runs
    assert list(runs["status"]) == ["converged", "unsupported"]


def test_a_param_that_changes_a_problem_outdates_its_reference(run, write, bowl):
    suite = write("s.toml", "problems = [{model='bowl.py', instances='i.csv'}]")
    write("i.csv", "name,CENTRE,reference\nsame,6,5\nother,1,1\n")
    with pytest.warns(InputWarning, match=r"other parameters are not used"):
        table = run(suite, params={"centre": 6}).comparison
    assert list(table["best_objective"]) == pytest.approx([5, 5])
    assert list(table["reference_kind"]) == ["published", "best_found"]


def test_a_param_wins_over_a_suite_and_its_table_however_they_spell_it(run, write, bowl):
    suite = write("s.toml", "problems = [{model='bowl.py', params.centre=0, instances='i.csv'}]")
    write("i.csv", "CENTRE\n1\n")
    assert run(suite, params={"centre": 6}).runs["objective"][0] == pytest.approx(5)


def test_a_model_file_draws_its_figure_with_all_its_parameters(run, bowl):
    hook = """
import nlpbench

def draw(axes, params, points, colors):
    axes.plot(params["marks"], [points["ipopt"]["y"]] * 2)

MODEL = nlpbench.Model("bowl", lambda marks=(7, 8): build(), figure=draw)
"""
    bowl.write_text(bowl.read_text() + hook)
    folder = run(bowl, report=True).folder
    assert ",7.0," in (folder / "report" / "model-1-bowl.csv").read_text()


@pytest.mark.slow
def test_a_worker_builds_a_problem_once_and_has_one_blas_thread(run, write, bowl, tmp_path):
    log = (
        "import os\nprint(os.environ['OPENBLAS_NUM_THREADS'], file=open('builds', 'a'), flush=True)"
    )
    bowl.write_text(bowl.read_text() + log)
    run(bowl, solvers=["ipopt", "ipopt-thorough"], starts=300)
    assert (tmp_path / "builds").read_text() == "1\n"


def test_in_a_folder_a_bad_file_is_a_row_and_a_helper_is_none(run, write, bowl, tmp_path):
    text = bowl.read_text()
    write("f/good.py", "import helper\n" + text)
    write("f/helper.py", "")
    write("f/whole.py", text.replace("initialize=3", "domain=pyo.Integers"))
    write("f/cut.nl", "g3 1 1 0\n 2 1")
    write("f/typo.py", "\nimprot this")
    write("f/deep/good.py", text)
    write("f/sized.py", text.replace("=1.0", ""))
    write("f/ruff.toml", "# This fixes two problems.")
    (tmp_path / "f" / "link").symlink_to(write("elsewhere/linked.py", text).parent)
    (tmp_path / "f" / "loop").symlink_to(tmp_path)
    with pytest.warns(InputWarning, match="duplicate name 'good'"):
        runs = run(tmp_path / "f").runs.set_index("problem")
    assert runs["status"].to_dict() == {
        "cut": "error",
        "deep/good": "converged",
        "good": "converged",
        "linked": "converged",
        "sized": "error",
        "typo": "error",
        "whole": "unsupported",
    }
    assert runs["message"]["typo"].startswith("typo.py, line 1: SyntaxError")


def test_made_up_names_tell_problems_apart_and_references_find_them(run, write, bowl):
    suite = write(
        "s.toml",
        """
        references = "r.csv"
        problems = [
            { model = "bowl.py", grid = { centre = [1, 2.5] } },
            { model = "bowl.py", name = "wide", instances = "i.csv" },
            { model = "bowl.py", params = { centre = 3 } },
            { model = "bowl.py", params = { centre = 6 } },
        ]
        """,
    )
    write("i.csv", "Centre;Name\n0,5;\n5;five\n")
    write("r.csv", "name,reference\nfive,2\nfiev,1\n")
    with pytest.warns(InputWarning, match="matches no problem: .*'fiev'; did you mean 'five'"):
        table = run(suite).comparison.set_index("problem")
    assert table["best_objective"].to_dict() == pytest.approx(
        {
            "bowl[centre=1]": 1,
            "bowl[centre=2.5]": 1,
            "wide[centre=0.5]": 1,
            "five": 2,
            "bowl[centre=3]": 1,
            "bowl[centre=6]": 5,
        },
        abs=1e-6,
    )
    assert list(table.index[table["reference_kind"] == "published"]) == ["five"]


def test_names_come_back_unchanged_and_are_no_formulas(run, write, bowl):
    names = ["=1+1", "<script>", "a_b & c", "NA", "007", "-1", 'say "hi", ok', "'@x", "naïve"]
    entries = "".join(f"[[problems]]\nmodel='bowl.py'\nname={json.dumps(n)}\n" for n in names)
    folder = run(write("s.toml", entries), solvers=["+plus=ipopt"]).folder
    results = nlpbench.load_results(folder)
    assert list(results.runs["problem"]) == list(results.comparison["problem"]) == names
    assert results.best_point("=1+1", "+plus") == pytest.approx({"x": 1, "y": 1})
    for file in folder.glob("*.csv"):
        assert ",+plus" not in file.read_text()
        assert "\n=1+1" not in file.read_text()


def test_an_nl_file_that_changes_under_a_run_stops_it(run, write):
    bowl = write("f/bowl.nl", (Path(__file__).parents[3] / "examples/can.nl").read_text())
    solver = write(
        "s.py",
        f"""
        import os, nlpbench

        def solve(start):
            print("# edited", file=open({str(bowl)!r}, "a"), flush=True)
            os._exit(1)

        SOLVER = nlpbench.Solver("s", lambda nlp, settings: solve)
        """,
    )
    with pytest.raises(InputError, match=r"bowl\.nl changed while the run was going"):
        run(bowl.parent, solvers=[solver], starts=2)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("name,centre\na,1\na,2\n", {}, r"duplicate problem name 'a': .*row 2.* and .*row 3"),
        ("center\n1\n", {}, "row 2, column 'center': .*did you mean 'centre'"),
        ("centre\n1\n", {"solvers": ["ipopt", "ipopt"]}, "duplicate solver 'ipopt'"),
        ("centre\n1\n", {"starts": 0}, "starts: should be greater"),
        ("centre\n1\n", {"references": [1]}, "a CSV file or a dict, not a list"),
        ("centre\n1\n", {"jobs": 0}, "jobs should be at least 1"),
        ("centre\n1\n", {"resume": True, "out": None}, "--resume needs --out"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(
    run, write, bowl, tmp_path, table, options, message
):
    with pytest.raises(InputError, match=message):
        run(bowl, instances=write("i.csv", table), **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_another_package_can_ship_a_model_and_a_solver(cli, write, bowl, tmp_path):
    write(
        "addon.py",
        """
        import bowl, nlpbench
        MODEL = nlpbench.Model("their_bowl", bowl.build)
        SOLVER = nlpbench.Solver("theirs", lambda *_: lambda x: nlpbench.Claim("converged", [1, 1]))
        """,
    )
    write("addon-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: addon\nVersion: 1\n")
    write(
        "addon-1.dist-info/entry_points.txt",
        """
        [nlpbench.models]
        broken = nowhere
        theirs = addon
        [nlpbench.solvers]
        theirs = addon:SOLVER
        """,
    )
    done = cli("run", "their_bowl", "--solver=theirs", "--starts=1", "--out=out", "--no-report")
    assert done.returncode == 0, done.stderr
    assert list(nlpbench.load_results(tmp_path / "out").runs["verdict"]) == ["stationary"]
    assert "nowhere failed to load" in cli("list", "models").stdout
