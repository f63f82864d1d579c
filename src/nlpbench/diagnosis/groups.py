"""Sorting a run's failed solves by cause, from their rows alone."""

import html
import re
import shlex
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from nlpbench.core.solver import SUCCESSES
from nlpbench.diagnosis.causes import wrapped
from nlpbench.results.folder import StoredResults
from nlpbench.results.optima import gap
from nlpbench.results.rows import Run

# A residual below this is a matter of tolerances, and one above it of another point.
_SMALL = 1e-3
_NUMBER = re.compile(r"(?<![\w.:])[-+]?\d+\.?\d*(e[-+]?\d+)?\b")


@dataclass(frozen=True)
class Group:
    solver: str
    cause: str
    runs: tuple[Run, ...]
    """For each problem, the solve that tells most."""


@dataclass(frozen=True)
class Overview:
    """The problems that a solver did not solve, or never at a stationary point."""

    folder: str
    groups: tuple[Group, ...]
    """The largest first."""

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        groups = [
            {
                "solver": group.solver,
                "cause": group.cause,
                "count": len(group.runs),
                "problems": [run.problem for run in group.runs],
                "command": self._command(group.runs[0]),
            }
            for group in self.groups
        ]
        return {"groups": groups}

    def __str__(self) -> str:
        paragraphs = [
            f"{group['solver']}, {group['count']} problem{'s' * (group['count'] > 1)}: "
            f"{group['cause']}\n{wrapped(', '.join(group['problems']), '    ', '    ')}\n"
            f"    $ {group['command']}"
            for group in self.as_dict()["groups"]
        ]
        return "\n\n".join(paragraphs) or "nothing found: every solver solved every problem"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def _command(self, run: Run) -> str:
        which = "--problem", run.problem, "--solver", run.solver, "--start", str(run.start)
        return shlex.join(["nlpbench", "explain", self.folder, *which])


def overview_of(results: StoredResults, solvers: Collection[str]) -> Overview:
    by_pair: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for run in results._rows:
        by_pair[run.problem, run.solver].append(run)
    table = results.comparison
    is_open = (table["successes"] == 0) | (table["best_verdict"] != "stationary")
    failed = table[is_open & ~table["bound_only"] & table["solver"].isin(solvers)]
    groups: dict[tuple[str, str], list[Run]] = defaultdict(list)
    for problem, solver, reference, successes in zip(
        failed["problem"], failed["solver"], failed["reference"], failed["successes"], strict=True
    ):
        run = most_telling(by_pair[problem, solver], reference, results.manifest.tolerances.gap)
        groups[solver, cause_of(run) + " (yet it is a hit)" * bool(successes)].append(run)
    ranked = sorted(groups.items(), key=lambda item: -len(item[1]))
    return Overview(str(results.folder), tuple(Group(*key, tuple(runs)) for key, runs in ranked))


def most_telling(runs: Sequence[Run], reference: float, tolerance: float) -> Run:
    """The first start with the commonest cause: among false claims, or else among those that are
    not stationary, or else among those that miss the reference."""
    chosen = (
        [run for run in runs if run.false_claim]
        or [run for run in runs if run.verdict != "stationary"]
        or [run for run in runs if gap(run.objective, reference, run.sense) > tolerance]
        or runs
    )
    ((commonest, _),) = Counter(map(cause_of, chosen)).most_common(1)
    return next(run for run in chosen if cause_of(run) == commonest)


def cause_of(run: Run) -> str:
    """How a solve ended, in words that fit all solves which ended alike."""
    said = f"{run.status} ({_NUMBER.sub('#', run.message)})" if run.message else run.status
    if run.claim_check:
        return f"{said}, a claim that is {run.claim_check}"
    if run.status not in SUCCESSES:
        return said
    if run.verdict == "stationary":
        if run.false_claim:
            return f"{said}, with a wrong objective reported"
        return "converged to a stationary point that misses the reference"
    if run.verdict == "none":
        return f"{said}, without a point at which the model is defined"
    lack, size = "not stationary", run.stationarity
    if run.verdict == "infeasible":
        lack, size = "infeasible", run.violation
    if run.iterations == 0:
        return f"{said} without a step, at a point that is {lack}"
    return (
        f"{said} at a point that is {lack}, by {'less' if size < _SMALL else 'more'} than {_SMALL}"
    )
