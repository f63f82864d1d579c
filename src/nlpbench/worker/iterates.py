"""Recording the course of one solve, for `replay --plot`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.worker.messages import Trace


class Iterates:
    """A solver that reports no iterates is followed through the points where it asks the cost."""

    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        self._reported: list[tuple[float, float]] = []
        self._evaluated: list[Vector] = []

    def watch(self, copy: Nlp) -> Callable[[float, float], None]:
        """Listen to the solver's own `copy` of the problem. Returns its `on_iterate`."""

        def cost(x: ArrayLike) -> float:
            self._evaluated.append(np.array(x, dtype=float))
            return self._nlp.cost(x)

        object.__setattr__(copy, "cost", cost)
        return lambda cost, violation: self._reported.append((cost, violation))

    def trace(self) -> Trace:
        nlp = self._nlp
        steps = self._reported or [(nlp.cost(x), self._violation(x)) for x in self._evaluated]
        values = [(nlp.sign * float(cost), float(violation)) for cost, violation in steps]
        return Trace("iteration" if self._reported else "evaluation", values)

    def _violation(self, x: Vector) -> float:
        nlp = self._nlp
        g = nlp.constraints(x)
        excess = nlp.g_lower - g, g - nlp.g_upper, nlp.x_lower - x, x - nlp.x_upper
        return float(np.hstack(excess).max(initial=0.0))
