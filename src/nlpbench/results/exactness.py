"""Telling a better answer from one that only uses up the feasibility tolerance.

docs/reference/referee.md explains the rules.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from nlpbench.core.tolerances import gap_scale
from nlpbench.results.rows import VERIFIED, Run

# Where the objective grows as the k-th root of the violation, the true gain is k times its
# first-order estimate.
_MOST_ROOT = 4.0
# For a point that the referee has no multipliers for, relative to the objective.
_ASSUMED_SENSITIVITY = 1e6
_MOST_ASSUMED_GAIN = 0.01


class Answer(NamedTuple):
    """A verified point, or a value that is said to be the optimum. What is unknown is NaN."""

    cost: float
    violation: float = 0.0
    violation_gain: float = 0.0
    sensitivity: float = math.nan


def answer_of(run: Run) -> Answer:
    gain = run.violation_gain if run.violation else 0.0
    return Answer(run.cost, run.violation, gain, run.sensitivity)


def cost_of(objective: float, sense: str) -> float:
    return -objective if sense == "max" else objective


def lead(first: Answer, second: Answer) -> float:
    """By how much `first` is the better one, as a gap."""
    return (second.cost - first.cost) / gap_scale(first.cost)


def beats(first: Answer, second: Answer, tolerance: float, *, optimal: bool = False) -> bool:
    """Whether `first` is better by more than the tolerance and its larger violation explain.

    `optimal` says that a bound or a reference shows `second` to be the optimum.
    """
    explained = _explained(first, second, optimal) / gap_scale(first.cost)
    return lead(first, second) > tolerance + explained


def _explained(loose: Answer, exact: Answer, optimal: bool) -> float:
    """How much of a difference in cost the violation of `loose` can account for.

    The true amount lies between two estimates: by the multipliers at `loose`, and by those at
    `exact`. The second is coarse, since it lets every active limit give way.
    """
    is_cleaner = 2 * exact.violation < loose.violation
    coarse = exact.sensitivity * loose.violation if is_cleaner else math.nan
    if not is_cleaner and math.isnan(loose.violation_gain + exact.violation_gain):
        return 0.0
    if math.isnan(loose.violation_gain):
        if not math.isnan(coarse):
            return coarse
        assumed = min(_ASSUMED_SENSITIVITY * loose.violation, _MOST_ASSUMED_GAIN)
        return assumed * gap_scale(exact.cost) if optimal else 0.0
    own_gain = 0.0 if math.isnan(exact.violation_gain) else exact.violation_gain
    gain = max(loose.violation_gain - own_gain, 0.0)
    if math.isnan(coarse):
        return _MOST_ROOT * gain
    return max(gain, coarse if optimal else min(coarse, _MOST_ROOT * gain))


def tightest_bound(runs: Iterable[Run]) -> Run | None:
    """The run that claims it."""
    bounding = (run for run in runs if not math.isnan(run.bound))
    return max(bounding, key=lambda run: cost_of(run.bound, run.sense), default=None)


def attains(answer: Answer, bound: float, tolerance: float) -> bool:
    """Whether the answer is within two tolerances of the bound. Global solvers stop within one."""
    return abs(lead(answer, Answer(bound))) <= 2 * tolerance


class Rivals:
    """The verified points of all the solvers on one problem."""

    def __init__(self, runs: Sequence[Run], tolerance: float) -> None:
        verified = (run for run in runs if run.verdict in VERIFIED)
        self._runs = sorted(verified, key=lambda run: (run.cost, run.start))
        self._answers = [answer_of(run) for run in self._runs]
        self._bounds = {cost_of(run.bound, run.sense) for run in runs if math.isfinite(run.bound)}
        self._tolerance = tolerance

    def best_exact(self) -> Run | None:
        """The best point; or a more exact one, if the best owes its lead to its violation."""
        for answer in reversed(self._answers):
            if lead(self._answers[0], answer) <= self._tolerance:
                break
            if self._first_to_beat(answer, self.attains_a_bound(answer)) is None:
                alike = (
                    run
                    for run, other in zip(self._runs, self._answers, strict=True)
                    if 0 <= lead(other, answer) <= self._tolerance
                )
                return min(alike, key=lambda run: run.violation)
        return self._runs[0] if self._runs else None

    def attains_a_bound(self, answer: Answer) -> bool:
        return any(attains(answer, bound, self._tolerance) for bound in self._bounds)

    def refutation(self, claimed: Run) -> Run | None:
        """A point that proves the bound of this run wrong."""
        return self._first_to_beat(self._optimum_at(claimed.bound, claimed.sense), optimal=True)

    def refutes(self, run: Run, bound: float) -> bool:
        """Whether the point beats the bound by more than its violation explains."""
        optimum = self._optimum_at(bound, run.sense)
        return beats(answer_of(run), optimum, self._tolerance, optimal=True)

    def leads_by_violation(self, run: Run, value: float, *, proven: bool) -> bool:
        """Whether the point beats a bound or a reference, but only by its violation."""
        answer = answer_of(run)
        is_ahead = lead(answer, Answer(cost_of(value, run.sense))) > self._tolerance
        return is_ahead and not beats(
            answer, self._optimum_at(value, run.sense), self._tolerance, optimal=proven
        )

    def _optimum_at(self, objective: float, sense: str) -> Answer:
        """The value as an answer, with the sensitivity of the points that attain it."""
        cost = cost_of(objective, sense)
        there = (item for item in self._answers if attains(item, cost, self._tolerance))
        known = (item.sensitivity for item in there if not math.isnan(item.sensitivity))
        return Answer(cost, sensitivity=max(known, default=math.nan))

    def _first_to_beat(self, answer: Answer, optimal: bool) -> Run | None:
        for run, other in zip(self._runs, self._answers, strict=True):
            if other.cost >= answer.cost:
                break
            if beats(other, answer, self._tolerance, optimal=optimal):
                return run
        return None
