"""One lag of one window in two plain passes, for where the shared sums have lost precision."""

import math

from ..arguments import Floats
from ..simd import lanes as v
from ..simd.lanes import subroutine


@subroutine
def joint_moments(
    a: Floats, b: Floats, end: int, window: int, lag: int
) -> tuple[int, float, float, float, float, float]:
    """Over the slots where both are valid: their count, the mean of ``a + b``, the scatters of
    ``a``, of ``b`` and of ``a + b``, and the sum of products about the means.
    """
    delay_a, delay_b = (lag, 0) if lag > 0 else (0, -lag)
    first, stop = v.greater(end + 1 - window, abs(lag)), v.lesser(end + 1, a.size)
    count = 0
    pivot_a = pivot_b = offset_a = offset_b = 0.0
    for t in range(first, stop):
        left, right = a[t - delay_a], b[t - delay_b]
        if math.isfinite(left) and math.isfinite(right):
            # Measured from one of its own samples, a flat side is exactly 0 throughout.
            if count == 0:
                pivot_a, pivot_b = left, right
            count += 1
            offset_a += left - pivot_a
            offset_b += right - pivot_b
    offset_a, offset_b = offset_a / count, offset_b / count
    scatter_a = scatter_b = scatter_sum = shared = 0.0
    for t in range(first, stop):
        left, right = a[t - delay_a], b[t - delay_b]
        if math.isfinite(left) and math.isfinite(right):
            left, right = left - pivot_a, right - pivot_b
            scatter_sum += (left + right - (offset_a + offset_b)) ** 2
            left, right = left - offset_a, right - offset_b
            scatter_a += left * left
            scatter_b += right * right
            shared += left * right
    mean = (pivot_a + pivot_b) + (offset_a + offset_b)
    return count, mean, scatter_a, scatter_b, scatter_sum, shared
