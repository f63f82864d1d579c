"""The max-plus convolution with a concave kernel, exactly and in O(n log n)."""

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

_BRANCHES = 4


def best_step_up(kernel: Integers, values: Integers) -> Integers:
    """For each i, the largest `kernel[j - i] + values[j]` over j >= i.

    The kernel is concave, so the last best j never falls as i rises. Each pass therefore searches
    for more of the i, but only between the best j of their neighbours from the pass before.
    The sums times twice the length must fit into 63 bits.
    """
    size = values.size
    bits = size.bit_length()
    # With j in the low bits, one maximum gives both the sum and the last j that attains it.
    kernel, values = kernel << bits, (values << bits) + np.arange(size)
    stride = 1
    while stride * _BRANCHES < size:
        stride *= _BRANCHES
    limits = np.array([0, size - 1])
    while True:
        rows = np.arange(0, size, stride)
        before = np.arange(rows.size) // _BRANCHES
        first = np.maximum(limits[before], rows)
        counts = limits[before + 1] - first + 1
        starts = counts.cumsum() - counts
        j = np.arange(starts[-1] + counts[-1]) + (first - starts).repeat(counts)
        best: Integers = np.maximum.reduceat(kernel[j - rows.repeat(counts)] + values[j], starts)
        if stride == 1:
            return best >> bits
        limits = np.concatenate([best & ((1 << bits) - 1), limits[-1:]])
        stride //= _BRANCHES
