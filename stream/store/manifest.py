"""``store.json``: the store's format and the settings that made it."""

import json
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

from ..engine.plan import Plan
from ..errors import InputError
from ..site.sensor import Sensor
from ..site.site import Site

FORMAT = 1
FILE = "store.json"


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

    @property
    def cadence(self) -> tuple[bool, int]:
        """The best measure of how often samples come."""
        return min(self.cadences.values(), default=(True, 1))

    @property
    def plan(self) -> Plan:
        """The analysis in slots."""
        return Plan.of(self.site.analysis, self.cadence[1])

    def gives_same_rows(self, other: "Manifest") -> bool:
        """Whether `other` would make the same rows of this store's samples."""
        own, new = self.site, other.site
        if self.plan != other.plan:
            return False
        if own is new:
            return True
        place = [(site.location, site.altitude_m, site.has_positions) for site in (own, new)]
        return place[0] == place[1] and all(
            _effect(own.sensor(name)) == _effect(new.sensor(name)) for name in self.names
        )

    def to_json(self) -> dict[str, Any]:
        """The file's content. Live sources are left out: they may hold credentials."""
        return {
            "format": FORMAT,
            "zone": self.zone,
            "period_s": self.plan.period_s,
            "site": self.site.model_dump(mode="json", exclude_unset=True, exclude={"sources"}),
            "found": {
                name: sensor.model_dump(exclude_none=True)
                for name, sensor in sorted(self.site.found.items())
            },
            "sensors": list(self.names),
            "cadences": {day: list(value) for day, value in sorted(self.cadences.items())},
            "expired_before": self.expired_before and self.expired_before.isoformat(),
        }


def load(store: Path) -> Manifest:
    """The manifest of an existing store."""
    try:
        content = json.loads((store / FILE).read_bytes())
        if content["format"] > FORMAT:
            raise InputError(
                f"{store} has store format {content['format']} and this heliostream knows "
                f"{FORMAT}: upgrade heliostream"
            )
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
        cause = f"it has no {FILE}" if store.exists() else "there is no such folder"
        raise InputError(
            f"{store} is not a store ({cause}): `heliostream replay INPUT --out {store}` makes one"
        ) from None
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(
            f"{store / FILE} is damaged ({error}): restore it, or replay {store / 'samples'} into "
            "a new store"
        ) from None


def _effect(sensor: Sensor) -> dict[str, Any]:
    """A sensor's keys, less those that only matter to reading."""
    return sensor.model_dump(exclude={"unit", "column", "role_basis", "plane_basis"})
