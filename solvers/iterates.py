"""Passing a solver's iterates on to `Settings.on_point` or `Settings.on_iterate`."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.buffered import BufferedFunction
from nlpbench.core.nlp import Nlp
from nlpbench.core.solver import Settings

Report = Callable[[ArrayLike], object]


def iterate_reporter(nlp: Nlp, settings: Settings) -> Report | None:
    """A function of a point, or None if no one listens. Its evaluations are not counted."""
    if settings.on_point is not None:
        return settings.on_point
    if (on_iterate := settings.on_iterate) is None:
        return None
    values = BufferedFunction(nlp.functions.values)
    lower, upper = np.append(nlp.g_lower, nlp.x_lower), np.append(nlp.g_upper, nlp.x_upper)

    def report(x: ArrayLike) -> None:
        outputs = values(x=x)
        limited = np.append(outputs["g"], x)
        with np.errstate(invalid="ignore"):
            violation = np.maximum(lower - limited, limited - upper).max(initial=0.0)
        on_iterate(float(outputs["f"][0]), float(violation))

    return report
