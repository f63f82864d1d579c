"""What can be read off a numerical schedule, and how sharply."""

import math
from collections.abc import Sequence
from statistics import fmean

from nlpbench.benchmarks.lemmas.truth import Truth, known
from nlpbench.models.human_channel.instance import Instance, utilizations
from nlpbench.solvers.structured.utilities import named_utility

ZERO = 1e-6
"""Up to this, a relative size counts as zero. It is the same for every instance."""

_FINEST_RESOLUTION = 1e-4
# A hundred times the last barrier weight of ipopt-thorough, which is about its objective's error.
_LEAST_OBJECTIVE_ERROR = 1e-9
# If lengths are less exact than this share of a task, a short rest cannot be told from none.
_COARSEST_RESOLUTION = 0.1


class Observation:
    """A schedule, with lengths of time as shares of its mean task.

    `objective_error` is how far its objective may be from an optimum's.
    """

    def __init__(
        self,
        instance: Instance,
        work: Sequence[float],
        rest: Sequence[float],
        objective_error: float = 0.0,
    ) -> None:
        self.instance = p = instance
        self.xbar, self.x = utilizations(p.x0, p.alpha, work, rest)
        unit = fmean(work) or p.horizon
        self.slope = named_utility(p).slope
        self.work = list(work)
        self.t = [t / unit for t in work]
        self.r = [r / unit for r in rest]
        self.idle = (p.horizon - math.fsum([*work, *rest])) / unit
        self.above_floor = [self._distance(p.x_min, xbar) / unit for xbar in self.xbar]
        self.below_cap = [self._distance(x, p.x_max) / unit for x in self.x]
        self.resolution = self._resolution(unit, max(objective_error, _LEAST_OBJECTIVE_ERROR))
        self.m = next((i for i, r in enumerate(self.r) if r > self.resolution), p.tasks)

    @property
    def flat(self) -> bool:
        """Whether the objective says too little about the schedule for any claim to be tested."""
        return self.resolution > _COARSEST_RESOLUTION

    def zero(self, size: float) -> Truth:
        if abs(size) <= ZERO:
            return Truth.YES
        return Truth.NO if abs(size) > self.resolution else Truth.UNCLEAR

    def positive(self, size: float) -> Truth:
        """A tie is unclear."""
        return known(size > 0) if abs(size) > self.resolution else Truth.UNCLEAR

    def _distance(self, low: float, high: float) -> float:
        """The work between two utilizations, in either order."""
        if high == 1 and self.instance.x0 < 1:
            return math.inf  # x only tends to 1, though floats get there.
        return self.instance.work_time(min(low, high), max(low, high))

    def _resolution(self, unit: float, objective_error: float) -> float:
        """The least relative change of the schedule that the objective is sure to show.

        A change of relative size e costs at least about `stiffness * e**2`: through the bend of u
        if it moves time between tasks, and through the bend of x(t) if it moves rest.
        """
        longest = max(self.work)
        bend_of_u = self.slope(longest) - self.slope(longest + unit)
        price_of_time = self.slope(longest) * (self.xbar[-1] or 1.0)
        stiffness = unit * min(bend_of_u, price_of_time * min(1.0, self.instance.alpha * unit))
        return (
            max(_FINEST_RESOLUTION, math.sqrt(objective_error / stiffness))
            if stiffness > 0
            else math.inf
        )
