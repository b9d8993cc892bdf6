"""A pyranometer's level each day: against its peers, the sum of the components and the clear sky.

Each summary has the level as a ratio, how widely the day's minutes scattered about it, and how
bright they were. The last two say how much the day should count.
"""

from dataclasses import dataclass

import numpy as np

from ...kernels.summaries import median, quantiles
from ..daily.components import LEAST_LIGHT, minute_components, stations
from ..daily.days import network_ratio
from ..daily.prepared import PreparedDay, median_by_minute, tiles
from .record import WINDOW_DAYS, Record, Summaries

_MOST_FOR_CLEAR_SKY = 8  # larger groups never need it
_SMOOTH_S, _SMOOTH_RANGE = 1800, 0.025
_CLEAR_S, _CLEAR_SCATTER, _DIMMEST_CLEAR = 2 * 3600, 0.05, 0.5
_EVEN_SCATTER = 0.03  # an interquartile range of the minutes' ratios
_FULL_LIGHT = 200.0  # W/m2; in less, an offset of 2 W/m2 is over a percent


@dataclass(frozen=True)
class Levels:
    """(sensors, days) of ratios, NaN where a day has none, and weights from 0 to 1."""

    ratios: np.ndarray
    weights: np.ndarray


def summarize(prepared: PreparedDay) -> Summaries:
    """`against_peers` and `against_sum` on complete days, and `against_clear_sky` on clear ones."""
    peers, total, clear = np.full((3, len(prepared.names), 3), np.nan)
    for group in prepared.groups:
        minutes = prepared.mean[group]
        if len(group) > 1:
            peers[group] = _against(minutes, median_by_minute(prepared.mean, group))
            peers[group, 0] = network_ratio(minutes)
        # The beam alone varies too much with haze.
        if len(group) <= _MOST_FOR_CLEAR_SKY and prepared.sensors[group[0]].plane != "direct":
            clear[group] = _against_clear_sky(prepared, group)
    for station, light in minute_components(prepared):
        total[station.horizontal] = _against(light.ghi, light.beam + light.dhi)
    peers[~prepared.complete] = total[~prepared.complete] = np.nan
    summaries = {"against_peers": peers, "against_sum": total, "against_clear_sky": clear}
    return {name: values for name, values in summaries.items() if np.isfinite(values).any()}


def from_network_ratio(ratios: np.ndarray) -> np.ndarray:
    """`against_peers` for a day of which only `network_ratio` is known. It counts in full."""
    return np.column_stack([ratios, ratios * np.nan, np.full(len(ratios), _FULL_LIGHT)])


def read_levels(record: Record, name: str) -> Levels:
    """One of the summaries, from each sensor's last declared change on.

    A day counts less if it is dim, or far less even than is usual for that sensor.
    """
    numbers = np.full((3, len(record.names), WINDOW_DAYS), np.nan)
    held = record.summary(name)
    numbers[: held.shape[2]] = held.transpose(2, 0, 1)
    if record.site.change_times_us:
        involved = {row: [row] for row in range(len(record.names))}
        for station in stations(record.names, record.site) if name == "against_sum" else ():
            for row in station.horizontal:
                involved[row] += station.components
        numbers[:, ~np.array([record.unchanged(rows) for rows in involved.values()])] = np.nan
    ratios, scatter, light = numbers
    even = np.fmax(2 * median(scatter), _EVEN_SCATTER)[:, None]
    return Levels(ratios, (even / np.fmax(scatter, even) * np.fmin(light / _FULL_LIGHT, 1)) ** 2)


def _against(minutes: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """For each row: the median ratio, its interquartile range, and the reference's brightness."""
    lit = reference >= LEAST_LIGHT
    if not lit.any():
        return np.full((len(minutes), 3), np.nan)
    light = reference[lit]
    ratios = (minutes[some, lit] / light for some in tiles(*minutes.shape))
    low, middle, high = np.hstack([quantiles(each, (0.25, 0.5, 0.75)) for each in ratios])
    brightness = np.full(len(minutes), (light**2).sum() / light.sum())
    return np.column_stack([middle, high - low, brightness])


def _against_clear_sky(prepared: PreparedDay, group: np.ndarray) -> np.ndarray:
    """As `_against`, for rows that follow the clear sky's shape for hours, whatever their level."""
    found = np.full((len(group), 3), np.nan)
    clear, width = prepared.clear_sky(group[0]), max(_SMOOTH_S // prepared.step_s, 3)
    if clear is None or prepared.mean.shape[1] < 4 * width:
        return found
    clear = clear[prepared.day.columns][(prepared.edges[:-1] + prepared.edges[1:] - 1) // 2]
    index = prepared.mean[group] / clear
    # Windows overlap by two thirds, which keeps this cheap.
    stride = width // 3
    windows = np.lib.stride_tricks.sliding_window_view(index, width, axis=1)[:, ::stride]
    highest, lowest = windows.max(axis=2), windows.min(axis=2)
    smooth = (highest - lowest < _SMOOTH_RANGE * highest) & (lowest > _DIMMEST_CLEAR)
    levels = np.where(smooth, (highest + lowest) / 2, np.nan)
    low, middle, high = quantiles(levels, (0.25, 0.5, 0.75))
    lasting = smooth.sum(axis=1) * stride * prepared.step_s >= _CLEAR_S
    rows = lasting & (high - low < _CLEAR_SCATTER * middle)
    brightness = np.full(len(group), np.fmax.reduce(clear))
    found[rows] = np.column_stack([middle, high - low, brightness])[rows]
    return found
