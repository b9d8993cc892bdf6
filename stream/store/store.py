"""Reading a store: its days, its parts and its samples."""

import os
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, date, tzinfo
from os import PathLike
from pathlib import Path

from ..engine.grid import Grid, build_grid
from ..engine.plan import Plan
from ..engine.slotting import stamps_read
from ..errors import InputError
from ..site.site import Site
from ..site.zones import ONE_DAY, day_bounds, days_between, parse_zone
from ..tables import HISTORY_TABLES, STEP_TABLES
from ..tabular.samples import Samples
from . import manifest
from .inventory import Inventory
from .parts import DamageError, OpenPart, Part

ALL_TIME = (-(2**62), 2**62)
_ATTEMPTS = 50
_FEW_DAYS_US = 16 * 86_400_000_000
_FAR_US = 2**57  # within the years that a date can have


class Store:
    """A folder of Parquet. Reading takes no lock and is safe beside a writer."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self.path = Path(path)
        self.manifest = manifest.load(self.path)

    @staticmethod
    def exists(path: str | PathLike[str]) -> bool:
        """Whether a folder is a store."""
        return (Path(path) / manifest.FILE).is_file()

    @property
    def site(self) -> Site:
        """The settings that made it."""
        return self.manifest.site

    @property
    def zone(self) -> tzinfo:
        """The zone that cuts its days."""
        return parse_zone(self.manifest.zone) if self.manifest.zone else UTC

    @property
    def plan(self) -> Plan:
        """The analysis in slots."""
        return self.manifest.plan

    @property
    def names(self) -> tuple[str, ...]:
        """Every sensor that it has ever held, in order."""
        return self.manifest.names

    @property
    def work(self) -> Path:
        """The folder for files that are being written."""
        return self.path / ".work"

    @property
    def inventory(self) -> Inventory:
        """The lists of the parts that it should have."""
        return Inventory(self.path, self.work)

    @property
    def identity(self) -> str | None:
        """Random text that tells it and its copies from other stores; None in format 1."""
        try:
            return (self.inventory.folder / "id").read_bytes().hex()
        except FileNotFoundError:
            return None

    @property
    def kept_step_tables(self) -> list[str]:
        """The step tables that are written to files. The others are computed when read."""
        return [table for table in STEP_TABLES if table not in self.site.store.derived_on_read]

    @property
    def derivable_from_us(self) -> int:
        """The instant from which step rows read no sample that has expired."""
        plan = self.plan
        return (plan.slot_from(self.kept_from_us) + plan.before) * plan.period_us

    def can_derive(self, table: str, day: date) -> bool:
        """Whether a table's day can be computed again, as its samples have not expired."""
        expired = self.manifest.expired_before
        return table in HISTORY_TABLES or (table != "samples" and day >= (expired or day))

    @property
    def kept_from_us(self) -> int:
        """The instant before which retention has deleted the samples."""
        expired = self.manifest.expired_before
        return day_bounds(expired, self.zone)[0] if expired else ALL_TIME[0]

    def partition(self, table: str, day: date) -> Path:
        """The folder of a table's day."""
        return self.path / table / f"date={day.isoformat()}"

    def days(
        self, table: str, start_us: int = ALL_TIME[0], end_us: int = ALL_TIME[1]
    ) -> list[date]:
        """The days, in order, that a table has or has lost, and that a span touches."""
        zone, days = self.zone, []
        # Listing years of days for each day that is computed would take quadratic time.
        if 0 <= start_us < end_us < min(start_us + _FEW_DAYS_US, _FAR_US):
            near = days_between(start_us, end_us, zone)
            places = self.partition, self.inventory.path
            return [day for day in near if any(place(table, day).exists() for place in places)]
        for name in sorted(
            {*_listing(self.path / table), *_listing(self.inventory.folder / table)}
        ):
            try:
                day = date.fromisoformat(name.removeprefix("date="))
            except ValueError:
                continue
            first, stop = day_bounds(day, zone)
            if first < end_us and start_us < stop:
                days.append(day)
        return days

    def readable_days(self, table: str) -> list[date]:
        """The days, in order, on which a table may have rows: in files, or computed when read."""
        derived = table in self.site.store.derived_on_read
        return sorted({*self.days(table), *(self.days("samples") if derived else ())})

    def measured_days(self) -> set[date]:
        """The days that have samples, and those into which corrected times may put some."""
        days = set(self.days("samples"))
        if self.site.has_end_stamps or self.site.has_clock_offsets:
            near = {day + step for day in days for step in (-ONE_DAY, ONE_DAY)}
            days |= {day for day in near if day_bounds(day, self.zone)[0] >= self.kept_from_us}
        return days

    def parts(self, table: str, day: date) -> list[Part]:
        """The parts of a table's day, in order of time."""
        return sorted(filter(None, map(Part.named, _listing(self.partition(table, day)))))

    def holdings(self, table: str, day: date) -> tuple[list[Part], list[Part]]:
        """The parts of a table's day at one moment, and those that are listed but missing."""
        suspected: set[Part] = set()
        for _ in self._attempts(table, day):
            listed, parts = self.inventory.parts(table, day), self.parts(table, day)
            if not self._parked(table, day) and parts == self.parts(table, day):
                # A writer takes a part off the list before it deletes it, so look twice.
                if (missing := listed.difference(parts)) <= suspected:
                    return parts, sorted(missing)
                suspected = missing
        raise AssertionError("the attempts end in an error")

    @contextmanager
    def opened(
        self,
        table: str,
        day: date,
        start_us: int = ALL_TIME[0],
        end_us: int = ALL_TIME[1],
        *,
        complete: bool = True,
    ) -> Iterator[list[OpenPart]]:
        """Those parts of a day that may have rows in a range, all as they were at one moment.

        If they are to be `complete`, a missing one raises `DamageError`.
        """
        folder = self.partition(table, day)
        for _ in self._attempts(table, day):
            parts, missing = (
                [part for part in group if not part.end_us or part.overlaps(start_us, end_us)]
                for group in self.holdings(table, day)
            )
            if missing and complete:
                raise DamageError(folder / missing[0].name, "missing")
            with ExitStack() as files:
                try:
                    found = [
                        files.enter_context(closing(OpenPart(folder / part.name, part)))
                        for part in parts
                    ]
                except FileNotFoundError:
                    continue
                yield found
                return

    def _attempts(self, table: str, day: date) -> Iterator[int]:
        for attempt in range(_ATTEMPTS):
            yield attempt
            time.sleep(0.002 * attempt)
        raise InputError(
            f"{self.partition(table, day)} keeps changing, or a writer was killed in changing it: "
            f"try again, or run `heliostream daily {self.path}`"
        )

    @contextmanager
    def sample_parts(self, start_us: int, end_us: int) -> Iterator[list[OpenPart]]:
        """The parts of `samples` that touch a range. They follow one another in time."""
        with ExitStack() as days:
            yield [
                part
                for day in self.days("samples", start_us, end_us)
                for part in days.enter_context(self.opened("samples", day, start_us, end_us))
            ]

    def samples(self, start_us: int, end_us: int) -> Iterator[Samples]:
        """The samples in ``[start_us, end_us)``, as ordered batches that follow one another."""
        for day in self.days("samples", start_us, end_us):
            with self.opened("samples", day, start_us, end_us) as parts:
                for part in parts:
                    yield part.samples().between(start_us, end_us)

    def grid(self, names: Sequence[str], first: int, stop: int) -> Grid:
        """Some sensors on the slots ``[first, stop)``."""
        site, plan = self.site, self.plan
        batches = self.samples(*stamps_read(site, plan, names, first, stop))
        return build_grid(batches, names, first, stop, site, plan)

    def span_us(self) -> tuple[int, int] | None:
        """The first and the last stamp, or None if there is no sample."""
        days = self.days("samples")
        if not days:
            return None
        with self.opened("samples", days[0]) as first, self.opened("samples", days[-1]) as last:
            return (first[0].part.start_us, last[-1].part.end_us - 1) if first and last else None

    def _parked(self, table: str, day: date) -> bool:
        return (self.work / f"parked.{table}.date={day.isoformat()}").exists()


def _listing(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except FileNotFoundError:
        return []
