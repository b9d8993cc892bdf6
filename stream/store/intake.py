"""Samples on their way into a store: all of them get there, or none."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from datetime import date
from types import TracebackType
from typing import TYPE_CHECKING, Self

import numpy as np

from ..errors import InputError
from ..site.sensor import Sensor
from ..site.zones import day_bounds, day_of, parse_zone
from ..tabular.ordering import Change, ordered
from ..tabular.samples import MAX_SENSORS, Samples, joined
from .merging import Run, merge
from .parts import PART_ROWS

if TYPE_CHECKING:
    from .writer import StoreWriter

_RUNS_AT_ONCE = 2


class Intake:
    """Sorts batches into days, spilling to drafts, and changes the store only at `commit`.

    `expired` counts the samples left out because retention has already deleted their day.
    """

    def __init__(self, store: "StoreWriter", pool: Executor | None = None) -> None:
        self.expired = 0
        self.names: set[str] = set()
        self._store, self._pool = store, pool
        self._zone = store.manifest.zone or store.site.timezone
        self._described: dict[str, Sensor] = {}
        self._waiting: dict[date, list[Samples]] = {}
        self._rows = 0
        self._sorting: deque[tuple[date, Future[tuple[Run, Change]]]] = deque()
        self._runs: dict[date, list[Run]] = {}
        self._within_runs = Change()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        for _, future in self._sorting:
            if not future.cancel() and not future.exception():
                future.result()[0].discard()
        for runs in self._runs.values():
            for run in runs:
                run.discard()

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
        self._zone = self._zone or samples.zone or "UTC"
        self._described.update(samples.described)
        for day, piece in self._by_day(samples):
            # Taken out and put back, a day goes to the end: the one longest at rest spills first.
            self._waiting[day] = [*self._waiting.pop(day, []), piece]
            self._rows += len(piece)
            while self._rows > PART_ROWS:
                self._sort(next(iter(self._waiting)), spill=True)

    def commit(self) -> Change:
        """Put the samples into the store, durably, and mark what they make stale."""
        for day in list(self._waiting):
            self._sort(day, spill=False)
        self._collect(0)
        if not self._runs:
            return Change()
        if len(self.names.union(self._store.names)) > MAX_SENSORS:
            raise InputError(f"a store holds at most {MAX_SENSORS:,} sensors")
        assert self._zone is not None
        described = {name: self._described[name] for name in self.names & self._described.keys()}
        self._store.learn(self._zone, self.names, described)
        apply = self._pool.map if self._pool else map
        return sum(apply(self._commit_day, sorted(self._runs)), self._within_runs)

    def _commit_day(self, day: date) -> Change:
        store = self._store
        with store.changing("samples", day):
            folder = store.partition("samples", day)
            held = [Run.at(folder / part.name, part) for part in store.parts("samples", day)]
            merged = merge(held, self._runs[day], store.work)
            with store.stale.marking(store.work_for(merged.spans_us)):
                store.change("samples", day, merged.add, merged.drop)
        return merged.change + Change(span_us=_hull(merged.spans_us))

    def _by_day(self, samples: Samples) -> Iterator[tuple[date, Samples]]:
        zone = parse_zone(self._zone or "UTC")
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
            samples, change = ordered(joined(batches))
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
        self._within_runs += Change(duplicates=change.duplicates, conflicts=change.conflicts)


def _hull(spans: list[tuple[int, int]]) -> tuple[int, int] | None:
    return (min(spans)[0], max(end for _, end in spans)) if spans else None
