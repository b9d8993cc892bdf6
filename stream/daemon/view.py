"""The live view: the data's clock, the watermark, and each sensor's latest slots."""

import math
import threading
import time
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..engine.clock import EventClock
from ..engine.corrections import Corrections, clock_offsets_us
from ..engine.grid import reading_rule
from ..engine.plan import Plan
from ..site.sensor import Sensor
from ..site.site import Site
from ..site.zones import SECOND_US
from ..store.store import Store
from ..store.strays import recorded_days
from ..tabular.samples import Samples
from .ring_buffer import RingBuffer

_DAY_S = 86_400
_HOLD_S = 5.0
_AHEAD_US = 60 * SECOND_US
_PRESENT_US = 3 * 3600 * SECOND_US


class SteadyClock:
    """An `EventClock` that resists going back, so that a backfill does not rewind the live view.

    If it is ahead of the wall clock it goes back at once. If it is up to three hours behind, it
    never does. If it is further behind, it goes back after standing still for five seconds.
    """

    def __init__(self) -> None:
        self.now_us: int | None = None
        self.moved_at = -math.inf
        self._events = EventClock()

    def observe(self, samples: Samples, at: float) -> int:
        """Take in some samples, heard `at` on the monotonic clock, and return `now_us`."""
        reached_us = self._events.observe(samples)
        assert reached_us is not None
        if self.now_us is None or reached_us > self.now_us:
            self.now_us, self.moved_at = reached_us, at
        elif reached_us < self.now_us:
            behind_us = time.time_ns() // 1000 - self.now_us
            left = behind_us > _PRESENT_US and at - self.moved_at > _HOLD_S
            if left or behind_us < -_AHEAD_US:
                self.now_us, self.moved_at = reached_us, at
        return self.now_us


@dataclass(frozen=True)
class Snapshot:
    """The view at one moment. `names` and `sensors` (of `ring.SENSOR`) follow the ring's rows."""

    site: Site
    ring: RingBuffer
    names: tuple[str, ...]
    sensors: np.ndarray
    now_us: int | None
    moved_at: float


class LiveView:
    """Follows the acknowledged samples for the HTTP routes. No table is computed from it."""

    def __init__(self, store: Store, allowance_s: float) -> None:
        self.allowance_s = allowance_s
        self._store, self._site = store, store.site
        self._lock = threading.RLock()
        self._clock = SteadyClock()
        self._changed_us = math.inf
        self._clear()

    @property
    def watermark_us(self) -> int | None:
        """The instant before which rows are finished, and samples are late."""
        now_us = self._clock.now_us
        return None if now_us is None else now_us - round(self.allowance_s * SECOND_US)

    @property
    def outdated(self) -> bool:
        """Whether the store has found the data to have another period."""
        return self._ring.plan != self._plan()

    def snapshot(self) -> Snapshot:
        """A consistent copy of all but the ring's values."""
        with self._lock:
            ring, clock = self._ring, self._clock
            sensors = ring.sensors.copy()
            site = self._site.at(clock.now_us or 0)
            return Snapshot(site, ring, self._names, sensors, clock.now_us, clock.moved_at)

    def take_changed_us(self) -> float:
        """The earliest stamp that has come since the last call; far in the future if none has."""
        with self._lock:
            changed_us, self._changed_us = self._changed_us, math.inf
            return changed_us

    def observe(self, samples: Samples) -> int:
        """Take in a batch of at least one sample, and return how many of them are late."""
        with self._lock:
            watermark_us, at = self.watermark_us, time.monotonic()
            samples = self._observed(samples, at)
        return 0 if watermark_us is None else int(np.count_nonzero(samples.time_us < watermark_us))

    def fill(self, queued: Iterable[Samples] = ()) -> None:
        """Start afresh from the store's latest samples and those on their way to it."""
        with self._lock:
            self._site = self._store.site
            self._clear()
            at = time.monotonic()
            # What is read back at a start was heard a while ago, and does not hold the clock.
            at -= _HOLD_S if self._clock.now_us is None else 0
            if (now_us := self._clock.now_us or self._stored_clock(at)) is None:
                return
            span_us = self._ring.length * self._ring.plan.period_us
            edges = now_us - span_us, now_us + span_us
            least, most = clock_offsets_us(self._site, self._ring.plan, self._store.names, *edges)
            edges = edges[0] + least, edges[1] + most
            with self._store.sample_parts(*edges) as parts:
                for samples in (piece for part in parts for piece in part.pieces()):
                    self._put(self._corrections.apply(samples.between(*edges)), now_us, at)
            for samples in queued:
                self._put(self._corrections.apply(samples), now_us, at)

    def _observed(self, samples: Samples, at: float) -> Samples:
        """Move the clock, fill the ring, and return the samples that count, at their true times."""
        if (
            site := self._site.having_zone(self._store.manifest.zone or samples.zone)
        ) is not self._site:
            self._site, self._corrections = site, Corrections(site, self._ring.plan)
        true = self._corrections.apply(samples)
        # The clock runs on while every sensor is excluded.
        self._put(true, self._clock.observe(true if len(true) else samples, at), at)
        return true

    def _stored_clock(self, at: float) -> int | None:
        """Set the clock by the last stored part, passing over stray and future ones if it can."""
        store = self._store
        days = recorded_days(store, "samples")
        for end_us in (time.time_ns() // 1000 + _AHEAD_US, 2**62):
            for day in reversed(days):
                with store.opened("samples", day, end_us=end_us) as parts:
                    if parts:
                        samples = parts[-1].samples().between(0, end_us)
                        true = self._corrections.apply(samples)
                        return self._clock.observe(true if len(true) else samples, at)
        return None

    def _plan(self) -> Plan:
        # One sample alone says nothing of the period.
        _, cadence_s = self._store.manifest.cadence
        return Plan.of(self._site.analysis, cadence_s if cadence_s < _DAY_S else 1)

    def _clear(self) -> None:
        self._ring = RingBuffer(self._plan())
        self._corrections = Corrections(self._site, self._ring.plan)
        self._names: tuple[str, ...] = ()
        self._rows: dict[str, int] = {}
        self._rules = np.empty((0, 5))
        self._known: deque[tuple[tuple[str, ...], Mapping[str, Sensor], np.ndarray]]
        self._known = deque(maxlen=32)

    def _put(self, samples: Samples, now_us: int, at: float) -> None:
        rows = self._rows_of(samples)
        # What is older than the ring is not taken in.
        kept = samples.time_us > now_us - self._ring.length * self._ring.plan.period_us
        self._changed_us = min(self._changed_us, samples.time_us.min(where=kept, initial=2**62))
        self._ring.put(samples, rows, self._rules, now_us, at)

    def _rows_of(self, samples: Samples) -> np.ndarray:
        for names, described, rows in self._known:
            if names is samples.names and described is samples.described:
                return rows
        site = self._site.having_found(samples.described)
        new = tuple(name for name in samples.names if name not in self._rows)
        if new or site is not self._site:
            kept = self._rules if site is self._site else self._rules[:0]
            names = self._names + new
            rules = np.array([reading_rule(site, name) for name in names[len(kept) :]], float)
            self._ring.grow(len(names))
            self._ring.slotting.describe([site.sensor(name).stamps for name in names])
            self._rows.update(zip(new, range(len(self._names), len(names)), strict=True))
            self._site, self._names = site, names
            self._rules = np.concatenate([kept, rules.reshape(-1, 5)])
        rows = np.array([self._rows[name] for name in samples.names], np.int64)
        self._known.appendleft((samples.names, samples.described, rows))
        return rows
