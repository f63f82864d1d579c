"""A check as Markdown, for a pull request or a job's summary."""

import re
from collections.abc import Iterator, Sequence

from nlpbench.files.output import printable
from nlpbench.gate.findings import HEADINGS, Check, CheckedRow, Kind, causes, conclusion, of_kind

# Keeps the page to a size that can be posted as a comment.
_MOST_ROWS = 25
_COLUMNS = ("Problem", "Solver", "What", "Baseline", "Now", "Detail")


def as_markdown(check: Check) -> str:
    lines = [f"### nlpbench check {'passed' if check.passed else 'failed'}", ""]
    lines += [_text(conclusion(check)), ""]
    for kind in reversed(HEADINGS):
        rows = [row for row in check.rows if of_kind(row, kind)]
        shown = rows[:_MOST_ROWS]
        if not rows:
            continue
        lines += [f"#### {HEADINGS[kind]}", "", *_table(shown, kind), ""]
        if len(rows) > len(shown):
            lines += [f"The log has {len(rows) - len(shown)} more rows.", ""]
        if kind == "regression":
            lines += [*_changes(shown), *_commands(shown)]
    return "\n".join(lines)


def _table(rows: Sequence[CheckedRow], kind: Kind) -> Iterator[str]:
    columns = (*_COLUMNS, "The solver says") if kind == "regression" else _COLUMNS
    yield _line(columns)
    yield _line(["---"] * len(columns))
    for row in rows:
        names = [_code(name).replace("|", r"\|") for name in (row.problem, row.solver)]
        for finding in causes(row, kind):
            cells = finding.what, finding.old, finding.new, finding.tolerance
            quote = _code(finding.message).replace("|", r"\|") if finding.message else ""
            # The cells may name a solver or a constraint.
            yield _line([*names, *map(_text, cells), quote][: len(columns)])


def _changes(rows: Sequence[CheckedRow]) -> Iterator[str]:
    changes = dict.fromkeys(change for row in rows for change in row.changes)
    if changes:
        yield from (f"Changed since the baseline: {', '.join(map(_code, changes))}", "")


def _commands(rows: Sequence[CheckedRow]) -> Iterator[str]:
    commands = [printable(line) for row in rows for line in (row.explain, row.command) if line]
    if commands:
        yield from (
            "To explain a solve, or to repeat it with the solver's log:",
            "",
            "```shell",
            *commands,
            "```",
            "",
        )


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _code(text: str) -> str:
    """Put text in a code span, where it is no markup, link or mention."""
    if "`" not in text:
        return f"`{printable(text)}`"
    fence = "`" * (1 + max(map(len, re.findall("`+", text))))
    return f"{fence} {printable(text)} {fence}"


def _text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>&~$@#!|]", r"\\\g<0>", printable(text))
