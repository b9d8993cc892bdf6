"""The variability of the sum of many sensors."""

import math

import numpy as np

from .jit import compiled


def sum_moments(
    x: np.ndarray,
    members: np.ndarray,
    means: np.ndarray,
    stds: np.ndarray,
    window: int,
    *,
    first_end: int,
    step: int,
    min_count: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each window: the mean of its members' sum, its CV, and the CV if they were independent.

    `members`, `means` and `stds` are (sensors, windows). The last is eq. 5 and 6 of Calif and
    Soubdhan (2014). The sum is taken over the slots in which all members are valid. Where those are
    fewer than `min_count`, as in a large network with scattered gaps, a member's missing slots
    stand at its mean.
    """
    out = np.full((3, members.shape[1]), np.nan)
    _sum_moments(x, members, means, stds, window, first_end, step, min_count, out)
    return out[0], out[1], out[2]


@compiled
def _sum_moments(
    x: np.ndarray,
    members: np.ndarray,
    means: np.ndarray,
    stds: np.ndarray,
    window: int,
    first_end: int,
    step: int,
    min_count: int,
    out: np.ndarray,
) -> None:
    total = np.empty(window)
    for index in range(members.shape[1]):
        start = first_end + index * step - window + 1
        level = variance = 0.0
        count = 0
        for row in range(len(x)):
            if members[row, index]:
                level += means[row, index]
                variance += stds[row, index] ** 2
                count += 1
        if count == 0:
            continue
        for fill in (False, True):
            for slot in range(window):
                total[slot] = 0.0
            for row in range(len(x)):
                if members[row, index]:
                    own = x[row, start : start + window]
                    missing = means[row, index] if fill else math.nan
                    for slot in range(window):
                        total[slot] += own[slot] if own[slot] == own[slot] else missing
            valid, mean, std = _moments(total)
            if valid >= min_count:
                out[0, index] = mean
                out[1, index] = std / mean if variance > 0 else 0.0
                out[2, index] = math.sqrt(variance) / level
                break


@compiled
def _moments(values: np.ndarray) -> tuple[int, float, float]:
    # Shifted by one of its own samples, a flat window has a deviation of exactly 0.
    shift = 0.0
    for value in values:
        if value == value:
            shift = value
            break
    valid = 0
    total = 0.0
    for value in values:
        if value == value:
            valid += 1
            total += value - shift
    mean = total / valid
    squares = 0.0
    for value in values:
        if value == value:
            squares += (value - shift - mean) ** 2
    return valid, shift + mean, math.sqrt(squares / valid)
