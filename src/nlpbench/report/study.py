"""What a report is about: the rows of one results folder, or of several side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from nlpbench.report.costs import measured_pairs
from nlpbench.report.styles import Style, styles_of
from nlpbench.report.words import counted
from nlpbench.results.folder import Results
from nlpbench.results.manifest import Manifest, SolverRecord


@dataclass(frozen=True, eq=False)
class Study:
    results: Results
    origins: Mapping[str, Manifest]
    """The runs behind the rows, by the short name of their folder. A single run has no name."""
    planned_starts: Mapping[str, int]
    """How many starts each solver was to make on a problem, by label."""
    notices: Sequence[str] = ()
    """What the reader must know before any number."""
    rivals: Sequence[tuple[str, str]] = ()
    """Pairs of labels that stand for the same solver in the first folder and in a later one."""

    @property
    def manifest(self) -> Manifest:
        return self.results.manifest

    @cached_property
    def solvers(self) -> dict[str, SolverRecord]:
        """Those that have rows, by label."""
        present = set(self.results.comparison["solver"])
        return {solver.label: solver for solver in self.manifest.solvers if solver.label in present}

    @cached_property
    def styles(self) -> dict[str, Style]:
        return styles_of(solver.label for solver in self.manifest.solvers)

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """A row for each problem and solver, with costs and errors."""
        return measured_pairs(self.results.runs, self.results.comparison, self.manifest.time_limit)

    @cached_property
    def shared(self) -> pd.DataFrame:
        """The pairs of the problems that every solver was run on, where ranking them is fair."""
        pairs = self.pairs
        finished = pairs[pairs["starts"] >= pairs["solver"].map(self.planned_starts)]
        common = self._common(finished)
        # Until one problem is finished, the first rows are better than no answer.
        return self._common(pairs) if common.empty else common

    def _common(self, pairs: pd.DataFrame) -> pd.DataFrame:
        tried_by = pairs.groupby("problem", sort=False)["solver"].transform("size")
        return pairs[tried_by == len(self.solvers)]

    @property
    def problem_count(self) -> int:
        """How many problems are shared."""
        return len(self.shared) // max(1, len(self.solvers))

    @cached_property
    def counting_solvers(self) -> list[str]:
        """Those with an iteration count for every problem that they solved."""
        solvers = self.shared["solver"]
        reporting = set(solvers[self.shared["median_iterations"].notna()])
        lacking = set(solvers[self.shared["iterations_to_hit"].isna()])
        return [label for label in self.solvers if label in reporting - lacking]

    def grid(self, column: str) -> pd.DataFrame:
        """One measure, with a row for each shared problem and a column for each solver."""
        table = self.shared.pivot(index="problem", columns="solver", values=column)
        return table.reindex(index=self.shared["problem"].unique(), columns=list(self.solvers))

    def most_telling(self, problems: Sequence[str], limit: int) -> list[str]:
        """At most `limit` of the problems, in their order. Those with most misses are kept."""
        pairs = self.pairs
        misses = (1 - pairs["hits"] / pairs["starts"]).groupby(pairs["problem"]).sum().to_dict()
        kept = set(sorted(problems, key=lambda problem: -misses[problem])[:limit])
        return [problem for problem in problems if problem in kept]


def study_of(results: Results) -> Study:
    notices = [] if results.complete else [f"This run is incomplete: {progress_of(results)}."]
    manifest = results.manifest
    planned = {solver.label: manifest.starts_of(solver) for solver in manifest.solvers}
    return Study(results, {"": manifest}, planned, notices)


def progress_of(results: Results) -> str:
    planned = counted(results.manifest.planned_runs, "planned solve")
    return f"it holds {len(results.runs):,} of {planned}"
