"""The claims about the shape of an optimal schedule, each as a premise and a conclusion."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from nlpbench.benchmarks.lemmas.observation import Observation
from nlpbench.benchmarks.lemmas.truth import Truth, every, known

Ruling = Literal["holds", "fails", "undecided"]


class Reading(NamedTuple):
    premise: Truth
    conclusion: Truth = Truth.UNCLEAR
    evidence: str = ""
    """The numbers behind the conclusion, to quote if it fails."""

    @property
    def outcome(self) -> Ruling | None:
        """None where the claim does not apply."""
        if self.premise is Truth.NO:
            return None
        if Truth.UNCLEAR in (self.premise, self.conclusion):
            return "undecided"
        return "holds" if self.conclusion is Truth.YES else "fails"


def lemma_1(s: Observation) -> Reading:
    """If time is left over, every task runs from x_min to x_max."""
    full_range = every(map(s.zero, s.above_floor + s.below_cap))
    evidence = (
        f"time is left over, yet xbar is up to {max(s.xbar):.6g} and x down to {min(s.x):.6g}"
    )
    return Reading(~s.zero(s.idle), full_range, evidence)


def lemma_2(s: Observation) -> Reading:
    """If time is used up and x(T) < x_max, there is no rest and all tasks are equal."""
    premise = s.zero(s.idle) & ~s.zero(s.below_cap[-1])
    conclusion = every(map(s.zero, s.r)) & s.zero(max(s.t) - min(s.t))
    evidence = f"x(T) = {s.x[-1]:.6g}, yet {_lengths(s.work)} and rests reach {max(s.r):.3g} tasks"
    return Reading(premise, conclusion, evidence)


def lemma_3(s: Observation) -> Reading:
    """If time is used up and x(T) = x_max, a task that ends below x_max has no rest before it."""
    by_task = [s.zero(gap) | s.zero(r) for gap, r in zip(s.below_cap, s.r, strict=True)]
    worst = min(range(len(by_task)), key=lambda i: by_task[i].value)
    evidence = f"task {worst + 1} follows a rest and ends at x = {s.x[worst]:.6g}"
    return Reading(_ends_at_cap(s), every(by_task), evidence)


def lemma_4(s: Observation) -> Reading:
    """From the first rest on, or once a task has ended at x_max, all tasks are equal."""
    at_cap = (i + 1 for i, gap in enumerate(s.below_cap) if s.zero(gap) is Truth.YES)
    first = min(s.m, next(at_cap, s.m))
    later = s.t[first:]
    if len(later) < 2:
        return Reading(Truth.NO)
    premise = _ends_at_cap(s) & every(map(s.zero, s.r[:first]))
    evidence = f"from task {first + 1} on, {_lengths(s.work[first:])}"
    return Reading(premise, s.zero(max(later) - min(later)), evidence)


def lemma_5_touch(s: Observation) -> Reading:
    """If task m ends at x_max, then t1 > t2."""
    return _t1_above_t2(s, _two_phases(s) & s.zero(s.below_cap[s.m - 1]))


def lemma_5_few(s: Observation) -> Reading:
    """If task m ends below x_max and N >= 2m, then t1 > t2."""
    return _t1_above_t2(s, _rests_before_cap(s) & known(len(s.t) >= 2 * s.m))


def lemma_5_many(s: Observation) -> Reading:
    """If task m ends below x_max and N < 2m, then t1 > t2 exactly when the printed test says so."""
    premise = _rests_before_cap(s) & known(len(s.t) < 2 * s.m)
    if premise is not Truth.YES:
        return Reading(premise)
    x_m, xbar = s.x[s.m - 1], s.xbar[s.m]
    left, right = s.m * (1 - x_m) / x_m, (len(s.t) - s.m) * (1 - xbar) / xbar
    predicted, found = s.positive((right - left) / max(left, right)), _t1_above_t2(s, premise)
    agree = (predicted & found.conclusion) | (~predicted & ~found.conclusion)
    sign = ">" if left < right else "<"
    evidence = f"its sides {left:.4g} and {right:.4g} predict t1 {sign} t2, yet {found.evidence}"
    return Reading(premise, agree, evidence)


def marginal_balance(s: Observation) -> Reading:
    """If task m ends below x_max, then u'(t1) * x_m = u'(t2) * xbar_{m+1}."""
    if (premise := _rests_before_cap(s)) is not Truth.YES:
        return Reading(premise)
    right = s.slope(s.work[s.m]) * s.xbar[s.m]
    lefts = [s.slope(t1) * s.x[s.m - 1] for t1 in s.work[: s.m]]
    left = max(lefts, key=lambda value: abs(value - right))
    evidence = f"u'(t1) * x_m = {left:.6g}, but u'(t2) * xbar = {right:.6g}"
    return Reading(premise, s.zero((left - right) / max(left, right)), evidence)


def t1_above_t2(s: Observation) -> Reading:
    """Whenever both phases exist, t1 > t2."""
    return _t1_above_t2(s, _two_phases(s))


SHAPE_CLAIMS: dict[str, Callable[[Observation], Reading]] = {
    claim.__name__: claim
    for claim in (
        lemma_1,
        lemma_2,
        lemma_3,
        lemma_4,
        lemma_5_touch,
        lemma_5_few,
        lemma_5_many,
        marginal_balance,
        t1_above_t2,
    )
}


def _ends_at_cap(s: Observation) -> Truth:
    return s.zero(s.idle) & s.zero(s.below_cap[-1])


def _two_phases(s: Observation) -> Truth:
    """Whether 0 < m < N. A rest too short to be sure of leaves m in doubt."""
    first_phase = every(map(s.zero, s.r[: s.m]))
    if s.m == len(s.t):
        return _ends_at_cap(s) & ~first_phase
    return _ends_at_cap(s) & known(s.m > 0) & first_phase


def _rests_before_cap(s: Observation) -> Truth:
    return _two_phases(s) & ~s.zero(s.below_cap[s.m - 1])


def _t1_above_t2(s: Observation, premise: Truth) -> Reading:
    if premise is not Truth.YES:
        return Reading(premise)
    evidence = f"m = {s.m}, t1 = {min(s.work[: s.m]):.6g} and t2 = {max(s.work[s.m :]):.6g}"
    return Reading(premise, s.positive(min(s.t[: s.m]) - max(s.t[s.m :])), evidence)


def _lengths(work: list[float]) -> str:
    return f"tasks last from {min(work):.6g} to {max(work):.6g}"
