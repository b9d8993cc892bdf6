"""Moving averages, the bands between them and the rolling CV (Calif and Soubdhan, 2014).

Time is the last axis of a 1-D or (sensors, time) array. NaN and infinities are missing, and so is
all outside the array. Results are float64.
"""

import itertools
import math
import numbers
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from .arguments import (
    Floats,
    Rows,
    aligned_zeros,
    as_rows,
    checked_min_count,
    default_min_count,
    signal,
    whole_number,
)
from .lanes import WIDTH
from .sliding import BAND, CV, MEAN, Slide, slide
from .threads import spread

# A long row is cut into stretches, for the cache and the threads. Each reads a window more than
# it writes. The cuts depend on the window alone, so the threads have no bearing on the bits.
_STRETCH, _WINDOWS_PER_STRETCH = 1 << 17, 8


def moving_average(
    x: ArrayLike, window: int, *, centered: bool = False, min_count: int | None = None
) -> Floats:
    """The mean of the valid samples in ``[t - window + 1, t]``, in the unit and shape of ``x``.

    Equation 1 of Calif and Soubdhan (2014), over exactly ``window`` samples.

    Args:
        x: 1-D or (sensors, time).
        window: Samples in a window.
        centered: Take the samples from ``t - window // 2`` instead, as pandas centres.
        min_count: With fewer valid samples the mean is NaN. By default ``ceil(0.8 * window)``.
    """
    window = whole_number("window", window, least=1)
    return _slide(signal(x), MEAN, window, centered, checked_min_count(min_count, window), 0.0)


def rolling_cv(
    x: ArrayLike, window: int, *, min_count: int | None = None, min_mean: float = 0.0
) -> Floats:
    """The trailing standard deviation (divisor n) over the mean, in the shape of ``x``.

    The coefficient of variation of Calif and Soubdhan (2014). A flat window gives exactly 0.

    Args:
        x: 1-D or (sensors, time).
        window: Samples in a window.
        min_count: With fewer valid samples the CV is NaN. By default ``ceil(0.8 * window)``.
        min_mean: The CV is NaN unless the mean is above this, in the unit of ``x``.
    """
    window = whole_number("window", window, least=1)
    if not isinstance(min_mean, numbers.Real) or math.isnan(min_mean):
        raise ValueError(f"min_mean must be a number, not {min_mean!r}")
    needed = checked_min_count(min_count, window)
    return _slide(signal(x), CV, window, False, needed, float(min_mean))


def decompose(x: ArrayLike, scales: Iterable[int], *, centered: bool = True) -> Floats:
    """Split ``x`` into ``len(scales) + 1`` layers, from fast to slow, on a new first axis.

    With ``M`` the moving average, the layers are ``x - M(s0)``, ``M(s0) - M(s1)``, ..., and
    ``M(last)``, after Calif and Soubdhan (2014). They sum to ``x`` wherever all are defined; a
    layer is NaN where either of its terms is, as near the ends of the array.

    Args:
        x: 1-D or (sensors, time).
        scales: The windows, in samples, in increasing order.
        centered: Use centred means, so that the layers line up in time, or trailing ones.
    """
    x = signal(x)
    if not np.iterable(scales):
        raise ValueError(f"scales must be a list of windows, such as [60, 600], not {scales!r}")
    windows = [whole_number("a scale", scale, least=1) for scale in scales]
    if any(finer >= coarser for finer, coarser in itertools.pairwise(windows)):
        raise ValueError(f"scales must increase, and {windows} do not")
    rows = as_rows(x)
    jobs = [_job(rows, BAND, size, centered, default_min_count(size), 0.0) for size in windows]
    layers = np.empty((len(jobs) + 1, rows.sensors, rows.length))

    def peel(sensor: int, first: int, stop: int, memory: Floats) -> None:
        rest = layers[-1, sensor]
        # The mean of one sample is that sample, with an infinity turned into NaN.
        slide(rows, sensor, first, stop, Slide(MEAN, 1, 0, 1, 0.0), memory, rest, rest)
        for job, layer in zip(jobs, layers, strict=False):
            slide(rows, sensor, first, stop, job, memory, layer[sensor], rest)

    _for_each_stretch(peel, rows, jobs[-1].window if jobs else 1, passes=len(layers))
    return layers.reshape(len(layers), *x.shape)


def _slide(
    x: Floats, kind: int, window: int, centered: bool, min_count: int, min_mean: float
) -> Floats:
    rows = as_rows(x)
    job = _job(rows, kind, window, centered, min_count, min_mean)
    out = np.empty((rows.sensors, rows.length))

    def fill(sensor: int, first: int, stop: int, memory: Floats) -> None:
        slide(rows, sensor, first, stop, job, memory, out[sensor], out[sensor])

    _for_each_stretch(fill, rows, job.window, passes=1)
    return out.reshape(x.shape)


def _job(
    rows: Rows, kind: int, window: int, centered: bool, min_count: int, min_mean: float
) -> Slide:
    # A longer window than this holds no further sample, wherever it is put.
    window = min(window, 2 * rows.length + 1)
    return Slide(kind, window, (window - 1) // 2 if centered else 0, min_count, min_mean)


def _for_each_stretch(
    action: Callable[[int, int, int, Floats], None], rows: Rows, longest: int, *, passes: int
) -> None:
    length = max(_STRETCH, _WINDOWS_PER_STRETCH * longest)
    stretches = -(-rows.length // length)

    def work(start: int, stop: int) -> None:
        memory = aligned_zeros(2, (longest // WIDTH + 2) * WIDTH)
        for task in range(start, stop):
            sensor, stretch = divmod(task, stretches)
            action(sensor, stretch * length, min((stretch + 1) * length, rows.length), memory)

    spread(work, rows.sensors * stretches, cost_ns=passes * min(length, rows.length))
