"""Finding the globally optimal policy. docs/human-channel.md proves the steps.

A *cycle* is a rest from x_max and the task that returns to x_max. The *climb* is the work that
takes x0 to x_max with no rest, and the *shortfall* is the part of it that the first m tasks leave
undone. A policy is fixed by m and the shortfall.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from nlpbench.errors import InputError
from nlpbench.models.human_channel.instance import Instance
from nlpbench.solvers.structured.maximize import (
    ROUNDING,
    Sample,
    best_integer,
    best_sample,
    nearest_peak,
)
from nlpbench.solvers.structured.policy import Policy, Regime
from nlpbench.solvers.structured.utilities import Curve, named_utility, own_utility


def optimal_policy(
    tasks: int,
    horizon: float,
    x0: float,
    *,
    alpha: float = Instance.alpha,
    x_min: float = Instance.x_min,
    x_max: float = Instance.x_max,
    utility: str | Callable[[float], float] = Instance.utility,
    a: float = Instance.a,
    b: float = Instance.b,
) -> Policy:
    """The best policy for the human channel, in time that grows with log(tasks).

    `utility` is "log", "exp", "ratio", or your own increasing concave function of a task's length.
    Raises InputError for infeasible or meaningless parameters.
    """
    name = Instance.utility if callable(utility) else utility
    instance = Instance(tasks, horizon, x0, alpha, x_min, x_max, name, a, b)
    search = _PolicySearch(instance, utility if callable(utility) else None)
    plan = search.best_plan()
    t1, t2, rested = plan.t1, plan.t2, instance.tasks - plan.m
    objective = search.total(search.utility.value, plan)
    if not math.isfinite(objective):
        raise InputError("the total utility is too large for a floating-point number")
    return Policy(
        objective=objective,
        regime=plan.regime,
        m=plan.m,
        t1=t1 if plan.m else None,
        t2=t2 if rested else None,
        r1=plan.r1 if rested else None,
        r2=plan.r2 if rested > 1 or plan.regime == "touch" else None,
        _instance=instance,
    )


class _Plan(NamedTuple):
    regime: Regime
    m: int
    t1: float = 0.0
    t2: float = 0.0
    r1: float = 0.0
    r2: float = 0.0


class _PolicySearch:
    def __init__(self, instance: Instance, own: Curve | None) -> None:
        self.instance = p = instance
        self.climb = p.work_time(p.x0, p.x_max) if p.x0 <= p.x_max else 0.0
        self.spare = p.horizon - self.climb
        self.longest_task = p.work_time(p.x_min, p.x_max) if p.x_max < 1 else math.inf
        self.longest_rest = p.rest_time(p.x_max, p.x_min)
        longest = min(self.longest_task, p.horizon)
        # Cycles work for about x_max of their time, and the climb for all of it.
        typical = min(longest, max(self.climb, p.x_max * p.horizon) / p.tasks)
        self.utility = named_utility(p, typical) if own is None else own_utility(own, longest)

    def best_plan(self) -> _Plan:
        p = self.instance
        if p.x_max == 1 or self.spare <= 0:
            return _Plan("no_rest", p.tasks, t1=p.horizon / p.tasks)
        first_rest = p.rest_time(p.x0, p.x_min)
        later_rests = (p.tasks - 1) * self.longest_rest if p.tasks > 1 else 0.0
        if first_rest + later_rests + p.tasks * self.longest_task <= p.horizon:
            return _Plan("slack", 0, t2=self.longest_task, r1=first_rest, r2=self.longest_rest)
        if p.x0 >= p.x_max or p.tasks == 1:
            return self.rest_first()
        return self.first_best(list(self.candidates()))

    def first_best(self, plans: list[_Plan]) -> _Plan:
        """The first plan whose objective equals the best one's, up to floating-point error."""
        u = self.utility
        merits = [self.total(u.merit, plan) for plan in plans]
        top = max(merits)
        noise = abs(top) + self.total(lambda t: t * u.slope(t), plans[merits.index(top)])
        return next(
            plan
            for plan, merit in zip(plans, merits, strict=True)
            if merit >= top - ROUNDING * noise
        )

    def candidates(self) -> Iterator[_Plan]:
        """Plans among which one is optimal, the simplest first."""
        last = self.instance.tasks - 1
        k = best_integer(lambda m: self.total(self.utility.merit, self.two_phases(m, 0.0)), 1, last)
        yield self.two_phases(k, 0.0)
        yield self.best_with(k)
        if k > 1:
            yield self.best_with(k - 1)
        elif (plan := self.rest_first()).r1 > 0:
            yield plan

    def rest_first(self) -> _Plan:
        p = self.instance
        # How much shorter than the others the first rest is, since it starts from x0.
        saved = p.rest_time(p.x_max, p.x0) if p.x0 <= p.x_max else -p.rest_time(p.x0, p.x_max)
        t2, r2 = self.split_cycle((p.horizon + saved) / p.tasks)
        return _Plan("rest_first", 0, t2=t2, r1=max(r2 - saved, 0.0), r2=r2)

    def two_phases(self, m: int, shortfall: float) -> _Plan:
        """m tasks stop `shortfall` before x_max, and the others share the time that is left."""
        saved = self.rest_before(shortfall)
        t2, r2 = self.split_cycle((self.spare + shortfall + saved) / (self.instance.tasks - m))
        regime: Regime = "rest_before_cap" if shortfall else "touch"
        return _Plan(regime, m, (self.climb - shortfall) / m, t2, max(r2 - saved, 0.0), r2)

    def best_with(self, m: int) -> _Plan:
        """The best plan whose first phase has m tasks."""
        p, u = self.instance, self.utility

        def sample(shortfall: float) -> Sample:
            plan = self.two_phases(m, shortfall)
            freed = shortfall + self.rest_before(shortfall)
            return Sample(shortfall, m * u.merit(plan.t1), freed, (p.tasks - m) * u.merit(plan.t2))

        def rises(shortfall: float) -> bool:
            """Whether u'(t2) * xbar_{m+1} > u'(t1) * x_m, both divided by x_m."""
            plan = self.two_phases(m, shortfall)
            return u.slope(plan.t2) * math.exp(-p.alpha * plan.r1) > u.slope(plan.t1)

        widest = self.climb / (m + 1)  # Any more makes t1 < t2, which is never best.
        if m + 1 < p.tasks:
            widest = min(widest, self.two_phases(m + 1, 0.0).t2)  # Any more makes r1 < 0.
        best = best_sample(sample, 0.0, widest).at
        sharpened = nearest_peak(rises, best, 0.0, widest)
        return self.first_best([self.two_phases(m, sharpened), self.two_phases(m, best)])

    def split_cycle(self, cycle: float) -> tuple[float, float]:
        """The task and the rest that fill a cycle of this length, or as much as x_min allows."""
        alpha, x_max = self.instance.alpha, self.instance.x_max
        if cycle >= self.longest_task + self.longest_rest:
            return self.longest_task, self.longest_rest
        # exp(-alpha * t) = 1 - x_max + x_max * exp(-alpha * cycle), in the form that keeps digits.
        drop = x_max * math.expm1(-alpha * cycle)
        if drop > -0.5:
            work = -math.log1p(drop) / alpha
        else:
            work = -math.log(1 - x_max + x_max * math.exp(-alpha * cycle)) / alpha
        return max(work, 0.0), max(cycle - work, 0.0)

    def rest_before(self, work: float) -> float:
        """The rest from x_max after which this much work returns to x_max."""
        alpha, x_max = self.instance.alpha, self.instance.x_max
        return -math.log1p(-(1 - x_max) * math.expm1(alpha * work) / x_max) / alpha

    def total(self, u: Curve, plan: _Plan) -> float:
        rested = self.instance.tasks - plan.m
        return (plan.m * u(plan.t1) if plan.m else 0.0) + (rested * u(plan.t2) if rested else 0.0)
