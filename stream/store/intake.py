"""Sorting incoming samples into runs for each day, before the store is changed."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from datetime import date

import numpy as np

from ..site.sensor import Sensor
from ..site.zones import day_bounds, day_of, parse_zone
from ..tabular.ordering import Change
from ..tabular.samples import Samples, joined
from .merging import Run
from .parts import PART_ROWS, Part
from .replaced import ordered_keeping
from .store import Store

EXPIRED = "older than the store's retention"

_RUNS_AT_ONCE = 2


class Intake:
    """Sorts batches by day, spilling to staged files. `StoreWriter.commit` then stores them all.

    `expired` counts the samples left out because retention has already deleted their day.
    """

    def __init__(self, store: Store, pool: Executor | None = None) -> None:
        self.expired = 0
        self.names: set[str] = set()
        self._store, self._pool = store, pool
        self.zone = store.manifest.zone or store.site.timezone
        self.described: dict[str, Sensor] = {}
        self._waiting: dict[date, list[Samples]] = {}
        self._rows = 0
        self._sorting: deque[tuple[date, Future[tuple[Run, Change]]]] = deque()
        self._runs: dict[date, list[Run]] = {}
        self.repeats = Change()
        self.replaced: list[Part] = []

    def close(self) -> None:
        """Delete the staged files that were not committed."""
        for _, future in self._sorting:
            if not future.cancel() and not future.exception():
                future.result()[0].discard()
        for runs in self._runs.values():
            for run in runs:
                run.discard()
        for part in self.replaced:
            part.staged_path(self._store.work).unlink(missing_ok=True)

    @property
    def days(self) -> list[date]:
        """The days of all samples so far."""
        return sorted({*self._waiting, *self._runs, *(day for day, _ in self._sorting)})

    def put(self, samples: Samples) -> None:
        """Take a batch."""
        if self._store.manifest.expired_before:
            count = len(samples)
            samples = samples.between(self._store.kept_from_us, 2**62)
            self.expired += count - len(samples)
        if not len(samples):
            return
        self.zone = self.zone or samples.zone or "UTC"
        self.described.update(samples.described)
        for day, piece in self._by_day(samples):
            # Reinserting moves the day to the end, so the least recently used spills first.
            self._waiting[day] = [*self._waiting.pop(day, []), piece]
            self._rows += len(piece)
            while self._rows > PART_ROWS:
                self._sort(next(iter(self._waiting)), spill=True)

    def sorted_runs(self) -> dict[date, list[Run]]:
        """Sort what is left, and return each day's runs in the order in which they came."""
        for day in list(self._waiting):
            self._sort(day, spill=False)
        self._collect(0)
        return self._runs

    def _by_day(self, samples: Samples) -> Iterator[tuple[date, Samples]]:
        zone = parse_zone(self.zone or "UTC")
        day = day_of(samples.time_us.min(), zone)
        last = day_of(samples.time_us.max(), zone)
        if day == last:
            yield day, samples
            return
        days = [date.fromordinal(number) for number in range(day.toordinal(), last.toordinal() + 1)]
        index = np.searchsorted(
            [day_bounds(day, zone)[1] for day in days], samples.time_us, "right"
        )
        counts = np.bincount(index)
        order = np.argsort(index.astype(np.uint16 if len(days) < 2**16 else int), kind="stable")
        for place, stop in zip(np.flatnonzero(counts), np.cumsum(counts[counts > 0]), strict=True):
            yield days[place], samples.take(order[stop - counts[place] : stop])

    def _sort(self, day: date, *, spill: bool) -> None:
        batches = self._waiting.pop(day)
        self._rows -= sum(map(len, batches))

        def sort() -> tuple[Run, Change]:
            samples, change = ordered_keeping(joined(batches), 0, self._store.work, self.replaced)
            self.names.update(samples.names)
            return Run.of(samples, self._store.work if spill else None), change

        if self._pool is None:
            self._keep(day, *sort())
        else:
            self._collect(_RUNS_AT_ONCE - 1)
            self._sorting.append((day, self._pool.submit(sort)))

    def _collect(self, leave: int) -> None:
        while len(self._sorting) > leave:
            day, future = self._sorting[0]
            self._keep(day, *future.result())
            self._sorting.popleft()

    def _keep(self, day: date, run: Run, change: Change) -> None:
        self._runs.setdefault(day, []).append(run)
        self.repeats += Change(duplicates=change.duplicates, conflicts=change.conflicts)
