"""A batch of samples, the one form in which sources, engine and store exchange them."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..site.sensor import Sensor

MAX_SENSORS = 100_000
MAX_NAME_LENGTH = 256
MAX_KEPT_ASIDE = 10_000


@dataclass(frozen=True)
class Samples:
    """Finite values with plausible stamps. Of two with one sensor and stamp, the later wins.

    `names` is sorted and has no name twice; `sensor` indexes it. `described` is what the source
    knows of its sensors, and `zone` the stamps' own zone or offset, if they came with one.
    """

    names: tuple[str, ...]
    sensor: np.ndarray  # int32
    time_us: np.ndarray  # int64
    value: np.ndarray  # float64
    described: Mapping[str, Sensor] = field(default_factory=dict)
    zone: str | None = None

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: np.ndarray | slice) -> "Samples":
        """The samples that a mask, indices or a slice picks."""
        return replace(
            self, sensor=self.sensor[rows], time_us=self.time_us[rows], value=self.value[rows]
        )

    def between(self, start_us: int, end_us: int) -> "Samples":
        """The samples stamped in ``[start_us, end_us)``."""
        inside = (self.time_us >= start_us) & (self.time_us < end_us)
        return self if inside.all() else self.take(inside)

    def rows_in(self, names: Sequence[str]) -> np.ndarray:
        """For each of `self.names`, its index in `names`, or -1."""
        if names == self.names:
            return np.arange(len(names), dtype=np.int32)
        index = {name: row for row, name in enumerate(names)}
        return np.array([index.get(name, -1) for name in self.names], dtype=np.int32)

    def update_ranges(self, ranges: dict[str, tuple[int, float, float]]) -> None:
        """Add these samples to a running count, minimum and maximum for each sensor."""
        counts = np.bincount(self.sensor, minlength=len(self.names))
        lows, highs = np.full(len(counts), np.inf), np.full(len(counts), -np.inf)
        np.minimum.at(lows, self.sensor, self.value)
        np.maximum.at(highs, self.sensor, self.value)
        for row in np.flatnonzero(counts).tolist():
            count, low, high = ranges.get(self.names[row], (0, np.inf, -np.inf))
            low, high = min(low, lows.item(row)), max(high, highs.item(row))
            ranges[self.names[row]] = count + counts.item(row), low, high


def joined(batches: Sequence[Samples]) -> Samples:
    """Batches end to end, in their order."""
    if len(batches) == 1:
        return batches[0]
    names = tuple(sorted({name for names in {batch.names for batch in batches} for name in names}))
    sensors = [
        batch.sensor if batch.names == names else batch.rows_in(names)[batch.sensor]
        for batch in batches
    ]
    return Samples(
        names,
        np.concatenate([np.empty(0, np.int32), *sensors]),
        np.concatenate([np.empty(0, np.int64), *(batch.time_us for batch in batches)]),
        np.concatenate([np.empty(0, np.float64), *(batch.value for batch in batches)]),
        {name: sensor for batch in batches for name, sensor in batch.described.items()},
        next((batch.zone for batch in batches if batch.zone), None),
    )


@dataclass(frozen=True)
class RejectedRow:
    """A line, row or message that could not be used."""

    source: str
    line: int | None
    reason: str
    text: str


@dataclass(frozen=True)
class RoleDoubt:
    """What is in doubt about some sensors' role or plane.

    `settings` are the keys under ``[sensors.NAME]`` that decide it the other way, and `advice` says
    when to set them. `warning` is both as one sentence.
    """

    sensors: tuple[str, ...]
    message: str
    advice: str
    settings: Mapping[str, str | float]

    @property
    def warning(self) -> str:
        """The doubt as a line of text."""
        keys = " and ".join(f"{key} = {json.dumps(value)}" for key, value in self.settings.items())
        remedy = f"{self.advice}, set {keys} under [sensors.NAME] in the site file"
        return f"{some_names(self.sensors)}: {self.message}. {remedy}"


@dataclass
class ReadStats:
    """What reading left out, and what the user should be told.

    `missing` counts empty values and missing-value codes, `aside` counts by reason what could not
    be used, and `kept` holds the first `MAX_KEPT_ASIDE` of those. `topics` maps a topic to the
    warning that was given on it. `ignored` counts by name the values of series that are not stored.
    Each of the `doubts` is also among the `warnings`.
    """

    missing: int = 0
    aside: Counter[str] = field(default_factory=Counter)
    kept: list[RejectedRow] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    topics: dict[str, str] = field(default_factory=dict)
    ignored: Counter[str] = field(default_factory=Counter)
    doubts: list[RoleDoubt] = field(default_factory=list)

    def doubt(self, doubt: RoleDoubt) -> None:
        """Keep a doubt and warn of it, once."""
        if doubt not in self.doubts:
            self.doubts.append(doubt)
            self.warn(doubt.warning)

    def withdraw(self, sensors: set[str]) -> None:
        """Take some sensors out of the doubts, so that no two doubts give one of them advice."""
        for doubt in [each for each in self.doubts if not sensors.isdisjoint(each.sensors)]:
            self.doubts.remove(doubt)
            self.warnings[:] = [each for each in self.warnings if each != doubt.warning]
            if rest := tuple(name for name in doubt.sensors if name not in sensors):
                self.doubt(replace(doubt, sensors=rest))

    def set_aside(self, item: RejectedRow) -> None:
        """Count an item, and keep it while there is room."""
        self.aside[item.reason] += 1
        if len(self.kept) < MAX_KEPT_ASIDE:
            self.kept.append(item)

    def warn(self, message: str, topic: str = "") -> None:
        """Add a warning, unless it or another one on the same `topic` has been given."""
        if topic:
            message = self.topics.setdefault(topic, message)
        if message not in self.warnings:
            self.warnings.append(message)

    def move_to(self, total: "ReadStats") -> None:
        """Add all counts, rejected rows and warnings to `total`, and start again from none."""
        total.missing += self.missing
        total.aside.update(self.aside)
        total.kept += self.kept[: max(MAX_KEPT_ASIDE - len(total.kept), 0)]
        total.topics = self.topics | total.topics
        for warning in self.warnings:
            total.warn(warning)
        for doubt in self.doubts:
            total.doubt(doubt)
        total.ignored.update(self.ignored)
        self.missing, self.aside, self.kept, self.warnings = 0, Counter(), [], []
        self.ignored, self.doubts = Counter(), []


def some_names(names: Sequence[str], most: int = 4) -> str:
    """The first few names, quoted, and how many more there are: for a message."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more
