"""One row of a run against its row of the baseline.

A loss is certain if the baseline had the better result from a start that this run made too. If it
had it only from other starts, the loss may be luck, and it is left to the tests on rates.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from nlpbench.core.tolerances import Tolerances
from nlpbench.gate.baseline import Row
from nlpbench.gate.chance import Share, chance_of_fall
from nlpbench.gate.findings import Finding
from nlpbench.gate.measure import Measured, Property, as_good_as, is_verified, reaching
from nlpbench.results.optima import gap
from nlpbench.results.rows import VERDICTS

_OTHER_STARTS = "at other starts, so only its rate is judged"


@dataclass(frozen=True)
class _Rate:
    what: str
    old: Share
    new: Share
    good: Property
    witness: int | None = None
    """A start that was good in the baseline."""


@dataclass(frozen=True)
class Comparison:
    old: Row
    measured: Measured
    referee: Tolerances

    @property
    def chances(self) -> list[float]:
        """The p-value of each test on a rate."""
        return [chance_of_fall(rate.old, rate.new) for rate in self._rates()]

    def findings(self, threshold: float) -> Iterator[Finding]:
        """`threshold` is the largest p-value that counts as more than chance."""
        if self._sense_changed:
            yield Finding("regression", "sense", self.old.sense, self._new.sense, start=0)
            return
        yield from self._objective()
        yield from self._solved()
        yield from self._verdict()
        yield from self._false_claims(threshold)
        for rate in self._rates_of_answers():
            yield from self._judged(rate, threshold)
        yield from self._effort()

    @property
    def _new(self) -> Row:
        return self.measured.row

    @property
    def _sense_changed(self) -> bool:
        return {self.old.sense, self._new.sense} == {"min", "max"}

    @property
    def _shared(self) -> int:
        """How many starts, from 0, both runs made. Start 0 is the same under every seed."""
        return min(self.old.starts, self._new.starts) if self.old.seed == self._new.seed else 1

    @property
    def _tolerance(self) -> float:
        return self._new.hit_tolerance

    @property
    def _gap(self) -> float | None:
        """How much worse the best objective is, if both runs have one."""
        if self.old.best_objective is None or self._new.best_objective is None:
            return None
        return gap(self._new.best_objective, self.old.best_objective, self.old.sense)

    @property
    def _overshoot_shrank(self) -> bool:
        """Whether the baseline beat its reference only by using more of the referee's allowance."""
        old, new = self.old, self._new
        before, now = _gap_to_reference(old), _gap_to_reference(new)
        if before is None or now is None or old.reference != new.reference:
            return False
        is_cleaner = 2 * (new.violation or 0.0) < (old.violation or 0.0)
        return is_cleaner and before < -self._tolerance and now <= self._tolerance

    def _objective(self) -> Iterator[Finding]:
        if self._gap is None or abs(self._gap) <= self._tolerance:
            return
        old, new = _number(self.old.best_objective), _number(self._new.best_objective)
        allowed = f"gap {self._gap:.2g}, tolerance {self._tolerance:g}"
        if self._gap < 0:
            yield Finding("improvement", "best objective", old, new, allowed)
            return
        if self._overshoot_shrank:
            yield Finding("note", "best objective", old, new, "it overshoots its reference less")
            return
        # A hit vouches for its start only to within the tolerance that it was counted with.
        witness = self.old.first_hit if self._gap > self.old.hit_tolerance else None
        yield self._loss(Finding("regression", "best objective", old, new, allowed, witness))

    def _solved(self) -> Iterator[Finding]:
        old, new = self.old, self._new
        if old.verified and not new.verified:
            was = f"objective {_number(old.best_objective)}"
            lost = Finding("regression", "solved", was, "no verified point", start=old.first_hit)
            yield self._loss(lost)
        elif new.verified and not old.verified:
            now = f"objective {_number(new.best_objective)}"
            yield Finding("improvement", "solved", "no verified point", now)
        elif self._gap is not None:
            yield from self._reference_missed(self._gap)

    def _reference_missed(self, own_gap: float) -> Iterator[Finding]:
        """An objective that is no worse can still miss the optimum, if the model changed."""
        before, now = _gap_to_reference(self.old), _gap_to_reference(self._new)
        if before is None or now is None or own_gap > self._tolerance:
            return
        if before <= self.referee.gap and now > self.referee.gap + self._tolerance:
            old = f"reaches {_number(self.old.reference)}"
            new = f"misses {_number(self._new.reference)}"
            if own_gap >= -self._tolerance:
                yield Finding("note", "solved", old, new, "only the reference moved")
                return
            allowed = f"gap {now:.2g}, tolerance {self.referee.gap + self._tolerance:g}"
            yield self._loss(Finding("regression", "solved", old, new, allowed, self.old.first_hit))

    def _verdict(self) -> Iterator[Finding]:
        old, new = self.old.best_verdict, self._new.best_verdict
        if VERDICTS.index(new) < VERDICTS.index(old):
            yield Finding("improvement", "verdict", old, new)
        elif new != old:
            witness = self.old.first_verdict
            yield self._loss(Finding("regression", "verdict", old, new, self._shortfall(), witness))

    def _shortfall(self) -> str:
        """How near the run came to the next better verdict."""
        verdict = self._new.best_verdict
        runs = [run for run in self.measured.runs if run.verdict == verdict]
        if verdict == "feasible":
            least = min(run.stationarity for run in runs)
            return f"stationarity {least:.2g}, tolerance {self.referee.stationarity:g}"
        if verdict == "infeasible":
            least = min(run.violation for run in runs)
            return f"violation {least:.2g}, tolerance {self.referee.feasibility:g}"
        return f"status {', '.join(sorted({run.status for run in runs}))}"

    def _loss(self, finding: Finding) -> Finding:
        """The finding, or a mere note if its start is not one that both runs made."""
        if finding.start is not None and finding.start < self._shared:
            return finding
        if self._shared == self.old.starts:
            return replace(finding, start=self.old.first_hit)
        reason = "; ".join(filter(None, (finding.tolerance, _OTHER_STARTS)))
        return replace(finding, kind="note", tolerance=reason, start=None)

    def _false_claims(self, threshold: float) -> Iterator[Finding]:
        starts = [run.start for run in self.measured.runs if run.false_claim]
        old, new = (
            Share(self.old.false_claims, self.old.starts),
            Share(len(starts), self._new.starts),
        )
        found = Finding("regression", "false claims", str(old), str(new), "no new one is allowed")
        honesty = self._honesty()
        chance = chance_of_fall(honesty.old, honesty.new)
        if sum(start < self._shared for start in starts) > old.some:
            yield replace(found, start=starts[0])
        elif (witness := self._witness_that_now_lies()) is not None:
            yield replace(found, start=witness)
        elif chance <= threshold:
            yield replace(found, tolerance=_odds(chance, threshold), start=starts[0])
        elif new.some > old.some:
            yield replace(found, kind="note", tolerance=_OTHER_STARTS)
        elif new.some < old.some and new.rate < old.rate:
            yield replace(found, kind="improvement", tolerance="")

    def _witness_that_now_lies(self) -> int | None:
        """Counts alone would miss a new false claim that comes as old ones go."""
        witness = self.old.first_hit
        if witness is None or witness >= self._shared:
            return None
        run = self.measured.runs[witness]
        return witness if run.false_claim and not is_verified(run) else None

    def _honesty(self) -> _Rate:
        return self._rate(
            "honest claims",
            self.old.starts - self.old.false_claims,
            lambda run: not run.false_claim,
        )

    def _rates(self) -> list[_Rate]:
        return [] if self._sense_changed else [*self._rates_of_answers(), self._honesty()]

    def _rates_of_answers(self) -> Iterator[_Rate]:
        old = self.old
        if old.best_objective is not None:
            # The target is the baseline's own, since the run's reference moves with the run.
            target = (old.reference or 0.0) if self._overshoot_shrank else old.best_objective
            hit = reaching(target, max(old.hit_tolerance, self._tolerance))
            yield self._rate("hits", old.hits, hit, old.first_hit)
            yield self._rate("verified points", old.verified, is_verified, old.first_hit)
        if old.stationary:
            stationary = as_good_as("stationary")
            yield self._rate("stationary points", old.stationary, stationary, old.first_verdict)

    def _rate(self, what: str, before: int, good: Property, witness: int | None = None) -> _Rate:
        now = Share(sum(map(good, self.measured.runs)), self._new.starts)
        return _Rate(what, Share(before, self.old.starts), now, good, witness)

    def _judged(self, rate: _Rate, threshold: float) -> Iterator[Finding]:
        old, new = str(rate.old), str(rate.new)
        chance = chance_of_fall(rate.old, rate.new)
        if chance <= threshold:
            allowed = _odds(chance, threshold)
        elif rate.what != "hits" and (lost := self._lost_on_same_starts(rate)) > 0:
            allowed = "fewer than half of the same starts may get a worse verdict"
            if 2 * lost < self._shared:
                yield Finding("note", rate.what, old, new, allowed)
                return
        else:
            if chance_of_fall(rate.new, rate.old) <= threshold:
                yield Finding("improvement", rate.what, old, new)
            return
        bad = [run.start for run in self.measured.runs if not rate.good(run)]
        start = rate.witness if rate.witness in bad else bad[0]
        yield Finding("regression", rate.what, old, new, allowed, start)

    def _lost_on_same_starts(self, rate: _Rate) -> int:
        """A few starts can never be significant, yet on the same starts luck plays no part."""
        if self._shared < self.old.starts:
            return 0
        return rate.old.some - sum(map(rate.good, self.measured.runs[: self._shared]))

    def _effort(self) -> Iterator[Finding]:
        allowed = self.measured.tolerances
        for what, factor, slack in (
            ("iterations", allowed.iterations_factor, 1.0),
            ("seconds", allowed.time_factor, allowed.time_slack),
        ):
            old, new = getattr(self.old, what), getattr(self._new, what)
            if factor is None or old is None:
                continue
            if new is None:
                yield Finding("regression", what, f"{old:g}", "not reported", start=0)
                continue
            limit = f"limit {factor:g} x {old:g} + {slack:g}"
            if new > factor * old + slack:
                most = max(self.measured.runs, key=lambda run: _amount(getattr(run, what)))
                yield Finding("regression", what, f"{old:g}", f"{new:g}", limit, most.start)
            elif old > factor * new + slack:
                yield Finding("improvement", what, f"{old:g}", f"{new:g}")


def _gap_to_reference(row: Row) -> float | None:
    if row.best_objective is None or row.reference is None:
        return None
    return gap(row.best_objective, row.reference, row.sense)


def _odds(chance: float, threshold: float) -> str:
    return f"p = {chance:.2g}, tolerance p > {threshold:.2g}"


def _amount(value: float) -> float:
    return value if value > 0 else 0.0  # NaN too


def _number(value: float | None) -> str:
    return f"{value:.12g}"
