"""What a check found, and the words for it in a terminal or a log."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from nlpbench.files.output import printable

Kind = Literal["regression", "improvement", "new", "note", "changed"]
HEADINGS: dict[Kind, str] = {
    "new": "New rows",
    "note": "Differences that do not fail",
    "improvement": "Improvements",
    "changed": "Changed problems",
    "regression": "Regressions",
}
"""Regressions come last, where the end of a log shows them."""
_OF_ANSWERS = (
    *("solved", "best objective", "detected", "verdict"),
    *("hits", "verified points", "stationary points"),
)
"""The findings that one cause tends to bring about together, the most telling first."""


@dataclass(frozen=True)
class Finding:
    """One difference from the baseline. Only a regression fails."""

    kind: Kind
    what: str
    old: str
    new: str
    tolerance: str = ""
    """What was allowed, or why the difference does not count."""
    start: int | None = None
    """A solve that shows it."""
    message: str = ""
    """The solver's own words for that solve."""


@dataclass(frozen=True)
class CheckedRow:
    """One solver on one problem."""

    problem: str
    solver: str
    findings: tuple[Finding, ...] = ()
    changes: tuple[str, ...] = ()
    """The versions and settings that differ from those that the baseline's row was made with."""
    command: str | None = None
    """Repeats a solve that shows the first regression, with the solver's log."""
    explain: str | None = None
    """The command that explains that solve."""

    @property
    def passed(self) -> bool:
        return all(finding.kind != "regression" for finding in self.findings)


@dataclass(frozen=True)
class Check:
    """A run against a baseline."""

    folder: Path
    baseline: Path
    rows: tuple[CheckedRow, ...]
    fault: str | None = None
    """Why the run as a whole can neither pass nor become a baseline."""
    update: Literal["written", "unchanged", "refused"] | None = None

    @property
    def passed(self) -> bool:
        """Whether nothing failed. An update accepts regressions, but not a fault."""
        accepted = self.update is not None or all(row.passed for row in self.rows)
        return accepted and self.fault is None

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        return as_text(self)

    __repr__ = __str__


def as_text(check: Check) -> str:
    return "\n".join([*_sections(check, *HEADINGS), printable(conclusion(check))])


def remarks(check: Check) -> str:
    """The text of a check without its regressions."""
    kinds = [kind for kind in HEADINGS if kind != "regression"]
    return "\n".join([*_sections(check, *kinds), printable(conclusion(check))])


def row_text(row: CheckedRow, kind: Kind = "regression") -> str:
    lines = [f"  {sentence(finding)}" for finding in causes(row, kind)]
    if kind == "regression" and row.changes:
        lines.append(f"  changed: {', '.join(row.changes)}")
    if kind == "regression" and row.command:
        lines.append(f"  explain: {row.explain}")
        lines.append(f"  repeat:  {row.command}")
    return "\n".join(map(printable, [f"{row.problem}, {row.solver}", *lines]))


def sentence(finding: Finding) -> str:
    tolerance = f" ({finding.tolerance})" if finding.tolerance else ""
    values = " -> ".join(filter(None, (finding.old, finding.new)))
    quote = f'; the solver says "{finding.message}"' if finding.message else ""
    return f"{finding.what}: {values}{tolerance}{quote}"


def causes(row: CheckedRow, kind: Kind) -> list[Finding]:
    """The findings of a kind, without those that only follow from another.

    A solver that stops too early loses its objective, its verdict and its hits all at once. Of such
    findings with the same message, the most telling stands for the rest.
    """
    found = of_kind(row, kind)
    firsts: dict[str, Finding] = {}
    for what in _OF_ANSWERS:
        for finding in found:
            if finding.what == what:
                firsts.setdefault(finding.message, finding)
    return [item for item in found if item.what not in _OF_ANSWERS or item in firsts.values()]


def of_kind(row: CheckedRow, kind: Kind) -> list[Finding]:
    return [finding for finding in row.findings if finding.kind == kind]


def tally(check: Check) -> str:
    worse, better, new = (
        sum(bool(of_kind(row, kind)) for row in check.rows)
        for kind in ("regression", "improvement", "new")
    )
    rows = "1 row" if len(check.rows) == 1 else f"{len(check.rows)} rows"
    changed = sum(any(item.what == "problem" for item in row.findings) for row in check.rows)
    edits = f", {changed} with a changed problem" if changed else ""
    return f"{rows}, {worse} worse, {better} better, {new} new{edits}"


def conclusion(check: Check) -> str:
    if check.update == "refused":
        return f"FAILED: {check.baseline} was not updated, since {check.fault}."
    if check.update:
        done = "Wrote" if check.update == "written" else "No change to"
        return f"{done} {check.baseline}: {tally(check)}."
    fault = f"{check.fault}; " if check.fault else ""
    return (
        f"{'Passed' if check.passed else 'FAILED'} against {check.baseline}: {fault}{tally(check)}."
    )


def _sections(check: Check, *kinds: Kind) -> Iterator[str]:
    for kind in kinds:
        rows = [row for row in check.rows if of_kind(row, kind)]
        if not rows:
            continue
        yield f"{HEADINGS[kind]}:"
        for row in rows:
            if (first := of_kind(row, kind)[0]).what == "row":
                state = first.new if kind == "new" else f"{first.old} -> {first.new}"
                yield printable(f"  {row.problem}, {row.solver}: {state}")
            else:
                yield from (f"  {line}" for line in row_text(row, kind).split("\n"))
        yield ""
