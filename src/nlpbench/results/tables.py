"""The tables that follow from the runs: pure functions of the rows and the manifest."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import pandas as pd

from nlpbench.core.solver import SUCCESSES
from nlpbench.files.output import write_csv
from nlpbench.results.exactness import Rivals, cost_of, tightest_bound
from nlpbench.results.manifest import Manifest, ProblemRecord
from nlpbench.results.optima import gap, group_optima, hit_tolerance, starts_for_99
from nlpbench.results.rows import VERDICTS, VERIFIED, Run

_FAILURES = ("timeout", "crash", "error")


class _Comparison(NamedTuple):
    problem: str
    solver: str
    starts: int
    verified: int
    best_objective: float
    reference: float
    reference_kind: str
    gap: float
    hits: int
    distinct_optima: int
    starts_for_99: int | None
    false_claims: int
    median_seconds: float
    sense: str
    status: str
    best_verdict: str
    best_start: int | None
    beats_reference: bool
    bound: float
    median_iterations: float
    variables: int | None
    constraints: int | None
    kind: str
    local_optimum: str
    successes: int
    bound_only: bool
    false_claim_violation: float
    conflict: str
    problem_status: str
    contradicted_claims: int | None
    global_optimum: str
    detected: bool | None
    reference_precision: float
    reference_bound: float


class Classification(NamedTuple):
    """What the solves of all solvers, and the referee's proofs, show of one problem."""

    status: str
    """`feasible`, `unbounded`, `infeasible` or `unknown`; empty if claims were not checked."""
    is_bounded: bool

    def contradicts(self, run: Run) -> bool:
        """Whether the run claims `infeasible` or `unbounded`, and the problem is not."""
        if run.status == "infeasible":
            return self.status in ("feasible", "unbounded")
        return run.status == "unbounded" and self.is_bounded

    def is_detected_by(self, run: Run) -> bool:
        return bool(self.status) and run.claim_check == "upheld" and not self.contradicts(run)


def classify(problem: ProblemRecord, runs: Sequence[Run], manifest: Manifest) -> Classification:
    """Classify a problem. A verified point outranks a proof of infeasibility."""
    if not manifest.checks_claims:
        return Classification("", False)
    has_optimum = any(tested.global_optimum for tested in problem.optima.values())
    is_bounded = problem.proof == "bounded" or has_optimum
    upheld = any(run.status == "unbounded" and run.claim_check == "upheld" for run in runs)
    if (problem.proof == "unbounded" or upheld) and not is_bounded:
        return Classification("unbounded", False)
    if any(run.verdict in VERIFIED for run in runs):
        return Classification("feasible", is_bounded)
    if problem.proof == "infeasible":
        return Classification("infeasible", True)
    return Classification("unknown", is_bounded)


def runs_table(runs: Sequence[Run]) -> pd.DataFrame:
    return _frame(runs, Run)


def comparison_table(runs: Iterable[Run], manifest: Manifest) -> pd.DataFrame:
    """A row for each problem and solver that has runs."""
    grouped: dict[str, dict[str, list[Run]]] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        grouped[run.problem][run.solver].append(run)
    analytic = {solver.label for solver in manifest.solvers if solver.analytic}
    rows = []
    for problem in manifest.problems:
        by_solver = grouped[problem.name]
        everything = [run for group in by_solver.values() for run in group]
        rivals = Rivals(everything, manifest.tolerances.gap)
        classification = classify(problem, everything, manifest)
        reference, kind = _reference(problem, everything, analytic, rivals)
        if classification.status == "unbounded" and kind == "best_found":
            reference, kind = math.nan, ""
        sense = next((run.sense for run in everything if run.sense), "")
        # A point is ahead of a rounded reference only if it is ahead of all that round to it.
        best_possible = reference - cost_of(problem.reference_precision, sense)
        conflicts = _conflicts(by_solver, best_possible, _published_bound(problem, sense), rivals)
        rows += [
            _compare(
                group, problem, classification, reference, kind, sense, conflicts[solver], manifest
            )
            for solver, group in by_solver.items()
        ]
    return _frame(rows, _Comparison)


