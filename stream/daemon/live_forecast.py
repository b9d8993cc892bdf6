"""The forecast and the ramp warnings of this moment, from the live view's ring buffer."""

import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...kernels.clouds.ramps import ramp_chance, ramp_lead, ramp_reach
from ..engine.forecast.forecaster import Forecaster, Forecasts
from ..engine.forecast.schedule import Schedule
from ..engine.pairs import pyranometers
from ..site.zones import to_datetime
from .view import LiveView, Snapshot

_TURN_S = 0.5  # the longest that a request waits for learning, and that a turn of it should take
_BEHIND_SLOTS = 4  # by which a sensor's last sample may trail the clock and still be forecast from
_REST = 20  # the pause after learning again, as a multiple of the CPU time that it took


@dataclass(frozen=True)
class Outlook:
    """What is forecast now.

    `sensors` is (value, low and high; the ring's rows; `horizons_s`) in W/m2, or NaN. `network` and
    `ramps` are as in ``/api/latest``.
    """

    sensors: np.ndarray
    network: dict[str, Any] | None = None
    ramps: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def empty(cls, view: Snapshot) -> "Outlook":
        """No forecast."""
        return cls(np.full((3, len(view.names), len(view.site.analysis.horizons_s)), np.nan))

    def ramps_at(self, sensors: Collection[str] | None) -> list[dict[str, Any]]:
        """The warnings for the network and some sensors; by default all."""
        wanted = {None, *(sensors or ())}
        return [ramp for ramp in self.ramps if sensors is None or ramp["sensor"] in wanted]


class _RingForecaster(Forecaster):
    """A forecaster of a snapshot's pyranometers, which are at `ring_rows`."""

    def __init__(self, view: Snapshot, schedule: Schedule, rows: list[int]) -> None:
        rows = sorted(rows, key=view.names.__getitem__)
        super().__init__([view.names[row] for row in rows], view.site, schedule, self._slots)
        self.ring_rows, self.ring, self.ring_names = np.array(rows), view.ring, view.names

    def suits(self, view: Snapshot) -> bool:
        """Whether the view still has the same ring, sensors and site."""
        return view.ring is self.ring and view.names is self.ring_names and view.site is self.site

    def has_learned(self, time_us: float) -> bool:
        """Whether it has looked at an instant, or at a later one."""
        return time_us < self.settled_slot * self.ring.plan.period_us

    def _slots(self, rows: np.ndarray, first: int, stop: int) -> np.ndarray:
        ring, rows = self.ring, self.ring_rows[rows]
        heads = ring.sensors["head"][rows]
        values = ring.slots(rows, heads, stop - 1, stop - first)
        # The ring fills in a held value only when the next sample comes.
        if ring.plan.hold and heads.min() < stop - 1:
            since = np.arange(first, stop) - heads[:, None]
            held = (since > 0) & (since <= ring.plan.hold)
            values = np.where(held, ring.sensors["held"][rows, None], values)
        return values


class LiveForecast:
    """Keeps a forecaster up with the data's clock. Safe across threads.

    After a late sample another one learns all again, while the first goes on serving.
    """

    def __init__(self, view: LiveView) -> None:
        self._view, self._lock = view, threading.Lock()
        self._serving: _RingForecaster | None = None
        self._next: _RingForecaster | None = None
        self._outdated, self._relearn_at, self._relearning_s = False, 0.0, 0.0
        self._looked_at = 0.0

    def step(self) -> bool:
        """Learn for a turn, if there is something to learn. Returns whether more is left."""
        if time.monotonic() < self._looked_at + _TURN_S and not self._next:
            return False
        with self._lock:
            behind = not self._catch_up(self._view.snapshot()) and self._serving is not None
        self._looked_at = 0.0 if behind else time.monotonic()
        return behind

    def outlook(self, view: Snapshot) -> Outlook:
        """The forecasts at a snapshot's clock. It is empty while a restart's learning goes on."""
        if not self._lock.acquire(timeout=4 * _TURN_S):
            return Outlook.empty(view)
        try:
            ready = self._catch_up(view) and self._serving
            return _outlook(ready, view) if ready else Outlook.empty(view)
        finally:
            self._lock.release()

    def _catch_up(self, view: Snapshot) -> bool:
        """Learn for a turn. Returns whether the serving forecaster has reached the clock."""
        changed_us, serving = self._view.take_changed_us(), self._serving
        if not (serving and serving.suits(view)):
            serving = self._serving = _forecaster(view)
            self._next, self._outdated = None, False
        if serving is None or view.now_us is None:
            return False
        self._outdated |= (self._next or serving).has_learned(changed_us)
        if self._outdated and not self._next and time.monotonic() >= self._relearn_at:
            self._next, self._outdated, self._relearning_s = _forecaster(view), False, 0.0
        block, stop = view.ring.plan.slot(view.now_us) // serving.schedule.block, _after(_TURN_S)
        # A request's snapshot may be a moment older than the worker's.
        block = serving.block if serving.block == block + 1 else block
        if self._next:
            began = time.thread_time()
            done = self._next.advance(block, stop)
            self._relearning_s += time.thread_time() - began
            if done:
                serving, self._serving, self._next = self._next, self._next, None
                self._relearn_at = time.monotonic() + _REST * self._relearning_s
        return serving.advance(block, _after(_TURN_S))


