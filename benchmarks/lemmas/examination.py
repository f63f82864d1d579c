"""Testing every claim on one instance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nlpbench.benchmarks.lemmas.claims import SHAPE_CLAIMS, Reading
from nlpbench.benchmarks.lemmas.observation import Observation
from nlpbench.benchmarks.lemmas.truth import Truth
from nlpbench.models.human_channel.instance import Instance
from nlpbench.solvers.structured.utilities import named_utility

POLICY_OPTIMAL = "policy_optimal"
CLAIMS = (*SHAPE_CLAIMS, POLICY_OPTIMAL)

Schedule = tuple[Sequence[float], Sequence[float]]
"""The work and the rest of each task."""

# Relative differences of objectives.
_ROUNDING = 1e-9
_OVERSHOOT = 1e-8
_SHORTFALL = 1e-7

_UNDECIDED = Reading(Truth.UNCLEAR)


@dataclass(frozen=True)
class Examination:
    readings: dict[str, Reading]
    ipopt: float = math.nan
    """The objective of IPOPT's schedule, made exactly feasible."""
    m: int | None = None
    resolution: float = math.nan
    remark: str = ""


def examine(instance: Instance, schedule: Schedule | None, structured: float) -> Examination:
    """Test IPOPT's schedule. Of the structured solver's, only the verified objective is used.

    `schedule` is None, or `structured` NaN, where that solver has no verified point.
    """
    if schedule is None:
        readings = dict.fromkeys(SHAPE_CLAIMS, _UNDECIDED)
        readings[POLICY_OPTIMAL] = _unbeaten(structured, math.nan, math.nan)
        return Examination(readings, remark="IPOPT found no feasible schedule")

    feasible = _objective(instance, _feasible_work(instance, schedule))
    shortfall = 0.0 if math.isnan(structured) else structured - feasible
    seen = Observation(instance, *schedule, objective_error=10 * shortfall)
    if shortfall > _SHORTFALL * structured:
        # The claims are about optimal schedules, so this one can neither confirm nor refute them.
        remark = "IPOPT's best schedule falls short of the optimum"
    else:
        remark = "the objective is too flat to fix the schedule" if seen.flat else ""
    readings = {name: _UNDECIDED if remark else claim(seen) for name, claim in SHAPE_CLAIMS.items()}
    readings[POLICY_OPTIMAL] = _unbeaten(structured, _objective(instance, schedule[0]), feasible)
    return Examination(readings, feasible, None if remark else seen.m, seen.resolution, remark)


def _unbeaten(structured: float, as_found: float, feasible: float) -> Reading:
    """Whether IPOPT fails to beat the policy. Beating it by overstepping a limit does not count."""
    if math.isnan(structured):
        return Reading(Truth.YES, Truth.NO, "the structured solver has no verified schedule")
    if feasible > structured * (1 + _ROUNDING):
        evidence = f"a feasible schedule reaches {feasible:.12g}, the policy {structured:.12g}"
        return Reading(Truth.YES, Truth.NO, evidence)
    return (
        Reading(Truth.YES, Truth.YES) if as_found <= structured * (1 + _OVERSHOOT) else _UNDECIDED
    )


def _feasible_work(p: Instance, schedule: Schedule) -> list[float]:
    """The tasks of a nearly feasible schedule, with every period cut to keep within the limits."""
    x, left, work = p.x0, p.horizon, []
    for t, r in zip(*schedule, strict=True):
        needed = p.rest_time(x, p.x_max) if x > p.x_max else 0.0
        r = max(min(r, p.rest_time(x, p.x_min), left), needed)
        xbar = min(max(x * math.exp(-p.alpha * r), p.x_min), p.x_max)
        room = p.work_time(xbar, p.x_max) if p.x_max < 1 else math.inf
        t = max(min(t, room, left - r), 0.0)
        x = min(xbar - (1 - xbar) * math.expm1(-p.alpha * t), p.x_max)
        left -= r + t
        work.append(t)
    return work


def _objective(instance: Instance, work: Sequence[float]) -> float:
    return math.fsum(map(named_utility(instance).value, work))
