"""Whether a point is a stationary point of the constraints' violation."""

import numpy as np
from numpy.typing import ArrayLike

from nlpbench.core.nlp import Nlp, Vector
from nlpbench.core.tolerances import Tolerances
from nlpbench.referee.matrices import scattered
from nlpbench.referee.measures import tolerated_limits

_PROBE = 1e-6  # relative; the step by which curvature is measured
# What may be left of the weighted gradients: of their own size, and of the violation.
_RESIDUAL = 1e-4
_SHARE_OF_VIOLATION = 1e-2


def conflict_weights(
    nlp: Nlp, tolerances: Tolerances, x: Vector, rows: ArrayLike | None = None
) -> Vector | None:
    """Weights on the constraints that show `x` to be locally infeasible, or None if none do.

    Solvers minimize different norms of the violation, so any weights will do that are nonnegative
    on the violated limits and make their gradients cancel, with multipliers on the active limits.
    A weight is positive at an upper limit. `rows` holds the indices of the constraints that count.
    """
    from scipy import sparse

    from nlpbench.referee.multipliers import fit_multipliers

    x, count = np.clip(x, nlp.x_lower, nlp.x_upper), nlp.g_lower.size
    values, jacobian = nlp.constraints(x), nlp.jacobian(x).tocsr()
    unit = np.maximum(1.0, np.abs(x))
    with np.errstate(all="ignore"):
        # A gradient counts as 0 if it is small beside its own change, as that of `x**2` near 0.
        probe = np.clip(x + _PROBE * unit * scattered(x.size), nlp.x_lower, nlp.x_upper)
        bends = np.nan_to_num(abs(nlp.jacobian(probe) - jacobian) @ unit / _PROBE, posinf=0.0)
        norms = abs(jacobian) @ unit + bends
        counts = np.isfinite(values + norms)
        if rows is not None:
            counts &= np.isin(np.arange(count), rows)
        kept = np.flatnonzero(counts)
        values, norms = values[kept], np.where(norms > 0, norms, 1.0)[kept]
        least, most = (ends[kept] for ends in tolerated_limits(nlp, tolerances.feasibility))
        violated = 1.0 * (values > most) - (values < least)
        if not violated.any():
            return None
        normals = sparse.diags_array(1 / norms) @ jacobian[kept] @ sparse.diags_array(unit)
        below = np.append((values - nlp.g_lower[kept]) / norms, (x - nlp.x_lower) / unit)
        above = np.append((nlp.g_upper[kept] - values) / norms, (nlp.x_upper - x) / unit)
        below[: kept.size][violated > 0] = above[: kept.size][violated < 0] = np.inf
        # One more variable, without bounds, asks that the violated limits' weights add up to 1.
        weights = fit_multipliers(
            np.append(np.zeros(x.size), -1.0),
            sparse.hstack([normals, sparse.csr_array(violated[:, None])], format="csr"),
            np.append(np.maximum(below, 0.0), np.inf),
            np.append(np.maximum(above, 0.0), np.inf),
            np.ones(x.size + 1),
            (nlp.g_lower == nlp.g_upper)[kept] & (violated == 0),
        )
        weights /= weights @ violated
        prices = np.append(weights, -(weights @ normals))
        slack = np.where(prices > 0, above, below)
        # What a step of one unit could gain on each limit, and what there is to gain.
        gain = (np.abs(prices) * np.clip(slack, 0.0, 1.0)).max()
        violation = -np.abs(prices) @ np.minimum(slack, 0.0)
    if not gain <= min(_RESIDUAL, _SHARE_OF_VIOLATION * violation):
        return None
    return np.bincount(kept, weights / norms, count).astype(float)
