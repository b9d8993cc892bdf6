"""A manifest for a store that has lost both copies of its own."""

from contextlib import closing, suppress
from datetime import date
from pathlib import Path

from ..errors import InputError
from ..site.site import Site
from ..site.zones import ONE_DAY, day_bounds, offset_name, parse_zone
from .manifest import Manifest
from .parts import DamageError, OpenPart, Part

_OFFSETS_S = range(-12 * 3600, 14 * 3600 + 1, 900)


def manifest_from_samples(store: Path, site: Site) -> Manifest:
    """The sensors that the samples hold, under a site's settings and the zone of their days."""
    names: set[str] = set()
    parts: list[tuple[date, Part]] = []
    for path in sorted((store / "samples").glob("date=*/*.parquet")):
        if part := Part.named(path.name):
            parts.append((_day(path.parent), part))
            with closing(OpenPart(path, part)) as file, suppress(DamageError):
                names.update(file.runs())
    if not parts:
        raise InputError(f"{store} has no samples to rebuild its store.json from")

    def fits(name: str) -> bool:
        zone = parse_zone(name)
        spans = ((day_bounds(day, zone), part) for day, part in parts)
        return all(first <= part.start_us and part.end_us <= stop for (first, stop), part in spans)

    zones = list(filter(fits, [site.timezone] if site.timezone else map(offset_name, _OFFSETS_S)))
    if len(zones) != 1:
        cause = f"do not follow {site.timezone}" if site.timezone else "do not show their time zone"
        raise InputError(f"the days of {store} {cause}: give the store's own with --timezone")
    # Tables from before the first samples are what retention left, and cannot be derived again.
    first = parts[0][0]
    expired = any(_day(path) < first - ONE_DAY for path in store.glob("[a-z]*/date=*"))
    return Manifest(site, zones[0], tuple(sorted(names)), {}, first if expired else None)


def _day(partition: Path) -> date:
    return date.fromisoformat(partition.name.removeprefix("date="))
