"""The multipliers at a point, fitted as the referee fits them."""

from typing import NamedTuple

import numpy as np

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.referee.multipliers import fit_multipliers


class Duals(NamedTuple):
    """How fast the model's objective changes as each limit is raised, as AMPL has it."""

    constraints: Vector
    bounds: Vector
    """What the constraints leave of the objective's gradient. Away from a bound, a residual."""


def duals_at(nlp: Nlp, x: Vector) -> Duals:
    gradient, jacobian = nlp.gradient(x), nlp.jacobian(x).tocsr()
    values = np.append(nlp.constraints(x), x)
    above = np.maximum(values - np.append(nlp.g_lower, nlp.x_lower), 0.0)
    below = np.maximum(np.append(nlp.g_upper, nlp.x_upper) - values, 0.0)
    multipliers = np.zeros(nlp.g_lower.size)
    if multipliers.size and np.isfinite(gradient).all():
        scale = np.maximum(np.abs(gradient), min(1.0, np.abs(gradient).max()) or 1.0)
        with np.errstate(all="ignore"):
            is_equality = nlp.g_lower == nlp.g_upper
            multipliers = fit_multipliers(gradient, jacobian, above, below, scale, is_equality)
    used = np.flatnonzero(multipliers)
    left = gradient + jacobian[used].T @ multipliers[used]
    return Duals(-nlp.sign * multipliers + 0.0, nlp.sign * left + 0.0)
