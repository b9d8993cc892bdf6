"""Writing to a store: its lock, its manifest, new samples, and what they make stale."""

import hashlib
import os
import secrets
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing, suppress
from dataclasses import asdict, replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Self

from ..engine.plan import merge_ranges
from ..engine.slotting import times_touched
from ..errors import InputError
from ..site.sensor import Sensor
from ..site.site import Site
from ..site.zones import day_bounds, days_between, parse_zone
from ..system import POSIX, sync_folder, try_lock
from ..tables import DAY_TABLES, STEP_TABLES, TABLES
from ..tabular.ordering import Change, cadence, ordered
from ..tabular.samples import MAX_SENSORS, RejectedRow, Samples, joined
from . import manifest
from .disk import recover, write_file, write_json
from .intake import Intake
from .manifest import Manifest
from .merging import Merged, Run, merge
from .partitions import PartitionWriter
from .parts import PART_ROWS
from .replaced import keep_replaced
from .stale import StaleTracker, Work
from .store import Store

_LOCK = ".lock"


class StoreWriter(PartitionWriter):
    """Opens a store for writing, or makes one, and holds its lock until closed.

    `site` replaces the stored settings from the first change on; `adopt_site` is such a change.
    `restored` stands in for a lost manifest. All methods are safe to call from several threads.
    """

    def __init__(
        self, path: str | PathLike[str], site: Site | None = None, restored: Manifest | None = None
    ) -> None:
        super().__init__(path)
        self._made = [folder for folder in (self.path, *self.path.parents) if not folder.exists()]
        self._closed = False
        self._unlock = self._take_lock(restored is not None)
        try:
            self.is_new = not Store.exists(self.path)
            self.manifest = restored or (
                Manifest(site or Site()) if self.is_new else manifest.load(self.path)
            )
            self.settings_changed = False
            self._saved = None if self.is_new else self.manifest.to_json()
            self._wanted = site
            self._check_zone(site)
            self._updating = threading.RLock()
            recover(self.path, self.work)
            self.stale = StaleTracker(self.path, self.work)
            if self.stale.damaged:
                self.stale.mark(self.everything() + Work(history=True))
        except BaseException:
            self._unlock()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the lock. A new store to which nothing was written is removed."""
        if self._closed:
            return
        with suppress(OSError):
            recover(self.path, self.work)
            self.work.rmdir()
        self._closed = True
        # Where it can be, the lock's file is deleted while it is held, so that no other is lost.
        if not POSIX:
            self._unlock()
        if self._saved is None:
            with suppress(OSError):
                (self.path / _LOCK).unlink()
                for folder in self._made:
                    folder.rmdir()
        if POSIX:
            self._unlock()

    def adopt_site(self, site: Site | None = None) -> None:
        """Record a site, by default that given at opening. The rows it changes become stale."""
        self._check_zone(site)
        with self._updating:
            self._wanted = site or self._wanted
            try:
                self.register(self.manifest.zone, (), {})
            finally:
                self._wanted = None

    def migrate(self) -> None:
        """Make a store of format 1 one of format 2, and mark every day stale.

        Release 0.1 wrote fewer tables, and other motion errors and forecasts.
        """
        if self._saved is not None and not self.identity:
            self.stale.mark(self.everything() + Work(history=True))
            self.save_manifest()

    def register(
        self, zone: str | None, names: Iterable[str], described: Mapping[str, Sensor]
    ) -> None:
        """Record the zone, unless there is one, and sensors that are about to be stored."""
        with self._updating:
            self.migrate()
            old = self.manifest
            site = old.site if self._wanted is None else self._wanted.having_found(old.site.found)
            names = tuple(sorted({*old.names, *names}))
            self.update_manifest(
                replace(old, site=site.having_found(described), zone=old.zone or zone, names=names)
            )
            self._wanted = None

    def add(self, samples: Samples) -> Change:
        """Store samples durably, each sensor and stamp once, and mark what they make stale."""
        with closing(Intake(self)) as intake:
            intake.put(samples)
            return self.commit(intake)

    def commit(self, intake: Intake, pool: Executor | None = None) -> Change:
        """As `add`, for all that an intake holds. With a `pool`, days are merged in parallel."""
        if not (runs := intake.sorted_runs()):
            return Change()
        if len(intake.names.union(self.names)) > MAX_SENSORS:
            raise InputError(f"a store holds at most {MAX_SENSORS:,} sensors")
        described = {name: one for name, one in intake.described.items() if name in intake.names}
        self.register(intake.zone, intake.names, described)
        keep_replaced(self.path, self.work, intake.replaced)

        def merge_day(day: date) -> Change:
            with self.changing("samples", day):
                folder = self.partition("samples", day)
                held = [Run.at(folder / part.name, part) for part in self.parts("samples", day)]
                merged = merge(held, runs[day], self.work)
                self.store_merged(day, merged)
            return sum((Change(span_us=span) for span in merged.spans_us), merged.change)

        return sum((pool.map if pool else map)(merge_day, sorted(runs)), intake.repeats)

    def store_merged(self, day: date, merged: Merged) -> None:
        """Make a merge's change to a day's samples, and mark what that makes stale."""
        keep_replaced(self.path, self.work, merged.replaced)
        with self.stale.marking(self.work_for_stamps(merged.spans_us)):
            self.change("samples", day, merged.add, merged.drop)

    def measure_period(self, days: Iterable[date]) -> None:
        """Take the grid's period from the samples of some days, where the site leaves it open."""
        analysis = self.site.analysis
        if analysis.period_s or analysis.hold_s or self.manifest.cadence == (False, 1):
            return
        measured = {}
        for day in sorted(days):
            batches: list[Samples] = []
            for batch in self.samples(*day_bounds(day, self.zone)):
                batches.append(batch)
                if sum(map(len, batches)) >= PART_ROWS // 3:
                    break
            if batches:
                measured[str(day)] = found = cadence(ordered(joined(batches))[0], self.site)
                if found == (False, 1):
                    break
        with self._updating:
            self.update_manifest(replace(self.manifest, cadences=self.manifest.cadences | measured))

    def expire_samples_before(self, day: date) -> None:
        """Record that older samples are to be deleted, so that no row is made without them."""
        with self._updating:
            latest = max(day, self.manifest.expired_before or day)
            self.update_manifest(replace(self.manifest, expired_before=latest))

    def work_for_stamps(self, spans_us: Iterable[tuple[int, int]]) -> Work:
        """What a change to the samples in some spans makes stale."""
        site, plan, names = self.site, self.plan, self.names
        return self.work_for(
            merge_ranges(times_touched(site, plan, names, *span) for span in spans_us)
        )

    def work_for(self, spans_us: Sequence[tuple[int, int]]) -> Work:
        """What a change to the slots in some spans makes stale."""
        plan = self.plan
        behind_us, ahead_us = (plan.after + 1) * plan.period_us, (plan.before + 1) * plan.period_us
        days = {
            day
            for start_us, end_us in spans_us
            for day in days_between(start_us - behind_us, end_us + ahead_us, self.zone)
        }
        return Work(list(spans_us), days)

    def save_rejected(self, items: Sequence[RejectedRow]) -> Path | None:
        """Keep what could not be used in ``aside/``, under a name that follows from the content."""
        if not items:
            return None
        digest = hashlib.sha256(repr(items).encode(errors="backslashreplace")).hexdigest()[:16]
        path = self.path / "aside" / f"{digest}.json"
        if not path.exists():
            path.parent.mkdir(exist_ok=True)
            write_json(path, [asdict(item) for item in items], self.work)
        return path

    def save_manifest(self, new: Manifest | None = None) -> None:
        """Write a manifest, by default the present one, and its spare copy. Nothing is marked."""
        new = new or self.manifest
        content = new.to_json()
        self.inventory.folder.mkdir(exist_ok=True)
        for name in (manifest.FILE, manifest.SPARE):
            write_json(self.path / name, content, self.work, checked=True)
        if not self.identity:
            write_file(self.inventory.folder / "id", secrets.token_bytes(16), self.work)
        if self._saved is None:
            sync_folder(self.path.resolve().parent)
        self.manifest, self._saved = new, content

    def update_manifest(self, new: Manifest) -> None:
        """Save another manifest, and mark what it makes stale."""
        if new.to_json() == self._saved:
            return
        old = self.manifest
        differing = old.differs_during(new) if self.days("samples") else []
        if not differing:
            # A note changes no row, but health starts anew at it.
            noted = (old.site.sensors, old.site.events) != (new.site.sensors, new.site.events)
            with self.stale.marking(Work(history=noted and bool(self.days("days")))):
                self.save_manifest(new)
            if old.site.store != new.site.store:
                self.drop_derived()
            return
        if new.site is not old.site and not new.site.analysis.period_s:
            new = replace(new, cadences={}) if self._roles_differ(new) else new
        with self.stale.marking(stale := self._work_for_settings(differing, new)):
            # Another plan's rows may lie where this one writes none.
            for table in (*STEP_TABLES, *DAY_TABLES) if old.plan != new.plan else ():
                for day in self.days(table, self.kept_from_us + 86_400_000_000):
                    self.replace_day(table, day, [])
            self.save_manifest(new)
            stale.days |= self.work_for(stale.spans_us).days
        self.settings_changed |= new.site is not old.site
        self.drop_derived()

    def drop_derived(self) -> None:
        """Delete the days of the tables in `derived_on_read` that the samples can give in full."""
        from_us = self.derivable_from_us
        for table in self.site.store.derived_on_read:
            for day in self.days(table, from_us):
                if day_bounds(day, self.zone)[0] >= from_us:
                    self.replace_day(table, day, [])

    def _roles_differ(self, new: Manifest) -> bool:
        return any(self.site.sensor(name).role != new.site.sensor(name).role for name in self.names)

    def _work_for_settings(self, differing: list[tuple[int, int]], new: Manifest) -> Work:
        """What other settings during some spans make stale, where there are samples."""
        spans = [
            (max(start_us, part.start_us), min(end_us, part.end_us))
            for start_us, end_us in differing
            for day in self.days("samples", start_us, end_us)
            for part in self.parts("samples", day)
        ]
        return self.work_for(
            merge_ranges(
                times_touched(each.site, each.plan, each.names, *span)
                for span in merge_ranges(spans)
                for each in (self.manifest, new)
            )
        )

    def everything(self) -> Work:
        """The work of computing every day again."""
        parts = [part for day in self.days("samples") for part in self.parts("samples", day)]
        return self.work_for_stamps((part.start_us, part.end_us) for part in parts)

    def _check_zone(self, site: Site | None) -> None:
        if site and site.timezone and self.manifest.zone:
            zone = parse_zone(site.timezone)
            if any(
                day_bounds(day, zone) != day_bounds(day, self.zone) for day in self.days("samples")
            ):
                raise InputError(
                    f"the days of {self.path} follow {self.manifest.zone}, not {site.timezone}. To "
                    f"change that, replay {self.path / 'samples'} into a new store with that zone"
                )

    def _take_lock(self, restoring: bool) -> Callable[[], None]:
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"{self.path} is a file; a store is a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        taken = sorted({"aside", *TABLES}.intersection(os.listdir(self.path)))
        if taken and not restoring and not Store.exists(self.path):
            if manifest.is_lost(self.path):
                manifest.load(self.path)  # which raises, with the remedy
            raise InputError(
                f"{self.path} is not a store (it has no {manifest.FILE}) and yet holds "
                f"{taken[0]!r}: choose another folder"
            )
        if not (unlock := try_lock(self.path / _LOCK)):
            raise InputError(
                f"{self.path} is locked: another writer is using it, and a store admits one at a "
                "time. Stop that one, or give a running daemon the data with `heliostream send`"
            )
        return unlock
