"""Reading IPOPT's log, whose layout POUNCE shares.

One log may hold several solves, since POUNCE solves again when it doubts an answer. They add up.
"""

import re
from collections.abc import Iterator

OUT_OF_MEMORY = re.compile(r"- out of memory|ran out of memory|bad_alloc|EXIT: Not enough memory")
"""The words of MUMPS, the AMPL Solver Library, C++ and IPOPT. Another ending may follow them."""

_ITERATIONS = re.compile(r"^Number of Iterations\.*: *(\d+)", re.MULTILINE)
# Bonmin prints one line for each solve by IPOPT: its number, status, objective and iterations.
_ITERATIONS_IN_BONMIN = re.compile(r"^NLP0014I[ *]+\d+ +\S+ +\S+ +(\d+) ", re.MULTILINE)
_EVALUATIONS = re.compile(r"^Number of ([\w ]+) evaluations *= *(\d+)", re.MULTILINE)
_KINDS = {
    "objective function": "objective",
    "objective gradient": "gradient",
    "equality constraint": "constraint",
    "inequality constraint": "constraint",
    "equality constraint Jacobian": "jacobian",
    "inequality constraint Jacobian": "jacobian",
    "Lagrangian Hessian": "hessian",
}
# An `r` after the iteration's number marks the restoration phase.
_TABLE_ROW = re.compile(
    r"^ *\d+[r ] *(-?\d\.\d{7}e[-+]\d+) +(\d\.\d\de[-+]\d+) +\d\.\d\de", re.MULTILINE
)


def iterations(log: str) -> int | None:
    counts = _ITERATIONS.findall(log) or _ITERATIONS_IN_BONMIN.findall(log)
    return sum(map(int, counts)) if counts else None


def evaluations(log: str) -> dict[str, int]:
    totals = dict.fromkeys(_KINDS, 0)
    if not (lines := [line for line in _EVALUATIONS.findall(log) if line[0] in _KINDS]):
        return {}
    for words, count in lines:
        totals[words] += int(count)
    # One evaluation gives the equalities and the inequalities, and the log lists it under both.
    counts: dict[str, int] = {}
    for words, kind in _KINDS.items():
        counts[kind] = max(counts.get(kind, 0), totals[words])
    return counts


def iterates(log: str) -> Iterator[tuple[float, float]]:
    """The cost and the violation in each row of the table of iterations."""
    return ((float(cost), float(violation)) for cost, violation in _TABLE_ROW.findall(log))


def complaint(log: str) -> str:
    """What it says is wrong with an option, if anything."""
    if choices := re.findall(r"^\t(\S+) \(", log, re.MULTILINE):
        return f"choose from {', '.join(choices)}"
    if valid := re.search(r"^(\S+ <=?) \(.*\) (<=? \S+)\r?$", log, re.MULTILINE):
        return f"the valid range is {valid[1]} value {valid[2]}"
    said = re.search(r"(?:Exception message: |^(?=Error))(.+)", log, re.MULTILINE)
    return said[1].strip() if said else ""
