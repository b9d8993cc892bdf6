"""How late a day's dawn, dusk and noon come by each pyranometer's stamps.

Cloud, shade and tilt can delay the first light and bring the last forward, but none brings light
while the sun is down. So a late dusk or an early dawn can only be the clock's doing.
"""

import numpy as np

from ...kernels.summaries import median
from ..daily.daylight import spans
from ..daily.prepared import PreparedDay, median_by_minute
from ..site.sensor import Sensor
from ..site.solar import solar_time
from .record import Summaries

DAWN, DUSK, DEGREE, NOON, NOON_ERROR = range(5)
CLEAR_DAY_ERROR_S = 120.0

_DAY_S = 86_400
_SLOWEST_S = 3600
_TWILIGHT = 10.0  # W/m2 above the night's reading
_TWILIGHT_DEG = 0.5  # the sun's elevation when a clear sky gives that
_DARK_S = 90 * 60
_SLOWEST_FOR_NOON_S = 300


def summarize(prepared: PreparedDay) -> Summaries:
    """`sun_times`, in seconds from the start of a slot, which is what a logger stamps.

    `DAWN` and `DUSK` are how late they are against a clear sky's, and `DEGREE` is how long the sun
    then takes to climb one. Where the nights are not recorded, `NOON` is how late the horizontal
    sensors' clear-sky curve is, with its `NOON_ERROR`.
    """
    location = prepared.day.site.location
    if location is None or prepared.period_s > _SLOWEST_S or not prepared.groups:
        return {}
    times = np.full((len(prepared.names), 5), np.nan)
    edges = prepared.edges
    time_s = (prepared.first_slot + (edges[:-1] + edges[1:] - 1) / 2) * prepared.period_s
    solar, sine, _ = solar_time(*location, time_s)
    # The sine of the elevation is ``mean - swing * cos(2 pi solar)``.
    mean, swing = (sine.max() + sine.min()) / 2, (sine.max() - sine.min()) / 2
    rises = [(mean - np.sin(np.radians(_TWILIGHT_DEG + more))) / swing for more in (0, 1)]
    if max(map(abs, rises)) < 0.9:  # near the polar day and night, twilight has no sharp time
        dawn, later = np.arccos(rises) / (2 * np.pi)
        solar = np.unwrap(solar, period=1)
        for row in np.concatenate(prepared.groups):
            if prepared.sensors[row].plane != "direct":
                minutes = _twilights(prepared.mean[row], prepared.step_s)
                late = np.interp(minutes, np.arange(len(solar)), solar) - (dawn, -dawn)
                late[0] = (late[0] + 0.5) % 1 - 0.5
                late[1] = (
                    (late[1] - np.nan_to_num(late[0]) + 0.5) % 1 - 0.5 + np.nan_to_num(late[0])
                )
                times[row, :NOON] = _DAY_S * np.array([*late, later - dawn])
    level = prepared.groups[0]
    flat = prepared.sensors[level[0]].plane == "horizontal"
    unseen = np.isnan(times[level, DAWN] + times[level, DUSK]).all()
    if flat and unseen and prepared.period_s <= _SLOWEST_FOR_NOON_S:
        times[level, NOON:] = _noon(prepared, level)
    return {"sun_times": times}


