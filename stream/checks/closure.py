"""The finding `closure`: GHI, DNI and DHI that disagree for hours, and which is likeliest wrong."""

from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from ...kernels.summaries import block_summary
from ..daily.components import Components, ComponentSensors, minute_components, stations
from ..daily.prepared import PreparedDay
from .finding import Evidence, Finding, Trace
from .peers import site_now
from .record import Record, Summaries

_DAYS = 35
_OVER_DAYS = 7  # without a failure, after which there may be nothing left to mend
_BLOCK_S = 1800  # over half an hour, it no longer matters that instruments respond at other speeds
_FAILING_DAY_MIN, _LASTING_MIN = 120, 360
# Long and Shi's sign of a tracker that is off the sun: a bright sky, and nearly all of it diffuse.
_BRIGHT, _ALL_DIFFUSE = 0.85, 0.85
_NO_BEAM = 0.03  # of GHI; a bright, thin overcast leaves more
_CLOSE_SECOND = 1.5  # times the best explanation's squared error


class _Column(IntEnum):
    """The summary's numbers, in the row of the horizontal sensor."""

    TESTED_MIN = 0
    FAILED_MIN = 1
    FAILING_BLOCKS_MIN = 2
    TRACKER_OFF_MIN = 3
    SUMS = 4  # of GHI, the beam and DHI, over the tested half hours
    PRODUCTS = 7  # of each of those with each


