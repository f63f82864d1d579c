"""The referee: from a solver's claim to a verdict."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import SUCCESSES, Claim, Proof
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.last_digits import LastDigits
from nlpbench.referee.measures import Balance, measure_function
from nlpbench.referee.no_optimum import ClaimCheck, NoOptimum

Verdict = Literal["stationary", "feasible", "infeasible", "none"]

# Multipliers tell a limit's effect only if they leave about no residual but rounding error.
_ROUGHLY_STATIONARY = 1e-3
_ROUNDINGS = 10


@dataclass(frozen=True)
class Judgement:
    """Numbers that do not apply are NaN."""

    verdict: Verdict
    objective: float = math.nan
    """In the model's own sense."""
    violation: float = math.nan
    """The largest excess over a bound or a constraint's limit, unscaled."""
    stationarity: float = math.nan
    false_claim: bool = False
    remark: str = ""
    """What is wrong, in words."""
    worst: str | None = None
    """The constraint, or the variable with the bound, that is violated most."""
    violation_gain: float = math.nan
    """How much of the objective is owed to the violation, to first order."""
    sensitivity: float = math.nan
    """How fast the objective would improve if every active limit gave way."""
    claim_check: ClaimCheck = ""
    """What the referee makes of a claim of `infeasible` or `unbounded`."""
    proof: Proof = ""
    """What the referee has shown of the whole problem, in judging this claim."""

    @property
    def feasible(self) -> bool:
        return self.verdict in ("stationary", "feasible")


