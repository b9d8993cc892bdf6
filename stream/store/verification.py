"""Checking that a store is whole, without changing it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path

from ..formatting import printable
from ..tables import TABLES
from . import journal, stale
from .disk import read_json
from .flushed import Ingestion
from .parts import DamageError, Part
from .store import Store

_MOST_SHOWN = 20


@dataclass(frozen=True)
class Damage:
    """What is wrong with a file or folder, given by its path within the store."""

    path: str
    cause: str
    advice: str = "--repair mends it"


@dataclass(frozen=True)
class Verification:
    """What `verify` found.

    Attributes
    ----------
    whole : bool
        Whether `damage` is empty.
    files : int
        The Parquet files checked. `without_checksum` of them are of format 1 and were only decoded.
    damage, repaired : list of Damage
        What is wrong now, and what was wrong and has been mended.
    """

    store: Path
    whole: bool
    files: int
    without_checksum: int
    damage: list[Damage]
    repaired: list[Damage] = field(default_factory=list)

    def summary(self) -> str:
        """The result in words."""
        lines = _cut([f"repaired: {one.path}: {one.cause}" for one in self.repaired])
        lines += _cut([f"{one.path}: {one.cause}; {one.advice}" for one in self.damage])
        state = "whole" if self.whole else "not whole"
        lines.append(f"{self.store} is {state}: {self.files:,} files checked")
        if self.without_checksum:
            lines.append(
                f"{self.without_checksum:,} of them have no checksum, so a changed value would not "
                "show: --repair adds checksums"
            )
        return "\n".join(map(printable, lines))


@dataclass(frozen=True)
class PartitionCheck:
    """A partition's sound parts, and the cause for each that is missing or damaged."""

    table: str
    day: date
    sound: list[Part]
    bad: dict[Part, str]

    @property
    def overlapping(self) -> bool:
        """Whether it has samples twice, as a torn copy has of parts that were being merged."""
        spans = pairwise(self.sound if self.table == "samples" else ())
        return any(second.start_us < first.end_us for first, second in spans)

    def damage(self, store: Store) -> Iterator[Damage]:
        """Each fault, with its remedy."""
        folder = f"{self.table}/date={self.day}"
        for part, cause in self.bad.items():
            path = f"{folder}/{part.name}"
            if self.table == "samples":
                yield Damage(path, f"{cause}, with {part.rows:,} samples", _LOST.format(self.day))
            elif not store.can_derive(self.table, self.day):
                yield Damage(path, cause, "its samples have expired: copy it back from a backup")
            else:
                yield Damage(path, cause)
        if self.overlapping:
            yield Damage(folder, "its files overlap in time, as in a torn copy")


_LOST = (
    "copy the file back from a backup, or run --repair and then replay the logs of {0}; to do "
    "without the day, run `heliostream forget` with --start {0} and --end on the next"
)


def check_partition(store: Store, table: str, day: date, *, read: bool = True) -> PartitionCheck:
    """Compare a partition with its list and, if `read`, each part with its checksum."""
    if not read:
        present, missing = store.holdings(table, day)
        return PartitionCheck(table, day, present, dict.fromkeys(missing, "missing"))
    sound, bad = [], dict.fromkeys(store.holdings(table, day)[1], "missing")
    with store.opened(table, day, complete=False) as files:
        for file in files:
            try:
                file.check()
                sound.append(file.part)
            except DamageError as error:
                bad[file.part] = error.cause
            except OSError as error:
                bad[file.part] = f"unreadable ({error.strerror or error})"
    return PartitionCheck(table, day, sound, bad)


def check_partitions(store: Store, *, read: bool = True) -> Iterator[PartitionCheck]:
    """`check_partition` for every partition, samples first."""
    for table in TABLES:
        for day in store.days(table):
            yield check_partition(store, table, day, read=read)


def check_ingestion(store: Store, ingestion: Ingestion) -> Iterator[Damage]:
    """Damage to the journal, and the signs of a torn copy."""
    for cause in ingestion.breaks(store):
        advice = "--repair has followed files read again; other senders must resend"
        yield Damage(journal.FOLDER, f"{cause}, as in a torn copy of a running store", advice)
    if damaged := sum(segment.damaged for segment in ingestion.journal):
        advice = "--repair moves them to aside/; their senders must resend"
        yield Damage(journal.FOLDER, f"damaged records: {damaged:,}", advice)


def check_store(store: Store) -> Verification:
    """Read every file of a store. It is safe beside a writer."""
    damage = list(check_ingestion(store, Ingestion.read(store.path)))
    try:
        read_json(store.path / stale.FILE)
    except FileNotFoundError:
        pass
    except ValueError as error:
        damage.append(Damage(stale.FILE, f"damaged ({error})"))
    files = without_checksum = 0
    for found in check_partitions(store):
        files += len(found.sound) + len(found.bad)
        without_checksum += sum(not part.checksum for part in found.sound)
        damage += found.damage(store)
    return Verification(store.path, not damage, files, without_checksum, damage)


def _cut(lines: list[str]) -> list[str]:
    more = len(lines) - _MOST_SHOWN
    return [*lines[:_MOST_SHOWN], f"and {more:,} more, which --json lists"] if more > 1 else lines
