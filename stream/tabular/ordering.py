"""Samples in their canonical order: by sensor, then stamp, each stamp once."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...kernels.simd.jit import compiled
from ..site.site import Site
from ..site.zones import SECOND_US
from .samples import Samples

_SURE_INTERVALS = 16
_SLOWEST_S = 86_400
_ROUND_US = SECOND_US * np.array([seconds for seconds in range(1, 3601) if 3600 % seconds == 0])


@dataclass(frozen=True)
class Change:
    """What new samples did to those already held.

    Each new sample is `added`, a `duplicate` of one before it, or a `conflict` with one (another
    value, which wins). `span_us` bounds the stamps whose value is not what it was.
    """

    added: int = 0
    duplicates: int = 0
    conflicts: int = 0
    span_us: tuple[int, int] | None = None

    def __add__(self, other: "Change") -> "Change":
        spans = [span for span in (self.span_us, other.span_us) if span]
        return Change(
            self.added + other.added,
            self.duplicates + other.duplicates,
            self.conflicts + other.conflicts,
            (min(span[0] for span in spans), max(span[1] for span in spans)) if spans else None,
        )


def ordered(samples: Samples, held: int = 0) -> tuple[Samples, Change]:
    """Sort samples and keep the last of each sensor and stamp. The first `held` are not new."""
    if not len(samples):
        return samples, Change()
    sensor, time_us, value = arrays(samples)
    if _is_ordered(sensor, time_us):
        fresh = time_us[held:]
        span = (int(fresh.min()), int(fresh.max()) + 1) if len(fresh) else None
        return _without_unused(samples), Change(added=len(fresh), span_us=span)
    order, starts, shuffled = _by_sensor(sensor, time_us, len(samples.names))
    for row in np.flatnonzero(shuffled):
        run = order[starts[row] : starts[row + 1]]
        run[:] = run[np.argsort(time_us[run], kind="stable")]
    sensor, time_us, value, (added, duplicates, conflicts, first, last) = _last_of_each(
        sensor, time_us, value, order, held
    )
    change = Change(added, duplicates, conflicts, (first, last + 1) if first <= last else None)
    return _without_unused(replace(samples, sensor=sensor, time_us=time_us, value=value)), change


def arrays(samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sensor, stamp and value, read-only and contiguous, so that a loop is compiled only once."""
    columns = (samples.sensor, np.int32), (samples.time_us, np.int64), (samples.value, np.float64)
    views = [np.ascontiguousarray(column, kind).view() for column, kind in columns]
    for view in views:
        view.flags.writeable = False
    return views[0], views[1], views[2]


def run_starts(samples: Samples) -> np.ndarray:
    """Where each sensor's run starts in ordered samples, and where the last one ends."""
    return np.searchsorted(samples.sensor, np.arange(len(samples.names) + 1, dtype=np.int32))


def cadence(samples: Samples, site: Site, most: int | None = None) -> tuple[bool, int]:
    """The sampling period in whole seconds, after a flag that too few samples were seen.

    It is the median spacing of the fastest pyranometer's ordered samples (its first `most`, if
    given). Of two results, `min` picks the more reliable and then the faster.
    """
    starts = run_starts(samples)
    rows = [row for row, name in enumerate(samples.names) if site.sensor(name).role == "irradiance"]
    best = (True, _SLOWEST_S)
    for row in rows or range(len(samples.names)):
        spacing = np.diff(samples.time_us[starts[row] : starts[row + 1]][:most])
        if len(spacing):
            seconds = _usual_us(spacing) / SECOND_US
            # A logger a little slower than a whole second would leave slots empty: round it up.
            whole = round(seconds) if seconds <= 1.1 * round(seconds) else math.ceil(seconds)
            best = min(best, (len(spacing) < _SURE_INTERVALS, min(whole, _SLOWEST_S)))
            if best == (False, 1):
                break
    return best


def _usual_us(spacing: np.ndarray) -> float:
    """The median step; but where stamps wobble, the round interval that their steps average."""
    middle = float(np.quantile(spacing, 0.5, method="lower"))
    near = spacing[(spacing > middle / 2) & (spacing < 1.5 * middle)]
    round_us = _ROUND_US[np.abs(_ROUND_US - near.mean()).argmin()]
    wobbles = near.min() < round_us < near.max() and abs(near.mean() / round_us - 1) < 0.02
    return float(round_us) if wobbles else middle


def _without_unused(samples: Samples) -> Samples:
    used = np.diff(run_starts(samples)) > 0
    if used.all():
        return samples
    names = tuple(name for name, keep in zip(samples.names, used, strict=True) if keep)
    return replace(
        samples, names=names, sensor=(np.cumsum(used, dtype=np.int32) - 1)[samples.sensor]
    )


@compiled
def _is_ordered(sensor: np.ndarray, time_us: np.ndarray) -> bool:
    for index in range(1, len(sensor)):
        if sensor[index] < sensor[index - 1]:
            return False
        if sensor[index] == sensor[index - 1] and time_us[index] <= time_us[index - 1]:
            return False
    return True


@compiled
def _by_sensor(
    sensor: np.ndarray, time_us: np.ndarray, sensors: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # A counting sort: stable, and most sensors' stamps turn out to be in order already.
    starts = np.zeros(sensors + 1, np.int64)
    for row in sensor:
        starts[row + 1] += 1
    free = np.zeros(sensors, np.int64)
    for row in range(sensors):
        free[row] = starts[row]
        starts[row + 1] += starts[row]
    order = np.empty(len(sensor), np.int64)
    latest = np.zeros(sensors, np.int64)
    shuffled = np.zeros(sensors, np.int64)
    for index in range(len(sensor)):
        row = sensor[index]
        if free[row] > starts[row] and time_us[index] < latest[row]:
            shuffled[row] = 1
        latest[row] = time_us[index]
        order[free[row]] = index
        free[row] += 1
    return order, starts, shuffled


@compiled
def _last_of_each(
    sensor: np.ndarray, time_us: np.ndarray, value: np.ndarray, order: np.ndarray, held: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[int, int, int, int, int]]:
    size = len(order)
    out_sensor = np.empty(size, np.int32)
    out_time = np.empty(size, np.int64)
    out_value = np.empty(size, np.float64)
    kept = added = duplicates = conflicts = place = 0
    first, last = 2**62, -(2**62)
    while place < size:
        head = order[place]
        latest = value[head]
        place += 1
        while place < size:
            index = order[place]
            if sensor[index] != sensor[head] or time_us[index] != time_us[head]:
                break
            if value[index] == latest:
                duplicates += 1
            else:
                conflicts += 1
                latest = value[index]
            place += 1
        added += head >= held
        if head >= held or latest != value[head]:
            stamp = int(time_us[head])
            first, last = min(first, stamp), max(last, stamp)
        out_sensor[kept], out_time[kept], out_value[kept] = sensor[head], time_us[head], latest
        kept += 1
    counts = (added, duplicates, conflicts, first, last)
    return out_sensor[:kept], out_time[:kept], out_value[:kept], counts
