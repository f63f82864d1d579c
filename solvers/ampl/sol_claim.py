"""The claim that a .sol file makes."""

import re
from collections.abc import Callable

from nlpbench.ampl.sol import Solution
from nlpbench.core.nlp import Vector
from nlpbench.core.solver import Claim
from nlpbench.solvers.ipopt import log as ipopt_log

_LONGEST_MESSAGE = 500
_ITERATIONS = re.compile(r"\b(\d+) (?:[a-z]+ )?iterations?\b")
# The protocol has one range of codes for all limits.
_TIME_LIMIT = re.compile(r"(cpu|wall|clock)[ _]?time|time[ _]?limit", re.IGNORECASE)


def claim_of(
    solution: Solution,
    point: Callable[[Vector], Vector],
    multipliers: Callable[[Vector], Vector],
    log: str = "",
) -> Claim:
    """`point` and `multipliers` turn the file's primal and dual values into the problem's."""
    message = "; ".join(solution.message.splitlines())
    if solution.solve_code is None:
        message = f"the .sol file has no solve code: {message}"
    iterations = ipopt_log.iterations(log)
    if iterations is None and (counts := _ITERATIONS.findall(message)):
        iterations = int(counts[-1])
    out_of_time = solution.status == "limit" and _TIME_LIMIT.search(message)
    return Claim(
        "timeout" if out_of_time else solution.status,
        None if solution.primals is None else point(solution.primals),
        message=message[:_LONGEST_MESSAGE],
        iterations=iterations,
        multipliers=None if solution.duals is None else multipliers(solution.duals),
        evaluations=ipopt_log.evaluations(log),
    )
