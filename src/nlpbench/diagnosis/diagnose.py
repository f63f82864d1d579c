"""Running the tests of a diagnosis."""

from collections.abc import Callable, Iterator

import numpy as np

from nlpbench.diagnosis.case import Case
from nlpbench.diagnosis.causes import Cause
from nlpbench.diagnosis.ending import stopped_early, unbounded
from nlpbench.diagnosis.expressions import kinks, undefined
from nlpbench.diagnosis.infeasible import infeasible_set
from nlpbench.diagnosis.scaling import scaling
from nlpbench.diagnosis.structure import dependent, overdetermined

TESTS: dict[str, Callable[[Case], Iterator[Cause]]] = {
    "undefined": undefined,
    "overdetermined": overdetermined,
    "unbounded": unbounded,
    "kink": kinks,
    "scaling": scaling,
    "stopped_early": stopped_early,
    "dependent": dependent,
    "infeasible_set": infeasible_set,
}
"""The quickest first, so that a deadline costs the least."""


def examine(case: Case) -> Iterator[tuple[str, list[Cause]]]:
    """Each test's name and findings, as it ends.

    One that breaks down is left out, as are all that remain at the case's deadline.
    """
    for kind, test in TESTS.items():
        try:
            case.seconds_left()
            with np.errstate(all="ignore"):
                found = list(test(case))
        except TimeoutError:
            return
        except (ArithmeticError, RuntimeError, ValueError):
            continue  # a factorization or a linear program broke down on extreme numbers
        yield kind, found
