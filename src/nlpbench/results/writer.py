"""Writing a results folder so that it can be opened, and resumed, after any interruption."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from nlpbench.core.model import Point, Size
from nlpbench.errors import InputError
from nlpbench.files.output import cause_of, csv_cell, escape, write_csv
from nlpbench.results.layout import (
    COMPARISON_FILE,
    FACTS_FILE,
    POINTS_FILE,
    RUNS_FILE,
    SUMMARY_FILE,
)
from nlpbench.results.manifest import Manifest, OptimumRecord, read_manifest, write_manifest
from nlpbench.results.rows import POINT_COLUMNS, VERIFIED, Run, keep_points, planned_rows

if TYPE_CHECKING:
    from nlpbench.results.folder import StoredResults


class Journal:
    """Appends each row as it arrives. A best point is written before the row that refers to it.

    What is found out about a problem is appended too, and `finish` moves it into run.json.
    """

    def __init__(self, folder: Path, manifest: Manifest, earlier: Sequence[Run]) -> None:
        self.count = len(earlier)
        self._folder = folder
        self._best: dict[tuple[str, str], tuple[float, int]] = {}
        for run in earlier:
            self._is_new_best(run)
        with writing_to(folder):
            write_manifest(folder, manifest)
            write_csv(folder / RUNS_FILE, Run._fields, earlier)  # an older folder gains columns
            self._runs = _AppendedCsv(folder / RUNS_FILE, Run._fields)
            self._points = _AppendedCsv(folder / POINTS_FILE, POINT_COLUMNS)
            self._facts = (folder / FACTS_FILE).open("wb", buffering=0)

    def add(self, run: Run, point: Point | None) -> None:
        with writing_to(self._folder):
            if point is not None and self._is_new_best(run):
                solve = [*map(csv_cell, run[:3])]
                self._points.append((*solve, escape(name), x) for name, x in point.items())
            self._runs.append([map(csv_cell, run)])
        self.count += 1

    def add_build(self, problem: str, size: Size, **more: object) -> None:
        self._add_fact(name=problem, size=asdict(size), **more)

    def add_proof(self, problem: str, proof: str) -> None:
        self._add_fact(name=problem, proof=proof)

    def add_optimum(self, problem: str, solver: str, optimum: OptimumRecord) -> None:
        """Another worker may have found a better point in the meantime."""
        if optimum.start == self.best_so_far(problem, solver)[1]:
            self._add_fact(name=problem, optima={solver: optimum.model_dump()})

    def best_so_far(self, problem: str, solver: str) -> tuple[float, int]:
        """The cost and the start of the best verified point."""
        return self._best.get((problem, solver), (math.inf, 0))

    def close(self) -> None:
        for file in (self._runs, self._points, self._facts):
            file.close()

    def _add_fact(self, **fields: object) -> None:
        with writing_to(self._folder):
            self._facts.write(json.dumps(fields).encode() + b"\n")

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
        """Append rows whose text is already escaped."""
        self._text.seek(0)
        self._text.truncate()
        self._writer.writerows(rows)
        data = self._text.getvalue().encode()
        while data:
            data = data[self._file.write(data) :]

    def close(self) -> None:
        self._file.close()


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"writing to {folder} failed: {cause_of(error)}") from None


def finish(folder: Path, **ending: object) -> "StoredResults":
    """Sort the rows, drop beaten points and write the tables. The manifest goes last."""
    # These import pandas, for which the first solve should not wait.
    from nlpbench.results.folder import StoredResults
    from nlpbench.results.tables import write_table

    manifest = read_manifest(folder).model_copy(update=ending)
    rows = planned_rows(folder, manifest)
    results = StoredResults(folder, manifest, rows)
    write_csv(folder / RUNS_FILE, Run._fields, rows)
    found = results.comparison.dropna(subset="best_start")
    best = zip(found["problem"], found["solver"], found["best_start"], strict=True)
    vars(results)["_best_points"] = keep_points(folder, best)  # the folder may not last
    write_table(folder / COMPARISON_FILE, results.comparison)
    write_table(folder / SUMMARY_FILE, results.summary)
    write_manifest(folder, manifest)
    (folder / FACTS_FILE).unlink(missing_ok=True)
    return results
