from itertools import count

import pytest

from nlpbench import check
from nlpbench.files.output import write_csv
from nlpbench.results.folder import load_results
from nlpbench.results.manifest import Manifest, write_manifest
from nlpbench.results.rows import POINT_COLUMNS, Run, planned_rows, read_points


@pytest.fixture
def write_folder(tmp_path):
    numbers = count()

    def write(manifest, runs):
        folder = tmp_path / f"run-{next(numbers)}"
        folder.mkdir()
        write_manifest(folder, manifest)
        write_csv(folder / "runs.csv", Run._fields, runs)
        return load_results(folder)

    return write


@pytest.fixture
def made_up(write_folder):
    """A results folder from a list of solves for each problem.

    A solve is a stationary point's objective, or the fields in which it differs from one.
    """

    def make(
        problems,
        *,
        sense="min",
        reference=None,
        options=None,
        version="1.0",
        model=None,
        **settings,
    ):
        problems = problems if isinstance(problems, dict) else {"p": problems}
        source = {"kind": "installed", "name": "any"}
        usual = Run("", "s", 0, "converged", "", "stationary", False, 1.0, 0, 0, 10, 0.1, sense)
        runs = [
            usual._replace(problem=name, start=start, **fields)
            for name, solves in problems.items()
            for start, solve in enumerate(solves)
            for fields in [solve if isinstance(solve, dict) else {"objective": float(solve)}]
        ]
        manifest = {
            "complete": True,
            "started": "",
            "starts": max(map(len, problems.values())),
            "seed": 0,
            "time_limit": 10,
            "build_limit": 20,
            "problems": [
                {"name": n, "source": source, "reference": reference} | (model or {})
                for n in problems
            ],
            "solvers": [
                {"label": "s", "source": source, "options": options or {}, "version": version}
            ],
        }
        return write_folder(Manifest(**manifest | settings), runs)

    return make


@pytest.fixture
def only(write_folder):
    """One solver's part of a real run, under a common label: many variants then cost one run."""

    def part(results, solver, problems=None, renamed=None):
        whole = results.manifest
        names = problems or [item.name for item in whole.problems]
        kept = [
            item.model_copy(update={"name": renamed or item.name})
            for item in whole.problems
            if item.name in names
        ]
        (record,) = (item for item in whole.solvers if item.label == solver)
        solvers = [record.model_copy(update={"label": "solver"})]
        runs = [
            run._replace(problem=renamed or run.problem, solver="solver")
            for run in planned_rows(results.folder, whole)
            if run.solver == solver and run.problem in names
        ]
        made = write_folder(whole.model_copy(update={"problems": kept, "solvers": solvers}), runs)
        points = [
            (renamed or problem, "solver", start, variable, value)
            for (problem, label, start), variable, value in read_points(results.folder)
            if label == solver and problem in names
        ]
        write_csv(made.folder / "best_points.csv", POINT_COLUMNS, points)
        return made

    return part


@pytest.fixture
def baseline(tmp_path):
    return tmp_path / "baseline.csv"


@pytest.fixture
def against(baseline):
    """Check one run against the baseline of another."""

    def compare(old, new, **options):
        baseline.unlink(missing_ok=True)
        assert check(old, baseline, update=True, rules=options.get("rules"))
        return check(new, baseline, **options)

    return compare


@pytest.fixture(scope="session")
def found():
    """What a check's findings of one kind are about."""

    def whats(outcome, kind="regression"):
        return {item.what for row in outcome.rows for item in row.findings if item.kind == kind}

    return whats
