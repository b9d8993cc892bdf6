"""Windowed cross-correlation between sensors (Calif and Soubdhan, 2014)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import Floats, Integers, Rows, as_rows, checked_min_count, signal, whole_number
from .threads import parallel_for, threads_for
from .xcorr.sweep import sweep
from .xcorr.workspace import Results, Sizes, bytes_per_pair, make_products, make_sides, make_sizes

# A group of pairs shares the work on its sensors, and should stay in a core's cache.
_GROUP_PAIRS, _GROUP_SENSORS, _GROUP_BYTES = 256, 16, 24 << 20
# A run of windows starts by summing a whole window, so it is many windows long.
_RUN_LAPS = 48


@dataclass(frozen=True)
class CrossCorrelation:
    """What ``cross_correlation`` finds. Lags are in samples; undefined values are NaN."""

    #: The index of each window's last sample.
    end: Integers
    #: (pairs, 2): the rows ``a`` and ``b`` of each pair.
    pairs: Integers
    #: (pairs, windows): r at lag 0.
    r0: Floats
    #: (pairs, windows): the largest r at a whole lag.
    r_peak: Floats
    #: (pairs, windows): that lag, refined by a parabola. Positive if b sees the cloud after a.
    lag: Floats
    #: (pairs, windows): the peak is at ``max_lag`` or ``-max_lag``, so the true one may lie beyond.
    at_edge: NDArray[np.bool_]
    #: (pairs, windows, 2 * max_lag + 1): r from ``-max_lag`` to ``max_lag``, if asked for.
    curve: Floats | None


def cross_correlation(
    x: ArrayLike,
    window: int,
    *,
    step: int,
    max_lag: int,
    pairs: ArrayLike | None = None,
    min_count: int | None = None,
    curve: bool = False,
) -> CrossCorrelation:
    """Pearson's r between pairs of sensors at each lag, in trailing windows: a `CrossCorrelation`.

    At lag ``k >= 0`` it is the r of ``a[t-k]`` with ``b[t]`` over the window's ``t`` where both are
    valid; at ``k < 0``, of ``a[t]`` with ``b[t+k]``. It never looks ahead, and is NaN where a side
    is flat. After Calif and Soubdhan (2014).

    Parameters
    ----------
    x : array, (sensors, time)
    window, step, max_lag : int, in samples
        Windows end at ``window - 1``, ``window - 1 + step``, ... Lags are tried either way.
    pairs : (n, 2) rows of ``x``, default all ``a < b`` in ``numpy.triu_indices`` order
    min_count : int, default ``ceil(0.8 * window)``
        The valid pairs of samples that a lag needs.
    curve : bool
        Whether to return r at every lag as well.

    Examples
    --------
    >>> sky = np.random.default_rng(0).normal(size=207)
    >>> cross_correlation([sky[7:], sky[:-7]], 100, step=100, max_lag=10).lag.round()
    array([[7., 7.]])
    """
    x = signal(x)
    if x.ndim != 2:
        raise ValueError(f"x must be (sensors, time) to have pairs, not of shape {x.shape}")
    window, step = whole_number("window", window, least=1), whole_number("step", step, least=1)
    max_lag = whole_number("max_lag", max_lag, least=0)
    end = np.arange(window - 1, x.shape[1], step, dtype=np.int64)
    pairs = np.column_stack(np.triu_indices(len(x), 1)) if pairs is None else pairs
    pairs = _checked_pairs(pairs, len(x))
    found = stepped_correlation(
        x,
        window,
        first_end=window - 1,
        step=step,
        count=end.size,
        # A longer lag than the array pairs no samples.
        max_lag=max_lag if curve else min(max_lag, x.shape[1]),
        pairs=pairs,
        origin=0,
        min_count=min_count,
        curve=curve,
    )
    lags = found.curve if curve else None
    return CrossCorrelation(end, pairs, found.r0, found.r_peak, found.lag, found.at_edge, lags)


def stepped_correlation(
    x: ArrayLike,
    window: int,
    *,
    first_end: int,
    step: int,
    count: int,
    max_lag: int,
    pairs: ArrayLike,
    origin: int,
    active: ArrayLike | None = None,
    min_count: int | None = None,
    curve: bool = False,
) -> Results:
    """``cross_correlation`` for the engine, in windows that end at ``first_end + i * step``.

    ``origin`` is the absolute slot number of ``x[:, 0]``. A result is bit for bit a function of
    the ``window + max_lag`` samples that it reads, the parameters and its absolute position.
    Where ``active``, (pairs, count), is False, nothing is computed and the results are NaN.

    ``cv_sum`` is the CV of ``a + b`` over the slots where both are valid, and
    ``cv_sum_independent`` what it would be if they were uncorrelated. Both are NaN under
    ``min_count`` such slots, or where the mean of the sum is not positive.
    """
    rows = as_rows(x)
    window, step = whole_number("window", window, least=1), whole_number("step", step, least=1)
    count, max_lag = (
        whole_number("count", count, least=0),
        whole_number("max_lag", max_lag, least=0),
    )
    ends = whole_number("first_end", first_end) + step * np.arange(count, dtype=np.int64)
    sizes = make_sizes(window, step, max_lag, checked_min_count(min_count, window))
    pairs = _checked_pairs(pairs, rows.sensors)
    shape = len(pairs), count
    wanted = np.empty((0, 0), np.bool_)
    if active is not None:
        wanted = np.require(active, np.bool_, ["C", "W"])
        if wanted.shape != shape:
            raise ValueError(f"active must have the shape {shape}, not {wanted.shape}")
    results = Results(
        r0=np.full(shape, np.nan),
        r_peak=np.full(shape, np.nan),
        lag=np.full(shape, np.nan),
        at_edge=np.zeros(shape, np.bool_),
        cv_sum=np.full(shape, np.nan),
        cv_sum_independent=np.full(shape, np.nan),
        curve=np.full((*shape, 2 * max_lag + 1 if curve else 0), np.nan),
    )
    if results.r0.size:
        _sweep_all(rows, sizes, pairs, ends, step, whole_number("origin", origin), wanted, results)
    return results


def _checked_pairs(pairs: ArrayLike, sensors: int) -> Integers:
    array = np.asarray(pairs)
    if array.size == 0:
        return np.empty((0, 2), np.int64)
    if array.dtype.kind not in "iu" or array.ndim != 2 or array.shape[1] != 2:
        raise ValueError("pairs must be whole numbers of shape (n, 2), such as [(0, 1), (0, 2)]")
    if array.min() < 0 or array.max() >= sensors:
        raise ValueError(f"pairs must name rows of x, from 0 to {sensors - 1}")
    return array.astype(np.int64)


def _sweep_all(
    rows: Rows,
    sizes: Sizes,
    pairs: Integers,
    ends: Integers,
    step: int,
    origin: int,
    active: NDArray[np.bool_],
    results: Results,
) -> None:
    """Cut the work into groups of pairs by runs of windows, and spread those over the cores."""
    used = np.flatnonzero(active.any(axis=0)) if active.size else np.arange(ends.size)
    if not used.size:
        return
    runs = _runs(int(used[0]), int(used[-1]) + 1, sizes.block // step, sizes.blocks)
    summed = len(runs) * sizes.window + used.size * (
        sizes.window - (sizes.blocks - 1) * sizes.block
    )
    summed = summed if sizes.blocks else used.size * sizes.window
    cost_ns = len(pairs) * (200 * used.size + 0.1 * sizes.places * summed)
    groups = _groups(pairs, sizes, threads_for(cost_ns))
    most_sensors = max(sensors.size for sensors, _ in groups)
    most_pairs = max(len(members) for _, members in groups)
    spare = []

    def work(start: int, stop: int) -> None:
        try:
            memory = spare.pop()
        except IndexError:
            memory = make_sides(sizes, most_sensors), make_products(sizes, most_pairs)
        for task in range(start, stop):
            group, run = divmod(task, len(runs))
            windows = np.array(runs[run], np.int64)
            sweep(
                rows,
                sizes,
                *groups[group],
                windows,
                ends[windows],
                origin,
                active,
                *memory,
                results,
            )
        spare.append(memory)

    tasks = len(groups) * len(runs)
    parallel_for(work, tasks, cost_ns=cost_ns / tasks)


def _runs(first: int, stop: int, stride: int, blocks: int) -> list[range]:
    """The windows in runs, in each of which they lie ``stride`` steps, or one block, apart."""
    runs = []
    for phase in range(first, min(first + stride, stop)):
        windows = range(phase, stop, stride)
        cuts = -(-len(windows) // (_RUN_LAPS * max(blocks, 4)))
        length = -(-len(windows) // cuts)
        runs += [windows[start : start + length] for start in range(0, len(windows), length)]
    return runs


def _groups(pairs: Integers, sizes: Sizes, threads: int) -> list[tuple[Integers, Integers]]:
    """Groups of pairs that have many sensors in common, as ``sweep`` takes them."""
    size = max(1, min(_GROUP_PAIRS, _GROUP_BYTES // bytes_per_pair(sizes)))
    count = min(len(pairs), -(-len(pairs) // (size * threads)) * threads)
    tiles = pairs // _GROUP_SENSORS
    groups = []
    for chosen in np.array_split(np.lexsort((tiles[:, 1], tiles[:, 0])), count):
        sensors, sides = np.unique(pairs[chosen], return_inverse=True)
        groups.append((sensors, np.column_stack((chosen, sides.reshape(-1, 2)))))
    return groups
