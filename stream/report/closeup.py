"""One day's slots, cut to its daylight, on the site's clock."""

import datetime
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..engine.plan import Plan
from ..site.zones import day_bounds, to_datetime
from ..store.reading import read
from ..store.store import Store
from .blocks import Spec
from .downsampling import packed, thinned
from .plots import axis
from .scope import Scope, utc_label

_TWILIGHT_S = 900


@dataclass(frozen=True)
class Closeup:
    """The slots ``[first, stop)`` of a day, all shown with the UTC offset of the middle one."""

    store: Store
    first: int
    stop: int

    @property
    def plan(self) -> Plan:
        """The analysis settings, in slots."""
        return self.store.plan

    @property
    def offset(self) -> datetime.timedelta:
        """How far the clock is ahead of UTC."""
        middle_us = (self.first + self.stop) // 2 * self.plan.period_us
        return to_datetime(middle_us, self.store.zone).utcoffset() or datetime.timedelta()

    @property
    def plot_layout(self) -> Spec:
        """The axis of time."""
        ends = [self.clock(self.first), self.clock(self.stop)]
        formats = [
            {"dtickrange": [None, 59_999], "value": "%H:%M:%S"},
            {"dtickrange": [60_000, None], "value": "%H:%M"},
        ]
        title = (
            f"Time on {self.clock((self.first + self.stop) / 2)[:10]} ({utc_label(self.offset)})"
        )
        keys = {"type": "date", "range": ends, "tickformatstops": formats}
        return {"xaxis": axis(title, hoverformat="%H:%M:%S", **keys)}

    def clock(self, slot: float) -> str:
        """When a slot begins. As text, since plotly would read a number on the reader's clock."""
        moment = to_datetime(round(slot * self.plan.period_us)) + self.offset
        return moment.replace(tzinfo=None).isoformat(" ")

    def spaced(self, first: float, slots: float) -> Spec:
        """The times of a trace whose points begin at a slot and lie `slots` apart."""
        return {"x0": self.clock(first), "dx": 1000 * slots * self.plan.period_s}

    def series(self, values: np.ndarray, most: int, *, stepped: bool = False) -> Spec:
        """A trace of at most `most` points, from a value for each slot, or for each step."""
        step = self.plan.step if stepped else 1
        kept, each = thinned(values, most)
        first = self.first + -self.first % step + step * (each - 1) / 2
        return {**self.spaced(first, step * each), "y": packed(kept)}

    def rows(self, table: str, sensors: tuple[str, ...] | None = None) -> pl.DataFrame:
        """A step table's rows in these slots."""
        start, end = self.first * self.plan.period_us, self.stop * self.plan.period_us
        return read(self.store, table, start=start, end=end, sensors=sensors)

    def on_steps(self, rows: pl.DataFrame, column: str) -> np.ndarray:
        """A column with a value for each step, NaN where there is no row."""
        step = self.plan.step
        first = -(-self.first // step)
        values = np.full(-(-self.stop // step) - first, np.nan)
        steps = rows["time"].dt.epoch("us").to_numpy() // (step * self.plan.period_us)
        values[steps - first] = rows[column].to_numpy()
        return values


def load_day(scope: Scope, day: datetime.date) -> tuple[Closeup, np.ndarray, slice]:
    """A day's close-up, the slots of `scope.sensors` around it, and the columns that it spans."""
    store, plan = scope.store, scope.store.plan
    start, end = map(plan.slot_from, day_bounds(day, store.zone))
    before, after = max(plan.before, plan.window), max(plan.after, plan.window)
    first, stop = start - before, end + after
    values = store.grid(scope.sensors, first, stop).values
    brightest = np.fmax.reduce(values[:, before:-after], axis=0)
    known, lit = np.flatnonzero(brightest == brightest), np.flatnonzero(brightest > plan.min_mean)
    low, high = (known[0], known[-1] + 1) if len(known) else (0, end - start)
    if len(lit):
        margin = -(-_TWILIGHT_S // plan.period_s)
        low, high = max(low, lit[0] - margin), min(high, lit[-1] + 1 + margin)
    low, high = int(low), int(high)
    around = values[:, low : before + high + after]
    return Closeup(store, start + low, start + high), around, slice(before, before + high - low)
