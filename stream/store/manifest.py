"""``store.json``: the store's format and the settings that made it."""

import json
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path
from typing import Any

from ..engine.corrections import clock_offsets_us
from ..engine.moves import moves
from ..engine.plan import Plan, merge_ranges
from ..errors import InputError
from ..site.history import NEVER_US
from ..site.sensor import Sensor
from ..site.site import DAEMON_SECTIONS, Site
from ..system import patiently
from . import inventory
from .disk import checked_content

FORMAT = 2
FILE = "store.json"
SPARE = Path(inventory.FOLDER, FILE)


class LostManifestError(InputError):
    """A store whose ``store.json`` is missing or damaged."""

    cause = "missing"


@dataclass(frozen=True)
class Manifest:
    """The content of ``store.json``.

    `zone` cuts its days and is fixed by the first sample. `cadences` has the answer of
    `ordering.cadence` for each day measured. Samples before `expired_before` have been deleted.
    """

    site: Site
    zone: str | None = None
    names: tuple[str, ...] = ()
    cadences: dict[str, tuple[bool, int]] = field(default_factory=dict)
    expired_before: date | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "site", self.site.having_zone(self.zone))

    @property
    def cadence(self) -> tuple[bool, int]:
        """The best measure of how often samples come."""
        return min(self.cadences.values(), default=(True, 1))

    @property
    def plan(self) -> Plan:
        """The analysis in slots."""
        return Plan.of(self.site.analysis, self.cadence[1])

    def differs_during(self, other: "Manifest") -> list[tuple[int, int]]:
        """The spans of stamps of which `other` would make other rows, or keep more of them."""
        own, new = self.site, other.site
        place = [(site.location, site.altitude_m, site.has_positions) for site in (own, new)]
        kept_again = set(own.store.derived_on_read).difference(new.store.derived_on_read)
        if self.plan != other.plan or place[0] != place[1] or kept_again:
            return [(-NEVER_US, NEVER_US)]
        names = () if own is new else self.names
        spans = []
        for name in names:
            # Rows after a move no longer read the slots before it, even if no sample follows.
            moved = set(moves(own, name)) ^ set(moves(new, name))
            reach_us = (self.plan.lookback + 1) * self.plan.period_us if moved else 0
            for time_us in moved:
                least, most = clock_offsets_us(new, self.plan, [name], time_us, time_us)
                spans.append((time_us - reach_us + least, time_us + reach_us + most))
            spans += _differing(own, new, name)
        return merge_ranges(spans)

    def to_json(self) -> dict[str, Any]:
        """The file's content."""
        return {
            "format": FORMAT,
            "zone": self.zone,
            "period_s": self.plan.period_s,
            "site": self.site.model_dump(mode="json", exclude_unset=True, exclude=DAEMON_SECTIONS),
            "found": {
                name: sensor.model_dump(mode="json", exclude_none=True)
                for name, sensor in sorted(self.site.found.items())
            },
            "sensors": list(self.names),
            "cadences": {day: list(value) for day, value in sorted(self.cadences.items())},
            "expired_before": self.expired_before and self.expired_before.isoformat(),
        }


def load(store: Path, *, spare: bool = False) -> Manifest:
    """The manifest of an existing store, from its file or from that file's `spare` copy."""
    try:
        content = json.loads(patiently((store / (SPARE if spare else FILE)).read_bytes))
        if content["format"] > FORMAT:
            raise InputError(
                f"{store} has store format {content['format']} and this heliostream knows "
                f"{FORMAT}: upgrade heliostream"
            )
        content = checked_content(content)
        found = {name: Sensor(**keys) for name, keys in content["found"].items()}
        expired = content["expired_before"]
        return Manifest(
            Site(**content["site"]).having_found(found),
            content["zone"],
            tuple(content["sensors"]),
            {day: (doubt, seconds) for day, (doubt, seconds) in content["cadences"].items()},
            date.fromisoformat(expired) if expired else None,
        )
    except (FileNotFoundError, NotADirectoryError):
        if is_lost(store):
            raise _lost(store, "missing") from None
        cause = f"it has no {FILE}" if store.exists() else "there is no such folder"
        raise InputError(
            f"{store} is not a store ({cause}): `heliostream replay INPUT --out {store}` makes one"
        ) from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise _lost(store, f"damaged ({error})") from None


def is_lost(store: Path) -> bool:
    """Whether a folder without a manifest has been a store."""
    return (store / SPARE).exists() or any(store.glob("samples/date=*/*_*_*_*_*.parquet"))


def _lost(store: Path, cause: str) -> LostManifestError:
    error = LostManifestError(
        f"{store / FILE} is {cause}: `heliostream verify {store} --repair` rebuilds it"
    )
    error.cause = cause
    return error


def _differing(own: Site, new: Site, name: str) -> list[tuple[int, int]]:
    edges = {-NEVER_US, NEVER_US}
    for site in (own, new):
        edges.update((time_us for time_us, _ in site.changes(name)), *site.excluded(name))
    return [
        (start_us, end_us)
        for start_us, end_us in pairwise(sorted(edges))
        if _effect(own, name, start_us) != _effect(new, name, start_us)
    ]


def _effect(site: Site, name: str, time_us: int) -> tuple[dict[str, Any], bool]:
    """A sensor's keys at an instant, less those that shape no row, and whether it is excluded."""
    keys = (
        site.at(time_us)
        .sensor(name)
        .model_dump(exclude={"unit", "column", "changes", "role_basis", "plane_basis"})
    )
    for key, default in {"gain": 1.0, "offset": 0.0, "clock_offset_s": 0.0}.items():
        keys[key] = keys[key] or default
    return keys, any(start <= time_us < end for start, end in site.excluded(name))
