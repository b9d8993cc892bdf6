"""The loops of a planned plant: wavelet smoothing, drifting clouds, ramps and the ramp limiter."""

import math

import numpy as np

from .simd.jit import compiled

TABLE_STEPS = 32
"""Entry ``i`` of a variogram's table is for a lag of ``(i / TABLE_STEPS) ** 2`` slots."""


@compiled
def weighted_means(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum over ``k`` of ``weights[k]`` times the centred mean of ``2 ** k`` slots.

    A mean of ``w`` slots reaches ``w / 2`` ahead and skips NaN. The ends are mirrored. The result
    is NaN where `values` is.
    """
    size, reach = len(values), 1 << (len(weights) - 1) >> 1
    totals, counts = np.zeros(size + 2 * reach + 1), np.zeros(size + 2 * reach + 1)
    for index in range(size + 2 * reach):
        source = index - reach
        if not 0 <= source < size:
            source %= 2 * size
            source = min(source, 2 * size - 1 - source)
        known = not math.isnan(values[source])
        totals[index + 1] = totals[index] + (values[source] if known else 0.0)
        counts[index + 1] = counts[index] + known
    out = weights[0] * values
    for level in range(1, len(weights)):
        half, weight = 1 << (level - 1), weights[level]
        # Slices keep the indices from being negative, so that the loop is vectorised.
        after, before = totals[reach + 1 + half :], totals[reach + 1 - half :]
        most, least = counts[reach + 1 + half :], counts[reach + 1 - half :]
        for index in range(size):
            out[index] += (
                weight * (after[index] - before[index]) / max(most[index] - least[index], 1.0)
            )
    return out


@compiled(fastmath={"reassoc", "contract"})
def pair_products(steps: np.ndarray, apart: int) -> np.ndarray:
    """Sums of products of each pair of rows, as (3, pairs) in the order of `numpy.triu_indices`.

    The second row is taken in the same column, `apart` columns later, and `apart` earlier. A matrix
    product does this too, but on a busy machine BLAS's threads spin for fifty times as long.
    """
    rows = len(steps)
    out, pair = np.empty((3, rows * (rows - 1) // 2)), 0
    for one in range(rows):
        for other in range(one + 1, rows):
            a, b = steps[one], steps[other]
            a_later, b_later = a[apart:], b[apart:]
            same = later = earlier = 0.0
            for index in range(len(a_later)):
                same += a[index] * b[index]
                later += a[index] * b_later[index]
                earlier += a_later[index] * b[index]
            out[0, pair], out[1, pair], out[2, pair] = same, later, earlier
            pair += 1
    return out


@compiled
def _variogram(table: np.ndarray, along: float, across: float, lag: float, decay: float) -> float:
    """The mean square difference between two places at a lag. Distances are in slots of drift."""
    squared = ((along - lag) ** 2 + across**2 + (decay * lag) ** 2) / (1 + decay**2)
    place = min(TABLE_STEPS * math.sqrt(math.sqrt(squared)), len(table) - 1.001)
    index = int(place)
    return table[index] + (place - index) * (table[index + 1] - table[index])


@compiled
def ramp_covariances(
    table: np.ndarray, offsets: np.ndarray, lags: np.ndarray, drift: np.ndarray
) -> np.ndarray:
    """The covariance of two places' changes over each of `lags` slots, as (3, lags, offsets).

    The second place is `offsets` metres east and north of the first. Its change is over the same
    interval, over the next one, and over the one before. `drift` has the metres that the clouds
    move in a slot, their heading in radians from north, their decay and their stretch.
    """
    speed, heading, decay, stretch = drift
    east, north = math.sin(heading) / speed, math.cos(heading) / speed
    out = np.empty((3, len(lags), len(offsets)))
    for pair in range(len(offsets)):
        along = offsets[pair, 0] * east + offsets[pair, 1] * north
        across = stretch * (offsets[pair, 0] * north - offsets[pair, 1] * east)
        now = _variogram(table, along, across, 0.0, decay)
        lag, far_ahead, far_behind = 0.0, now, now
        for level in range(len(lags)):
            # Each lag is twice the last, so it starts from what the last one ended with.
            ahead, behind, lag = far_ahead, far_behind, lags[level]
            if level == 0:
                ahead = _variogram(table, along, across, lag, decay)
                behind = _variogram(table, along, across, -lag, decay)
            far_ahead = _variogram(table, along, across, 2 * lag, decay)
            far_behind = _variogram(table, along, across, -2 * lag, decay)
            out[0, level, pair] = (ahead + behind) / 2 - now
            out[1, level, pair] = (far_ahead + now) / 2 - ahead
            out[2, level, pair] = (far_behind + now) / 2 - behind
    return out


@compiled
def count_ramps(
    values: np.ndarray, lag: int, dark: float, bin_width: float, counts: np.ndarray
) -> float:
    """Add the sizes of the changes over `lag` slots to a histogram, and return the largest.

    A change counts if both its ends are known and one is above `dark`.
    """
    largest, later, per_bin = 0.0, values[lag:], 1 / bin_width
    for index in range(len(later)):
        size = abs(later[index] - values[index])
        if (later[index] > dark or values[index] > dark) and not math.isnan(size):
            counts[min(int(size * per_bin + 0.5), len(counts) - 1)] += 1
            largest = max(largest, size)
    return largest


@compiled
def limit_ramps(power: np.ndarray, step: float) -> tuple[np.ndarray, float, float]:
    """Follow `power` by at most `step` a slot, with a battery that makes up the difference.

    It returns what is delivered, the battery's greatest power either way, and the range of its
    charge in power times slots. Through a gap the battery rests, and the allowed change adds up.
    """
    delivered = np.full(len(power), np.nan)
    level, room = 0.0, np.inf
    greatest = charge = fullest = emptiest = 0.0
    for index in range(len(power)):
        room += step
        if not math.isnan(power[index]):
            level = min(max(power[index], level - room), level + room)
            delivered[index], room = level, 0.0
            charge += power[index] - level
            greatest = max(greatest, abs(power[index] - level))
            fullest, emptiest = max(fullest, charge), min(emptiest, charge)
    return delivered, greatest, fullest - emptiest
