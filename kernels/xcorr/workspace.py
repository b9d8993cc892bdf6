"""The sizes, working memory and results that the cross-correlation's subroutines share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arguments import Floats, Integers, aligned_zeros
from ..simd.lanes import WIDTH
from ..simd.tiles import TILE

# With more blocks to a window, a pair's products would not stay in the cache.
_MOST_BLOCKS = 32


class Sizes(NamedTuple):
    """How windows are cut into blocks. This depends on the parameters alone, not on the data."""

    window: int
    max_lag: int
    min_count: int
    #: ``max_lag + 1``, rounded up to whole tiles.
    places: int
    #: A multiple of the step: windows this far apart share the products of their blocks.
    block: int
    #: Whole blocks at the end of a window. What is left at its start is summed on its own.
    blocks: int
    #: How many times a sum of squares may exceed the scatter that is left of it once the mean and
    #: the gaps are taken out. Rounding then costs r under 1e-8 and a CV under 1e-9.
    tolerance: float


def make_sizes(window: int, step: int, max_lag: int, min_count: int) -> Sizes:
    """The block sizes for these parameters."""
    fewest = -(-window // (_MOST_BLOCKS * step))
    lengths = range(fewest * step, min(2 * fewest, fewest + 64) * step, step)
    block = min(lengths, key=lambda length: length + window % length)
    blocks = window // block if window >= 2 * block else 0
    places = -(-(max_lag + 1) // TILE) * TILE
    tolerance = max(2.0**26 / max(window, 512), 256.0)
    return Sizes(window, max_lag, min_count, places, block, blocks, tolerance)


class Sides(NamedTuple):
    """What is known of each sensor for the current window. The first axis is the sensor."""

    #: The window and its look-back, less ``shift``, with 0 where missing. The window starts at
    #: the last place.
    values: Floats
    #: 1 where ``values`` holds a sample, else 0.
    present: Floats
    #: The window's values backwards, with ``places`` zeros before and after.
    mirrored: Floats
    #: By place, the ``COUNT``, ``SUM``, ``SQUARES`` and ``WEIGHT`` of the lagged window.
    tables: Floats
    #: Where ``values`` lacks a sample, in order.
    gaps: Integers
    #: ``WINDOW``, ``GAPS``, ``EARLY_GAPS`` and ``PLAIN``.
    facts: Integers
    shift: Floats


# The weight is 1 over the scatter, which is the sum of squares about the mean.
COUNT, SUM, SQUARES, WEIGHT = range(4)
# The current window; its gaps, and those in the look-back; whether it has no gap and an accurate
# scatter at every lag.
WINDOW, GAPS, EARLY_GAPS, PLAIN = range(4)


class Products(NamedTuple):
    """Lagged products. The last axis is the places of one direction, then of the other."""

    #: For each pair, a row for each block and one for the running sum of the newest blocks.
    rings: Floats
    #: For each pair, the last window and the two shifts for which its ring holds.
    held: Floats
    #: The products of the window in hand, and then its scores.
    window: Floats


class Results(NamedTuple):
    """Arrays of (pairs, windows). ``curve`` has an axis of lags too, empty if it is not wanted."""

    r0: Floats
    r_peak: Floats
    lag: Floats
    at_edge: NDArray[np.bool_]
    cv_sum: Floats
    cv_sum_independent: Floats
    curve: Floats


def bytes_per_pair(sizes: Sizes) -> int:
    """The working memory of a pair that shares no sensor with another."""
    return 8 * (2 * sizes.places * (sizes.blocks + 1) + 2 * (4 * sizes.window + 9 * sizes.places))


def make_sides(sizes: Sizes, sensors: int) -> Sides:
    """Working memory for this many sensors."""
    span = -(-(sizes.places + sizes.window) // WIDTH) * WIDTH + WIDTH
    return Sides(
        values=aligned_zeros(sensors, span),
        present=aligned_zeros(sensors, span),
        mirrored=aligned_zeros(sensors, span + sizes.places),
        tables=aligned_zeros(sensors, 4, sizes.places),
        gaps=np.empty((sensors, span), np.int64),
        facts=np.empty((sensors, 4), np.int64),
        shift=np.empty(sensors),
    )


def make_products(sizes: Sizes, pairs: int) -> Products:
    """Working memory for this many pairs."""
    return Products(
        rings=aligned_zeros(pairs, sizes.blocks + 1, 2 * sizes.places),
        held=np.empty((pairs, 3)),
        window=aligned_zeros(2 * sizes.places),
    )
