"""Taking damage out of a store, and marking what must be computed again."""

from contextlib import closing
from dataclasses import replace
from datetime import date
from pathlib import Path

from ..site.zones import day_bounds
from ..system import rename
from ..tables import DAY_TABLES, STEP_TABLES
from ..tabular.samples import joined
from .flushed import SOURCES, Flushed, Ingestion
from .journal import Journal
from .merging import Run, merge
from .parts import OpenPart, Part
from .stale import Work
from .verification import Damage, PartitionCheck, check_ingestion
from .writer import StoreWriter

DAMAGED = Path("aside", "damaged")


def mend_partition(store: StoreWriter, found: PartitionCheck, *, write_off: bool = False) -> None:
    """Drop a partition's bad parts and mark its rows stale, where they can be derived.

    Other damaged files are moved to `DAMAGED`. Like missing ones they stay listed, so that no read
    passes over the loss, unless they are to be written off.
    """
    table, day = found.table, found.day
    with store.changing(table, day):
        present, listed = store.parts(table, day), store.inventory.parts(table, day)
        bad = [part for part in found.bad if part in listed or part in present]
        # A kill or a torn copy leaves a part unlisted, and other tables may not agree with it.
        unlisted = any(part.checksum and part not in listed for part in present)
        if not (bad or unlisted or found.overlapping):
            return
        drop = bad if write_off or store.can_derive(table, day) else []
        outdated = drop or unlisted or found.overlapping
        with store.stale.marking(_work(store, table, day) if outdated else Work()):
            store.inventory.save(table, day, listed.union(present), sync=True)
            for part in set(bad).intersection(present).difference(drop):
                (store.path / DAMAGED).mkdir(parents=True, exist_ok=True)
                kept = store.path / DAMAGED / f"{table}_{day}_{part.name}.damaged"
                rename(store.partition(table, day) / part.name, kept)
            store.change(table, day, [], drop)
            if found.overlapping:
                _merge_overlapping(store, day, found.sound)


def add_checksums(store: StoreWriter, found: PartitionCheck) -> None:
    """Give a partition's sound parts of format 1 their checksums, and list them."""
    table, day = found.table, found.day
    with store.changing(table, day):
        old = [part for part in store.parts(table, day) if not part.checksum]
        new = []
        for part in old:
            with closing(OpenPart(store.partition(table, day) / part.name, part)) as file:
                new.append(part.with_checksum(file.checksum()))
                file.copy_to(store.work).staged_path(store.work).rename(
                    new[-1].staged_path(store.work)
                )
        store.change(table, day, new, old)


def mend_ingestion(store: StoreWriter) -> list[Damage]:
    """If the store is a torn copy, have followed files read anew, and return the signs of it."""
    ingestion = Ingestion.read(store.path)
    if damage := list(check_ingestion(store, ingestion)):
        reread_followed_files(store)
        # What the journal still has is stored before the break is forgotten.
        flush_journal(store)
        Flushed(ingestion.position).save(store)
    return damage


def reread_followed_files(store: StoreWriter) -> None:
    """Delete the bookmarks. A sample that is read twice is stored once."""
    for path in (store.path / SOURCES).glob("files-*.json"):
        path.unlink()


def flush_journal(store: StoreWriter) -> None:
    """Store what a killed daemon left in the journal, as its next start would."""
    flushed = Flushed.load(store.path) or Flushed()
    with closing(Journal(store.path, flushed.position)) as journal:
        if records := list(journal.recover()):
            store.add(joined([samples for _, samples in records]))
            flushed.after(records[-1][0], store, ()).save(store)
        journal.trim(journal.synced_position)


def _work(store: StoreWriter, table: str, day: date) -> Work:
    if table == "samples":
        return store.work_for_stamps([day_bounds(day, store.zone)])
    if table in STEP_TABLES:
        return store.work_for([day_bounds(day, store.zone)])
    return Work(days={day}) if table in DAY_TABLES else Work(history=True)


def _merge_overlapping(store: StoreWriter, day: date, parts: list[Part]) -> None:
    # As new runs they are staged copies, since merging consumes what it is given.
    runs = []
    for part in parts:
        with closing(OpenPart(store.partition("samples", day) / part.name, part)) as file:
            runs.append(Run.of(file.samples(), store.work))
    store.store_merged(day, replace(merge([], runs, store.work), drop=parts))
