"""The findings on shares of a row's starts: hits, verified and stationary points, false claims."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from nlpbench.gate.chance import Share, chance_of_fall
from nlpbench.gate.findings import Finding
from nlpbench.gate.measure import Property, false_claims_in_short, is_verified
from nlpbench.gate.pair import Pair
from nlpbench.results.rows import Run


@dataclass(frozen=True)
class _Rate:
    what: str
    old: Share
    new: Share
    good: Property
    good_start: int | None = None
    """A start that was good in the baseline."""


def chances(pair: Pair) -> list[float]:
    """The p-value of each test on a share."""
    if pair.sense_changed or pair.varies_otherwise:
        return []
    rates = [*_rates_of_answers(pair), _true_claims(pair)]
    return [chance_of_fall(rate.old, rate.new) for rate in rates]


def rate_findings(pair: Pair, threshold: float) -> Iterator[Finding]:
    """The findings on shares. A p-value up to `threshold` counts as more than chance."""
    yield from _false_claims(pair, threshold)
    if not pair.varies_otherwise:
        for rate in _rates_of_answers(pair):
            yield from _judged(pair, rate, threshold)


def _false_claims(pair: Pair, threshold: float) -> Iterator[Finding]:
    starts = [run.start for run in pair.measured.runs if run.false_claim]
    old, new = (Share(row.false_claims, row.starts) for row in (pair.old, pair.new))
    before = false_claims_in_short(pair.old)
    after = false_claims_in_short(pair.new, pair.measured.runs)
    found = Finding("regression", "false claims", before, after, "no new one is allowed")
    true_claims = _true_claims(pair)
    chance = chance_of_fall(true_claims.old, true_claims.new)
    if sum(start < pair.shared_starts for start in starts) > old.some:
        yield replace(found, start=starts[0])
    elif _first_hit_is_now_false(pair):
        yield replace(found, start=pair.old.first_hit)
    elif chance <= threshold and not pair.varies_otherwise:
        yield replace(found, tolerance=_odds(chance, threshold), start=starts[0])
    elif new.some > old.some:
        yield replace(found, kind="note", tolerance=pair.why_luck)
    elif new.some < old.some and new.rate < old.rate:
        yield replace(found, kind="improvement", tolerance="")


def _first_hit_is_now_false(pair: Pair) -> bool:
    """Whether the baseline's first hit became a false claim, which counts alone could hide."""
    start = pair.old.first_hit
    if start is None or start >= pair.shared_starts:
        return False
    run = pair.measured.runs[start]
    return run.false_claim and not is_verified(run)


def _true_claims(pair: Pair) -> _Rate:
    before = pair.old.starts - pair.old.false_claims
    return _rate(pair, "true claims", before, lambda run: not run.false_claim)


def _rates_of_answers(pair: Pair) -> Iterator[_Rate]:
    def is_stationary(run: Run) -> bool:
        # An exact optimum may have no multipliers, where a point just outside the limits has.
        return run.verdict == "stationary" or (pair.is_more_exact and pair.is_hit(run))

    old = pair.old
    if old.best_objective is not None:
        if pair.measured.classification.status != "unbounded":
            yield _rate(pair, "hits", old.hits, pair.is_hit, old.first_hit)
        yield _rate(pair, "verified points", old.verified, is_verified, old.first_hit)
    if old.stationary:
        yield _rate(pair, "stationary points", old.stationary, is_stationary, old.first_verdict)


def _rate(pair: Pair, what: str, before: int, good: Property, start: int | None = None) -> _Rate:
    now = Share(sum(map(good, pair.measured.runs)), pair.new.starts)
    return _Rate(what, Share(before, pair.old.starts), now, good, start)


def _judged(pair: Pair, rate: _Rate, threshold: float) -> Iterator[Finding]:
    old, new = str(rate.old), str(rate.new)
    chance = chance_of_fall(rate.old, rate.new)
    if chance <= threshold:
        allowed = _odds(chance, threshold)
    elif pair.has_forms and rate.new.rate < rate.old.rate:
        if rate.old.rate - rate.new.rate <= 0.5 + 1e-9:
            yield Finding("note", rate.what, old, new, pair.why_luck)
            return
        allowed = "a loss in more than half of the forms fails"
    elif (
        not pair.has_forms
        and rate.what != "hits"
        and (lost := _lost_on_same_starts(pair, rate)) > 0
    ):
        allowed = "fails once half of the starts have got a worse verdict"
        if 2 * lost < pair.shared_starts:
            yield Finding("note", rate.what, old, new, allowed)
            return
    else:
        if not pair.is_more_exact and chance_of_fall(rate.new, rate.old) <= threshold:
            yield Finding("improvement", rate.what, old, new)
        return
    bad = [run.start for run in pair.measured.runs if not rate.good(run)]
    start = rate.good_start if rate.good_start in bad else bad[0]
    yield Finding("regression", rate.what, old, new, allowed, start)


def _lost_on_same_starts(pair: Pair, rate: _Rate) -> int:
    """How far the count fell on the very same starts, where luck plays no part."""
    if pair.shared_starts < pair.old.starts:
        return 0
    return rate.old.some - sum(map(rate.good, pair.measured.runs[: pair.shared_starts]))


def _odds(chance: float, threshold: float) -> str:
    return f"luck alone does this with probability {chance:.2g}; {threshold:.2g} or less fails"
