"""Maximizing functions of one variable."""

import heapq
import sys
from collections.abc import Callable
from typing import NamedTuple

ROUNDING = 16 * sys.float_info.epsilon
"""Relative differences between values below this are taken for rounding."""

# Bounds close in by a factor of four with each halving, so tens of splits reach rounding. This
# ends the search where a function's own noise is larger than that.
_MOST_SPLITS = 2_000


def best_integer(concave: Callable[[int], float], low: int, high: int) -> int:
    """Where a concave function peaks on low..high.

    Ternary search compares distant points, so a comparison that rounding gets wrong loses only
    that much. Bisecting on the difference of neighbours fails once rounding hides that difference.
    """
    while high - low > 2:
        third = (high - low) // 3
        if concave(low + third) < concave(high - third):
            low += third + 1
        else:
            high -= third
    return max(range(low, high + 1), key=concave)


class Sample(NamedTuple):
    """f(at) = direct + indirect, where `direct` is concave in `at`, and `indirect` is concave and
    nondecreasing in `inner`, which is convex and increasing in `at`."""

    at: float
    direct: float
    inner: float
    indirect: float

    @property
    def value(self) -> float:
        return self.direct + self.indirect


def best_sample(sample: Callable[[float], Sample], low: float, high: float) -> Sample:
    """The global maximum on [low, high], by branch and bound."""
    first, last = sample(low), sample(high)
    best = max(first, last, key=lambda end: end.value)
    cells = [(-sys.float_info.max, first, last)]
    for _ in range(_MOST_SPLITS):
        if not cells or -cells[0][0] <= best.value + ROUNDING * abs(best.value):
            break
        _, left, right = heapq.heappop(cells)
        middle = sample((left.at + right.at) / 2)
        if middle.value > best.value:
            best = middle
        if left.at < middle.at < right.at:
            heapq.heappush(cells, (-_bound(right, middle, left), left, middle))
            heapq.heappush(cells, (-_bound(left, middle, right), middle, right))
    return best


def _bound(behind: Sample, middle: Sample, ahead: Sample) -> float:
    """With `middle.value`, an upper bound on f between `middle` and `ahead`.

    A concave term lies below the extension of its chord. The sum of the two extensions is convex
    in `at`, so it peaks at an end.
    """
    bound = middle.value + (middle.direct - behind.direct)
    if middle.inner != behind.inner:
        stretch = (ahead.inner - middle.inner) / (middle.inner - behind.inner)
        bound += (middle.indirect - behind.indirect) * stretch
    return bound


def nearest_peak(rises: Callable[[float], bool], start: float, low: float, high: float) -> float:
    """The local maximum that lies uphill from `start`, from the sign of the slope alone.

    Values locate a smooth peak to half the digits of a float. The slope locates it to all of them.
    """
    upwards = rises(start)
    step = (high - low) * (1e-6 if upwards else -1e-6)
    near = start
    while True:
        far = min(max(near + step, low), high)
        if far == near:
            return near
        if rises(far) != upwards:
            break
        near, step = far, 4 * step
    while abs(far - near) > ROUNDING * (high - low) / 16:
        middle = (near + far) / 2
        if middle in (near, far):
            break
        near, far = (middle, far) if rises(middle) == upwards else (near, middle)
    return near
