"""The findings for one row of a run, against its row of the baseline."""

from collections.abc import Iterator
from dataclasses import replace

from nlpbench.gate.findings import Finding
from nlpbench.gate.measure import Measured
from nlpbench.gate.pair import Pair, gap_to_reference
from nlpbench.gate.rates import rate_findings
from nlpbench.results.exactness import answer_of, beats, tightest_bound
from nlpbench.results.optima import gap
from nlpbench.results.rows import VERDICTS
from nlpbench.results.tables import best_run


def findings(pair: Pair, threshold: float) -> Iterator[Finding]:
    """All findings for a row. A p-value up to `threshold` counts as more than chance."""
    if pair.sense_changed:
        yield Finding("regression", "sense", pair.old.sense, pair.new.sense, start=0)
        return
    if pair.edits:
        is_fixed = pair.measured.tolerances.same_problems
        what = ", ".join(pair.edits) + "; same_problems is set" * is_fixed
        yield Finding("regression" if is_fixed else "changed", "problem", "", "changed", what)
    for finding in _differences(pair, threshold):
        if finding.kind == "improvement" and pair.edits:
            yield replace(finding, kind="changed", tolerance="not comparable")
        elif finding.kind == "regression" and finding.start is not None:
            shown = pair.measured.runs[finding.start]
            yield replace(finding, message=shown.message or shown.status)
        else:
            yield finding


def _differences(pair: Pair, threshold: float) -> Iterator[Finding]:
    yield from _objective(pair)
    yield from _solved(pair)
    yield from _verdict(pair)
    yield from rate_findings(pair, threshold)
    yield from _other_claims(pair)
    yield from _bound(pair)
    yield from wrong_bound(pair.measured)
    yield from _effort(pair)


def wrong_bound(measured: Measured) -> Iterator[Finding]:
    """A finding if a verified point of the same run beats the solver's bound."""
    claimed = tightest_bound(measured.runs)
    if claimed and (point := measured.rivals.refutation(claimed)):
        beaten = f"beaten by {_number(point.objective)}"
        by = f"a verified point of {point.solver}, with a violation of {point.violation:.2g}"
        yield Finding(
            "regression", "wrong bound", _number(claimed.bound), beaten, by, claimed.start
        )


def _objective(pair: Pair) -> Iterator[Finding]:
    best = best_run(pair.measured.runs)
    if best is None or pair.gap is None or abs(pair.gap) <= pair.tolerance:
        return
    values = "best objective", _number(pair.old.best_objective), _number(pair.new.best_objective)
    allowed = f"gap {pair.gap:.2g}, tolerance {pair.tolerance:g}"
    if pair.measured.classification.status == "unbounded":
        yield Finding("note", *values, "the problem is unbounded, so no objective is the best")
    elif pair.is_more_exact:
        owed = f"more exact: the baseline owed its lead to a violation of {pair.old.violation:.2g}"
        yield Finding("note", *values, owed)
    elif pair.gap > 0:
        # The start of the first hit is only known to have come within its own tolerance.
        start = pair.old.first_hit if pair.gap > pair.old.hit_tolerance else None
        yield pair.loss(Finding("regression", *values, allowed, start), pair.old.hits)
    elif beats(answer_of(best), pair.old_answer, pair.tolerance) or not best.violation:
        yield Finding("improvement", *values, allowed)
    else:
        owed = f"less exact: the run owes its lead to a violation of {best.violation:.2g}"
        yield Finding("note", *values, owed)


def _solved(pair: Pair) -> Iterator[Finding]:
    old, new = pair.old, pair.new
    if old.verified and not new.verified:
        was = f"objective {_number(old.best_objective)}"
        now = "no verified point"
        lost = Finding("regression", "solved", was, now, _shortfall(pair), old.first_hit)
        yield pair.loss(lost, old.verified)
    elif new.verified and not old.verified:
        now = f"objective {_number(new.best_objective)}"
        yield Finding("improvement", "solved", "no verified point", now)
    elif pair.gap is not None:
        yield from _reference_missed(pair, pair.gap)


def _reference_missed(pair: Pair, own_gap: float) -> Iterator[Finding]:
    """A finding if the model changed, and the objective is no worse but now misses the optimum."""
    before, now = gap_to_reference(pair.old), gap_to_reference(pair.new)
    if before is None or now is None or own_gap > pair.tolerance:
        return
    most = pair.referee.gap + pair.tolerance
    if before <= pair.referee.gap and now > most:
        old = f"reaches {_number(pair.old.reference)}"
        new = f"misses {_number(pair.new.reference)}"
        if own_gap >= -pair.tolerance:
            yield Finding("note", "solved", old, new, "only the reference moved")
            return
        allowed = f"gap {now:.2g}, tolerance {most:g}"
        lost = Finding("regression", "solved", old, new, allowed, pair.old.first_hit)
        yield pair.loss(lost, pair.old.hits)


