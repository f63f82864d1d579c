"""Recording the course of one solve, for `replay --plot` and `explain`."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.solver import Claim
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.judge import Referee
from nlpbench.worker.messages import Trace

_LAST_POINTS = 12
# Beyond this many points, every other one is let go, again and again.
_MOST_POINTS = 256


class Iterates:
    """A solver that reports no iterates is followed through the points where it asks the cost."""

    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        self.step: Literal["iteration", "evaluation"] = "evaluation"
        self.course: list[tuple[float, float]] = []
        """The objective and the violation at each step."""
        self.last: deque[Vector] = deque(maxlen=_LAST_POINTS)
        self._points: dict[int, Vector] = {}
        self._stride = 1

    def watch(self, copy: Nlp) -> Callable[[float, float], None]:
        """Listen to the solver's own `copy` of the problem. Returns its `on_iterate`."""
        self._values = BufferedFunction(self._nlp.functions.values)  # which counts no evaluation

        def cost(x: ArrayLike) -> float:
            if self.step == "evaluation":
                self._add(x)
            return self._nlp.cost(x)

        def on_iterate(cost: float, violation: float) -> None:
            self._follow_iterations()
            self.course.append((self._nlp.sign * float(cost), float(violation)))

        object.__setattr__(copy, "cost", cost)
        return on_iterate

    def on_point(self, x: ArrayLike) -> None:
        self._follow_iterations()
        self._add(x)

    def trace(self, tolerances: Tolerances, seconds: float) -> Trace:
        """The course, with the referee's stationarity at the feasible points.

        That is measured from the end back, while time lasts.
        """
        deadline, measured = time.monotonic() + seconds, {}
        referee = Referee(self._nlp, tolerances)
        points = self._points | ({len(self.course) - 1: self.last[-1]} if self.last else {})
        for place in reversed(points):
            if time.monotonic() < deadline:
                measured[place] = referee.judge(Claim("limit", points[place])).stationarity
        values = [(*pair, measured.get(at, math.nan)) for at, pair in enumerate(self.course)]
        return Trace(self.step, values)

    def _follow_iterations(self) -> None:
        if self.step == "evaluation":
            self.step, self.course, self._points, self._stride = "iteration", [], {}, 1
            self.last.clear()

    def _add(self, point: ArrayLike) -> None:
        nlp, values = self._nlp, self._values(x=point)
        x, g = self._values.inputs["x"].copy(), values["g"]
        with np.errstate(invalid="ignore"):
            excess = nlp.g_lower - g, g - nlp.g_upper, nlp.x_lower - x, x - nlp.x_upper
        if len(self._points) > _MOST_POINTS:
            self._stride *= 2
            self._points = {at: y for at, y in self._points.items() if at % self._stride == 0}
        if len(self.course) % self._stride == 0:
            self._points[len(self.course)] = x
        self.last.append(x)
        objective = nlp.sign * float(values["f"][0])
        self.course.append((objective, float(np.hstack(excess).max(initial=0.0))))
