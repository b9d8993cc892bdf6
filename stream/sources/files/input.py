"""What every readable input offers."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from ...errors import InputError
from ...site.sensor import Sensor
from ...site.site import Site
from ...tabular import screening
from ...tabular.decoder import Decoder, Memory
from ...tabular.samples import MAX_KEPT_ASIDE, ReadStats, Samples
from .advice import Advice
from .origins import Origin
from .plausibility import Plausibility

_Item = TypeVar("_Item")
_MALFORMED = (screening.WRONG_WIDTH, screening.UNREADABLE_STAMP, screening.NO_SENSOR)
_WHAT_SETTLES = {
    screening.WRONG_WIDTH: "separator, decimal or columns",
    screening.UNREADABLE_STAMP: "time_column or date_order",
    screening.WRONG_CLOCK: "time_column",
    screening.NOT_A_NUMBER: "decimal or missing",
    screening.NO_SENSOR: "sensor_column",
}


class Input(ABC):
    """One table of measurements: a file, a member of an archive, or a sheet.

    `progress` runs from 0 to 1 as `batches` is read. After `probe`, `format`, `first_us` and
    `decoder` tell how the table is read. `prefix` leads its sensors' names, and `placing` holds
    the positions that lay beside it.
    """

    def __init__(
        self, origin: Origin, site: Site, stats: ReadStats, *, every_number: bool = False
    ) -> None:
        self.origin, self.site, self.stats, self.every_number = origin, site, stats, every_number
        self.name, self.size_bytes = origin.name, origin.size_bytes
        self.progress = 0.0
        self.prefix = self.station = self.format = ""
        self.placing: Site | None = None
        self.details: dict[str, str] = {}
        self.first_us: int | None = None
        self.fitting_hold_s: int | None = None
        self.columns: frozenset[str] = frozenset()
        """The sensors of a wide table that are named by their columns alone."""
        self.decoder: Decoder | None = None
        self.memory = Memory()

    @abstractmethod
    def _read(self, stats: ReadStats, *, head_only: bool) -> Generator[Samples, None, None]:
        """The samples, keeping `decoder`, `memory` and `progress` up to date."""

    def probe(self) -> None:
        """Read the first rows, so that most mistakes show before anything is stored."""
        if self.origin.pipe:
            return
        with named(self.name):
            for samples in self._read(ReadStats(), head_only=True):
                if len(samples):
                    self.first_us = int(samples.time_us.min())
        if self.decoder and not (
            self.decoder.layout.sensor_columns or self.decoder.layout.conventions.prefix
        ):
            layout = self.decoder.layout
            self.columns = frozenset(layout.channels[i].sensor for i in layout.value_columns)
        self.decoder, self.progress = None, 0.0

    def peek(self) -> Generator[Samples, None, None]:
        """The samples, with nothing counted or checked."""
        with named(self.name):
            yield from self._read(ReadStats(), head_only=False)

    def batches(self) -> Iterator[Samples]:
        """The samples, a few megabytes at a time. A table that is mostly bad is refused."""
        advice, own, found = Advice(self.site, self.stats), ReadStats(), 0
        plausibility = Plausibility(self.site, self.stats)
        first_bad: dict[str, str] = {}
        aside: dict[str, int] = {}
        with named(self.name):
            for samples in self._read(own, head_only=False):
                found += len(samples)
                for item in reversed(own.kept):
                    if item.reason not in aside:
                        first_bad[item.reason] = f"line {item.line}: {item.text[:100]!r}"
                for reason, count in own.aside.items():
                    aside[reason] = aside.get(reason, 0) + count
                if self.progress >= 1 or self.memory.rows + sum(aside.values()) > 20_000:
                    self._check(aside, first_bad, found)
                move_stats(own, self.stats)
                if len(samples):
                    if not self.every_number:
                        advice.observe(samples, naive=self.memory.had_naive)
                        self.fitting_hold_s = advice.hold_s
                        plausibility.observe(self.name, samples)
                    yield self._placed(samples)
            self.progress = 1.0
            self._check(aside, first_bad, found)
        move_stats(own, self.stats)
        advice.conclude(self.name)
        plausibility.conclude(self.name, self.decoder.channels if self.decoder else [])

    def _placed(self, samples: Samples) -> Samples:
        if self.placing is None:
            return samples
        described = dict(samples.described)
        for name in samples.names:
            if position := self.placing.sensor(name).position:
                place = Sensor.model_validate({"latitude": position[0], "longitude": position[1]})
                described[name] = described[name].under(place) if name in described else place
        return replace(samples, described=described)

    def _check(self, aside: dict[str, int], first_bad: dict[str, str], found: int) -> None:
        lines = self.memory.rows + aside.get(screening.WRONG_WIDTH, 0)
        bad = sum(aside.get(reason, 0) for reason in _MALFORMED)
        mostly_text = self.memory.unreadable_cells > found
        nothing = self.progress >= 1 and not found and aside
        if 2 * bad > lines or mostly_text or nothing:
            reason = max(aside, key=lambda reason: aside[reason])
            keys = _WHAT_SETTLES.get(reason)
            raise InputError(
                f"{aside[reason]:,} of {lines:,} rows cannot be used: {reason} "
                f"({first_bad.get(reason, 'and more')})"
                + (
                    f". If the file is sound, set {keys} under [reading] in the site file"
                    if keys
                    else ""
                )
            )


@contextmanager
def named(name: str) -> Iterator[None]:
    """Puts a source's name before the message of a mistake in it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(name):
            raise
        raise type(error)(f"{name}: {error}") from None


def with_more(items: Iterable[_Item]) -> Iterator[tuple[_Item, bool]]:
    """Each item, and whether another follows."""
    held: list[_Item] = []
    for item in items:
        if held:
            yield held.pop(), True
        held.append(item)
    if held:
        yield held.pop(), False


def move_stats(own: ReadStats, stats: ReadStats) -> None:
    """Empty a tally into another."""
    stats.missing += own.missing
    stats.aside.update(own.aside)
    stats.kept.extend(own.kept[: max(MAX_KEPT_ASIDE - len(stats.kept), 0)])
    for warning in own.warnings:
        stats.warn(warning)
    own.missing, own.kept, own.warnings = 0, [], []
    own.aside.clear()
