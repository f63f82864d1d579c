"""Wins and losses of each solver against each other one.

A performance profile measures all against the best, so it cannot rank the others among themselves.
"""

import math
from collections.abc import Mapping
from itertools import permutations

import pandas as pd

from nlpbench.report.routes import leads

_COLUMNS = ["solver", "rival", "wins", "losses", "both_solved", "faster", "slower"]


def pairwise_table(
    successes: pd.DataFrame, seconds: pd.DataFrame, routes: Mapping[str, str]
) -> pd.DataFrame:
    """A win is a problem that only the solver solved. Speed is compared where both solved it.

    The tables have a row for each problem and a column for each solver. `faster` and `slower` are
    empty unless both solvers have times, by the same route.
    """
    solved = {label: successes[label].to_numpy() > 0 for label in successes.columns}
    counts = {label: successes[label].tolist() for label in successes.columns}
    times = {label: seconds[label].tolist() for label in seconds.columns}

    def times_ahead(one: str, other: str) -> int | None:
        if one not in times or other not in times or routes[one] != routes[other]:
            return None
        cases = zip(times[one], times[other], counts[other], strict=True)
        return sum(leads(ours, theirs, count) for ours, theirs, count in cases if theirs < math.inf)

    rows = [
        (
            one,
            other,
            int((solved[one] & ~solved[other]).sum()),
            int((~solved[one] & solved[other]).sum()),
            int((solved[one] & solved[other]).sum()),
            times_ahead(one, other),
            times_ahead(other, one),
        )
        for one, other in permutations(solved, 2)
    ]
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"faster": "Int64", "slower": "Int64"})
