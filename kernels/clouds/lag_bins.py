"""Each sensor's recent past, as means over bins of lags, and its changes to come."""

import numpy as np

from ..simd.lanes import loop

# Rounded to this, readings sum exactly, so a mean does not depend on where its array begins.
_RESOLUTION = 2.0**-10
_BRIDGED = 3  # how many of the newest bins take the next older one's mean if they are empty


def lag_means(values: np.ndarray, edges: np.ndarray, columns: range) -> np.ndarray:
    """At some columns of (sensors, time) `values`: (sensors, bins, columns) means, or NaN.

    Bin ``b`` holds the lags ``[edges[b], edges[b + 1])``. Missing values are left out.
    """
    if columns and not edges[-1] - 1 <= columns[0] <= columns[-1] < values.shape[1]:
        raise ValueError("the bins reach outside the values")
    out = np.empty((len(values), len(edges) - 1, len(columns)))
    values, sums = np.ascontiguousarray(values), np.zeros((2, values.shape[1] + 1))
    _lag_means(values, edges, columns.start, columns.step, sums, out)
    return out


def true_changes(
    values: np.ndarray, horizons: np.ndarray, columns: range, floor: float
) -> np.ndarray:
    """(sensors, horizons, columns): the value a horizon later less one above `floor`, or NaN."""
    if columns and not 0 <= columns[0] <= columns[-1] < values.shape[1] - horizons[-1]:
        raise ValueError("the horizons reach outside the values")
    out = np.empty((len(values), len(horizons), len(columns)))
    _true_changes(np.ascontiguousarray(values), horizons, columns.start, columns.step, floor, out)
    return out


@loop
def _true_changes(
    values: np.ndarray, horizons: np.ndarray, first: int, step: int, floor: float, out: np.ndarray
) -> None:
    for row in range(len(values)):
        for ahead in range(len(horizons)):
            for index in range(out.shape[2]):
                at = first + index * step
                change = values[row, at + horizons[ahead]] - values[row, at]
                out[row, ahead, index] = change if values[row, at] > floor else np.nan


@loop
def _lag_means(
    values: np.ndarray, edges: np.ndarray, first: int, step: int, sums: np.ndarray, out: np.ndarray
) -> None:
    totals, counts, bins = sums[0], sums[1], len(edges) - 1
    for row in range(len(values)):
        total = count = 0.0
        for column in range(values.shape[1]):
            value = values[row, column]
            if value == value:
                total, count = total + np.rint(value / _RESOLUTION) * _RESOLUTION, count + 1.0
            totals[column + 1], counts[column + 1] = total, count
        for bin_ in range(bins - 1, -1, -1):
            new, old, means = first + 1 - edges[bin_], first + 1 - edges[bin_ + 1], out[row, bin_]
            to, since, count_to, count_since = (
                totals[new:],
                totals[old:],
                counts[new:],
                counts[old:],
            )
            for index in range(len(means)):
                at = np.uint64(index * step)
                means[index] = (to[at] - since[at]) / (count_to[at] - count_since[at])
            if count < values.shape[1] and bin_ < _BRIDGED and bin_ + 1 < bins:
                for index in range(len(means)):
                    if means[index] != means[index]:
                        means[index] = out[row, bin_ + 1, index]
