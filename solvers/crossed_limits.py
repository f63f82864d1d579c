"""Problems with a lower limit above its upper one, on which most solvers raise or crash."""

from functools import wraps

import numpy as np

from nlpbench.core.nlp import Nlp
from nlpbench.core.solver import Claim, Prepare, Settings, Solve


def unless_limits_cross(prepare: Prepare) -> Prepare:
    """Claim `infeasible` for such a problem, without asking the solver."""

    @wraps(prepare)
    def guarded(nlp: Nlp, settings: Settings) -> Solve:
        lower, upper = np.append(nlp.x_lower, nlp.g_lower), np.append(nlp.x_upper, nlp.g_upper)
        crossed = (lower > upper) | np.isposinf(lower) | np.isneginf(upper)
        if not crossed.any():
            return prepare(nlp, settings)
        at = int(crossed.argmax())
        name = (*nlp.variable_names, *nlp.constraint_names)[at]
        message = f"no value of {name} lies between its limits {lower[at]} and {upper[at]}"
        return lambda _start: Claim("infeasible", message=message)

    return guarded
