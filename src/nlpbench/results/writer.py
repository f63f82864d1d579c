"""Writing a results folder so that it can be opened, and resumed, after any interruption."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from nlpbench.core.model import Point
from nlpbench.files.output import csv_cell, write_csv
from nlpbench.results.folder import Results, planned_rows
from nlpbench.results.layout import COMPARISON_FILE, POINTS_FILE, RUNS_FILE, SUMMARY_FILE
from nlpbench.results.manifest import Manifest, write_manifest
from nlpbench.results.rows import POINT_COLUMNS, VERIFIED, Run
from nlpbench.results.tables import write_table


class Journal:
    """Appends each row as it arrives. A point is written before the row that vouches for it."""

    def __init__(self, folder: Path, manifest: Manifest, earlier: Sequence[Run]) -> None:
        write_manifest(folder, manifest)
        self._best: dict[tuple[str, str], tuple[float, int]] = {}
        for run in earlier:
            self._is_new_best(run)
        write_csv(folder / RUNS_FILE, Run._fields, earlier)  # an older folder gains columns
        self._runs = _AppendedCsv(folder / RUNS_FILE, Run._fields)
        self._points = _AppendedCsv(folder / POINTS_FILE, POINT_COLUMNS)

    def add(self, run: Run, point: Point | None) -> None:
        if point is not None and self._is_new_best(run):
            self._points.append((*run[:3], *entry) for entry in point.items())
        self._runs.append([run])

    def close(self) -> None:
        self._runs.close()
        self._points.close()

    def _is_new_best(self, run: Run) -> bool:
        pair, rank = (run.problem, run.solver), (run.cost, run.start)
        if run.verdict not in VERIFIED or (pair in self._best and self._best[pair] <= rank):
            return False
        self._best[pair] = rank
        return True


class _AppendedCsv:
    def __init__(self, path: Path, columns: Iterable[str]) -> None:
        self._file = path.open("a+b", buffering=0)
        self._text = io.StringIO()
        self._writer = csv.writer(self._text, lineterminator="\n")
        self._file.seek(0)
        whole_lines = self._file.readall().rfind(b"\n") + 1
        self._file.truncate(whole_lines)
        if not whole_lines:
            self.append([columns])

    def append(self, rows: Iterable[Iterable[Any]]) -> None:
        self._text.seek(0)
        self._text.truncate()
        self._writer.writerows(map(csv_cell, row) for row in rows)
        data = self._text.getvalue().encode()
        while data:
            data = data[self._file.write(data) :]

    def close(self) -> None:
        self._file.close()


def finish(folder: Path, manifest: Manifest) -> Results:
    """Sort the rows, drop beaten points and write the tables. The manifest goes last."""
    rows = planned_rows(folder, manifest)
    results = Results(folder, manifest, rows)
    write_csv(folder / RUNS_FILE, Run._fields, rows)
    found = results.comparison.dropna(subset="best_start")
    points = [
        (problem, solver, start, *entry)
        for problem, solver, start in found[["problem", "solver", "best_start"]].to_numpy()
        for entry in (results.best_point(problem, solver) or {}).items()
    ]
    write_csv(folder / POINTS_FILE, POINT_COLUMNS, points)
    write_table(folder / COMPARISON_FILE, results.comparison)
    write_table(folder / SUMMARY_FILE, results.summary)
    write_manifest(folder, manifest)
    return results