def _twilights(light: np.ndarray, step_s: int) -> np.ndarray:
    """When the light first rises out of the night and last falls into it, in steps; or NaN."""
    found = np.full(2, np.nan)
    dim = light[light < 3 * _TWILIGHT]
    dark_steps = -(-_DARK_S // step_s)
    if len(dim) * step_s < _DARK_S / 4:
        return found
    above = light - np.sort(dim)[len(dim) // 3] - _TWILIGHT
    there = np.flatnonzero(above == above)
    above = np.interp(np.arange(len(above)), there, above[there])
    nights = [span for span in spans(above < 0) if span[1] - span[0] >= dark_steps]
    # The longest night has the last word, as a dark sky by day can pass for a short one.
    for start, stop in sorted(nights, key=lambda span: span[1] - span[0]):
        for side, step in enumerate((stop, start)):
            if 0 < step < len(above):
                # A gap or a jump to bright light is a logger's start or stop, and no twilight.
                pair = light[step - 1 : step + 1]
                gentle = np.ptp(pair) < 3 * _TWILIGHT + step_s / 10
                crossing = step - above[step] / (above[step] - above[step - 1])
                found[side] = crossing if gentle else np.nan
    return found


def _noon(prepared: PreparedDay, rows: np.ndarray) -> tuple[float, float]:
    """How late the clear-sky curve is, and its error, from smooth minutes or sunny spells."""
    assert prepared.sky is not None
    clear = prepared.sky.reference(Sensor(plane="horizontal"))
    assert clear is not None
    edges, step_s = prepared.edges, prepared.step_s
    clear = np.log(clear[prepared.day.columns][(edges[:-1] + edges[1:]) // 2])
    light = np.log(np.where(prepared.level > 100, prepared.level, np.nan))
    bend = np.abs(np.diff(light, 2, prepend=np.nan, append=np.nan))
    smooth = np.where(np.convolve(bend, np.ones(5) / 5, "same") < 0.004, light, np.nan)
    late_s, flank_s = _curve_fit(smooth, clear, step_s, 0.02)
    error_s = CLEAR_DAY_ERROR_S
    if flank_s < 3600:
        # Between broken clouds the sun still shines, if a little brighter than on a clear day.
        tops = median_by_minute(prepared.max, rows)
        reach = 300 // step_s
        near = np.lib.stride_tricks.sliding_window_view(np.pad(tops, reach), 2 * reach + 1)
        sunny = np.log(np.where(tops > 100, near.max(axis=1), np.nan))
        rough_s, rough_flank_s = _curve_fit(sunny, clear, step_s, 0.06)
        if rough_flank_s > 5400:
            late_s, error_s = rough_s, 190.0
        else:
            late_s, error_s = late_s if flank_s > 900 else np.nan, 300.0
    return late_s - prepared.period_s / 2, error_s


def _curve_fit(
    light: np.ndarray, clear: np.ndarray, step_s: int, scatter: float
) -> tuple[float, float]:
    """The shift that fits the logs of light and clear sky, and how long both flanks then agree."""
    steps = np.flatnonzero(light == light)
    if len(steps) * step_s < 3600 or np.isnan(clear).all():
        return np.nan, 0.0
    shifts = np.arange(0, len(clear), max(300 // step_s, 1))
    index = light[steps] - clear[(steps - shifts[:, None]) % len(clear)]
    typical = median(index)[:, None]
    close = np.nan_to_num(1 / (1 + ((index - typical) / scatter) ** 2)) * (np.abs(typical) < 0.35)
    best = close.sum(axis=1).argmax()
    known = index[best] == index[best]
    at, index = (steps[known] - shifts[best]) % len(clear), index[best, known]
    slope, weight = np.nan_to_num(np.gradient(clear)[at]) * 3600 / step_s, close[best, known]
    if not weight.any():
        return np.nan, 0.0
    # Haze other than the climate's changes the curve alike on both flanks, as the last term does.
    terms = np.column_stack([np.ones(len(at)), -slope, np.exp(np.nanmax(clear) - clear[at])])
    fit = np.zeros(3)
    for _ in range(5):
        fit = np.linalg.lstsq(terms * weight[:, None], index * weight)[0]
        weight = 1 / (1 + ((index - terms @ fit) / scatter) ** 2)
    flank_s = min(weight[slope > 0.1].sum(), weight[slope < -0.1].sum()) * step_s
    if abs(fit[1]) > 0.25:  # so far from its start, the fit has followed the clouds
        return np.nan, 0.0
    late_s = shifts[best] * step_s + 3600 * fit[1]
    return float((late_s + _DAY_S / 2) % _DAY_S - _DAY_S / 2), float(flank_s)
