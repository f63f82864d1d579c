"""What is known of the answers beyond their verdicts: refutations, conflicts, proofs and bounds."""

import math
import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

from nlpbench.core.model import Thesis
from nlpbench.core.tolerances import gap_scale
from nlpbench.report.numbers.study import Study
from nlpbench.report.words import at_most, counted, listed, objective
from nlpbench.results.manifest import SourceRecord
from nlpbench.results.optima import gap
from nlpbench.results.tables import classify

_MOST_CONFLICTS = 3
_MOST_REFUTED = 10
_VIOLATION = re.compile(r"(?<=violating a limit by )[^,]+")
_PROOFS = {
    "constant": "with a constant objective",
    "bound": "by a bound from intervals",
    "convex": "by convexity",
}
_STATUSES = {
    "infeasible": "Infeasible, as the referee proved: {}.",
    "unbounded": "Unbounded, so with no optimum and no hits: {}.",
    "unknown": "Unknown, with no verified point and no proof that there is none: {}.",
}


class Margin(NamedTuple):
    """How far a problem's bound lies beyond an answer, as a gap."""

    problem: str
    prover: str
    answer: float
    gap: float


def statuses(study: Study) -> Iterator[str]:
    """The problems that are not known to have both a feasible point and a finite optimum."""
    pairs = study.all_pairs
    for status, sentence in _STATUSES.items():
        if names := list(pairs["problem"][pairs["problem_status"] == status].unique()):
            yield sentence.format(listed(names))


def other_claims(study: Study) -> Iterator[str]:
    """Whose claims of `infeasible` or `unbounded` were upheld, and whose were contradicted."""
    summary = study.results.summary.set_index("solver")

    def each(column: str) -> str:
        counts = summary[column].dropna()
        found = [f"{count:,} by {label}" for label, count in counts.items() if count]
        return listed(found) if found else ""

    if detected := each("detected"):
        yield (
            f"Problems detected as infeasible (if only locally) or unbounded: {detected}. "
            "The referee upheld each claim, and nothing contradicts it."
        )
    if contradicted := each("contradicted_claims"):
        yield (
            f"Contradicted claims: {contradicted}. These say infeasible where a verified point "
            "exists, or unbounded where the referee has a bound. They are not false claims: a "
            "local solver can end at a point that is only locally infeasible."
        )


def refutations(study: Study) -> Iterator[str]:
    """Sentences on the best points that may be no optima."""
    pairs = study.pairs
    # It goes without saying that a failed solve of an unbounded problem found no optimum.
    is_news = (pairs["problem_status"] != "unbounded") | (pairs["successes"] > 0)
    refuted = pairs[(pairs["local_optimum"] == "refuted") & is_news]
    solvers_by_problems: dict[tuple[str, ...], list[str]] = {}
    for solver, names in refuted.groupby("solver", sort=False)["problem"]:
        solvers_by_problems.setdefault(tuple(names), []).append(str(solver))
    is_few = len(refuted) <= _MOST_REFUTED
    if each := [
        f"{listed(who)} on {listed(names) if is_few else counted(len(names), 'problem')}"
        for names, who in solvers_by_problems.items()
    ]:
        yield (
            "A refuted point is no local optimum: the referee found a better feasible one nearby. "
            f"That holds for the best point of {'; '.join(each)}{', solved or not' * (not is_few)}."
        )
    runs = study.results.runs
    unknown = pairs["problem"][pairs["reference_kind"] == "best_found"]
    claims = runs[(runs["status"] == "unbounded") & runs["problem"].isin(unknown)]
    records = {problem.name: problem for problem in study.manifest.problems}
    classifications = (classify(records[name], [], study.manifest) for name in claims["problem"])
    claims = claims.loc[[not classification.is_bounded for classification in classifications]]
    if not claims.empty:
        yield (
            f"According to {listed(list(claims['solver'].unique()))}, the objective is unbounded "
            f"on {listed(list(claims['problem'].unique()))}. That is unconfirmed; if it is so, "
            "no answer there is an optimum."
        )


def on_refuted_references(study: Study) -> str:
    if not (better := study.refuted_references):
        return ""
    each = [f"{name} (by a point at {objective(value)})" for name, value in better.items()]
    return (
        f"The reference is refuted for {listed(each)}. A hit there is no optimum, and the "
        "problem may have none."
    )


