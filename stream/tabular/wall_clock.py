"""Converting local wall-clock times to UTC across daylight saving changes."""

from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..site.zones import SECOND_US
from .stamps import DAY_US

_QUARTER_US = 900 * SECOND_US
_MICROSECOND = timedelta(microseconds=1)
# A smaller step back is rows out of order, not the clock being put back.
_PUT_BACK_US = 600 * SECOND_US


class WallClock:
    """A zone's clock, as one source reads it batch after batch.

    In the repeated hour, a sensor's rows belong to the first pass until its stamps step back.
    """

    def __init__(self, zone: tzinfo) -> None:
        self.zone = zone
        self._passes: dict[tuple[int, str], tuple[int, bool]] = {}
        self._newest_first = False

    def instants(
        self, wall_us: np.ndarray, sensor: np.ndarray | None = None, names: tuple[str, ...] = ("",)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The instants, and a mask of the readings that the clock skipped.

        `sensor` indexes `names`, where each row is one sensor's.
        """
        if isinstance(self.zone, timezone) or not len(wall_us):
            offset = (self.zone.utcoffset(None) or timedelta()) // _MICROSECOND
            return wall_us - offset, np.zeros(len(wall_us), bool)
        before, after = self._offsets(wall_us)
        instants = wall_us - before
        repeated = np.flatnonzero(before > after)
        if len(repeated):
            steps = np.diff(wall_us)
            if np.count_nonzero(steps) > 2:
                self._newest_first = np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0)
            # The repeated hour may straddle midnight but never noon.
            nights = (wall_us[repeated] + DAY_US // 2) // DAY_US
            groups = nights * len(names) + (0 if sensor is None else sensor[repeated])
            order = np.argsort(groups, kind="stable")
            found, starts = np.unique(groups[order], return_index=True)
            for group, rows in zip(found, np.split(repeated[order], starts[1:]), strict=True):
                night, index = divmod(int(group), len(names))
                later = rows[self._second_pass(wall_us[rows], (night, names[index]))]
                instants[later] = wall_us[later] - after[later]
        return instants, before < after

    def _second_pass(self, wall_us: np.ndarray, key: tuple[int, str]) -> np.ndarray:
        last, turned = self._passes.get(key, (None, False))
        steps = np.diff(wall_us, prepend=wall_us[0] if last is None else last)
        turns = (-steps if self._newest_first else steps) <= -_PUT_BACK_US
        if len(wall_us) == 2 and last is None and not steps.any():
            turns[1] = True  # hourly rows: the same stamp twice
        past_turn = np.logical_or.accumulate(turns) | turned
        self._passes[key] = int(wall_us[-1]), bool(past_turn[-1])
        return past_turn != self._newest_first

    def _offsets(self, wall_us: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each reading's offset by the rule before a change, and by the rule after it."""
        days = wall_us // DAY_US
        first = int(days.min())
        days -= first
        daily = np.zeros(int(days.max()) + 1, np.int64)
        changing = []
        for day in np.flatnonzero(np.bincount(days)).tolist():
            daily[day] = _offset(self.zone, (first + day) * DAY_US - 1, 0)
            if daily[day] != _offset(self.zone, (first + day + 1) * DAY_US, 1):
                changing.append(day)
        before = daily[days]
        after = before.copy()
        for day in changing:
            rows = np.flatnonzero(days == day)
            quarters = range((first + day) * DAY_US, (first + day + 1) * DAY_US, _QUARTER_US)
            for fold, offsets in enumerate((before, after)):
                table = np.array([_offset(self.zone, quarter, fold) for quarter in quarters])
                offsets[rows] = table[wall_us[rows] % DAY_US // _QUARTER_US]
        return before, after


class Fold(NamedTuple):
    """The wall-clock times that a clock shows twice, and its offset before it is put back."""

    start_us: int
    end_us: int
    offset_us: int

    @property
    def length_us(self) -> int:
        """By how much the clock is put back."""
        return self.end_us - self.start_us

    def instants(self, wall_us: int) -> tuple[int, int]:
        """A reading's instant in the first pass and in the second; outside the fold they agree."""
        early = wall_us - self.offset_us
        late = early + self.length_us
        return early if wall_us < self.end_us else late, early if wall_us < self.start_us else late


@lru_cache(32_768)
def fold_on(zone: tzinfo, day: int) -> Fold | None:
    """The fold on a day, counted from 1970, if it has one."""
    start_us = day * DAY_US
    if _offset(zone, start_us - 1, 0) <= _offset(zone, start_us + DAY_US, 1):
        return None
    quarters = range(start_us, start_us + DAY_US, _QUARTER_US)
    twice = [one for one in quarters if _offset(zone, one, 0) > _offset(zone, one, 1)]
    return Fold(twice[0], twice[-1] + _QUARTER_US, _offset(zone, twice[0], 0)) if twice else None


def _offset(zone: tzinfo, wall_us: int, fold: int) -> int:
    moment = (datetime(1970, 1, 1) + wall_us * _MICROSECOND).replace(fold=fold)
    return (zone.utcoffset(moment) or timedelta()) // _MICROSECOND
