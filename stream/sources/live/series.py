"""Giving each MQTT series a label that no other has, and remembering it across restarts."""

import json
import threading
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...site.site import Site
from ...site.sources import MqttSettings
from ...system import sync_file
from ...tabular.naming import numbered
from ...tabular.samples import ReadStats
from .payloads import MEASUREMENT, VALUE, Tags
from .topics import matching

_MOST_RIVALS = 16
_file_lock = threading.Lock()  # a store's MQTT sources share the file


class Series(NamedTuple):
    """All that tells one run of values from another."""

    broker: str
    topic: str
    tags: Tags
    field: str

    def __str__(self) -> str:
        tags = "".join(f", {key}={value}" for key, value in self.tags)
        return f"{self.field!r} (topic {self.topic or 'any'}{tags})"


class Label(NamedTuple):
    """What a series' sensor is decided from, as a file's column is by its heading."""

    owner: str
    field: str
    unit: str
    quantity: str

    @property
    def text(self) -> str:
        """The sensor's name, unless the site file renames it or a unit is taken off."""
        if self.field == VALUE:
            return self.owner
        return f"{self.owner}_{self.field}" if self.owner else self.field


def broker_name(settings: MqttSettings) -> str:
    """A source's broker as ``host:port``."""
    return "{}:{}".format(*settings.broker)


class SeriesLabels:
    """The labels of a store's MQTT series, kept at `path` with a line for each.

    A series gets the label that it asks for, unless another has it or asks for it at the same time.
    It then gets one that also holds what sets it apart from those.
    """

    def __init__(self, settings: MqttSettings, site: Site, path: Path | None) -> None:
        self.given: dict[Series, Label] = {}
        self._settings, self._path, self._offset = settings, path, 0
        self._filters: dict[str, tuple[str, ...]] = defaultdict(tuple)
        for source in (settings, *site.sources):
            if isinstance(source, MqttSettings):
                self._filters[broker_name(source)] += source.topics
        self._askers: dict[str, list[Series]] = defaultdict(list)
        self._holder: dict[str, Series] = {}
        with _file_lock:
            self._catch_up()

    def assign(self, wanted: Mapping[Series, Label], stats: ReadStats) -> None:
        """Add new series to `given`, durably. A label other than the one wanted is warned of."""
        with _file_lock:
            self._catch_up()
            groups: dict[str, list[Series]] = defaultdict(list)
            for series, label in wanted.items():
                if series not in self.given:
                    groups[label.text].append(series)
            taken, entries = {*self._holder}, []
            # Those that are alone in asking go first, lest a longer label take theirs.
            for text, group in sorted(groups.items(), key=lambda item: len(item[1])):
                for series in group:
                    label = wanted[series]
                    rivals = [*self._askers[text][:_MOST_RIVALS], *group[:_MOST_RIVALS]]
                    if former := self._predecessor(series, text, group):
                        label = label._replace(owner=self.given[former].owner)
                    elif text in taken or len(group) > 1:
                        label = _set_apart(label, series, rivals, taken)
                        stats.warn(
                            f"several MQTT series would be called {text!r}: {series} is stored as "
                            f"{label.text!r}. If they are one sensor, see ignore_tags and "
                            "sensor_names in docs/sources.md",
                            topic=f"series {text}",
                        )
                    taken.add(label.text)
                    entries.append((series, text, label))
            self._save(entries)
            for entry in entries:
                self._remember(*entry)

    def _predecessor(self, series: Series, text: str, group: list[Series]) -> Series | None:
        """The series that this one was before its broker, its topic or the settings changed."""
        ignored = self._settings.ignore_tags
        alike = [
            old
            for old in self._askers[text][: _MOST_RIVALS**2]
            if self._holder[self.given[old].text] == old
            and old.field == series.field
            and tuple(tag for tag in old.tags if tag[0] not in ignored) == series.tags
        ]
        same = [old for old in alike if old.broker == series.broker]
        if same := [old for old in same if series.topic in ("", old.topic)]:
            return same[0]
        gone = [old for old in alike if not self._is_subscribed(old)]
        moved = [old for old in gone if old.topic == series.topic]
        found = moved or (gone if len(group) == 1 else [])
        return found[0] if len(found) == 1 else None

    def _is_subscribed(self, series: Series) -> bool:
        filters = self._filters[series.broker]
        return bool(matching(series.topic, filters) if series.topic else filters)

    def _remember(self, series: Series, text: str, label: Label) -> None:
        if series not in self.given:
            self.given[series], self._holder[label.text] = label, series
            self._askers[text].append(series)

    def _catch_up(self) -> None:
        """Read the lines that an earlier run or another source has added."""
        if self._path is None or not self._path.exists():
            return
        with self._path.open("rb") as file:
            file.seek(self._offset)
            for line in file:
                with suppress(ValueError, TypeError):  # cut short by a kill, and so never used
                    (broker, topic, tags, field), text, label = json.loads(line)
                    series = Series(broker, topic, tuple(map(tuple, tags)), field)
                    self._remember(series, text, Label(*label))
            self._offset = file.tell()

    def _save(self, entries: list[tuple[Series, str, Label]]) -> None:
        if self._path and entries:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("ab") as file:
                file.write("".join(f"\n{json.dumps(entry)}" for entry in entries).encode())
                file.flush()
                sync_file(file.fileno())


def _set_apart(label: Label, series: Series, rivals: list[Series], taken: set[str]) -> Label:
    """A label with the topic's levels and the tags in which a series differs from its rivals."""
    shared = set.intersection(*({*_parts(one)} for one in (series, *rivals)))
    own = [part for part in _parts(series) if part not in shared and part[1]]
    lead = [
        text for key, text in own if key != MEASUREMENT and f"_{text}_" not in f"_{label.text}_"
    ]
    tail = [text for key, text in own if key == MEASUREMENT and text != label.field]
    owner = "_".join(filter(None, dict.fromkeys((*lead, label.owner, *tail))))[-160:]
    owner = "".join(letter if letter.isprintable() else "_" for letter in owner)
    label, number = label._replace(owner=owner), 2
    while label.text in taken:
        label, number = label._replace(owner=numbered(owner or "mqtt", taken, number)), number + 1
    return label


def _parts(series: Series) -> list[tuple[int | str, str]]:
    host, _, port = series.broker.rpartition(":")
    return [(-2, host), (-1, port), *enumerate(series.topic.split("/")), *series.tags]