def _verdict(pair: Pair) -> Iterator[Finding]:
    old, new = pair.old.best_verdict, pair.new.best_verdict
    if VERDICTS.index(new) < VERDICTS.index(old):
        yield Finding("improvement", "verdict", old, new)
    elif new != old and pair.is_more_exact:
        yield Finding("note", "verdict", old, new, "the exact optimum may have no multipliers")
    elif new != old:
        start = pair.old.first_verdict
        had = pair.old.stationary or pair.old.verified or pair.old.starts
        yield pair.loss(Finding("regression", "verdict", old, new, _shortfall(pair), start), had)


def _shortfall(pair: Pair) -> str:
    """How near the run came to the next better verdict."""
    verdict = pair.new.best_verdict
    runs = [run for run in pair.measured.runs if run.verdict == verdict]
    if verdict == "feasible":
        least = min(run.stationarity for run in runs)
        return f"stationarity {least:.2g}, tolerance {pair.referee.stationarity:g}"
    if verdict == "infeasible":
        least = min(run.violation for run in runs)
        return f"violation {least:.2g}, tolerance {pair.referee.feasibility:g}"
    return _statuses(pair.measured)


def _statuses(measured: Measured) -> str:
    return f"status {', '.join(sorted({run.status for run in measured.runs}))}"


def _other_claims(pair: Pair) -> Iterator[Finding]:
    """Claims of `infeasible` and `unbounded`, if both the baseline and the run had them checked."""
    old, new = pair.old, pair.new
    if None not in (old.detected, new.detected) and bool(old.detected) != bool(new.detected):
        values = "detected", f"{old.detected}/{old.starts}", f"{new.detected}/{new.starts}"
        if new.detected:
            yield Finding("improvement", *values)
        else:
            lost = "no claim of infeasible or unbounded is upheld and uncontradicted any more"
            yield pair.loss(
                Finding("regression", *values, lost, old.first_detected), old.detected or 0
            )
    before, after = old.contradicted_claims, new.contradicted_claims
    if before is None or after is None:
        return
    starts = [
        run.start for run in pair.measured.runs if pair.measured.classification.contradicts(run)
    ]
    values = "contradicted claims", f"{before}/{old.starts}", f"{after}/{new.starts}"
    if sum(start < pair.shared_starts for start in starts) > before and not pair.has_forms:
        yield Finding("regression", *values, "no new one is allowed", starts[0])
    elif after > before:
        yield Finding("note", *values, pair.why_luck)
    elif after < before and pair.shared_starts == old.starts:
        yield Finding("improvement", *values)


def _bound(pair: Pair) -> Iterator[Finding]:
    old, new = pair.old.bound, pair.new.bound
    if old is None:
        return
    if new is None:
        yield Finding("regression", "bound", _number(old), "none", _statuses(pair.measured), 0)
        return
    looser = -gap(new, old, pair.old.sense)
    values = "bound", _number(old), _number(new)
    if looser > pair.tolerance:
        allowed = f"looser by a gap of {looser:.2g}, tolerance {pair.tolerance:g}"
        yield Finding("regression", *values, allowed, 0)
    elif looser < -pair.tolerance and not any(wrong_bound(pair.measured)):
        yield Finding("improvement", *values, f"tighter by a gap of {-looser:.2g}")


def _effort(pair: Pair) -> Iterator[Finding]:
    allowed = pair.measured.tolerances
    for what, factor, slack in (
        ("iterations", allowed.iterations_factor, 1.0),
        ("seconds", allowed.time_factor, allowed.time_slack),
    ):
        old, new = getattr(pair.old, what), getattr(pair.new, what)
        if factor is None or old is None or pair.varies_otherwise:
            continue
        if new is None:
            yield Finding("regression", what, f"{old:g}", "not reported", start=0)
            continue
        limit = f"at most {factor:g} x {old:g} + {slack:g} is allowed"
        if new > factor * old + slack:
            most = max(pair.measured.runs, key=lambda run: _amount(getattr(run, what)))
            yield Finding("regression", what, f"{old:g}", f"{new:g}", limit, most.start)
        elif old > factor * new + slack:
            yield Finding("improvement", what, f"{old:g}", f"{new:g}")


def _amount(value: float) -> float:
    return value if value > 0 else 0.0  # NaN too


def _number(value: float | None) -> str:
    return f"{(value or 0.0):.12g}"
