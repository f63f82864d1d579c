"""What is known of the answers beyond their verdicts: refutations, conflicts and proven bounds."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from nlpbench.core.tolerances import gap_scale
from nlpbench.report.study import Study
from nlpbench.report.words import at_most, counted, listed, objective
from nlpbench.results.optima import gap

_MOST_CONFLICTS = 5


class Margin(NamedTuple):
    """How far a problem's proven bound lies beyond an answer, as a gap."""

    problem: str
    prover: str
    answer: float
    gap: float


def refutations(study: Study) -> Iterator[str]:
    """Why something that counts as solved may be no optimum."""
    pairs = study.pairs
    refuted = pairs[pairs["local_optimum"] == "refuted"]
    solvers_by_problems: dict[tuple[str, ...], list[str]] = {}
    for solver, names in refuted.groupby("solver", sort=False)["problem"]:
        solvers_by_problems.setdefault(tuple(names), []).append(str(solver))
    if each := [f"{listed(who)} on {listed(names)}" for names, who in solvers_by_problems.items()]:
        yield (
            "The referee refuted these best points as local optima, by finding a better feasible "
            f"point: {'; '.join(each)}."
        )
    if better := study.refuted_references:
        each = [f"{name} (by a point at {objective(value)})" for name, value in better.items()]
        yield (
            f"The reference is refuted for {listed(each)}. A hit there is no optimum, and the "
            "problem may have none."
        )
    runs = study.results.runs
    unknown = pairs["problem"][pairs["reference_kind"] == "best_found"]
    claims = runs[(runs["status"] == "unbounded") & runs["problem"].isin(unknown)]
    if not claims.empty:
        yield (
            f"According to {listed(list(claims['solver'].unique()))}, the objective is unbounded "
            f"on {listed(list(claims['problem'].unique()))}. If so, no answer there is an optimum."
        )


def conflicts(study: Study) -> Iterator[str]:
    """Where a verified point beats a proven bound, or an exact answer."""
    pairs = study.all_pairs
    found = []
    for row in pairs[(pairs["conflict"] != "") | pairs["bound"].notna()].to_dict("records"):
        if cause := row["conflict"] or _refutation_of_bound(study, row):
            found.append((row["problem"], row["solver"], cause))
    shown = len(found) if len(found) <= _MOST_CONFLICTS else 1
    for problem, solver, cause in found[:shown]:
        yield f"Conflict on {problem}, for {solver}: {cause}."
    if more := [problem for problem, _, _ in found[shown:]]:
        problems = listed(list(dict.fromkeys(more)))
        yield f"And {counted(len(more), 'more conflict')}, on {problems}."


def _refutation_of_bound(study: Study, row: Mapping[Any, Any]) -> str:
    """The point with which the referee refutes a reference may also beat a bound."""
    better = study.refuted_references.get(row["problem"], math.nan)
    if not gap(row["bound"], better, row["sense"]) > study.manifest.tolerances.gap:
        return ""
    bound = objective(row["bound"])
    return f"its bound {bound} is wrong: the referee found a feasible point at {objective(better)}"


def margins(study: Study) -> tuple[list[Margin], bool]:
    """For each problem with a bound that stands and a verified point, the tightest margin.

    The second value tells whether they are measured from the analytic answers, as they are if each
    problem has one. Otherwise they are measured from the best answers.
    """
    pairs = study.all_pairs[study.all_pairs["conflict"] == ""]
    points = pairs.groupby("problem")["best_objective"]
    best_of = {"min": points.min().to_dict(), "max": points.max().to_dict()}
    of_best: dict[str, Margin] = {}
    of_analytic: dict[str, Margin] = {}
    for row in pairs[pairs["bound"].abs() < math.inf].to_dict("records"):
        name, best = row["problem"], best_of[row["sense"]][row["problem"]]
        if not gap(row["bound"], best, row["sense"]) <= study.manifest.tolerances.gap:
            continue  # there is no verified point, or it beats the bound
        if _refutation_of_bound(study, row):
            continue
        answers = [(of_best, best), (of_analytic, row["reference"])]
        for found, answer in answers[: 1 + (row["reference_kind"] == "analytic")]:
            margin = max(0.0, -gap(row["bound"], answer, row["sense"]))
            if name not in found or margin < found[name].gap:
                found[name] = Margin(name, row["solver"], answer, margin)
    is_analytic = len(of_analytic) == len(of_best)
    return list((of_analytic if is_analytic else of_best).values()), is_analytic


def guarantee(
    study: Study, point: str = "feasible point", analytic: str = "the analytic answer"
) -> str:
    """By how much at most any feasible point can beat the answers. Empty without a bound."""
    found, is_analytic = margins(study)
    if not found:
        return ""
    total, widest = len(study.manifest.problems), max(found, key=lambda margin: margin.gap)
    if len(found) == 1:
        scope = f"on {widest.problem}"
    elif len(found) == total:
        scope = f"on all {total:,} problems"
    else:
        scope = f"on {len(found):,} of {total:,} problems"
    provers = listed(list(dict.fromkeys(margin.prover for margin in found)))
    answer = analytic if is_analytic else "the best answer"
    claim = f"Proven by {provers} {scope}: no {point} beats {answer}"
    if not widest.gap:
        return f"{claim}."
    near_zero = any(gap_scale(margin.answer) != abs(margin.answer) for margin in found)
    unit = "relative, or absolute near zero" if near_zero else "relative"
    place = f"; widest on {widest.problem}" if len(found) > 1 else ""
    return f"{claim} by more than {at_most(widest.gap)} ({unit}{place})."
