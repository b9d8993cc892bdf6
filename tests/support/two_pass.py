"""The kernels' definitions, restated window by window in extended precision."""

import math
from fractions import Fraction

import numpy as np

LONG = np.longdouble


def enough(window):
    return math.ceil(Fraction(8, 10) * window)


def cut(row, first, stop):
    """``row[first:stop]``, with NaN for what is missing or outside the row."""
    places = np.arange(first, stop)
    inside = (places >= 0) & (places < len(row))
    samples = np.full(len(places), np.nan, LONG)
    samples[inside] = np.asarray(row)[places[inside]]
    return np.where(np.isfinite(samples), samples, np.nan)


def deviations(samples):
    shifted = samples - samples[0]
    return shifted - shifted.mean()


def span_moments(row, first, stop):
    """Count, mean, standard deviation and mean size of a span's valid samples."""
    samples = cut(row, first, stop)
    samples = samples[~np.isnan(samples)]
    if not len(samples):
        return 0, np.nan, np.nan, np.nan
    std = np.sqrt((deviations(samples) ** 2).mean())
    return len(samples), samples.mean(), std, np.abs(samples).mean()


def moments_at(x, firsts, window):
    """``span_moments`` as four (sensors, windows) arrays."""
    found = [[span_moments(row, first, first + window) for first in firsts] for row in x]
    return np.moveaxis(np.array(found, float).reshape(len(x), len(firsts), 4), -1, 0)


def both_valid(a, b, end, window, lag):
    first, stop = end + 1 - window, end + 1
    left = cut(a, first - max(lag, 0), stop - max(lag, 0))
    right = cut(b, first + min(lag, 0), stop + min(lag, 0))
    valid = ~np.isnan(left + right)
    return left[valid], right[valid]


def pearson(a, b, end, window, lag, min_count):
    left, right = both_valid(a, b, end, window, lag)
    if len(left) < min_count or np.ptp(left) == 0 or np.ptp(right) == 0:
        return np.nan
    left, right = deviations(left), deviations(right)
    return float((left * right).sum() / np.sqrt((left**2).sum() * (right**2).sum()))


def sum_cvs(a, b, end, window, min_count):
    """The CV of a + b, what independence predicts, and the mean over the samples' size."""
    left, right = both_valid(a, b, end, window, 0)
    if len(left) < min_count:
        return np.nan, np.nan, 1.0
    mean, size = (left + right).mean(), (np.abs(left) + np.abs(right)).mean()
    share = float(abs(mean) / size) if size else 1.0
    if mean <= 0:
        return np.nan, np.nan, share
    left, right = deviations(left), deviations(right)
    together, apart = ((left + right) ** 2).mean(), (left**2 + right**2).mean()
    return float(np.sqrt(together) / mean), float(np.sqrt(apart) / mean), share


def assert_means(found, mean, size):
    """Within 1e-9 of the samples' size, and NaN in the same places."""
    np.testing.assert_array_equal(np.isnan(found), np.isnan(mean))
    assert not (np.abs(found - mean) > 1e-9 * size).any()
