"""Placing a live stream's zoneless stamps in the hour that daylight saving repeats.

A file shows both passes in order. A stream may start, break off or send rows again anywhere in
them, so each sensor's place is kept on disk, and a stamp that nothing places is refused.
"""

import json
import threading
import time
from contextlib import suppress
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..site.zones import SECOND_US
from ..system import rename
from .stamps import DAY_US, NO_STAMP
from .wall_clock import Fold, fold_on

UNKNOWN_PASS = (
    "stamp in the hour that daylight saving repeats, with nothing to tell which pass it is from "
    "(send stamps with their offset, or keep the logger on standard time)"
)

_MINUTE_US = 60 * SECOND_US
_FOLLOWED_US = 120 * _MINUTE_US  # on either side of the hour, so that hourly rows show their step
_PROMPT_US = 2 * _MINUTE_US
_GAP_US = 15 * _MINUTE_US
_FIRST_STEP_US = 20 * _MINUTE_US


class _Place(NamedTuple):
    """A sensor's last stamp, its instant if that is known, and its shortest step so far."""

    wall_us: int
    instant_us: int | None
    step_us: int | None

    @property
    def reach_us(self) -> int:
        return (self.step_us or _FIRST_STEP_US) * 3 // 2


class RepeatedHour:
    """Where each sensor of some streams stands in the repeated hour, as kept at `path`."""

    def __init__(self, path: Path) -> None:
        self._path, self._lock, self._lines = path, threading.Lock(), 0
        self._places: dict[str, _Place] = {}
        for line in path.read_bytes().splitlines() if path.exists() else ():
            with suppress(ValueError, TypeError):  # cut short by a kill, and so never used
                name, place = json.loads(line)
                self._places[name] = _Place(*place)
            self._lines += 1

    def correct(
        self,
        instants: np.ndarray,
        zone: tzinfo,
        wall_us: np.ndarray,
        sensor: np.ndarray | None,
        names: tuple[str, ...],
    ) -> None:
        """Set the `instants` of stamps in the repeated hour: `NO_STAMP` where the pass is unknown.

        `sensor` indexes `names`; without it all rows are the first name's.
        """
        days = range(int(wall_us.min()) // DAY_US - 1, int(wall_us.max()) // DAY_US + 2)
        for fold in filter(None, (fold_on(zone, day) for day in days)):
            low, high = fold.start_us - _FOLLOWED_US, fold.end_us + _FOLLOWED_US
            runs: dict[str, list[int]] = {}
            for row in np.flatnonzero((wall_us >= low) & (wall_us < high)).tolist():
                runs.setdefault(names[0 if sensor is None else sensor[row]], []).append(row)
            with self._lock:
                moved = {}
                for name, rows in runs.items():
                    steps = np.diff(wall_us[rows])
                    if np.count_nonzero(steps < 0) > max(np.count_nonzero(steps > 0), 1):
                        rows.reverse()  # a table with its newest row first
                    last = self._places.get(name)
                    last = last if last and low <= last.wall_us < high else None
                    instants[rows], moved[name] = _follow(wall_us[rows].tolist(), last, fold)
                if moved:
                    self._save(moved)

    def _save(self, moved: dict[str, _Place]) -> None:
        """Append, or write anew when most lines are out of date. A kill needs no sync."""
        anew = self._lines > 4 * len(self._places) + 1000
        entries = self._places | moved if anew else moved
        path = self._path.with_suffix(".draft") if anew else self._path
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("wb" if anew else "ab") as file:
            file.write("".join(f"\n{json.dumps(entry)}" for entry in entries.items()).encode())
        if anew:
            rename(path, self._path)
        self._lines = len(entries) + (0 if anew else self._lines)
        self._places |= moved


def _follow(stamps: list[int], last: _Place | None, fold: Fold) -> tuple[list[int], _Place]:
    """The instants of one sensor's stamps, and its place after them."""
    now_us = time.time_ns() // 1000
    turns = [row for row, pair in enumerate(pairwise(stamps), 1) if _is_put_back(*pair, fold)]
    places = []
    for row, wall_us in enumerate(stamps):
        first, second = fold.instants(wall_us)
        if first == second or second > now_us + fold.length_us // 2:
            instant = first
        elif len(turns) == 1:
            instant = first if row < turns[0] else second
        else:
            instant = _by_last_place(wall_us, last, fold, now_us)
        step_us = last and last.step_us
        if last and 0 < wall_us - last.wall_us <= (step_us or fold.length_us):
            step_us = wall_us - last.wall_us
        places.append(last := _Place(wall_us, instant, step_us))
    instants = [NO_STAMP if place.instant_us is None else place.instant_us for place in places]
    reach_us = max(places[-1].reach_us, _GAP_US)
    for row in reversed(range(len(stamps) - 1)):  # rows that run on into one that is placed
        if instants[row] == NO_STAMP:
            later = instants[row + 1]
            near = (one for one in fold.instants(stamps[row]) if 0 < later - one <= reach_us)
            instants[row] = max(near, default=NO_STAMP)
    return instants, places[-1]


def _by_last_place(wall_us: int, last: _Place | None, fold: Fold, now_us: int) -> int | None:
    both = fold.instants(wall_us)
    prompt = both[1] if abs(now_us - both[1]) <= _PROMPT_US else None
    if last is None:
        return prompt
    if (before := last.instant_us) is None:
        if _is_put_back(last.wall_us, wall_us, fold):
            return both[1]
        # A backlog of the first pass seems prompt at the moment when it is an hour old.
        return None if 0 <= wall_us - last.wall_us <= last.reach_us else prompt
    next_in_turn = [one for one in both if 0 < one - before <= last.reach_us]
    again = [one for one in both if one == before]
    close = [one for one in both if -_PROMPT_US <= one - before <= _GAP_US]
    return next(filter(None, (*next_in_turn, *again, prompt, *close)), None)


def _is_put_back(before_us: int, after_us: int, fold: Fold) -> bool:
    inside = fold.start_us <= after_us and before_us < fold.end_us
    return inside and before_us - after_us >= fold.length_us // 2
