"""Moving averages, the bands between them and the rolling CV (Calif and Soubdhan, 2014).

Time is the last axis of a 1-D or (sensors, time) array. NaN and infinities are missing, and so is
all outside the array. Results are float64.
"""

import itertools
import math
import numbers
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from .arguments import (
    Floats,
    aligned_empty,
    as_rows,
    checked_min_count,
    default_min_count,
    signal,
    whole_number,
)
from .simd.lanes import WIDTH
from .sliding import BAND, CV, MEAN, slide
from .threads import parallel_for

# A long row is cut into stretches, for the cache and the threads. Each reads a window more than
# it writes. The cuts depend on the window alone, so results do not depend on the threads.
_STRETCH, _WINDOWS_PER_STRETCH = 1 << 17, 8


def moving_average(
    x: ArrayLike, window: int, *, centered: bool = False, min_count: int | None = None
) -> Floats:
    """The mean of the valid samples in ``[t - window + 1, t]``, in the unit and shape of ``x``.

    Equation 1 of Calif and Soubdhan (2014), over exactly ``window`` samples.

    Parameters
    ----------
    x : array, 1-D or (sensors, time)
    window : int, in samples
    centered : bool
        Start the window at ``t - window // 2`` instead, as pandas does.
    min_count : int, default ``ceil(0.8 * window)``
        With fewer valid samples the mean is NaN.

    Examples
    --------
    >>> moving_average([100, 200, 400], 2)
    array([ nan, 150., 300.])
    """
    window = whole_number("window", window, least=1)
    return _layers(signal(x), MEAN, [(window, checked_min_count(min_count, window))], centered)[0]


def rolling_cv(
    x: ArrayLike, window: int, *, min_count: int | None = None, min_mean: float = 0.0
) -> Floats:
    """The trailing standard deviation (divisor n) over the mean, in the shape of ``x``.

    The coefficient of variation of Calif and Soubdhan (2014). A flat window gives exactly 0.

    Parameters
    ----------
    x, window, min_count : as for `moving_average`
    min_mean : float, in the unit of ``x``
        The CV is NaN unless the mean is above this.

    Examples
    --------
    >>> rolling_cv([100, 300, 300], 2)
    array([nan, 0.5, 0. ])
    """
    window = whole_number("window", window, least=1)
    if not isinstance(min_mean, numbers.Real) or math.isnan(min_mean):
        raise ValueError(f"min_mean must be a number, not {min_mean!r}")
    needed = checked_min_count(min_count, window)
    return _layers(signal(x), CV, [(window, needed)], False, float(min_mean))[0]


def decompose(x: ArrayLike, scales: Iterable[int], *, centered: bool = True) -> Floats:
    """Split ``x`` into ``len(scales) + 1`` layers, from fast to slow, on a new first axis.

    With ``M`` the moving average, the layers are ``x - M(s0)``, ``M(s0) - M(s1)``, ..., and
    ``M(last)``, after Calif and Soubdhan (2014). They are in the unit of ``x``, and sum to it
    wherever all are defined. A layer is NaN where either of its terms is, as near the ends.

    Parameters
    ----------
    x : array, 1-D or (sensors, time)
    scales : increasing ints, in samples
    centered : bool
        Use centred means, so that the layers line up in time, or else trailing ones.

    Examples
    --------
    >>> decompose([100, 400, 100], [3])[:, 1]
    array([200., 200.])
    """
    x = signal(x)
    if not np.iterable(scales):
        raise ValueError(f"scales must be a list of windows, such as [60, 600], not {scales!r}")
    windows = [whole_number("a scale", scale, least=1) for scale in scales]
    if any(finer >= coarser for finer, coarser in itertools.pairwise(windows)):
        raise ValueError(f"scales must increase, and {windows} do not")
    return _layers(x, BAND, [(size, default_min_count(size)) for size in windows], centered)


def _layers(
    x: Floats, kind: int, windows: list[tuple[int, int]], centered: bool, min_mean: float = 0.0
) -> Floats:
    """A layer for each window and its ``min_count``, and for bands one more."""
    rows = as_rows(x)
    sizes = np.empty((len(windows), 3), np.int64)
    for size, (window, min_count) in zip(sizes, windows, strict=True):
        # A longer window than this holds no further sample, wherever it is put.
        window = min(window, 2 * rows.length + 1)
        size[:] = window, (window - 1) // 2 if centered else 0, min_count
    longest = int(sizes[:, 0].max(initial=1))
    stretch = max(_STRETCH, _WINDOWS_PER_STRETCH * longest)
    depth = len(sizes) + (kind == BAND)
    # With a sensor's layers side by side, a fresh page is filled while it is still in the cache.
    layers = aligned_empty(rows.sensors, depth, rows.length)

    def work(start: int, stop: int) -> None:
        memory = aligned_empty(2, (longest // WIDTH + 2) * WIDTH)
        slide(rows, start, stop, stretch, kind, sizes, min_mean, memory, layers)

    stretches = -(-rows.length // stretch)
    parallel_for(work, rows.sensors * stretches, cost_ns=1.5 * depth * min(stretch, rows.length))
    return layers.swapaxes(0, 1) if x.ndim == 2 else layers[0]
