"""What the site file does to samples by their date: calibration, clock offset and exclusion."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..site.history import NEVER_US
from ..site.site import Site
from ..site.zones import SECOND_US
from ..tabular.ordering import run_starts
from ..tabular.samples import Samples
from .plan import Plan

_MOST_OFFSET_US = 2 * 86_400 * SECOND_US  # between two clocks of a site
_AS_STORED = (1.0, 0.0, 0.0, 1.0)


class Corrections:
    """Applies the changes and events that are in force at each sample's stamp.

    A sensor without changes keeps its values, as `grid.reading_rule` calibrates those.
    """

    def __init__(self, site: Site, plan: Plan) -> None:
        self._site, self._plan = site, plan
        spans = (event.span_us(site.clock) for event in site.events if event.exclude)
        self._edges = sorted({*site.change_times_us, *(edge for span in spans for edge in span)})
        self._rules: dict[tuple[str, int], tuple[float, ...]] = {}
        self._latest_us: dict[str, int] = {}

    def apply(self, samples: Samples) -> Samples:
        """The samples that count, with their true values and times."""
        if not (len(samples) and (self._edges or self._site.has_clock_offsets)):
            return samples
        stretch = np.searchsorted(self._edges, samples.time_us, "right")
        first, last = int(stretch.min()), int(stretch.max())
        rules = np.array(
            [[self._rule(name, each) for name in samples.names] for each in range(first, last + 1)]
        )
        if (rules == _AS_STORED).all():
            return samples
        gain, offset, late_us, kept = rules[stretch - first, samples.sensor].T
        time_us = samples.time_us - late_us.astype(np.int64)
        samples = replace(samples, time_us=time_us, value=gain * samples.value + offset)
        return samples if kept.all() else samples.take(kept > 0)

    def apply_in_order(self, samples: Samples) -> Samples:
        """As `apply`, for ordered batches that follow one another, and so do the results.

        Where a new clock offset goes back over times that a sensor has had, the old samples stay.
        """
        samples = self.apply(samples)
        if not (self._edges and self._site.has_clock_offsets):
            return samples
        starts, new = run_starts(samples), np.ones(len(samples), bool)
        for row in np.flatnonzero(np.diff(starts)):
            name, run = samples.names[row], slice(starts[row], starts[row + 1])
            stamps = np.append(self._latest_us.get(name, -NEVER_US), samples.time_us[run])
            latest = np.maximum.accumulate(stamps)
            new[run], self._latest_us[name] = stamps[1:] > latest[:-1], latest[-1]
        return samples if new.all() else samples.take(new)

    def _rule(self, name: str, stretch: int) -> tuple[float, ...]:
        if (name, stretch) not in self._rules:
            time_us = self._edges[stretch - 1] if stretch else -NEVER_US
            sensor = self._site.at(time_us).sensor(name)
            calibration = (sensor.gain or 1.0, sensor.offset or 0.0) if sensor.changes else (1, 0)
            excluded = any(start <= time_us < end for start, end in self._site.excluded(name))
            late_us = _late_us(sensor.clock_offset_s, self._plan)
            self._rules[name, stretch] = (*calibration, late_us, not excluded)
        return self._rules[name, stretch]


def clock_offsets_us(
    site: Site, plan: Plan, names: Sequence[str], start_us: int, end_us: int
) -> tuple[int, int]:
    """The least and the greatest offset of some sensors' clocks, in and around a span."""
    if not site.has_clock_offsets or not names:
        return 0, 0
    times = site.change_times_us
    start_us, end_us = start_us - _MOST_OFFSET_US, end_us + _MOST_OFFSET_US
    states = map(
        site.at, [start_us, *times[bisect_right(times, start_us) : bisect_right(times, end_us)]]
    )
    offsets = {state.sensor(name).clock_offset_s or 0.0 for state in states for name in names}
    return _late_us(min(offsets), plan), _late_us(max(offsets), plan)


def _late_us(clock_offset_s: float | None, plan: Plan) -> int:
    # In whole slots: an hourly stamp that is a second late must not fall into the hour before.
    return round((clock_offset_s or 0.0) / plan.period_s) * plan.period_us
