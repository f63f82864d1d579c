"""The most work that fits into the horizon: step 1 of docs/dual-bound.md."""

from nlpbench.models.human_channel.instance import Instance

# Each time below is a sum of three non-negative terms that are right to a few parts in 1e16.
_ROUNDING = 1e-13


def most_work(p: Instance) -> float:
    """No schedule works for longer in all than this."""
    if p.x_max == 1:
        return p.horizon
    # Either `low` is x_min, or resting down to it takes too long.
    low, high = p.x_min, p.x_max
    while low < (middle := (low + high) / 2) < high:
        if _work(p, middle) + _rest(p, middle) > p.horizon * (1 + _ROUNDING):
            low = middle
        else:
            high = middle
    return min(_work(p, low) * (1 + _ROUNDING), p.horizon)


def _work(p: Instance, level: float) -> float:
    """The work, if each task starts at this level, or at x0 if that is lower, and ends at x_max."""
    later = (p.tasks - 1) * p.work_time(level, p.x_max) if p.tasks > 1 else 0.0
    return p.work_time(min(level, p.x0), p.x_max) + later


def _rest(p: Instance, level: float) -> float:
    later = (p.tasks - 1) * p.rest_time(p.x_max, level) if p.tasks > 1 else 0.0
    return p.rest_time(p.x0, min(level, p.x0)) + later
