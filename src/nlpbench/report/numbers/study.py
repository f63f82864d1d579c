"""What a report is about: the rows of one results folder, or of several side by side."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import pandas as pd

from nlpbench.errors import InputError
from nlpbench.loaders.plugins import installed_solver
from nlpbench.report.numbers.costs import (
    PAIR,
    hit_tolerances,
    measured_pairs,
    ranked_optima,
    setup_seconds,
)
from nlpbench.report.numbers.false_claims import size_of
from nlpbench.report.numbers.pairwise import Pairwise, compare_pairwise
from nlpbench.report.styles import Style, styles_of
from nlpbench.report.words import counted, listed, without_folders
from nlpbench.results.folder import StoredResults
from nlpbench.results.manifest import Manifest, SolverRecord
from nlpbench.results.optima import gap, hit_tolerance
from nlpbench.results.rows import VERIFIED

_CRITERIA = {
    "hit": "a verified point as good as the reference",
    "stationary": "a verified stationary point",
    "local": "a verified stationary point, unless the solver's best point is refuted",
}


@dataclass(frozen=True, eq=False)
class Study:
    results: StoredResults
    origins: Mapping[str, Manifest]
    """The runs behind the rows, by the short name of their folder. A single run has no name."""
    planned_starts: Mapping[str, int]
    """How many starts each solver was to make on a problem, by label."""
    variations: Mapping[str, str]
    """What those starts vary, as `--vary` names it, by label."""
    homes: Mapping[str, tuple[str, str]]
    """Where each label's rows are stored: the short name of the folder, and the label there."""
    notices: Sequence[str] = ()
    """What the reader must know before any number."""
    rivals: Sequence[tuple[str, str]] = ()
    """Pairs of labels that stand for the same solver in the first folder and in a later one."""
    edited: Collection[str] = ()
    """The problems that are not the same in every folder."""
    is_selection: bool = False

    @property
    def manifest(self) -> Manifest:
        return self.results.manifest

    @property
    def title(self) -> str:
        """The suite's description, or else the problems' names, and what was selected."""
        names = [problem.name for problem in self.manifest.problems]
        title = self.manifest.description or (listed(names, 3) if names else "No problems")
        if self.manifest.where:
            title += f", where {' and '.join(self.manifest.where)}"
        return without_folders(title)

    @property
    def goal(self) -> str:
        """The word for a start that solves its problem: `hit` or `success`."""
        return "hit" if self.manifest.success == "hit" else "success"

    @property
    def criterion(self) -> str:
        """What a start must end at to solve its problem, in words."""
        return _CRITERIA[self.manifest.success]

    @cached_property
    def solves(self) -> pd.DataFrame:
        """The table of runs, with `is_hit` and `is_success`."""
        runs, pairs = self.results.runs, self.results.comparison
        pairs = pairs.assign(allowed=hit_tolerances(pairs, self.manifest.tolerances.gap))
        own = runs[PAIR].merge(pairs[[*PAIR, "reference", "allowed", "successes"]], how="left")
        values = zip(runs["objective"], own["reference"], runs["sense"], strict=True)
        gaps = pd.Series([gap(*value) for value in values], dtype=float)
        is_hit = runs["verdict"].isin(VERIFIED) & (gaps <= own["allowed"])
        is_stationary = (runs["verdict"] == "stationary") & (own["successes"] > 0)
        return runs.assign(
            is_hit=is_hit, is_success=is_hit if self.goal == "hit" else is_stationary
        )

    @cached_property
    def optima(self) -> pd.DataFrame:
        """The solves that ended at an optimum, each with the `rank` and value of that optimum."""
        return ranked_optima(self.solves, self.manifest.tolerances.gap)

    @cached_property
    def all_solvers(self) -> dict[str, SolverRecord]:
        """The solvers that have rows, by label."""
        present = set(self.results.comparison["solver"])
        return {solver.label: solver for solver in self.manifest.solvers if solver.label in present}

    @cached_property
    def solvers(self) -> dict[str, SolverRecord]:
        """The solvers that are ranked: all but those that give only a bound."""
        return {label: item for label, item in self.all_solvers.items() if not item.bound_only}

    @cached_property
    def routes(self) -> dict[str, str]:
        """The route of each ranked solver that has times. Only equal routes can be compared."""
        runs = self.results.runs
        set_up = set(runs["solver"][runs["setup_seconds"].notna()])
        routes = {
            label: _route_of(solver, label in set_up) for label, solver in self.solvers.items()
        }
        return {label: route for label, route in routes.items() if route != "elsewhere"}

    @cached_property
    def styles(self) -> dict[str, Style]:
        return styles_of(solver.label for solver in self.manifest.solvers)

    @cached_property
    def all_pairs(self) -> pd.DataFrame:
        """A row for each problem and solver, with costs and errors."""
        runs = self.results.runs
        pairs = measured_pairs(runs, self.results.comparison, self.manifest.time_limit)
        periods = {
            label: math.lcm(*map(len, solver.vary.values()))
            for label, solver in self.all_solvers.items()
        }
        setups = setup_seconds(runs, periods).to_dict()
        claims = {key: size_of(rows) for key, rows in runs[runs["false_claim"]].groupby(PAIR)}
        untimed = self.solvers.keys() - self.routes.keys()
        keys = list(zip(pairs["problem"], pairs["solver"], strict=True))
        residuals = runs.set_index([*PAIR, "start"])["stationarity"].to_dict()
        return pairs.assign(
            best_stationarity=[
                residuals.get((*key, start), math.nan)
                for key, start in zip(keys, pairs["best_start"].fillna(-1), strict=True)
            ],
            seconds_to_hit=pairs["seconds_to_hit"].where(pairs["solver"].isin(self.routes)),
            setup_seconds=[
                math.nan if key[1] in untimed else setups.get(key, math.nan) for key in keys
            ],
            false_claim_size=[claims.get(key, "") for key in keys],
        )

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """The rows of `all_pairs` for the ranked solvers."""
        return self.all_pairs[self.all_pairs["solver"].isin(self.solvers)]

    @cached_property
    def verdicts_on_claims(self) -> dict[tuple[str, str], str]:
        """By problem and solver, what came of its claims of `infeasible` or `unbounded`."""
        runs = self.results.runs
        checked = runs[runs["claim_check"] != ""].sort_values("claim_check", kind="stable")
        # `upheld` sorts last, so it is the one that stays.
        claims = {(p, s): status for p, s, status in checked[[*PAIR, "status"]].to_numpy()}
        pairs = self.all_pairs[self.all_pairs["problem_status"] != ""]
        return {
            (p, s): f"{claims[p, s]}, "
            + ("upheld" if detected else "contradicted" if count else "unconfirmed")
            for p, s, detected, count in pairs[
                [*PAIR, "detected", "contradicted_claims"]
            ].to_numpy()
            if (p, s) in claims
        }

    @cached_property
    def false_claim_sizes(self) -> dict[str, str]:
        """The size of each solver's false claims in words, by label, if it made any."""
        runs = self.results.runs
        claims = runs[runs["false_claim"]].groupby("solver", sort=False)
        return {str(label): size_of(rows) for label, rows in claims}

    @cached_property
    def refuted_references(self) -> dict[str, float]:
        """The problems where the referee found a point that beats the reference, with its value."""
        records = {problem.name: problem for problem in self.manifest.problems}
        tolerance = self.manifest.tolerances.gap
        better: dict[str, float] = {}
        for row in self.pairs[self.pairs["local_optimum"] == "refuted"].to_dict("records"):
            name, reference, sense = row["problem"], row["reference"], row["sense"]
            value = records[name].optima[row["solver"]].better_objective
            if value is None:
                continue
            is_its_point = (
                row["reference_kind"] == "best_found" and row["best_objective"] == reference
            )
            allowed = hit_tolerance(tolerance, reference, row["reference_precision"])
            beats_it = gap(value, reference, sense) < -allowed
            if (is_its_point or beats_it) and gap(value, better.get(name, value), sense) <= 0:
                better[name] = value
        return better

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

    def costs(self, count: str) -> pd.DataFrame:
        """The grid of `iterations` or `evaluations` to a success, for the solvers that count them.

        Such a solver has a count for each problem that it solved. One that never evaluates the
        problem, but only reads it, has no count of evaluations.
        """
        runs = self.results.runs
        counted = runs["iterations"].notna()
        if count == "evaluations":
            counted = runs["objective_evaluations"].fillna(0) > 0
        counting = set(runs["solver"][counted])
        grid = self.grid(f"{count}_to_hit")
        return grid[[label for label in grid if label in counting and grid[label].notna().all()]]

    @property
    def seconds(self) -> pd.DataFrame:
        """The grid of times to a success, for the solvers that have times."""
        return self.grid("seconds_to_hit")[list(self.routes)]

    @cached_property
    def pairwise(self) -> Pairwise:
        """Each ranked solver against each other one, on the shared problems."""
        return compare_pairwise(self.grid, self.routes, list(self.costs("iterations").columns))

    def grid(self, column: str) -> pd.DataFrame:
        """One measure, with a row for each shared problem and a column for each solver."""
        table = self.shared.pivot(index="problem", columns="solver", values=column)
        return table.reindex(index=self.shared["problem"].unique(), columns=list(self.solvers))

    def most_missed(self, problems: Sequence[str], limit: int) -> list[str]:
        """At most `limit` of the problems, in their order. Those with most misses are kept."""
        pairs = self.pairs
        missed = 1 - pairs["successes"] / pairs["starts"]
        misses = defaultdict(float, missed.groupby(pairs["problem"]).sum().to_dict())
        kept = set(sorted(problems, key=lambda problem: -misses[problem])[:limit])
        return [problem for problem in problems if problem in kept]


def study_of(results: StoredResults) -> Study:
    notices = [] if results.complete else [f"This run is incomplete: {progress_of(results)}."]
    manifest = results.manifest
    planned = {solver.label: manifest.starts_of(solver) for solver in manifest.solvers}
    variations, homes = dict.fromkeys(planned, manifest.vary), {s: ("", s) for s in planned}
    return Study(results, {"": manifest}, planned, variations, homes, notices)


def progress_of(results: StoredResults) -> str:
    planned = counted(results.manifest.planned_runs, "planned solve")
    return f"it holds {len(results.runs):,} of {planned}"


def _route_of(solver: SolverRecord, has_setup_times: bool) -> str:
    """How the solver ran. The first release did not record it, so the installed solver is asked."""
    if has_setup_times or solver.route != "in_process" or solver.source.kind != "installed":
        return solver.route
    return _installed_route(solver.source.name)


@cache
def _installed_route(name: str) -> str:
    try:
        return installed_solver(name).route
    except InputError:
        return f"unknown for {name}"  # which equals no other solver's