def _after(seconds: float) -> Callable[[], bool]:
    end = time.thread_time() + seconds
    return lambda: time.thread_time() > end


def _forecaster(view: Snapshot) -> _RingForecaster | None:
    schedule = Schedule.of(view.ring.plan)
    rows = pyranometers(view.names, view.site) if schedule else []
    return _RingForecaster(view, schedule, rows) if schedule and rows else None


def _outlook(forecaster: _RingForecaster, view: Snapshot) -> Outlook:
    plan, schedule, outlook = view.ring.plan, forecaster.schedule, Outlook.empty(view)
    now = plan.slot(view.now_us or 0)
    first, quiet_s = now - _BEHIND_SLOTS, time.monotonic() - view.moved_at
    columns = np.flatnonzero(np.isin(view.site.analysis.horizons_s, schedule.horizons_s))
    heard, network = np.zeros(now + 1 - first, int), None
    for made in forecaster.latest(first, now + 1):
        valid = ~np.isnan(made.now)
        if made.rows is None:
            # While a slot's samples are still coming, their mean is not the network's.
            filling = quiet_s < plan.period_s
            at = np.array([len(heard) - 1 - (np.argmax(heard[::-1]) if filling else 0)])
        else:
            heard += valid[forecaster.in_network[made.rows]].sum(axis=0)
            at = len(heard) - 1 - np.argmax(valid[:, ::-1], axis=1)
        made = _at(made, at)
        levels = np.full((3, len(at), outlook.sensors.shape[2]), np.nan)
        levels[:, :, columns] = np.array(made.levels())[..., 0]
        times_us = (first + at) * plan.period_us
        if made.rows is not None:
            outlook.sensors[:, forecaster.ring_rows[made.rows]] = levels
        elif not np.isnan(made.change).all():
            network = {"time": to_datetime(int(times_us[0])), "value": float(made.now[0, 0])}
            network |= zip(("forecast", "forecast_low", "forecast_high"), levels[:, 0], strict=True)
        if quiet_s < schedule.horizons_s[-1] + plan.period_s:  # else its time has passed
            outlook.ramps.extend(_ramps(forecaster, made, times_us))
    outlook.ramps.sort(key=lambda ramp: (ramp["lead_s"], -ramp["chance"]))
    return Outlook(outlook.sensors, network, outlook.ramps)


def _at(made: Forecasts, at: np.ndarray) -> Forecasts:
    """Each row's forecasts at one slot of its own."""
    rows = np.arange(len(at))
    parts = (
        part[rows, ..., at][..., None] for part in (made.now, made.change, made.below, made.above)
    )
    return Forecasts(made.rows, made.first, *parts)


def _ramps(
    forecaster: _RingForecaster, made: Forecasts, times_us: np.ndarray
) -> list[dict[str, Any]]:
    size, horizons_s = forecaster.ring.plan.ramp_w_m2, forecaster.schedule.horizons_s
    reach = ramp_reach(made.change, made.below, made.above)[..., 0]
    rising, rows = np.nonzero(reach[:, :, -1] >= size)
    reach = reach[rising, rows]
    chances = ramp_chance(reach[:, -1], size).round(2)
    leads_s = np.maximum(ramp_lead(reach, horizons_s, size).round(), 1).astype(int)
    names = (
        [None] * len(rows)
        if made.rows is None
        else [forecaster.names[row] for row in made.rows[rows].tolist()]
    )
    stamps = {time_us: to_datetime(time_us).isoformat() for time_us in set(times_us.tolist())}
    columns = (part.tolist() for part in (times_us[rows], 2 * rising - 1, chances, leads_s))
    longest_s = int(horizons_s[-1])
    return [
        {
            "sensor": name,
            "time": stamps[time_us],
            "sign": sign,
            "size_w_m2": size,
            "horizon_s": longest_s,
            "chance": chance,
            "lead_s": lead_s,
        }
        for name, time_us, sign, chance, lead_s in zip(names, *columns, strict=True)
    ]
