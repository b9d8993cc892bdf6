"""The finding `clock` against the sun, for one pyranometer or for the whole site."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from ...kernels.summaries import median
from ..daily.prepared import PreparedDay
from ..engine.pairs import pyranometers
from . import lags, sun_times, timing
from .finding import Evidence, Finding, Trace
from .record import WINDOW_DAYS, Record, Summaries
from .remedies import clock_lines
from .sun_times import CLEAR_DAY_ERROR_S, DAWN, DEGREE, DUSK, NOON, NOON_ERROR

_RECENT_DAYS = 30
_LEAST_OFFSET_S = 420
_LEAST_GAIN = 9.0
_HOUR_S = 3600


@dataclass(frozen=True)
class _Offset:
    """A sensor's offset from the sun over its last `days`."""

    row: int
    offset_s: float
    days: int


def summarize(prepared: PreparedDay) -> Summaries:
    """What `judge` needs of a day."""
    return {**lags.summarize(prepared), **sun_times.summarize(prepared)}


def judge(record: Record) -> list[Finding]:
    """Wrong clocks and positions. A sensor's neighbours time it better than the sun does."""
    found = list(timing.judge(record))
    named = {finding.sensor for finding in found if finding.kind == "clock"}
    return found + [each for each in _against_the_sun(record) if each.sensor not in named]