def conflicts(study: Study) -> Iterator[str]:
    """Sentences on results that contradict each other. Solvers with one cause share a sentence."""
    pairs = study.all_pairs
    found: dict[tuple[str, str], dict[str, str]] = {}
    for row in pairs[(pairs["conflict"] != "") | pairs["bound"].notna()].to_dict("records"):
        if cause := row["conflict"] or _refutation_of_bound(study, row):
            found.setdefault((row["problem"], _VIOLATION.sub("", cause)), {})[row["solver"]] = cause
    if found:
        yield "A conflict is a point that seems better than a bound or the reference allows."
    shown = len(found) if len(found) <= _MOST_CONFLICTS else 1
    for (problem, _), causes in list(found.items())[:shown]:
        cause = next(iter(causes.values()))
        sizes = _VIOLATION.findall(" ".join(causes.values()))
        if len(causes) > 1 and sizes:
            cause = _VIOLATION.sub(f"up to {max(sizes, key=float)}", cause)
        each = "each of " * (len(causes) > 1)
        yield f"Conflict on {problem}, for {each}{listed(list(causes))}: {cause}."
    if more := [problem for problem, _ in list(found)[shown:]]:
        problems = listed(list(dict.fromkeys(more)))
        yield f"And {counted(len(more), 'more conflict')}, on {problems}."


def _refutation_of_bound(study: Study, row: Mapping[Any, Any]) -> str:
    """The point with which the referee refutes a reference may also beat a bound."""
    better = study.refuted_references.get(row["problem"], math.nan)
    if not gap(row["bound"], better, row["sense"]) > study.manifest.tolerances.gap:
        return ""
    bound = objective(row["bound"])
    return f"its bound {bound} is wrong: the referee found a feasible point at {objective(better)}"


def _margins(study: Study, provers: Collection[str]) -> tuple[list[Margin], bool]:
    """For each problem where a bound of these solvers stands beside a point, the tightest margin.

    The second value tells whether they are measured from the analytic answers, as they are if each
    problem has one. Otherwise they are measured from the best answers.
    """
    pairs = study.all_pairs[study.all_pairs["conflict"] == ""]
    points = pairs.groupby("problem")["best_objective"]
    best_of = {"min": points.min().to_dict(), "max": points.max().to_dict()}
    of_best: dict[str, Margin] = {}
    of_analytic: dict[str, Margin] = {}
    for row in pairs[pairs["solver"].isin(provers) & pairs["bound"].notna()].to_dict("records"):
        name, best = row["problem"], best_of[row["sense"]][row["problem"]]
        if not gap(row["bound"], best, row["sense"]) <= study.manifest.tolerances.gap:
            continue  # there is no verified point, or it beats the bound
        if math.isinf(row["bound"]) or _refutation_of_bound(study, row):
            continue
        answers = [(of_best, best), (of_analytic, row["reference"])]
        for found, answer in answers[: 1 + (row["reference_kind"] == "analytic")]:
            margin = max(0.0, -gap(row["bound"], answer, row["sense"]))
            if name not in found or margin < found[name].gap:
                found[name] = Margin(name, row["solver"], answer, margin)
    is_analytic = len(of_analytic) == len(of_best)
    return list((of_analytic if is_analytic else of_best).values()), is_analytic


def guarantees(study: Study) -> list[str]:
    """Sentences on what is proven of the global optima, and on what solvers only say of them."""
    reported = (_reported_bound(study, label) for label in _bounding(study, proven=False))
    return list(filter(None, [_global_optima(study), *reported, proven_bound(study)]))


def _bounding(study: Study, proven: bool) -> list[str]:
    pairs = study.all_pairs
    labels = pairs["solver"][pairs["bound"].abs() < math.inf].unique()
    return [label for label in labels if _is_prover(study.all_solvers[label].source) == proven]


def _thesis(study: Study) -> Thesis:
    """The models' own words for the analytic answer, if all agree and its solver gave it."""
    theses = {problem.thesis for problem in study.manifest.problems}
    analytic = {solver.source.name for solver in study.manifest.solvers if solver.analytic}
    plain = Thesis("", "the analytic answer")
    if len(theses) != 1 or (thesis := theses.pop()) is None:
        return plain
    return thesis if analytic == {thesis.solver} else Thesis("", plain.answer, thesis.point)


