"""Days that say nothing of wear: outages, and the days on which a meter catches up after a gap."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....kernels.stats.likelihood import Floats

_STANDBY_SHARE = 0.01  # of the median day
_FEWEST_DAYS = 3
_NEIGHBOURS = 15  # on each side
_CATCH_UP = 1.3  # times the second best of the neighbours


@dataclass(frozen=True)
class Outage:
    """Days in a row with no output on record.

    Attributes:
        catch_up_day: The next day, if it holds more than a day can yield; else None.
    """

    first_day: datetime.date
    last_day: datetime.date
    days: int
    catch_up_day: datetime.date | None


def find_outages(
    dates: NDArray[np.datetime64], values: Floats
) -> tuple[tuple[Outage, ...], NDArray[np.bool_]]:
    """The outages, and which days are fit to use. Some value must be positive.

    An outage has three days or more at under 1% of the median, or ends in a catch-up day.
    Days that are merely missing are none: the plant may have run.
    """
    used = values > 0
    standby = _STANDBY_SHARE * np.median(values[used])
    running, idle = np.flatnonzero(values > standby), dates[values <= standby]
    day = np.timedelta64(1, "D")
    # Each break lies between two running days, or between one of them and an end of the table.
    edges = np.concatenate([dates[:1] - day, dates[running], dates[-1:] + day])
    idle_before = np.searchsorted(idle, edges)
    outages = []
    for at in np.flatnonzero(np.diff(edges) > day):
        quiet = idle[idle_before[at] : idle_before[at + 1]]
        if at < running.size and _catches_up(values[running], int(at)):
            first, last, catch_up = edges[at] + day, edges[at + 1] - day, edges[at + 1].item()
            used[running[at]] = False
        elif quiet.size >= _FEWEST_DAYS:
            first, last, catch_up = quiet[0], quiet[-1], None
        else:
            continue
        used[np.searchsorted(dates, quiet)] = False
        outages.append(Outage(first.item(), last.item(), int((last - first) / day) + 1, catch_up))
    return tuple(outages), used


def _catches_up(values: Floats, at: int) -> bool:
    # The second best, as another catch-up day may be near.
    near = np.sort(values[max(at - _NEIGHBOURS, 0) : at + _NEIGHBOURS + 1])
    return near.size > _NEIGHBOURS and bool(values[at] > _CATCH_UP * near[-3])
