"""The variability of the sum of many sensors."""

import math

import numpy as np
from numpy.typing import NDArray

from .arguments import Floats, Rows, aligned_empty, as_rows
from .simd import lanes as v
from .simd.lanes import WIDTH, loop
from .spans import moments, row_of


def sum_moments(
    x: Floats,
    members: NDArray[np.bool_],
    means: Floats,
    stds: Floats,
    window: int,
    *,
    first_end: int,
    step: int,
    min_count: int,
) -> tuple[Floats, Floats, Floats]:
    """For each window: the mean of its members' sum, its CV, and the CV if they were independent.

    `members`, `means` and `stds` are (sensors, windows). The last is eq. 5 and 6 of Calif and
    Soubdhan (2014). The sum is taken over the slots in which all members are valid. Where those are
    fewer than `min_count`, as in a large network with scattered gaps, a member's missing slots
    stand at its mean.
    """
    out = np.full((3, members.shape[1]), np.nan)
    total = aligned_empty(window + WIDTH)[:window]
    first = first_end - window + 1
    _sum_moments(as_rows(x), members, means, stds, first, step, min_count, total, out)
    return out[0], out[1], out[2]


@loop
def _sum_moments(
    rows: Rows,
    members: NDArray[np.bool_],
    means: Floats,
    stds: Floats,
    first: int,
    step: int,
    min_count: int,
    total: Floats,
    out: Floats,
) -> None:
    """``total`` is working memory of one window, with room for a vector after it."""
    for index in range(members.shape[1]):
        start = first + index * step
        for fill in range(2):
            level = variance = 0.0
            count = 0
            for sensor in range(rows.sensors):
                if not members[sensor, index]:
                    continue
                row, mean = row_of(rows, sensor), means[sensor, index]
                missing = v.splat(mean if fill else math.nan)
                for slot in range(0, total.size, WIDTH):
                    samples = v.load_before(row, start + slot, row.size)
                    before = v.load(total, slot) if count else v.splat(0.0)
                    v.store(total, slot, before + v.where(v.finite(samples), samples, missing))
                level += mean
                variance += stds[sensor, index] * stds[sensor, index]
                count += 1
            if count == 0:
                break
            valid, mean, std = moments(total, np.int64(0), total.size)
            if valid >= min_count:
                out[0, index] = mean
                out[1, index] = std / mean if variance > 0 else 0.0
                out[2, index] = math.sqrt(variance) / level
                break