class Referee:
    """Judges claims about one problem."""

    def __init__(self, nlp: Nlp, tolerances: Tolerances) -> None:
        self._nlp = nlp
        self._tolerances = tolerances
        self._measure = BufferedFunction(measure_function(nlp, tolerances.feasibility))
        self._last_digits = LastDigits(nlp, tolerances, self._measure)
        self._no_optimum = NoOptimum(nlp, tolerances)
        self._no_multipliers = np.zeros(nlp.g_lower.size)

    def judge(self, claim: Claim, *, bound_only: bool = False) -> Judgement:
        """A solver that is `bound_only` owes no point."""
        if bound_only and claim.x is None:
            return Judgement("none")
        judgement = self._judge_point(claim)
        cost = self._nlp.sign * judgement.objective
        check, proof = self._no_optimum.check(
            claim.status, as_vector(claim.x), cost, judgement.feasible
        )
        if check or proof:
            judgement = replace(judgement, claim_check=check, proof=proof)
        if claim.status not in SUCCESSES:
            return judgement
        if not judgement.feasible:
            return replace(judgement, false_claim=True)
        if claim.cost is not None and not self._is_near(claim.cost, judgement.objective):
            reported = self._nlp.sign * claim.cost
            error = abs(reported - judgement.objective)
            remark = f"the solver reported an objective of {reported:.10g}, off by {error:.3g}"
            return replace(judgement, false_claim=True, remark=remark)
        return judgement

    def _judge_point(self, claim: Claim) -> Judgement:
        x, offered = as_vector(claim.x), as_vector(claim.multipliers)
        if x is None:
            return Judgement("none", remark="no point")
        if x.size != self._nlp.x_initial.size:
            remark = f"the point has {x.size} values for {self._nlp.x_initial.size} variables"
            return Judgement("none", remark=remark)
        if offered is None or offered.size != self._no_multipliers.size:
            offered = self._no_multipliers
        measured = self._measure(x=x, multipliers=offered)
        cost, defined, violation, worst, broken = measured["summary"].tolist()
        if not defined:
            return self._undefined(x, measured["values"])

        objective = self._nlp.sign * cost + 0.0  # no negative zero
        name = self._name(int(worst)) if violation else None
        if broken:
            what = "constraint" if worst < offered.size else "a bound of"
            remark = f"{what} {name} is violated by {measured['excess'][int(worst)]:.3g}"
            return Judgement("infeasible", objective, violation, remark=remark, worst=name)
        residual, rounding, gain, sensitivity = self._best_balance(x, offered)
        verdict: Verdict = "stationary" if residual <= self._tolerances.stationarity else "feasible"
        if not residual < _ROUGHLY_STATIONARY + _ROUNDINGS * rounding:
            gain, sensitivity = (math.nan if violation else 0.0), math.nan
        return Judgement(
            verdict,
            objective,
            violation + 0.0,
            residual,
            worst=name,
            violation_gain=gain + 0.0,
            sensitivity=sensitivity,
        )

    def _name(self, place: int) -> str:
        """That of a constraint or a variable, by its place in (g, x)."""
        count = self._no_multipliers.size
        nlp = self._nlp
        return nlp.constraint_names[place] if place < count else nlp.variable_names[place - count]

    def _best_balance(self, x: Vector, offered: Vector) -> Balance:
        """Any multipliers that leave a small residual are a proof, so the first such will do."""
        best = self._balance()
        if best.residual <= self._tolerances.stationarity:
            return best
        closest = self._measure.outputs["usable"].copy()
        for multipliers in self._other_multipliers(offered) if offered.size else ():
            self._measure(multipliers=multipliers)
            if (balance := self._balance()).residual <= self._tolerances.stationarity:
                return balance
            if balance < best:
                best, closest = balance, self._measure.outputs["usable"].copy()
        with np.errstate(all="ignore"):
            drift = self._last_digits.drift(x, closest)
        self._measure(x=x, multipliers=closest, drift=0.0 if drift is None else drift)
        self._measure.inputs["drift"][:] = 0.0
        return min(best, self._balance())

    def _balance(self) -> Balance:
        return Balance(*self._measure.outputs["balance"].tolist())

    def _other_multipliers(self, offered: Vector) -> Iterator[Vector]:
        if offered.any():
            yield -offered
            yield self._no_multipliers
        from nlpbench.referee.multipliers import fit_multipliers

        at = self._measure.outputs
        if np.isfinite(at["gradient"]).all():
            scale = np.maximum(at["floor"], np.abs(at["gradient"]))
            jacobian = self._measure.sparse_output("jacobian").tocsr()
            slacks = at["above_lower"], at["below_upper"]
            is_equality = self._nlp.g_lower == self._nlp.g_upper
            with np.errstate(all="ignore"):
                fitted = fit_multipliers(at["gradient"], jacobian, *slacks, scale, is_equality)
            yield fitted

    def _is_near(self, reported_cost: float, objective: float) -> bool:
        error = abs(reported_cost - self._nlp.sign * objective)
        allowed = self._tolerances.gap * max(1.0, abs(objective))
        if error <= allowed:
            return True
        # Solvers may push x back inside its bounds after they last evaluate the cost.
        slope = np.abs(np.nan_to_num(self._measure.outputs["gradient"], posinf=0.0, neginf=0.0))
        reach = self._tolerances.feasibility * np.maximum(1.0, np.abs(self._measure.inputs["x"]))
        return bool(error <= allowed + slope @ reach)

    def _undefined(self, x: Vector, values: Vector) -> Judgement:
        if not np.isfinite(x).all():
            name = self._nlp.variable_names[np.isfinite(x).argmin()]
            return Judgement("none", remark=f"{name} is not a finite number", worst=name)
        if np.isfinite(values).all():
            return Judgement("none", remark="the objective is undefined at the point")
        name = self._name(int(np.isfinite(values).argmin()))
        return Judgement("none", remark=f"constraint {name} is undefined at the point", worst=name)


def as_vector(values: ArrayLike | None) -> Vector | None:
    """The values as a flat array of real numbers, if that is what they are."""
    if values is None:
        return None
    try:
        array = np.asarray(values)
        return None if array.dtype.kind == "c" else array.astype(float, copy=False).ravel()
    except Exception:  # a solver may hand back anything
        return None
