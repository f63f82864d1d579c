"""Results folders with chosen outcomes, written by the writer that a run uses."""

import re
from html import unescape

import pytest

import nlpbench
from nlpbench.cli.closing_table import print_closing
from nlpbench.report.figures.hook_figure import draw_with_hook
from nlpbench.report.figures.model_figures import Hooks
from nlpbench.report.numbers.study import study_of
from nlpbench.report.write import write_study
from nlpbench.results.folder import load_results
from nlpbench.results.manifest import Manifest, ProblemRecord, SolverRecord, SourceRecord
from nlpbench.results.rows import Run
from nlpbench.results.writer import Journal, finish

OPTIMUM = 1.0

# By the letter that stands for them: status, verdict, false claim and objective.
ENDINGS = {
    "h": ("converged", "stationary", False, OPTIMUM),
    "m": ("converged", "stationary", False, 2.0),
    "w": ("converged", "stationary", False, 3.0),
    "f": ("limit", "feasible", False, 5.0),
    "b": ("converged", "stationary", False, 0.5),
    "l": ("converged", "infeasible", True, OPTIMUM),
    "e": ("error", "none", False, float("nan")),
    "c": ("crash", "none", False, float("nan")),
    "n": ("converged", "none", False, float("nan")),
    "u": ("unsupported", "none", False, float("nan")),
}


@pytest.fixture(scope="session")
def make_results(tmp_path_factory):
    """`make({"p": {"a": "hm"}})` has solver a hit on problem p from start 0, and miss from 1.

    The other letters: a Worse miss, a Feasible point, one that Beats the optimum, a Lie, an Error,
    a Crash, No point, and Unsupported. `seconds` and `iterations` are those of each start, by
    solver. `rows` has any other cells, by solver or by problem and solver. `records` has further
    fields of run.json, by the name of a problem or a solver.
    """

    def make(
        outcomes,
        *,
        name="results",
        seconds=None,
        iterations=None,
        once=(),
        message="",
        problem=None,
        rows=None,
        records=None,
        complete=True,
        **settings,
    ):
        folder = tmp_path_factory.mktemp("folders") / name
        folder.mkdir(parents=True)
        rows, records = rows or {}, records or {}
        source = SourceRecord(kind="file", path="../model.py")
        labels = dict.fromkeys(label for row in outcomes.values() for label in row)
        longest = max(len(letters) for row in outcomes.values() for letters in row.values())
        defaults = {"starts": max(1, longest), "seed": 0, "time_limit": 10, "build_limit": 20}
        facts = {"source": source, "reference": OPTIMUM, **(problem or {})}
        manifest = Manifest(
            started="2026-01-01T00:00:00+00:00",
            problems=[
                ProblemRecord(name=name, **facts | records.get(name, {})) for name in outcomes
            ],
            solvers=[
                SolverRecord(
                    label=s, takes_start=s not in once, **{"source": source} | records.get(s, {})
                )
                for s in labels
            ],
            **defaults | settings,
        )
        journal = Journal(folder, manifest, [])
        for name, row in outcomes.items():
            for label, letters in row.items():
                costs = (iterations or {}).get(label, 10), (seconds or {}).get(label, 1.0)
                for start, letter in enumerate(letters):
                    status, verdict, false_claim, objective = ENDINGS[letter]
                    judged = verdict, false_claim, objective, float(false_claim), 0.0
                    run = Run(name, label, start, status, message, *judged, *costs, "min")
                    run = run._replace(**rows.get(label, {}) | rows.get((name, label), {}))
                    journal.add(run, {"x": objective})
        journal.close()
        if not complete:
            return load_results(folder)
        return finish(folder, complete=True)

    return make


@pytest.fixture(scope="session")
def words_of():
    """The text of a page, as a reader sees it."""

    def read(page):
        html = re.sub(r"(?s)<(style|script)>.*?</\1>", "", page.read_text(encoding="utf-8"))
        return " ".join(unescape(re.sub(r"<[^>]+>", " ", html)).split())

    return read


@pytest.fixture(scope="session")
def awkward_names():
    return [
        "<script>alert(1)</script>",
        '"><img src=x onerror=alert(1)>',
        "=1+1",
        "a_b & c",
        "_hidden",
        r"$\frac{$ 5% #1",
        "../../up",
        "Case",
        "case",
        "[a](b) | *c* `d`",
        "問題 \N{SNOWMAN}",
        "long" * 100,
    ]


@pytest.fixture(scope="session")
def write_with_hooks():
    """Write a report with these hooks by problem name, called in this process."""

    def write(results, hooks):
        drawing = Hooks(
            hooks, lambda asked: [draw_with_hook(hooks[r.problem], {}, r) for r in asked]
        )
        write_study(study_of(results), results.folder, drawing, pdf=False)

    return write


@pytest.fixture
def closing(capsys):
    """The closing table, on one line."""

    def printed(results):
        print_closing(results)
        return " ".join(capsys.readouterr().out.split())

    return printed


@pytest.fixture
def page(words_of):
    return lambda results, **options: words_of(nlpbench.write_report(results, **options))
