"""Results folders side by side."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from nlpbench.errors import InputError
from nlpbench.report.assets import as_csv
from nlpbench.report.figures.model_figures import Hooks
from nlpbench.report.numbers.merge import Merger, merge
from nlpbench.report.numbers.subset import Texts
from nlpbench.report.write import write_study
from nlpbench.results.folder import StoredResults, load_results
from nlpbench.results.layout import COMPARISON_FILE, MANIFEST_FILE, REPORT_FILE, RUNS_FILE, OwnFiles

Folder = StoredResults | str | os.PathLike[str]


def compare(
    *folders: Folder,
    out: str | os.PathLike[str] | None = None,
    pdf: bool = False,
    success: str | None = None,
    tolerances: Mapping[str, float] | None = None,
    by: str | None = None,
    where: Texts = (),
    solvers: Texts = (),
) -> pd.DataFrame:
    """Judge the solvers of several results folders against the same references.

    Returns a row for each folder, problem and solver, with the columns of comparison.csv. With
    `out`, that table and a report are written there; `pdf` adds the figures as PDF. `success` and
    `tolerances` take the place of the first folder's. With `by`, the values of that parameter of
    the model are the rivals, and one folder is enough. `where` and `solvers` are those of
    `write_report`.
    """
    return _table(side_by_side(folders, out, pdf, success, tolerances, by, where, solvers))


def side_by_side(
    folders: Sequence[Folder],
    out: str | os.PathLike[str] | None,
    pdf: bool,
    success: str | None,
    tolerances: Mapping[str, float] | None,
    by: str | None,
    where: Texts,
    solvers: Texts,
) -> Merger:
    if len(folders) < (1 if by else 2):
        raise InputError("compare needs at least two results folders, or one and --by")
    if pdf and out is None:
        raise InputError("--pdf needs --out, the folder to write to")
    opened = (item if isinstance(item, StoredResults) else load_results(item) for item in folders)
    merger = merge([results.judged(success, tolerances) for results in opened], by, where, solvers)
    if out is not None:
        _write(merger, Path(out).expanduser(), pdf)
    return merger


def _write(merger: Merger, out: Path, pdf: bool) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, not a folder")
    if (out / MANIFEST_FILE).exists() or (out / RUNS_FILE).exists():
        raise InputError(f"{out} holds the results of a run; give the comparison its own folder")
    own = OwnFiles(out)
    own.require([COMPARISON_FILE, REPORT_FILE])
    own.write(COMPARISON_FILE, as_csv(_table(merger)))
    write_study(merger.study, out, Hooks(), pdf)


def _table(merger: Merger) -> pd.DataFrame:
    table = merger.study.results.comparison
    homes = [merger.homes[label] for label in table["solver"]]
    table = table.assign(solver=[label for _, label in homes])
    table.insert(0, "folder", [folder for folder, _ in homes])
    return table
