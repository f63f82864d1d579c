"""Only files that nlpbench wrote are replaced or removed."""

import os
import shutil

import pytest

import nlpbench
from nlpbench.results.layout import OwnFiles
from nlpbench.runner.destination import Destination

LOOKALIKES = [
    "notes.txt",
    "report/notes.txt",
    "report/drafts/summary.md",
    "report/model-1-final.pdf",
    "report/model-1-p.png",
    "report/iteration-profile.pdf",
    "report/data-profile.svg/inside.txt",
]


def draw(axes, params, points, colors):
    axes.plot([0, 1])


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.readlink()
        if path.is_symlink()
        else path.read_bytes()
        for path in folder.rglob("*")
        if (path.is_symlink() or path.is_file()) and not path.name.startswith(".")
    }


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"my own {name}")
    return {name: (folder / name).read_bytes() for name in names}


def claim(folder, resume=False):
    with Destination(folder, ["target"], resume=resume, overwrite=not resume) as destination:
        destination.claim()


@pytest.fixture(scope="module")
def reported(make_results, write_with_hooks):
    results = make_results({"p": {"a": "hm"}})
    write_with_hooks(results, {"p": draw})
    return results.folder


@pytest.fixture(params=["with checksums", "as the first release wrote it"])
def folder(request, reported, tmp_path):
    copy = shutil.copytree(reported, tmp_path / "results")
    if request.param != "with checksums":
        (copy / ".checksums").unlink()
    return copy


@pytest.fixture
def plain(make_results):
    """Two folders whose reports have no figure."""
    return [make_results({"p": {"a": "h"}}, name=name) for name in "ab"]


@pytest.mark.parametrize("resume", [False, True])
def test_a_run_removes_all_its_own_files_and_no_others(folder, resume):
    before = contents(folder)
    mine = plant(folder, *LOOKALIKES)
    shutil.copy(folder / "report/model-1-p.svg", folder / "report/model-1-kept.svg")
    (folder / "report/time-profile.csv").symlink_to("../notes.txt")
    copies = {"report/model-1-kept.svg", "report/time-profile.csv"}

    claim(folder, resume)

    rows = {"run.json", "runs.csv", "best_points.csv"} if resume else set()
    after = contents(folder)
    assert set(after) == {*mine, *copies, *rows}
    assert all(after[name] == (before | mine)[name] for name in (*mine, *rows))


@pytest.mark.filterwarnings("error")
def test_a_report_leaves_lookalikes(folder):
    plant(folder, *LOOKALIKES)
    before = contents(folder)

    nlpbench.write_report(folder)

    assert contents(folder) == before


def test_an_edited_file_outlives_a_resume_and_the_next_report(folder):
    wide = folder / "report/wide.csv"
    wide.write_text(edited := wide.read_text() + "my own row\n")
    os.utime(wide, (0, wide.stat().st_mtime + 60))

    claim(folder, resume=True)
    with pytest.warns(nlpbench.InputWarning, match=r"wide.csv is left as it is.*wide\.2\.csv"):
        page = nlpbench.write_report(folder)

    assert wide.read_text() == edited
    assert 'download="wide.2.csv"' in page.read_text(encoding="utf-8")


def test_a_stale_file_goes(plain):
    folder = plain[0].folder
    OwnFiles(folder).write("report/time-profile.pdf", b"of an earlier report")

    nlpbench.write_report(folder)

    assert not (folder / "report/time-profile.pdf").exists()


def test_taken_names_in_the_reports_folder_are_avoided(plain, tmp_path):
    out = tmp_path / "out"
    plant(tmp_path, "target.txt")
    plant(out, "report/summary.md", "report/summary.2.md", "report/wide.csv/inside.txt")
    (out / "report/ranking.csv").symlink_to(tmp_path / "target.txt")
    (out / "report/summary.tex").symlink_to(tmp_path / "nowhere")
    before = contents(tmp_path)

    for _ in range(2):
        with pytest.warns(nlpbench.InputWarning, match="is left as it is") as warned:
            nlpbench.compare(*plain, out=out)

    assert len(warned) == 4
    assert before.items() < contents(tmp_path).items()
    assert (out / "report/summary.3.md").read_text(encoding="utf-8").startswith("| Solver")
    assert not (out / "report/summary.4.md").exists()
    assert not (tmp_path / "nowhere").exists()


@pytest.mark.parametrize(
    "name", ["run.json", "runs.csv", "best_points.csv", "summary.csv", "report.html", "report"]
)
def test_a_run_refuses_a_folder_where_a_name_is_taken(tmp_path, name):
    mine = plant(tmp_path, name)

    with pytest.raises(nlpbench.InputError, match=f"has {name}, which nlpbench did not write"):
        claim(tmp_path)

    assert contents(tmp_path) == mine


def test_a_table_with_the_users_column_stops_a_resume(plain):
    folder = plain[0].folder
    OwnFiles(folder).note_tables()
    table = folder / "summary.csv"
    table.write_text(table.read_text().replace("\n", ",notes\n"))
    before = contents(folder)

    with pytest.raises(nlpbench.InputError, match=r"has summary\.csv"):
        claim(folder, resume=True)

    assert contents(folder) == before


@pytest.mark.parametrize("name", ["comparison.csv", "report.html", "report"])
def test_compare_refuses_a_folder_where_a_name_is_taken(plain, tmp_path, name):
    mine = plant(tmp_path, name)

    with pytest.raises(nlpbench.InputError, match=f"has {name}, which"):
        nlpbench.compare(*plain, out=tmp_path)

    assert contents(tmp_path) == mine


def test_compare_replaces_its_own_table_but_not_a_copy_of_a_runs(plain, tmp_path):
    nlpbench.compare(*plain, out=tmp_path)
    (tmp_path / ".checksums").unlink()
    nlpbench.compare(*reversed(plain), out=tmp_path)
    assert (tmp_path / "comparison.csv").read_text().splitlines()[1].startswith("b,")

    (tmp_path / ".checksums").unlink()
    shutil.copy(plain[0].folder / "comparison.csv", tmp_path)
    with pytest.raises(nlpbench.InputError, match=r"has comparison\.csv"):
        nlpbench.compare(*plain, out=tmp_path)
