"""Which pyranometers may be compared: those that are declared or seen to share a plane."""

from datetime import date

import numpy as np

from ..daily.prepared import PreparedDay, tiles
from ..engine.pairs import groups
from ..planes.profiles import DAY_S, Profiles, block_s, cut_into_days
from ..planes.survey import is_declared
from ..planes.swing import alike
from ..site.site import Site
from ..site.zones import SECOND_US, day_bounds
from .record import Record, Summaries

_LEAST_FILLED = 0.8


def summarize(prepared: PreparedDay) -> Summaries:
    """Each pyranometer's means in the day's half hours, or on a slower grid its hours."""
    step_s, period_s = block_s(prepared.period_s), prepared.period_s
    rows = prepared.rows_of("irradiance")
    if step_s is None or not rows:
        return {}
    block = (prepared.first_slot + prepared.edges[:-1]) * period_s // step_s
    starts = np.flatnonzero(np.diff(block, prepend=block[0] - 1))
    means = np.full((len(prepared.names), block[-1] - block[0] + 1), np.nan)
    for some in (rows[run] for run in tiles(len(rows), len(block))):
        count = prepared.count[some]
        total = np.add.reduceat(np.where(count > 0, prepared.mean[some], 0) * count, starts, axis=1)
        count = np.add.reduceat(count, starts, axis=1)
        filled = count >= _LEAST_FILLED * (step_s // period_s)
        means[np.ix_(some, block[starts] - block[0])] = total / np.where(filled, count, np.nan)
    return {"half_hours": means}


def read_profiles(record: Record) -> Profiles:
    """The last year's profiles of the record's sensors, each since its last declared change."""
    held, period_s = record.summary("half_hours"), record.period_s
    step_s = block_s(period_s) or DAY_S
    days = np.flatnonzero(np.isfinite(held).any(axis=(0, 2)))
    if not len(days):
        return Profiles.none(len(held))

    def first_block(day: date) -> int:
        return day_bounds(day, record.zone)[0] // SECOND_US // period_s * period_s // step_s

    starts = np.array([first_block(day) for day in record.dates()[days].tolist()])
    series = np.full((len(held), starts[-1] - starts[0] + held.shape[2]), np.nan, np.float32)
    for day, start in zip(days, starts - starts[0], strict=True):
        series[:, start : start + held.shape[2]] = held[:, day]
    end_us = day_bounds(record.last, record.zone)[1]
    for row, name in enumerate(record.names):
        if past := [time_us for time_us, _ in record.site.changes(name) if time_us < end_us]:
            series[row, : max(-(-past[-1] // (SECOND_US * step_s)) - starts[0], 0)] = np.nan
    return cut_into_days(series, starts[0] * step_s + (step_s - period_s) / 2, step_s, period_s)


def site_now(record: Record) -> Site:
    """The site as it was at the end of the record's last day."""
    return record.site.at(day_bounds(record.last, record.zone)[1] - 1)


def peer_groups(record: Record) -> list[np.ndarray]:
    """The rows of the record's pyranometers, in groups that see the same light.

    Sensors that are taken to share a plane are parted if their ratio swings with the time of day
    or the weather, unless the site file gives that plane in full.
    """
    site, profiles, peers = site_now(record), None, []
    for group in groups(record.names, site):
        declared = np.array([is_declared(site.sensor(record.names[row])) for row in group])
        if len(group) == 1 or declared.all():
            peers.append(group)
            continue
        profiles = profiles or read_profiles(record)
        label = np.empty(len(group), int)
        for number, rows in enumerate(alike(profiles.values[group])):
            label[rows] = number
        if declared.any():
            label[declared] = np.bincount(label[declared]).argmax()
        peers += [group[label == number] for number in np.unique(label)]
    return peers
