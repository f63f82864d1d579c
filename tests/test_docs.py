"""The README and the manual: their `sh` and `python` blocks run, and their links lead somewhere.

Blocks marked `shell` need an install, a cluster or minutes of time, and are not run here. A `py`
block that opens with a comment such as `# name.py` is saved under that name first.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import nlpbench
from nlpbench.results.rows import VERIFIED

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def runnable_blocks(page):
    return [block for block in FENCE.findall(page.read_text()) if block[0] in ("sh", "python")]


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(runnable_blocks, PAGES)), ids=name_of)
def test_the_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    for language, code in FENCE.findall(page.read_text()):
        if language == "py" and (named := re.match(r"# (\w+\.py)\n", code)):
            (tmp_path / named[1]).write_text(code)
    search_path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for language, code in runnable_blocks(page):
        command = ["sh", "-ec", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(
            command,
            cwd=tmp_path,
            env=os.environ | {"PATH": search_path},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text())
    for link in re.findall(r'(?:\]\(|<img src=")(?!http)([^)"\s]+)', prose):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize(
    ("page", "example"), [("models.md", "can.py"), ("reference/suite-files.md", "cans.toml")]
)
def test_a_listing_is_the_real_file(page, example):
    blocks = [code for _, code in FENCE.findall((ROOT / "docs" / page).read_text())]
    assert any(
        len(code) > 99 and code in (ROOT / "examples" / example).read_text() for code in blocks
    )


def test_every_public_name_exists_and_is_documented():
    reference = (ROOT / "docs" / "reference" / "python-api.md").read_text()
    for name in nlpbench.__all__:
        assert getattr(nlpbench, name).__name__ == name
        assert f"`{name}" in reference


def test_the_readmes_cutest_table_follows_from_the_committed_rows():
    runs, pairs, ranking = (
        pd.read_csv(ROOT / "results" / "cutest" / f"{name}.csv", index_col="solver")
        for name in ("runs", "comparison", "ranking")
    )
    is_feasible = runs["problem"].isin(runs["problem"][runs["verdict"].isin(VERIFIED)])
    counts = {
        "Solved": runs["verdict"] == "stationary",
        "Detected": (runs["claim_check"] == "upheld")
        & ~(is_feasible & (runs["status"] == "infeasible")),
        "Contradicted": pairs["contradicted_claims"],
        "False": runs["false_claim"],
    }
    table = re.search(
        r"^\| \| `.*?\n\n", (ROOT / "README.md").read_text(), re.MULTILINE | re.DOTALL
    )
    (_, *solvers), _, *rows = (
        [cell.strip().replace("`", "") for cell in line.split("|")[1:-1]]
        for line in table[0].strip().splitlines()
    )
    shown = {label.split()[0]: cells for label, *cells in rows}

    levels = ranking["level_with"].fillna("").str.replace(";", ",")
    assert shown.pop("Level") == list(levels[solvers])
    assert shown == {
        label: [str(count) for count in values.groupby("solver").sum()[solvers]]
        for label, values in counts.items()
    }
