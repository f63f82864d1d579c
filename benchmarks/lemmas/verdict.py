"""The tables and the verdict of a study."""

import math
import textwrap
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_high
from typing import NamedTuple

import pandas as pd

from nlpbench.benchmarks.lemmas.examination import CLAIMS, Examination
from nlpbench.files.output import write_text
from nlpbench.models.human_channel.instance import Instance
from nlpbench.results.tables import write_table
from nlpbench.solvers.dual_bound.price_search import relative_gap
from nlpbench.solvers.structured import optimal_policy

FILES = LEMMAS_FILE, INSTANCES_FILE, VERDICT_FILE = "lemmas.csv", "by_instance.csv", "verdict.txt"

_MISPRINTED = "lemma_5_many"
_WIDTH = 88


class ExaminedInstance(NamedTuple):
    name: str
    instance: Instance
    structured: float
    examination: Examination
    bound: float
    """What no schedule can exceed, proven with no lemma. It is NaN if dual-bound failed."""

    @property
    def bound_gap(self) -> float:
        return relative_gap(self.bound, self.structured)

    @property
    def beats_bound(self) -> bool:
        return self.structured > self.bound or self.examination.ipopt > self.bound


class _Tally(NamedTuple):
    claim: str
    applies: int
    holds: int
    fails: int
    undecided: int
    counterexample: str


@dataclass(frozen=True, eq=False)
class Findings:
    """What a study found. The tables are those of lemmas.csv and by_instance.csv in `folder`."""

    folder: Path
    lemmas: pd.DataFrame = field(repr=False)
    by_instance: pd.DataFrame = field(repr=False)
    verdict: str = field(repr=False)
    passed: bool
    """Whether nothing failed but the printed clause of Lemma 5 for N < 2m."""


def write_findings(folder: Path, cases: Sequence[ExaminedInstance]) -> Findings:
    tallies = [_tally(claim, cases) for claim in CLAIMS]
    refuted = any(tally.fails for tally in tallies if tally.claim != _MISPRINTED)
    findings = Findings(
        folder,
        lemmas=pd.DataFrame(tallies),
        by_instance=pd.DataFrame(map(_instance_row, cases)).astype({"ipopt_m": "Int64"}),
        verdict=_verdict(tallies, cases),
        passed=not refuted and not any(case.beats_bound for case in cases),
    )
    write_table(folder / INSTANCES_FILE, findings.by_instance)
    write_table(folder / LEMMAS_FILE, findings.lemmas)
    write_text(folder / VERDICT_FILE, findings.verdict + "\n")
    return findings


def _tally(claim: str, cases: Sequence[ExaminedInstance]) -> _Tally:
    outcomes = [case.examination.readings[claim].outcome for case in cases]
    failures = [case for case, outcome in zip(cases, outcomes, strict=True) if outcome == "fails"]
    counterexample = ""
    if failures:
        smallest = min(failures, key=lambda case: case.instance.tasks)
        params = ", ".join(f"{name}={value}" for name, value in vars(smallest.instance).items())
        evidence = smallest.examination.readings[claim].evidence
        counterexample = f"{smallest.name} ({params}): {evidence}"
    holds, undecided = outcomes.count("holds"), outcomes.count("undecided")
    applies = holds + len(failures) + undecided
    return _Tally(claim, applies, holds, len(failures), undecided, counterexample)


def _instance_row(case: ExaminedInstance) -> dict[str, object]:
    policy, seen = optimal_policy(**vars(case.instance)), case.examination
    return {
        "name": case.name,
        **vars(case.instance),
        "regime": policy.regime,
        "structured_m": policy.m,
        "ipopt_m": seen.m,
        "structured": case.structured,
        "ipopt": seen.ipopt,
        "resolution": float(f"{seen.resolution:.2g}"),
        **{claim: reading.outcome or "" for claim, reading in seen.readings.items()},
        "remark": seen.remark,
        "bound": case.bound,
        "bound_gap": case.bound_gap,
    }


def _verdict(tallies: Sequence[_Tally], cases: Sequence[ExaminedInstance]) -> str:
    tests, undecided = sum(t.applies for t in tallies), sum(t.undecided for t in tallies)
    held = [tally.claim for tally in tallies if tally.holds and not tally.fails]
    untested = [tally.claim for tally in tallies if not tally.holds and not tally.fails]
    remarks = Counter(case.examination.remark for case in cases if case.examination.remark)
    paragraphs = [
        f"The claims were tested on IPOPT's best schedule for {_counted(len(cases), 'instance')}.",
        *(_refutation(tally) for tally in tallies if tally.fails),
        f"Held wherever decided: {', '.join(held)}." if held else "",
        f"Not tested, for want of a clear instance: {', '.join(untested)}." if untested else "",
        f"Undecided: {undecided} of {_counted(tests, 'test')} ({undecided / tests:.1%})."
        + "".join(f" On {_counted(n, 'instance')}, {remark}." for remark, n in remarks.items()),
        _proof(cases),
    ]
    return "\n\n".join(textwrap.fill(text, _WIDTH) for text in paragraphs if text)


def _proof(cases: Sequence[ExaminedInstance]) -> str:
    if beaten := [case.name for case in cases if case.beats_bound]:
        return (
            f"The bound FAILS: a feasible schedule exceeds it on "
            f"{_counted(len(beaten), 'instance')}, such as {beaten[0]}."
        )
    gaps = [gap for case in cases if math.isfinite(gap := case.bound_gap)]
    if not gaps:
        return "No instance has both a bound and a verified policy to compare with it."
    which = _counted(len(cases), "instance")
    if len(gaps) < len(cases):
        which = f"{len(gaps)} of the {which}"
    typical = f" The median of these limits is {median_high(gaps):.1e}." if len(gaps) > 2 else ""
    return (
        f"Proven with no lemma on {which}: no schedule of any shape beats the policy by more "
        f"than {max(gaps):.1e} (relative).{typical}"
    )


def _refutation(tally: _Tally) -> str:
    opening = f"{tally.claim} FAILS"
    if tally.claim == _MISPRINTED:
        opening = f"The printed clause of Lemma 5 for N < 2m ({tally.claim}) is refuted: it fails"
    return (
        f"{opening} on {tally.fails} of the {_counted(tally.applies, 'instance')} to which it "
        f"applies. Counterexample: {tally.counterexample}."
    )


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
