"""The base class of all file readers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from typing import TypeVar

from ...errors import InputError, in_source
from ...site.sensor import Sensor
from ...site.site import Site
from ...tabular import screening
from ...tabular.channels import Channel
from ...tabular.decoder import Decoder, ReaderState
from ...tabular.samples import ReadStats, Samples
from .origins import Origin
from .plausibility import Plausibility

_Item = TypeVar("_Item")
_MALFORMED = (screening.WRONG_WIDTH, screening.UNREADABLE_STAMP, screening.NO_SENSOR)
_WHAT_SETTLES = {
    screening.WRONG_WIDTH: "separator, decimal or columns",
    screening.UNREADABLE_STAMP: "time_column, time_format or date_order",
    screening.WRONG_CLOCK: "time_column or time_format",
    screening.NOT_A_NUMBER: "decimal or missing",
    screening.NO_SENSOR: "sensor_column",
}


class Input(ABC):
    """One table of measurements: a file, a member of an archive, or a sheet.

    `progress` runs from 0 to 1 as `batches` is read. `probe` sets `format` and `first_us`. `prefix`
    is put before its sensors' names, and `positions` is from a table in its folder.
    """

    def __init__(
        self, origin: Origin, site: Site, stats: ReadStats, *, every_number: bool = False
    ) -> None:
        self.origin, self.site, self.stats, self.every_number = origin, site, stats, every_number
        self.name, self.size_bytes = origin.name, origin.size_bytes
        self.progress = 0.0
        self.prefix = self.station = self.format = ""
        self.positions: Site | None = None
        self.details: dict[str, str] = {}
        self.first_us: int | None = None
        self.suggested_hold_s: int | None = None
        self.columns: frozenset[str] = frozenset()
        """The sensors of a wide table that are named by their columns alone."""
        self.decoder: Decoder | None = None
        self.state = ReaderState()

    @property
    def channels(self) -> dict[str, Channel]:
        """The channels read so far, by sensor. Columns without a heading are left out."""
        found = self.decoder.channels if self.decoder else []
        return {channel.sensor: channel for channel in found if channel.column.strip()}

    @abstractmethod
    def _read(self, stats: ReadStats, *, head_only: bool) -> Generator[Samples, None, None]:
        """The samples, keeping `decoder`, `state` and `progress` up to date."""

    def probe(self) -> None:
        """Read the first rows, so that most mistakes show before anything is stored."""
        if self.origin.pipe:
            return
        with in_source(self.name):
            for samples in self._read(ReadStats(), head_only=True):
                if len(samples):
                    self.first_us = int(samples.time_us.min())
        self.columns = self.decoder.layout.unprefixed_sensors if self.decoder else frozenset()
        self.decoder, self.progress = None, 0.0

    def peek(self) -> Generator[Samples, None, None]:
        """The samples, with nothing counted or checked."""
        with in_source(self.name):
            yield from self._read(ReadStats(), head_only=False)

    def batches(self) -> Iterator[Samples]:
        """The samples, a few megabytes at a time. A table that is mostly bad is refused."""
        own, found, aside = ReadStats(), 0, Counter[str]()
        plausibility = Plausibility(self.name, self.site, self.stats)
        first_bad: dict[str, str] = {}
        with in_source(self.name):
            for samples in self._read(own, head_only=False):
                found += len(samples)
                for item in reversed(own.kept):
                    if item.reason not in aside:
                        first_bad[item.reason] = f"line {item.line}: {item.text[:100]!r}"
                aside.update(own.aside)
                if self.progress >= 1 or self.state.rows + aside.total() > 20_000:
                    self._check(aside, first_bad, found)
                own.move_to(self.stats)
                if len(samples):
                    if not self.every_number:
                        plausibility.observe(samples, naive=self.state.had_naive)
                        self.suggested_hold_s = plausibility.hold_s
                    yield self._placed(samples)
            self.progress = 1.0
            self._check(aside, first_bad, found)
        own.move_to(self.stats)
        plausibility.conclude(self.channels)

    def _placed(self, samples: Samples) -> Samples:
        if self.positions is None:
            return samples
        described = dict(samples.described)
        for name in samples.names:
            if position := self.positions.sensor(name).position:
                place = Sensor(latitude=position[0], longitude=position[1])
                described[name] = described[name].under(place) if name in described else place
        return replace(samples, described=described)

    def _check(self, aside: Counter[str], first_bad: dict[str, str], found: int) -> None:
        lines = self.state.rows + aside[screening.WRONG_WIDTH]
        bad = sum(aside[reason] for reason in _MALFORMED)
        mostly_text = self.state.unreadable_cells > found
        nothing = self.progress >= 1 and not found and aside
        if 2 * bad > lines or mostly_text or nothing:
            [(reason, count)] = aside.most_common(1)
            keys = _WHAT_SETTLES.get(reason)
            remedy = f". If the file is sound, set {keys} under [reading] in the site file"
            raise InputError(
                f"{count:,} of {lines:,} rows cannot be used: {reason} "
                f"({first_bad.get(reason, 'and more')}){remedy if keys else ''}"
            )


def with_has_next(items: Iterable[_Item]) -> Iterator[tuple[_Item, bool]]:
    """Each item, and whether another follows."""
    held: list[_Item] = []
    for item in items:
        if held:
            yield held.pop(), True
        held.append(item)
    if held:
        yield held.pop(), False