def conclusion(study: Study) -> list[str]:
    """Sentences on whether the other solvers and the bounds confirm the analytic answers."""
    analytic = [label for label, solver in study.solvers.items() if solver.analytic]
    pairs = study.pairs[study.pairs["reference_kind"] == "analytic"]
    if pairs.empty or not analytic:
        return []
    names, others = list(pairs["problem"].unique()), pairs[~pairs["solver"].isin(analytic)]
    beats = others["beats_reference"] & (others["conflict"] == "")
    beaten = {*others["problem"][beats], *study.refuted_references}
    margins, _ = _margins(study, study.all_solvers)
    matched = {
        *others["problem"][others["hits"] > 0],
        *(margin.problem for margin in margins if margin.gap <= 2 * study.manifest.tolerances.gap),
    }
    if lost := [name for name in names if name in beaten]:
        verdict = f"is not optimal: a feasible point beats it on {listed(lost)}"
    elif unmatched := [name for name in names if name not in matched]:
        verdict = f"is not beaten, but nothing confirms it on {listed(unmatched)}"
    else:
        scope = f"all {len(names):,} problems" if names[1:] else names[0]
        verdict = f"is confirmed on {scope}"
    answer = _thesis(study).answer
    missed = others[others["hits"] == 0].groupby("solver", sort=False)["problem"]
    sentences = [
        f"{answer[:1].upper()}{answer[1:]}, which {listed(analytic)} computes, {verdict}.",
        proven_bound(study),
        *(
            f"{solver} misses that value on {listed(list(problems))}."
            for solver, problems in missed
        ),
    ]
    return list(filter(None, sentences))


def _is_prover(source: SourceRecord) -> bool:
    """Whether this is `dual-bound`, the only solver whose bound comes with a proof."""
    return (source.kind, source.name) == ("installed", "dual-bound")


def _global_optima(study: Study) -> str:
    proven = study.pairs[study.pairs["global_optimum"] != ""].drop_duplicates("problem")
    if proven.empty:
        return ""
    counts = proven["global_optimum"].value_counts()
    if len(proven) == 1:
        scope = f"{proven['problem'].iloc[0]}, {_PROOFS[counts.index[0]]}"
    else:
        each = [f"{counts[proof]:,} {words}" for proof, words in _PROOFS.items() if proof in counts]
        scope = f"{len(proven):,} of {len(study.manifest.problems):,} problems: {listed(each)}"
    return f"The referee has proven a global optimum, to the tolerances, on {scope}."


def _reported_bound(study: Study, label: str) -> str:
    found, is_analytic = _margins(study, [label])
    if not found:
        return ""
    # A global solver stops within about one tolerance of its bound, so allow for two.
    closed = sum(margin.gap <= 2 * study.manifest.tolerances.gap for margin in found)
    left_open = (study.all_pairs["solver"] == label).sum() - closed
    answer = "the analytic answer" if is_analytic else "the best answer"
    text = (
        f"Bounds according to {label}, which the referee cannot check: "
        f"{counted(closed, 'problem')} closed, where {answer} meets the bound, "
        f"and {left_open:,} left open"
    )
    if closed == len(found):
        return f"{text}."
    widest = max(found, key=lambda margin: margin.gap)
    return f"{text}. The widest gap is {at_most(widest.gap)}, on {widest.problem}."


def proven_bound(study: Study) -> str:
    """A sentence on how much, at most, any feasible point can beat the answers by."""
    found, is_analytic = _margins(study, _bounding(study, proven=True))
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
    thesis = _thesis(study)
    answer = thesis.answer if is_analytic else "the best answer"
    claim = f"Proven by {provers} {scope}: no {thesis.point} beats {answer}"
    if not widest.gap:
        return f"{claim}."
    near_zero = any(gap_scale(margin.answer) != abs(margin.answer) for margin in found)
    unit = "relative, or absolute near zero" if near_zero else "relative"
    place = f"; widest on {widest.problem}" if len(found) > 1 else ""
    return f"{claim} by more than {at_most(widest.gap)} ({unit}{place})."