def _against_the_sun(record: Record) -> Iterator[Finding]:
    times = record.summary("sun_times", _RECENT_DAYS)
    if not times.size:
        return
    rows = np.array(pyranometers(record.names, record.site), int)
    late_s = _daily_offsets(times[rows])[0]
    judged = np.isfinite(late_s).any(axis=1)
    rows, late_s = rows[judged], late_s[judged]
    # Only a sensor whose last days lean one way is worth a closer look.
    leaning = np.zeros(len(rows), bool)
    for days in (2, 8, _RECENT_DAYS):
        leaning |= np.abs(median(late_s[:, -days:].copy())) > _LEAST_OFFSET_S / 2
    found = [each for row in rows[leaning] if (each := _offset(record, row, times[row], len(rows)))]
    if not found:
        return
    times = record.summary("sun_times")
    found = [_offset(record, each.row, times[each.row], len(rows)) or each for each in found]
    usual = sorted(found, key=lambda each: each.offset_s)[len(found) // 2]
    tolerance_s = _LEAST_OFFSET_S + record.period_s / 2
    sharing = [each for each in found if abs(each.offset_s - usual.offset_s) < tolerance_s]
    # The others need not show the offset beyond doubt, as long as they are nearer to it than to 0.
    recent_s = median(late_s[:, -usual.days :].copy())
    unlike = np.abs(recent_s - usual.offset_s) > np.abs(recent_s)
    if len(rows) > 1 and 2 * len(sharing) >= len(rows) and not unlike.any():
        yield _finding(record, None, usual, times[usual.row])
        found = [each for each in found if each not in sharing]
    for each in found:
        yield _finding(record, record.names[each.row], each, times[each.row])


def _daily_offsets(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each day's offset and its error. The more that cloud shortened the day, the less it says."""
    dawn, dusk, degree, noon, noon_error_s = np.moveaxis(times.astype(np.float64), -1, 0)
    error_s = 0.25 * degree + 0.25 * np.abs(dawn - dusk)
    seen = np.isfinite(error_s)
    return np.where(seen, (dawn + dusk) / 2, noon), np.where(seen, error_s, noon_error_s)


def _offset(record: Record, row: int, times: np.ndarray, sensors: int) -> _Offset | None:
    """The offset that best explains a run of days up to the last, if nothing else can."""
    times = times[::-1]
    late_s, error_s = _daily_offsets(times)
    days = np.flatnonzero(late_s == late_s)
    times, late_s, error_s = times[days], late_s[days], error_s[days] + record.period_s / 10

    def fitted(count: int) -> float:
        offset_s = np.median(late_s[:count])
        for _ in range(3):
            weight = 1 / (3 * error_s[:count] ** 2 + (late_s[:count] - offset_s) ** 2)
            offset_s = weight @ late_s[:count] / weight.sum()
        return float(offset_s)

    def gains(offset_s: float) -> np.ndarray:
        """The running log likelihood ratio to a sound clock, by Student's t of three degrees."""
        sound, off = (3 + ((late_s - each) / error_s) ** 2 for each in (0, offset_s))
        return np.cumsum(2 * np.log(sound / off))

    runs = [gains(fitted(count)) for count in (1, 2, 4, 8, 16, _RECENT_DAYS)]
    # A run is over once its last days speak against it.
    runs = [run for run in runs if run[: run.argmax() + 1].min() > -3]
    if not runs or (run := max(runs, key=np.max)).max() < _LEAST_GAIN:
        return None
    count = int(run.argmax()) + 1
    offset_s, times = fitted(count), times[:count]
    # A logger may stamp a mean at either end of its interval.
    least_s = _LEAST_OFFSET_S + record.period_s / 2
    beyond_s = times[:, DUSK] if offset_s > 0 else -times[:, DAWN]
    if np.isfinite(times[:, DAWN] + times[:, DUSK]).any():
        level = record.site.at().sensor(record.names[row]).plane in ("horizontal", "diffuse")
        beyond = (beyond_s - record.period_s) / times[:, DEGREE] - (0.0 if level else 1.0)
        # Light came, or stayed, while the sun was lower than any sky allows.
        if (beyond > 0.6).sum() < max(2, count / 20) and not (beyond > 3).all():
            return None
    elif sensors < 3 or not (times[:, NOON_ERROR] == CLEAR_DAY_ERROR_S).any():
        least_s += 1200  # without twilight, clouds or a tilt of a few degrees can shift noon so far
    return _Offset(row, offset_s, int(days[count - 1]) + 1) if abs(offset_s) > least_s else None


def _finding(record: Record, name: str | None, found: _Offset, times: np.ndarray) -> Finding:
    dates = record.dates(WINDOW_DAYS)
    since: date = dates[-found.days].item()
    hours = round(found.offset_s / _HOUR_S)
    whole = hours != 0 and abs(found.offset_s - hours * _HOUR_S) < 600 + record.period_s / 2
    offset_s = hours * _HOUR_S if whole else 60 * round(found.offset_s / 60)
    size = f"{abs(hours)} h" if whole else f"{abs(offset_s) // 60} min"
    message = (
        f"{name or 'The whole site'} has stamps {size} {'late' if offset_s > 0 else 'early'} "
        f"against the sun, since {since} at the latest."
    )
    if whole and hours == 1:
        message += " That is what a logger on daylight saving time gives, read as standard time."
        advice = "If the logger follows daylight saving, read its files with its zone's name"
        advice += ", such as --timezone Europe/Berlin, into a new store."
    elif whole and hours == -1:
        message += " That is what a logger on standard time gives, read as daylight saving time."
        advice = "If the logger ignores daylight saving, read its files with a fixed offset"
        advice += ", such as --timezone +01:00, into a new store."
    elif whole:
        message += " That points to a wrong time zone."
        advice = "Check the zone that its files were read with, and the site's longitude."
    else:
        advice = "Check the logger's clock, and the site's longitude: a degree makes 4 minutes."
    if np.isnan(times[-found.days :, DAWN] + times[-found.days :, DUSK]).all() and name:
        message += (
            " No twilight was recorded, so a sensor that leans "
            f"{'west' if offset_s > 0 else 'east'} would look much the same."
        )
    advice += " To correct the stored stamps, add to the site file:\n"
    advice += clock_lines(record.site, name or "*", since, offset_s)
    shown = slice(-found.days - _RECENT_DAYS, None)
    traces = (
        Trace(label, dates[shown], times[shown, column] / 60)
        for label, column in (("First light", DAWN), ("Last light", DUSK), ("Clear-sky noon", NOON))
        if np.isfinite(times[shown, column]).any()
    )
    line = Trace("The offset", dates[[-found.days, -1]], np.full(2, offset_s / 60), "line")
    evidence = Evidence(
        f"How late the day comes at {record.names[found.row]}; cloud only shortens it",
        "Day",
        "Later than under a clear sky (min)",
        (*traces, line),
    )
    return Finding(name, "clock", offset_s, since, message, advice, evidence)