def summarize(prepared: PreparedDay) -> Summaries:
    """For each horizontal sensor of a station, the numbers of `_Column`."""
    if not (found := minute_components(prepared)):
        return {}
    summary = np.full((len(prepared.names), _Column.PRODUCTS + 9), np.nan)
    step_min, count = prepared.step_s / 60, len(prepared.edges) - 1
    edges = np.append(np.arange(0, count, max(_BLOCK_S // prepared.step_s, 1)), count)
    for station, minutes in found:
        clear = prepared.clear_sky(station.horizontal[0])
        if clear is None or station.direct is None:
            continue
        clear = clear[prepared.day.columns][prepared.edges[:-1]]
        tests = zip(minutes.ghi, minutes.tested, minutes.fails_closure, strict=True)
        for row, (ghi, tested, failed) in zip(station.horizontal, tests, strict=True):
            series = np.stack([ghi, minutes.beam, minutes.dhi, clear, minutes.height])
            means, _, _, counts = block_summary(np.where(tested, series, np.nan), edges)
            ghi, beam, dhi, sky, height = means
            failing = Components(ghi, beam, dhi, height).fails_closure
            off = (ghi > _BRIGHT * sky) & (dhi > _ALL_DIFFUSE * ghi) & (beam < _NO_BEAM * ghi)
            spans = tested.sum(), failed.sum(), counts[0, failing].sum(), counts[0, off].sum()
            light = np.nan_to_num(means[:3])
            products = (light[:, None] * light).sum(axis=2).ravel()
            summary[row] = [*np.multiply(spans, step_min), *light.sum(axis=1), *products]
    return {"closure": summary}


def judge(record: Record) -> Iterator[Finding]:
    """Failures of `_LASTING_MIN` in the last `_DAYS` days, on days that each fail for hours."""
    found = stations(record.names, site_now(record))
    if not found or not (held := record.summary("closure", _DAYS).astype(np.float64)).size:
        return
    named = set()
    for station in (each for each in found if each.direct is not None):
        rows = station.horizontal
        for row in rows:
            held[row, ~record.unchanged([row, *station.components], _DAYS)] = np.nan
        failing = [row for row in rows if _finding(record, station, row, held[row])]
        # A horizontal sensor that closes with the same components clears them.
        tested = held[:, :, _Column.TESTED_MIN] > 0
        for row in failing:
            cleared = any(tested[own][tested[row]].all() for own in rows if own not in failing)
            finding = _finding(record, station, row, held[row], cleared=cleared)
            if finding and finding.sensor not in named:
                named.add(finding.sensor)
                yield finding


def _finding(
    record: Record, station: ComponentSensors, row: int, days: np.ndarray, *, cleared: bool = False
) -> Finding | None:
    failing_min, off_min = (
        np.where(days[:, column] >= _FAILING_DAY_MIN, days[:, column], 0)
        for column in (_Column.FAILING_BLOCKS_MIN, _Column.TRACKER_OFF_MIN)
    )
    if max(failing_min.sum(), off_min.sum()) < _LASTING_MIN:
        return None
    tracker_off = off_min.sum() > failing_min.sum()
    bad, dates = (off_min if tracker_off else failing_min) > 0, record.dates(_DAYS)
    ghi, dni, dhi = (record.names[at or 0] for at in (row, station.direct, station.diffuse))
    totals = days[bad].sum(axis=0)
    size = float(_excess_pct(totals))
    when = f"on {bad.sum()} days from {dates[bad][0]} to {dates[bad][-1]}"
    when = when if bad.sum() > 1 else f"on {dates[bad][0]}"
    if tracker_off:
        sensor, advice = dni, "Check the tracker's power, clock and alignment."
        message = (
            f"{dni} saw no sun for {off_min.sum() / 60:.0f} hours {when}, while {ghi} was as "
            f"bright as under a clear sky and {dhi} read the same: the tracker has likely stopped."
        )
    else:
        causes = _causes(totals, ghi, dni, dhi)
        causes = [cause for cause in causes if cause[1] == ghi] if cleared else causes
        error, sensor, advice = causes[0]
        others = [
            name for each, name, _ in causes if name != sensor and each < _CLOSE_SECOND * error
        ]
        tested, failed = np.nansum(days[:, : _Column.FAILING_BLOCKS_MIN], axis=0)
        message = (
            f"{sensor}{f', or else {others[0]},' if others else ''} is the likeliest cause of a "
            f"closure failure: {when}, {ghi} read {abs(size):.1f}% "
            f"{'above' if size > 0 else 'below'} the sum of {dni} and {dhi}. In the last {_DAYS} "
            f"days, {failed:,.0f} of {tested:,.0f} daylight minutes failed QCRad's test."
        )
    if since := int((days[np.flatnonzero(bad)[-1] + 1 :, _Column.TESTED_MIN] > 0).sum()):
        message += f" It has not recurred in the {f'{since} days' if since > 1 else 'day'} since."
    doubt = "Do not rely on the data of those days."
    advice = (
        f"{doubt} If it returns: {advice[0].lower()}{advice[1:]}"
        if since > _OVER_DAYS
        else f"{advice} {doubt}"
    )
    evidence = _evidence(dates, days, tracker_off)
    # With peers, GHI can still be judged.
    explains = (ghi,) if len(station.horizontal) == 1 else ()
    return Finding(
        sensor, "closure", size, dates[bad][0].item(), message, advice, evidence, explains
    )


def _excess_pct(numbers: np.ndarray) -> np.ndarray:
    ghi, beam, dhi = numbers.T[_Column.SUMS : _Column.PRODUCTS]
    return 100 * (ghi / np.where(beam + dhi > 0, beam + dhi, np.nan) - 1)


def _causes(totals: np.ndarray, ghi: str, dni: str, dhi: str) -> list[tuple[float, str, str]]:
    """Squared error, instrument and advice for each explanation, the best first.

    An instrument that reads a share off leaves a gap in proportion to what the other two say it
    should read. A shadow on GHI, or a missing one on DHI, leaves a gap in proportion to the beam.
    """
    products, gap = totals[_Column.PRODUCTS :].reshape(3, 3), np.array([1, -1, -1])
    total, beam, diffuse = totals[_Column.SUMS : _Column.PRODUCTS]
    tracker = "Check that the tracker follows the sun, and clean the pyrheliometer's window."
    dome = "Clean and level it, and check its cable and calibration factor."
    explanations = [((0, 1, 1), ghi, dome), ((1, 0, -1), dni, tracker), ((1, -1, 0), dhi, dome)]
    if total < beam + diffuse:
        unshaded = dhi, "Check that its ball or band shades it from the sun."
        shaded = ghi, "Look for a shadow, snow or frost on it."
        sunlit = diffuse > _ALL_DIFFUSE * total and total > beam  # a shaded GHI is below the beam
        name, advice = unshaded if sunlit else shaded
        explanations.append(((0, 1, 0), name, advice))
    causes = []
    for shape, name, advice in explanations:
        explained = (gap @ products @ shape) ** 2 / max(shape @ products @ shape, 1.0)
        causes.append((max(float(gap @ products @ gap - explained), 0.0), name, advice))
    return sorted(causes)


def _evidence(dates: np.ndarray, days: np.ndarray, tracker_off: bool) -> Evidence:
    if tracker_off:
        hours = Trace("Bright, with no beam", dates, days[:, _Column.TRACKER_OFF_MIN] / 60)
        return Evidence("Hours in which the tracker seemed off the sun", "Day", "Hours", (hours,))
    tested = np.where(days[:, _Column.TESTED_MIN] > 0, days[:, _Column.TESTED_MIN], np.nan)
    traces = (
        Trace("GHI above the sum", dates, _excess_pct(days)),
        Trace("Minutes that fail", dates, 100 * days[:, _Column.FAILED_MIN] / tested, "line"),
    )
    return Evidence("GHI against DNI cos(zenith) + DHI, day by day", "Day", "%", traces)
