"""The daily stage and retention, as the site's days close."""

import logging
import time
from collections.abc import Callable
from datetime import date
from queue import SimpleQueue
from typing import Any

from ...kernels.threads import one_thread
from ..analysis.overview import latest
from ..compute.refresh import refresh_days, refresh_history
from ..compute.roles import check_roles
from ..site.zones import day_of
from ..store.compaction import compact, expire
from ..store.strays import end_before_strays
from ..store.writer import StoreWriter
from ..system import release_memory
from ..tables import STEP_TABLES

_BEHIND_DAYS = 6
_SETTLED_S, _PATIENCE_S = 2.0, 60.0  # late data must pause this long, or have come for this long
_REST = 10  # the pause before the same work is redone, as a multiple of its duration
_RETRY_S = 60.0

_log = logging.getLogger(__name__)


class DailyWorker:
    """Runs the daily stage on each day that is over, and again when its samples change.

    A day is run at midnight, and once more when its longest band has had the samples from after
    midnight that it reads. `rows_until_us` tells how far the step tables have come.
    """

    def __init__(
        self,
        store: StoreWriter,
        changed_days: SimpleQueue[tuple[date, float]],
        rows_until_us: Callable[[], int | None],
    ) -> None:
        self.verdicts: dict[str, Any] = {
            "date": None,
            "findings": [],
            "health": [],
            "models": [],
            "tests": [],
        }
        self.behind = False
        self._store, self._changed_days, self._rows_until_us = store, changed_days, rows_until_us
        self._touched: dict[date, tuple[float, float]] = {}  # first and last change, monotonic
        self._early: set[date] = set()
        self._not_before: dict[date, float] = {}
        self._history_at = 0.0
        self._expired_for: object = None

    @property
    def due(self) -> int:
        """How many days are over and wait for the daily stage."""
        if (until_us := self._rows_until_us()) is None:
            return 0
        today = day_of(until_us, self._store.zone)
        return sum(day < today for day in self._store.stale.outstanding().days)

    def step(self) -> bool:
        """Do the next thing that is due, and return whether there was one."""
        while not self._changed_days.empty():
            day, at = self._changed_days.get()
            self._touched[day] = self._touched.get(day, (at,))[0], at
        if (until_us := self._rows_until_us()) is None:
            return False
        store, now = self._store, time.monotonic()
        stale = store.stale.pending()
        reach_us = (store.plan.after + 1) * store.plan.period_us
        today, first_open = (day_of(edge, store.zone) for edge in (until_us, until_us - reach_us))
        closed = sorted(day for day in stale.days if day < today)
        self._early = {day for day in self._early if day >= first_open}
        self._not_before = {day: at for day, at in self._not_before.items() if at > now}
        for day in set(self._touched) - stale.days:
            self._touched.pop(day, None)
        self.behind = sum(day in self._touched for day in closed) > _BEHIND_DAYS
        with one_thread():  # the other cores are for what is live
            for day in closed:
                if self._is_due(day, now) and self._close(day):
                    self._early.add(day)
                    return True
            if stale.history and now >= self._history_at:
                self._history_at = now + _RETRY_S
                self._update_history()
                self._history_at = now + _REST * (time.monotonic() - now)
                self._expired_for = None
                return True
        return self._expire(until_us)

    def finish(self) -> None:
        """Run every stale day, over or not."""
        self._check_roles(sorted(self._store.stale.pending().days))
        refresh_days(self._store, self._store.stale.pending().days)
        self._update_history()
        if (until_us := self._rows_until_us()) is not None:
            self._expire(until_us)

    def publish(self) -> None:
        """Read the latest verdicts from the store, and log each finding that comes or goes."""
        before = {(row["sensor"], row["kind"]) for row in self.verdicts["findings"]}
        self.verdicts = latest(self._store)
        health = {row["sensor"]: row for row in self.verdicts["health"]}
        standing = {(row["sensor"], row["kind"]): row for row in self.verdicts["findings"]}
        for sensor, kind in sorted(before ^ standing.keys(), key=str):
            finding = standing.get((sensor, kind), {"sensor": sensor, "kind": kind})
            facts = health.get(sensor, {}) | finding
            extra = {key: facts[key] for key in facts if key not in ("message", "evidence")}
            if (sensor, kind) in standing:
                _log.warning("%s", finding["message"], extra=extra)
            else:
                _log.info(
                    "%s no longer has the finding %s", sensor or "the site", kind, extra=extra
                )

    def _is_due(self, day: date, now: float) -> bool:
        if day in self._not_before:
            return False
        if (touched := self._touched.get(day)) is None:
            return day not in self._early
        first, last = touched
        return self.behind or now - last >= _SETTLED_S or now - first >= _PATIENCE_S

    def _close(self, day: date) -> bool:
        began = time.monotonic()
        self._not_before[day] = began + _RETRY_S  # should it fail, the others get their turn
        self._check_roles([day], until=day)
        done = refresh_days(self._store, [day])
        del self._not_before[day]
        if not done:
            return False
        self._touched.pop(day, None)
        for table in ("samples", *STEP_TABLES):
            compact(self._store, table, day, fully=True)
        release_memory()
        seconds = time.monotonic() - began
        self._not_before[day] = began + _REST * seconds
        _log.info("ran the daily stage", extra={"date": day, "seconds": round(seconds, 2)})
        return True

    def _check_roles(self, days: list[date], until: date = date.max) -> None:
        for doubt in check_roles(self._store, days, until):
            _log.warning("%s", doubt.warning)

    def _update_history(self) -> None:
        if refresh_history(self._store):
            self.publish()
            release_memory()

    def _expire(self, until_us: int) -> bool:
        """Apply retention, counting from the earliest of: data's day, today, oldest stale day."""
        store = self._store
        if not store.site.retention_days:
            return False
        present_us = min(until_us, time.time_ns() // 1000)
        today = min([day_of(present_us, store.zone), *store.stale.outstanding().days])
        if (rule := (today, store.site.retention_days)) == self._expired_for:
            return False
        # A stray stamp can carry the data's clock with it, and what is deleted stays deleted.
        for table, day in expire(store, min(today, end_before_strays(store) or today)):
            _log.info("deleted by retention", extra={"table": table, "date": day})
        self._expired_for = rule
        return True
