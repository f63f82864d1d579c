"""What the referee can show of a problem on which a solve found no optimum."""

import math
from contextlib import suppress
from functools import cached_property
from typing import Literal

import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Proof, Status
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.local_infeasibility import conflict_weights
from nlpbench.referee.matrices import INCONCLUSIVE, largest
from nlpbench.referee.proofs.infeasibility import is_proven_infeasible
from nlpbench.referee.proofs.optimum import is_bounded_below
from nlpbench.referee.trial_point import Evaluator, TrialPoint
from nlpbench.referee.unboundedness import descends_without_end

ClaimCheck = Literal["", "upheld", "unconfirmed"]

# A solve ended far away if its point or its cost is so many times as large as at the start.
_FAR = 1e6
# How often a search is repeated for one problem, where no claim depends on it.
_MOST_ATTEMPTS = 3
_FACTORIZATIONS = 20


class NoOptimum:
    """Checks the claims `infeasible` and `unbounded` on one problem, and keeps what it proves."""

    def __init__(self, nlp: Nlp, tolerances: Tolerances) -> None:
        self._nlp, self._tolerances = nlp, tolerances
        self._proof: Proof = ""
        self._has_feasible_point = False
        self._infeasibility_attempts = self._descent_attempts = 0

    def check(
        self, status: Status, x: Vector | None, cost: float, is_feasible: bool
    ) -> tuple[ClaimCheck, Proof]:
        """What to make of a claim with this point, and what is shown of the whole problem."""
        if x is not None and (x.size != self._nlp.x_initial.size or not np.isfinite(x).all()):
            x = None
        self._has_feasible_point |= is_feasible
        is_local = status == "infeasible" and not is_feasible and self._is_locally_infeasible(x)
        is_open = not (self._has_feasible_point or self._proof in ("infeasible", "unbounded"))
        # A point of least violation may succeed where an earlier one did not.
        if is_open and self._infeasibility_attempts < (_MOST_ATTEMPTS if is_local else 1):
            self._infeasibility_attempts += 1
            if is_proven_infeasible(self._nlp, self._tolerances, x=x):
                self._proof = "infeasible"
        if not self._proof and (status == "unbounded" or self._ended_far_away(x, cost)):
            with np.errstate(all="ignore"), suppress(*INCONCLUSIVE):
                self._follow(self._nlp.x_initial if x is None else x, status == "unbounded")
        if status not in ("infeasible", "unbounded"):
            return "", "" if self._proof == "bounded" else self._proof
        return "upheld" if is_local or self._proof == status else "unconfirmed", self._proof

    def _is_locally_infeasible(self, x: Vector | None) -> bool:
        if x is None or self._proof == "infeasible":
            return False
        return conflict_weights(self._nlp, self._tolerances, x) is not None

    def _ended_far_away(self, x: Vector | None, cost: float) -> bool:
        if x is None or self._descent_attempts == _MOST_ATTEMPTS:
            return False
        is_far = largest(x) > self._far[0] or cost < -self._far[1]
        self._descent_attempts += is_far
        return is_far

    @cached_property
    def _far(self) -> tuple[float, float]:
        start = self._nlp.x_initial
        cost = abs(self._nlp.cost(start))
        return _FAR * max(1.0, largest(start)), _FAR * (cost if 1 < cost < math.inf else 1.0)

    def _follow(self, x: Vector, is_claimed: bool) -> None:
        point = TrialPoint(Evaluator(self._nlp, self._tolerances), x)
        if is_claimed and is_bounded_below(point):
            self._proof = "bounded"
            return
        point.evaluator.allow(_FACTORIZATIONS if is_claimed else 1)
        if descends_without_end(point):
            self._proof = "bounded" if not is_claimed and is_bounded_below(point) else "unbounded"