def summary_table(runs: pd.DataFrame, comparison: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver. One that gives only bounds neither solves nor misses a problem."""
    solved = comparison["successes"] > 0
    refuted = solved & (comparison["local_optimum"] == "refuted")
    pairs = comparison.assign(solved=solved, refuted=refuted).groupby("solver", sort=False)
    solves = runs.assign(
        stationary=runs["verdict"] == "stationary",
        failures=runs["status"].isin(_FAILURES),
        unsupported=runs["status"] == "unsupported",
    ).groupby("solver", sort=False)
    columns = {
        "problems": pairs.size(),
        **{name: pairs[name].sum() for name in ("solved", "starts", "verified")},
        "stationary": solves["stationary"].sum(),
        "hits": pairs["hits"].sum(),
        "hit_rate": pairs["hits"].sum() / pairs["starts"].sum(),
        "false_claims": pairs["false_claims"].sum(),
        **{name: solves[name].sum() for name in ("failures", "unsupported")},
        "median_seconds": solves["seconds"].median(),
        "total_seconds": solves["seconds"].sum(),
        "bound_only": pairs["bound_only"].any(),
        "false_claim_violation": pairs["false_claim_violation"].max(),
        **{name: pairs[name].sum(min_count=1) for name in ("contradicted_claims", "detected")},
        "refuted": pairs["refuted"].sum(),
    }
    table = pd.DataFrame(columns)
    if table["bound_only"].any():
        table["solved"] = table["solved"].astype("Int64").mask(table["bound_only"])
        table["hit_rate"] = table["hit_rate"].mask(table["bound_only"])
    return table.rename_axis("solver").reset_index()


def best_run(runs: Iterable[Run]) -> Run | None:
    """The best verified run; among equals, the one with the lowest start."""
    verified = (run for run in runs if run.verdict in VERIFIED)
    return min(verified, key=lambda run: (run.cost, run.start), default=None)


def false_claim_violation(runs: Iterable[Run]) -> float:
    """The largest violation at which success was claimed, or NaN."""
    sizes = (run.violation for run in runs if run.false_claim and run.verdict == "infeasible")
    return max(sizes, default=math.nan)


def write_table(path: Path, table: pd.DataFrame) -> None:
    cells = table.astype(object).where(table.notna(), None)
    write_csv(path, list(table.columns), cells.itertuples(index=False, name=None))


def _reference(
    problem: ProblemRecord, runs: list[Run], analytic: set[str], rivals: Rivals
) -> tuple[float, str]:
    if problem.reference is not None:
        return problem.reference, "published"
    if best := best_run(run for run in runs if run.solver in analytic and run.status in SUCCESSES):
        return best.objective, "analytic"
    if best := rivals.best_exact():
        return best.objective, "best_found"
    return math.nan, ""


def _published_bound(problem: ProblemRecord, sense: str) -> float:
    """The published bound: infinite if infeasible, and none once integers are relaxed."""
    if problem.relaxed_integers:
        return math.nan
    if problem.reference_infeasible:
        return cost_of(math.inf, sense)
    return math.nan if problem.reference_bound is None else problem.reference_bound


def _conflicts(
    by_solver: Mapping[str, list[Run]], reference: float, published_bound: float, rivals: Rivals
) -> dict[str, str]:
    """For each solver, in words, where its bound or its best point contradicts another result."""
    found: dict[str, list[str]] = {solver: [] for solver in by_solver}
    targets = []
    for claimed in filter(None, map(tightest_bound, by_solver.values())):
        if point := rivals.refutation(claimed):
            found[claimed.solver].append(
                f"its bound {claimed.bound + 0.0:.10g} is wrong: "
                f"{point.solver} has a verified point at {point.objective:.10g}"
                + (f", with a violation of {point.violation:.2g}" if point.violation else "")
            )
        else:
            name = f"the bound {claimed.bound + 0.0:.10g} of {claimed.solver}"
            targets.append((name, claimed.bound, True))
    published = f"the published bound {published_bound + 0.0:.10g}"
    targets += [("the reference", reference, False), (published, published_bound, True)]
    for best in filter(None, map(best_run, by_solver.values())):
        if math.isinf(published_bound):
            found[best.solver].append(
                "the problem is published as infeasible, but its point is verified, "
                f"with a violation of {best.violation:.2g}"
            )
            continue
        if rivals.refutes(best, published_bound):
            found[best.solver].append(f"its point at {best.objective:.10g} beats {published}")
        beaten = [
            name
            for name, value, proven in targets
            if rivals.leads_by_violation(best, value, proven=proven)
        ]
        if beaten:
            found[best.solver].append(
                f"its best point beats {beaten[0]} only by violating a limit by "
                f"{best.violation:.2g}, which the feasibility tolerance allows"
            )
    return {solver: "; ".join(clauses) for solver, clauses in found.items()}


def _compare(
    runs: list[Run],
    problem: ProblemRecord,
    classification: Classification,
    reference: float,
    reference_kind: str,
    sense: str,
    conflict: str,
    manifest: Manifest,
) -> _Comparison:
    tolerance, size = manifest.tolerances.gap, problem.size
    best = best_run(runs)
    gaps = [gap(run.objective, reference, sense) for run in runs if run.verdict in VERIFIED]
    allowed = hit_tolerance(tolerance, reference, problem.reference_precision)
    hits = 0 if classification.status == "unbounded" else sum(value <= allowed for value in gaps)
    optima = [run.objective for run in runs if run.verdict == "stationary"]
    tested = problem.optima.get(runs[0].solver)
    if not (tested and best and tested.start == best.start):
        tested = None
    is_refuted = tested is not None and tested.verdict == "refuted"
    successes = {"hit": hits, "stationary": len(optima), "local": 0 if is_refuted else len(optima)}
    bounding = tightest_bound(runs)
    bound_only = any(item.bound_only for item in manifest.solvers if item.label == runs[0].solver)
    return _Comparison(
        problem=runs[0].problem,
        solver=runs[0].solver,
        starts=len(runs),
        verified=len(gaps),
        best_objective=best.objective if best else math.nan,
        reference=reference,
        reference_kind=reference_kind,
        gap=min(gaps, default=math.nan),
        hits=hits,
        distinct_optima=len(group_optima(optima, sense, tolerance)),
        starts_for_99=starts_for_99(hits, len(runs)),
        false_claims=sum(run.false_claim for run in runs),
        median_seconds=_median(run.seconds for run in runs),
        sense=sense,
        status=Counter(run.status for run in runs).most_common(1)[0][0],
        best_verdict=min((run.verdict for run in runs), key=VERDICTS.index),
        best_start=best.start if best else None,
        beats_reference=min(gaps, default=0.0) < -allowed,
        bound=bounding.bound if bounding else math.nan,
        median_iterations=_median(run.iterations for run in runs),
        variables=size.variables if size else None,
        constraints=size.constraints if size else None,
        kind=size.kind if size else "",
        local_optimum=tested.verdict if tested else "",
        successes=successes[manifest.success],
        bound_only=bound_only,
        false_claim_violation=false_claim_violation(runs),
        conflict=conflict,
        problem_status=classification.status,
        contradicted_claims=sum(map(classification.contradicts, runs))
        if classification.status
        else None,
        global_optimum=tested.global_optimum if tested else "",
        detected=any(map(classification.is_detected_by, runs)) if classification.status else None,
        reference_precision=problem.reference_precision if reference_kind else math.nan,
        reference_bound=_published_bound(problem, sense),
    )


def _median(values: Iterable[float | None]) -> float:
    known = [value for value in values if value is not None and not math.isnan(value)]
    return float(median(known)) if known else math.nan


def _frame(rows: Sequence[tuple[Any, ...]], row_type: type[Any]) -> pd.DataFrame:
    """A table whose column types do not depend on what happens to be in it."""
    nullable: dict[Any, Any] = {int | None: "Int64", bool | None: "boolean"}
    types: dict[str, Any] = {
        name: nullable.get(kind, kind) for name, kind in row_type.__annotations__.items()
    }
    return pd.DataFrame(rows, columns=list(types)).astype(types)
