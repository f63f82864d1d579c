"""What a diagnosis finds, and how that is shown."""

import html
import textwrap
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal, get_args

from nlpbench.files.output import printable

CauseKind = Literal[
    "undefined",
    "overdetermined",
    "infeasible_set",
    "unbounded",
    "kink",
    "scaling",
    "dependent",
    "stopped_early",
]
KINDS = get_args(CauseKind)
"""Of two causes of one rank, the earlier kind is the likelier."""
# At a least violation the gradients always cancel, and what runs away is always large.
_CONSEQUENCES = {
    "infeasible_set": ("dependent", "stopped_early"),
    "unbounded": ("scaling", "stopped_early"),
}
_MOST_FINDINGS = 4


class Rank(IntEnum):
    """How surely a fault is what ended the solve."""

    CERTAIN = 0
    LIKELY = 1
    POSSIBLE = 2
    SYMPTOM = 3
    """It only says where the solve ended, and is shown if nothing likelier is found."""


@dataclass(frozen=True)
class Cause:
    """One finding. An objective counts as one of its `constraints`."""

    kind: CauseKind
    text: str
    constraints: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    rank: Rank = Rank.LIKELY


def likeliest(causes: Iterable[Cause]) -> tuple[Cause, ...]:
    """The few that matter, best first, without those that only follow from another."""
    ranked = sorted(causes, key=lambda cause: (cause.rank, KINDS.index(cause.kind)))
    for cause in list(ranked):
        if cause.rank <= Rank.LIKELY and cause in ranked:
            follow = _CONSEQUENCES.get(cause.kind, ())
            ranked = [c for c in ranked if c.kind not in follow and c.rank < Rank.SYMPTOM]
    return tuple(ranked[:_MOST_FINDINGS])


@dataclass(frozen=True)
class Explanation:
    """Why one solve failed."""

    solve: str
    """Which solve it is, and how it ended."""
    findings: tuple[Cause, ...]
    """The likeliest cause first."""
    notes: tuple[str, ...] = ()
    """Such as the tests that there was no time for."""

    def as_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        findings = [
            {
                "kind": cause.kind,
                "text": cause.text,
                "constraints": list(cause.constraints),
                "variables": list(cause.variables),
            }
            for cause in self.findings
        ]
        return {"findings": findings, "solve": self.solve, "notes": list(self.notes)}

    def __str__(self) -> str:
        found = [f"{n}. {cause.kind}: {cause.text}" for n, cause in enumerate(self.findings, 1)]
        findings = [wrapped(text, later="   ") for text in found] or ["nothing found"]
        return "\n\n".join([wrapped(self.solve), *findings, *map(wrapped, self.notes)])

    def _repr_html_(self) -> str:
        items = "".join(f"<li><b>{c.kind}</b>: {html.escape(c.text)}</li>" for c in self.findings)
        solve, *notes = (f"<p>{html.escape(text)}</p>" for text in (self.solve, *self.notes))
        body = f"<ol>{items}</ol>" if items else "<p>nothing found</p>"
        # The classes keep a notebook from reading a name with dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{solve}{body}{"".join(notes)}</div>'


def wrapped(text: str, first: str = "", later: str = "") -> str:
    """Lines for a terminal, with these indents, and with no name split."""
    wrapper = textwrap.TextWrapper(
        100, first, later, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(printable(text))


def listed(words: Iterable[str], most: int = 6) -> str:
    """The first few as a phrase: `a, b and c`, or `a, b and 7 more`."""
    shown = list(words)
    if len(shown) > most + 1:
        # One odd constraint among a thousand of a kind is the one to see.
        family = Counter(word.partition("[")[0] for word in shown)
        shown.sort(key=lambda word: family[word.partition("[")[0]])
        shown[most:] = [f"{len(shown) - most:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
