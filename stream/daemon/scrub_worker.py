"""Worker that reads the store's old days slowly, to find damage while a backup still helps."""

import logging
import random
import time
from collections.abc import Iterator
from datetime import date

from ..errors import InputError
from ..site.zones import ONE_DAY
from ..store.repair import mend_ingestion, mend_partition, reread_followed_files
from ..store.strays import recorded_days
from ..store.verification import Damage, PartitionCheck, check_partition, check_partitions
from ..store.writer import StoreWriter
from ..tables import TABLES
from .health import HealthMonitor

_FIRST_PAUSE_S, _SHORTEST_PAUSE_S, _BETWEEN_PASSES_S = 60.0, 1.0, 86_400.0
_REST = 200  # the pause after a partition, as a multiple of the time that it took

_log = logging.getLogger(__name__)


class ScrubWorker:
    """Has damaged tables computed again, and reports as the problem ``damage`` what cannot be."""

    def __init__(self, store: StoreWriter, monitor: HealthMonitor) -> None:
        self._store, self._monitor = store, monitor
        self._left: Iterator[tuple[str, date]] = iter(())
        self._next_at = time.monotonic() + _FIRST_PAUSE_S
        self._passes = 0
        self._standing: dict[tuple[str, date] | None, list[Damage]] = {}

    def check_at_start(self) -> None:
        """Notice missing files and a torn copy. Call it before the journal is opened.

        Missing samples of the last two days are written off, or no live row could be computed.
        """
        store = self._store
        recent = max(recorded_days(store, "samples"), default=date.max) - ONE_DAY
        lost = []
        for found in check_partitions(store, read=False):
            if found.table == "samples" and found.day >= recent:
                advice = "followed files are read again; other senders must resend"
                lost += [Damage(one.path, one.cause, advice) for one in found.damage(store)]
                mend_partition(store, found, write_off=True)
            else:
                self._mend(found)
        if lost:
            reread_followed_files(store)
        self._report(None, lost + mend_ingestion(store))

    def step(self) -> bool:
        """Check the next partition if it is time to, and return whether it was."""
        began = time.monotonic()
        if began < self._next_at:
            return False
        if (partition := next(self._left, None)) is None:
            store = self._store
            # In random order, so that a daemon that restarts often still comes to every day.
            closed = [(table, day) for table in TABLES for day in store.days(table)]
            self._left = iter(random.sample(closed, len(closed)))
            for gone in self._standing.keys() - {None, *closed}:
                self._report(gone, [])
            self._next_at = began + (_BETWEEN_PASSES_S if self._passes else 0)
            self._passes += 1
            return True
        self._next_at = began + _SHORTEST_PAUSE_S
        found = check_partition(self._store, *partition)
        self._monitor.count(scrubbed=len(found.sound) + len(found.bad))
        self._mend(found)
        self._next_at += _REST * (time.monotonic() - began)
        return True

    def _mend(self, found: PartitionCheck) -> None:
        damage = list(found.damage(self._store))
        mend_partition(self._store, found)
        if self._store.can_derive(found.table, found.day):
            for one in damage:
                _log.warning("computing a file again", extra={"file": one.path, "cause": one.cause})
        else:
            self._report((found.table, found.day), damage if found.bad else [])

    def _report(self, key: tuple[str, date] | None, damage: list[Damage]) -> None:
        if damage == self._standing.pop(key, []) and not damage:
            return
        for one in damage:
            _log.error("the store is damaged", extra=vars(one))
        self._standing |= {key: damage} if damage else {}
        if standing := [one for found in self._standing.values() for one in found]:
            first, more = standing[0], len(standing) - 1
            text = f"{first.path}: {first.cause}" + f" (and {more:,} more)" * bool(more)
            self._monitor.fail("damage", InputError(text))
        else:
            self._monitor.clear("damage")
