"""Whether a point is a local optimum; docs/reference/local-optima.md explains the test."""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.confirm import is_strict_minimum
from nlpbench.referee.judge import Referee, Verdict
from nlpbench.referee.point import Evaluator, OverBudget, Point
from nlpbench.referee.refute import better_point


@dataclass(frozen=True)
class LocalOptimum:
    verdict: Literal["confirmed", "refuted", "undecided"]
    better_objective: float | None = None
    """At the feasible point that refutes this one, in the model's own sense."""


def examine_optimum(
    nlp: Nlp,
    x: ArrayLike | None,
    tolerances: Tolerances,
    multipliers: ArrayLike | None = None,
    seconds: float = math.inf,
    *,
    verdict: Verdict | None = None,
) -> LocalOptimum:
    """Prove that `x` is a strict local optimum, or descend from it to a better feasible point.

    `multipliers` are only a hint, of either sign. `verdict` saves judging `x` again. The answer is
    `undecided` after `seconds`, though a factorization or the Hessian's build is not interrupted.
    """
    if verdict is None:
        claim = Claim("converged", x, multipliers=multipliers)
        verdict = Referee(nlp, tolerances).judge(claim).verdict
    if verdict not in ("stationary", "feasible"):
        return LocalOptimum("undecided")
    with np.errstate(all="ignore"), suppress(OverBudget, MemoryError, np.linalg.LinAlgError):
        point = Point(Evaluator(nlp, tolerances, seconds), np.array(x, dtype=float).ravel())
        with suppress(OverBudget):
            if verdict == "stationary" and is_strict_minimum(point, _hint(multipliers, nlp)):
                return LocalOptimum("confirmed")
        point.evaluator.renew_effort()
        if better := better_point(point):
            return LocalOptimum("refuted", nlp.sign * better.cost + 0.0)
    return LocalOptimum("undecided")


def _hint(multipliers: ArrayLike | None, nlp: Nlp) -> Vector | None:
    with suppress(Exception):  # a solver may hand back anything
        hint = np.asarray(multipliers).astype(float, casting="same_kind").ravel()
        if hint.size == nlp.g_lower.size and np.isfinite(hint).all():
            return hint
    return None
