"""Names stay text in every file of a report."""

import csv
import re
import shutil
import subprocess
from xml.etree import ElementTree

import pytest
from markdown_it import MarkdownIt

import nlpbench
from nlpbench.core.model import Size
from nlpbench.files.output import unescape
from nlpbench.report.numbers.ranking import Summary
from nlpbench.report.page.markup import as_latex

pytestmark = pytest.mark.filterwarnings("error")


def draw(axes, params, points, colors):
    for label, point in points.items():
        axes.plot([0, 1], [0, -point["x"]], label=label, color=colors[label])
        axes.annotate(f"by {label}", (0, 0))


@pytest.fixture(scope="module")
def folder(make_results, write_with_hooks, awkward_names):
    """Every name is that of a problem and of a solver."""
    results = make_results(
        {name: dict.fromkeys(awkward_names, "hme") for name in awkward_names},
        description=awkward_names[0],
        message=awkward_names[1],
        notes=awkward_names,
    )
    drawn = ["../../up", "Case", "case", "long" * 100]
    write_with_hooks(results, dict.fromkeys(drawn, draw))
    return results.folder


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_in_the_page(folder, awkward_names, words_of):
    page = folder / "report.html"
    html = page.read_text(encoding="utf-8")

    assert html.count("<script") == 1
    assert "<img src=x" not in html
    assert all(name in words_of(page) for name in awkward_names)


@pytest.mark.parametrize("pattern", ["time-profile.svg", "model-*-Case.svg"])
def test_in_a_legend(folder, awkward_names, pattern):
    svg = ElementTree.parse(next((folder / "report").glob(pattern)))
    texts = {element.text for element in svg.iterfind(".//{*}text")}

    assert texts >= set(awkward_names[:-1])
    assert any(re.fullmatch("longlong.{0,20}….{0,20}long", text) for text in texts)


def test_in_csv_files(folder, awkward_names):
    for path in folder.glob("report/*.csv"):
        for cell in (cell for row in rows_of(path) for cell in row):
            assert not cell.startswith(("=", "+", "@", "'-")), path.name
    for name in ("wide.csv", "ranking.csv"):
        assert [unescape(row[0]) for row in rows_of(folder / "report" / name)[1:]] == awkward_names
    assert rows_of(next(folder.glob("report/model-*-Case.csv")))[2][1:] == ["1.0", "-1.0"]


def test_in_file_names(folder):
    names = [path.name for path in folder.glob("report/model-*.svg")]

    assert len({name.lower() for name in names}) == 4
    assert all(re.fullmatch(r"[\w-]{1,60}\.svg", name, re.ASCII) for name in names)
    assert [path.name for path in folder.parent.iterdir()] == [folder.name]


def test_in_markdown(folder, awkward_names):
    parser = MarkdownIt().enable("table")
    tokens = parser.parse((folder / "report/summary.md").read_text(encoding="utf-8"))
    rows = [place for place, token in enumerate(tokens) if token.type == "tr_open"][1:]
    cells = [[(part.type, part.content) for part in tokens[row + 2].children] for row in rows]

    assert cells == [[("text", name)] for name in awkward_names]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("a_b & c", r"a\_b \& c"),
        (r"\input{x} 5% #1 $", r"\textbackslash{}input\{x\} 5\% \#1 \$"),
        ("[1]*", "{[}1{]}{*}"),
        ("<~^|>", r"\textless{}\textasciitilde{}\textasciicircum{}\textbar{}\textgreater{}"),
        ("a---b", "a-{}-{}-b"),
    ],
)
def test_in_latex(name, expected):
    latex = as_latex(Summary(["Solver", "Solved"], [[name, "1/1"]], "Note."), name, [name])

    assert f" {expected} & 1/1 \\\\\n" in latex.replace(r"\allowbreak{}", "")
    assert f"\\caption{{{expected}}}\n" in latex
    assert f" Note. {expected}\\par\n" in latex


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="no TeX")
def test_the_latex_tables_compile_fit_the_page_and_break_over_pages(make_results, awkward_names):
    names = [name for name in awkward_names if name.isascii()]
    solvers = ["ipopt[mu_strategy=adaptive]", *names[:3], "ipopt-thorough"]
    outcomes = dict(zip(solvers, ["be", "ml", "ll", "wf", "ue"], strict=True))
    results = make_results(
        dict.fromkeys([*names, *(f"problem_{number}" for number in range(50))], outcomes),
        problem={"size": Size(10_000, 5_000, "linear"), "reference": 1.23456789e12},
        rows={solvers[0]: {"setup_seconds": 0.0123}},
    )
    nlpbench.write_report(results)
    source = (
        r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
        r"\input{report/summary}\input{report/problems}\end{document}"
    )

    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", "-interaction=nonstopmode", source]
    done = subprocess.run(command, cwd=results.folder, capture_output=True, text=True)

    assert done.returncode == 0, done.stdout
    assert "Overfull" not in done.stdout
    assert int(re.search(r"\((\d+) pages", done.stdout)[1]) >= 3
