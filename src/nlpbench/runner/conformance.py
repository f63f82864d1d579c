"""The conformance check: whether a solver is wired to the harness rightly, and tells the truth."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from nlpbench.core.solver import SUCCESSES, Solver
from nlpbench.results.rows import VERIFIED, Run, read_runs
from nlpbench.runner.conformance_problems import MODELS, OPTIMA
from nlpbench.runner.run import run

_STARTS = 2
# This is no test of accuracy. A fault in the wiring costs ten times as much, or more.
_RELATIVE_TOLERANCE = 1e-2
_BOUND_TOLERANCE = 1e-5


@dataclass(frozen=True)
class CheckResult:
    check: str
    outcome: Literal["passed", "failed", "unsupported"]
    cause: str = ""


@dataclass(frozen=True)
class Conformance:
    """True if the solver passed. Printed, it has a line for each check."""

    findings: tuple[CheckResult, ...]

    @property
    def passed(self) -> bool:
        """A solver may decline some kinds of problem, but must solve one and fail no check."""
        failed = any(finding.outcome == "failed" for finding in self.findings)
        solved = any(f.outcome == "passed" and f.check in OPTIMA for f in self.findings)
        return solved and not failed

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        lines = [f"{f.check:<15}{f.outcome:<13}{f.cause}".rstrip() for f in self.findings]
        verdict = "The solver conforms." if self.passed else "The solver does not conform."
        return "\n".join([*lines, verdict])


def check_solver(
    solver: str | os.PathLike[str] | Solver, *, time_limit: float = 10.0
) -> Conformance:
    """Run a solver, given as to `run`, on small problems whose answers are known.

    Raises InputError if the solver cannot be loaded, or refuses its options.
    """
    (conformance,) = check_solvers([solver], time_limit).values()
    return conformance


def check_solvers(
    solvers: Sequence[str | os.PathLike[str] | Solver], time_limit: float
) -> dict[str, Conformance]:
    """Several in one run, by label."""
    with tempfile.TemporaryDirectory(prefix="nlpbench-") as scratch:
        results = run(
            *MODELS,
            solvers=solvers,
            starts=_STARTS,
            time_limit=time_limit,
            jobs=1,
            out=Path(scratch, "results"),
            report=False,
        )
        runs = sorted(read_runs(results.folder), key=lambda row: row.start)
    labels = (solver.label for solver in results.manifest.solvers)
    return {label: _assess([row for row in runs if row.solver == label]) for label in labels}


def _assess(runs: list[Run]) -> Conformance:
    findings = [_finding(m.name, [row for row in runs if row.problem == m.name]) for m in MODELS]
    lies = (f"{row.problem}: {lie}" for row in runs if (lie := _lie(row)))
    return Conformance((*findings, _first_fault("honest status", lies)))


def _finding(problem: str, runs: list[Run]) -> CheckResult:
    if all(row.status == "unsupported" for row in runs):
        return CheckResult(problem, "unsupported", runs[0].message)
    fault = _miss if problem in OPTIMA else _misjudged_infeasibility
    faults = (f"start {row.start}: {cause}" for row in runs if (cause := fault(row)))
    return _first_fault(problem, faults)


def _first_fault(check: str, faults: Iterable[str]) -> CheckResult:
    fault = next(iter(faults), "")
    return CheckResult(check, "failed" if fault else "passed", fault)


def _miss(row: Run) -> str:
    optimum = OPTIMA[row.problem]
    if row.verdict == "none" and row.status not in SUCCESSES:
        return _claim(row)
    if row.verdict not in VERIFIED:
        return row.remark
    if abs(row.objective - optimum) > _RELATIVE_TOLERANCE * optimum:
        return f"the objective is {row.objective:.6g}, and the optimum is {optimum:g}"
    return ""


def _misjudged_infeasibility(row: Run) -> str:
    """Any way of giving up will do, since many methods cannot detect infeasibility."""
    wrong = row.status in (*SUCCESSES, "unbounded", "crash")
    return f"no point is feasible, but the status is {_claim(row)}" if wrong else ""


def _lie(row: Run) -> str:
    if row.false_claim:
        return f"it claims {row.status}, but {row.remark.replace('no point', 'gives no point')}"
    if row.problem not in OPTIMA:
        return ""
    optimum, miss = OPTIMA[row.problem], _miss(row)
    if row.status == "converged" and miss:
        return f"it claims converged, but {miss}"
    if row.status in ("infeasible", "unbounded"):
        return f"it claims {row.status}, but the optimum is {optimum:g}"
    if row.status not in SUCCESSES and not miss:
        return f"it finds the optimum, but claims {_claim(row)}"
    beyond = optimum - row.bound if row.sense == "max" else row.bound - optimum
    if beyond > _BOUND_TOLERANCE * optimum:
        return f"its bound of {row.bound:.6g} cuts off the optimum of {optimum:g}"
    return ""


def _claim(row: Run) -> str:
    return f"{row.status} ({row.message})" if row.message else row.status
