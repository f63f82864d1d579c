"""Whether a point is a local or a global optimum; docs/reference/local-optima.md explains it."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim, GlobalOptimum
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.judge import Referee, Verdict, as_vector
from nlpbench.referee.matrices import INCONCLUSIVE
from nlpbench.referee.proofs.optimum import prove_optimum
from nlpbench.referee.second_order.active_set import usable_hint
from nlpbench.referee.second_order.confirm import is_strict_minimum
from nlpbench.referee.second_order.refute import better_point, shows_a_way_down
from nlpbench.referee.trial_point import Evaluator, TrialPoint

# Variables and constraints. Beyond that, one factorization about doubles the solver's memory.
_LARGEST_TESTED = 30_000
_FACTORIZATIONS_DOWNHILL = 400


@dataclass(frozen=True)
class LocalOptimum:
    verdict: Literal["confirmed", "refuted", "undecided"]
    better_objective: float | None = None
    """At the feasible point that refutes this one, in the model's own sense."""
    global_optimum: GlobalOptimum = ""


def examine_optimum(
    nlp: Nlp,
    x: ArrayLike | None,
    tolerances: Tolerances,
    multipliers: ArrayLike | None = None,
    *,
    verdict: Verdict | None = None,
) -> LocalOptimum:
    """Prove that `x` is a global or a strict local optimum, or descend from it to a better point.

    `multipliers` are only a hint, of either sign. `verdict` saves judging `x` again.
    """
    if verdict is None:
        claim = Claim("converged", x, multipliers=multipliers)
        verdict = Referee(nlp, tolerances).judge(claim).verdict
    if verdict not in ("stationary", "feasible"):
        return LocalOptimum("undecided")
    point = TrialPoint(Evaluator(nlp, tolerances), np.array(x, dtype=float).ravel())
    offered = as_vector(multipliers)
    if offered is None or offered.size != nlp.g_lower.size or not np.isfinite(offered).all():
        offered = np.zeros(nlp.g_lower.size)
    with np.errstate(all="ignore"):
        with suppress(*INCONCLUSIVE):
            if proof := prove_optimum(point, offered):
                return LocalOptimum("confirmed", global_optimum=proof)
        return _second_order_test(point, offered, verdict == "stationary")


def _second_order_test(point: TrialPoint, offered: Vector, is_stationary: bool) -> LocalOptimum:
    evaluator = point.evaluator
    if evaluator.size + evaluator.rows > _LARGEST_TESTED:
        return LocalOptimum("undecided")
    with suppress(*INCONCLUSIVE):
        hint = usable_hint(point, offered)
        # Each step may make one factorization of any size, and one more for the multipliers.
        factorizations = 1 + (hint is None)
        with suppress(*INCONCLUSIVE):
            evaluator.allow(factorizations)
            if is_stationary and is_strict_minimum(point, hint):
                return LocalOptimum("confirmed")
        if not evaluator.is_small:
            evaluator.allow(factorizations)
            evaluator.allow(_FACTORIZATIONS_DOWNHILL * shows_a_way_down(point, hint))
        if better := better_point(point):
            return LocalOptimum("refuted", evaluator.nlp.sign * better.cost + 0.0)
    return LocalOptimum("undecided")
