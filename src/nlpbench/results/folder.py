"""Reading a results folder, finished or not."""

import os
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

import pandas as pd

from nlpbench.core.settings import RunSettings
from nlpbench.core.tolerances import tolerances_from
from nlpbench.errors import InputError, unknown_name
from nlpbench.files.schema import checked
from nlpbench.results.manifest import Manifest, read_manifest
from nlpbench.results.rows import VERIFIED, Run, planned_rows, read_points
from nlpbench.results.tables import comparison_table, runs_table, summary_table


@dataclass(frozen=True, eq=False)
class StoredResults:
    """One results folder. The tables have the columns of the CSV files of the same names."""

    folder: Path
    manifest: Manifest = field(repr=False)
    """The content of run.json."""
    _rows: list[Run] = field(repr=False)

    @property
    def complete(self) -> bool:
        """Whether the run ended and every planned solve has its row."""
        return self.manifest.complete and len(self._rows) == self.manifest.planned_runs

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each problem, solver and start."""
        return runs_table(self._rows)

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """A row for each problem and solver."""
        return comparison_table(self._rows, self.manifest)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each solver."""
        return summary_table(self.runs, self.comparison)

    def judged(
        self, success: str | None = None, tolerances: Mapping[str, float] | None = None
    ) -> Self:
        """The same rows by another criterion of success, or another `gap` or `stationarity`."""
        before = self.manifest.tolerances
        changed = tolerances_from(asdict(before) | dict(tolerances or {}))
        if changed.feasibility != before.feasibility:
            raise InputError(
                "only the gap and stationarity tolerances can be changed without solving again"
            )
        rows = self._rows
        if (most := changed.stationarity) != before.stationarity:
            rows = [
                run._replace(verdict="stationary" if run.stationarity <= most else "feasible")
                if run.verdict in VERIFIED
                else run
                for run in rows
            ]
        criterion = checked(RunSettings, {"success": success or self.manifest.success}, "").success
        update = {"success": criterion, "tolerances": changed}
        return replace(self, manifest=self.manifest.model_copy(update=update), _rows=rows)

    def best_point(self, problem: str, solver: str) -> dict[str, float] | None:
        """The solver's best verified point by variable name, or None if it found none."""
        if (problem, solver) in self._best_points:
            return dict(self._best_points[problem, solver])
        problems = [record.name for record in self.manifest.problems]
        solvers = [record.label for record in self.manifest.solvers]
        for kind, name, known in (("problem", problem, problems), ("solver", solver, solvers)):
            if name not in known:
                raise InputError(unknown_name(kind, name, known))
        return None

    @cached_property
    def _best_points(self) -> dict[tuple[str, str], dict[str, float]]:
        """The best points by problem and solver, without those that were beaten later."""
        found = self.comparison.dropna(subset="best_start")
        best = set(zip(found["problem"], found["solver"], found["best_start"], strict=True))
        points: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
        for key, variable, value in read_points(self.folder):
            if key in best:
                points[key[:2]][variable] = value
        return dict(points)


def load_results(folder: str | os.PathLike[str]) -> StoredResults:
    """Open a results folder. One that was cut short opens too, with `complete` False."""
    path = Path(folder).expanduser()
    manifest = read_manifest(path)
    return StoredResults(path, manifest, planned_rows(path, manifest))
