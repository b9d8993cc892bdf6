"""A consistent copy of a store, also beside a running daemon."""

import os
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike
from pathlib import Path

from ..errors import InputError
from ..site.zones import day_bounds
from ..tables import TABLES
from ..tabular.samples import joined
from . import manifest
from .disk import read_json, write_file, write_json
from .flushed import SOURCES, Flushed, Ingestion
from .journal import FOLDER as JOURNAL
from .stale import StaleTracker, Work
from .store import Store
from .writer import StoreWriter

_MARKER = "backup.json"
_LOOSE = ("aside/**/*", "*.html", "about.txt")


@dataclass(frozen=True)
class Backup:
    """What `backup` did: the tables' files that it copied, left as they were, and removed."""

    destination: Path
    copied: int = 0
    copied_bytes: int = 0
    unchanged: int = 0
    removed: int = 0
    journal_samples: int = 0

    def summary(self) -> str:
        """The result in words."""
        return (
            f"{self.destination}: {self.copied:,} files copied "
            f"({self.copied_bytes / 1e6:,.1f} MB), {self.unchanged:,} unchanged, "
            f"{self.removed:,} removed; {self.journal_samples:,} samples taken from the journal"
        )


def backup(store: str | PathLike[str], destination: str | PathLike[str]) -> Backup:
    """Make or update a copy of a store that holds every sample acknowledged before the call.

    It is safe beside a running daemon. The copy is a store: to restore it, put it in the
    original's place. Each file is checked as it is copied, and damage ends the backup with an error
    before it can replace a sound copy.

    Parameters
    ----------
    store : path
        The store.
    destination : path
        A new or empty folder, or an earlier backup of this store, of which only the files that
        differ are changed.

    Returns
    -------
    Backup

    Examples
    --------
    >>> _ = Path("log.csv").write_text("time,roof\\n2024-06-01T12:00:00Z,800\\n")
    >>> _ = replay("log.csv", "store")
    >>> backup("store", "copy").removed, backup("store", "copy").copied
    (0, 0)
    """
    source, target = Store(store), Path(destination)
    identity = _claim(source, target)
    # Each is read after all that rests on it: bookmarks, journal, samples. What changes meanwhile
    # is marked stale in the copy.
    ingestion = Ingestion.read(source.path)
    if broken := next(ingestion.breaks(Store(store)), None):
        raise InputError(f"{store} is not whole ({broken}): run `heliostream verify {store}`")
    before = {day: set(source.holdings("samples", day)[0]) for day in source.days("samples")}
    tracker = StaleTracker(source.path, source.work)
    with StoreWriter(target) as copy:
        write_json(target / _MARKER, identity, copy.work)
        copy.save_manifest(source.manifest)
        if source.identity:  # so that a restored store is backed up to the same place
            write_file(copy.inventory.folder / "id", bytes.fromhex(source.identity), copy.work)
        # Until the end all is stale, so that an interrupted backup is a sound store too.
        everything = copy.work_for([day_bounds(day, source.zone) for day in before])
        copy.stale.mark(everything + Work(history=True))
        done = Backup(target)
        for table in reversed(TABLES):
            for day in sorted({*source.days(table), *copy.days(table)}):
                done = _copy_partition(source, copy, table, day, done)
        latest = manifest.load(source.path)
        copy.save_manifest(latest)
        new = [
            (part.start_us, part.end_us)
            for day in copy.days("samples")
            for part in set(copy.parts("samples", day)) - before.get(day, set())
        ]
        left = tracker.pending() + copy.work_for_stamps(new)
        if tracker.damaged or not source.identity or source.manifest.differs_during(latest):
            left += everything
        with copy.stale.claim(Work.take_all) as work:
            copy.stale.mark(left)
            work.take_all()
        batches = [batch for segment in ingestion.journal for batch in segment.batches]
        copy.add(joined(batches))
        _copy_loose_files(source, copy, ingestion)
        write_json(target / _MARKER, {**identity, "end_us": _end_us(copy)}, copy.work)
    return replace(done, journal_samples=sum(map(len, batches)))


def _claim(source: Store, target: Path) -> dict[str, str | None]:
    """Refuse a destination that holds anything but a backup of this store."""
    here, there = source.path.resolve(), target.resolve()
    if there.is_relative_to(here) or here.is_relative_to(there):
        raise InputError(
            f"a backup must lie outside its store: choose another folder than {target}"
        )
    identity = {"store": os.fspath(here), "id": source.identity}
    if target.is_dir() and set(os.listdir(target)) - {".lock", ".work", "lost+found"}:
        try:
            earlier = read_json(target / _MARKER)
        except (FileNotFoundError, ValueError):
            earlier = {}
        key = "id" if earlier.get("id") else "store"
        if earlier.get(key) != identity[key]:
            raise InputError(
                f"{target} is not empty, and is no backup of {source.path}: choose another folder"
            )
        if "end_us" in earlier and _end_us(Store(target)) > max(earlier["end_us"], _end_us(source)):
            raise InputError(
                f"{target} has been in use as a store, and has later samples than {source.path}: "
                "choose another folder"
            )
    return identity


def _end_us(store: Store) -> int:
    last = store.days("samples")[-1:]
    return max((part.end_us for day in last for part in store.parts("samples", day)), default=0)


def _copy_partition(
    source: Store, copy: StoreWriter, table: str, day: date, done: Backup
) -> Backup:
    held = set(copy.parts(table, day))
    with source.opened(table, day) as files:
        add = [file.copy_to(copy.work) for file in files if file.part not in held]
        wanted = {file.part for file in files}
    drop = (held | copy.inventory.parts(table, day)) - wanted
    size = sum(part.staged_path(copy.work).stat().st_size for part in add)
    copy.change(table, day, add, drop)
    return replace(
        done,
        copied=done.copied + len(add),
        copied_bytes=done.copied_bytes + size,
        unchanged=done.unchanged + len(held & wanted),
        removed=done.removed + len(held - wanted),
    )


def _copy_loose_files(source: Store, copy: StoreWriter, ingestion: Ingestion) -> None:
    shutil.rmtree(copy.path / JOURNAL, ignore_errors=True)
    shutil.rmtree(copy.path / SOURCES, ignore_errors=True)
    if ingestion.position:
        Flushed(ingestion.position).save(copy)
    for name, content in ingestion.sources.items():
        (copy.path / SOURCES).mkdir(exist_ok=True)
        write_file(copy.path / SOURCES / name, content, copy.work)
    for path in (path for pattern in _LOOSE for path in source.path.glob(pattern)):
        target = copy.path / path.relative_to(source.path)
        with suppress(FileNotFoundError):  # the daemon rotates the files of aside/
            if path.is_file() and not (target.exists() and _same(path.stat(), target.stat())):
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(path, target)


def _same(first: os.stat_result, second: os.stat_result) -> bool:
    return (first.st_size, int(first.st_mtime)) == (second.st_size, int(second.st_mtime))
