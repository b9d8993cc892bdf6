"""What a store knows of its sensors' roles, and the check of the guessed ones by their samples."""

from collections.abc import Sequence
from datetime import date

from ..engine.pairs import pyranometers
from ..site.sensor import Sensor
from ..site.site import Site
from ..site.zones import day_bounds
from ..store.writer import StoreWriter
from ..tabular.daily_course import LIGHT, doubts_of, guessed_light, hourly_means, verdicts
from ..tabular.samples import RoleDoubt

_DAYS_TRIED = 3
_SHORTEST_US = 14 * 3600 * 10**6  # less shows no night


def reading_site(store: StoreWriter, site: Site | None) -> Site:
    """The site to read input with: the given one or the store's, and the store's sensors."""
    found, unsaid = store.site.found, Sensor()
    return (site or store.site).having_found(
        {name: found.get(name, unsaid) for name in store.names}
    )


def check_roles(
    store: StoreWriter, days: Sequence[date], until: date = date.max
) -> list[RoleDoubt]:
    """Record which guesses the values bear out, and give the role `other` to those they refute.

    The first day that can tell decides for good. The store's first days are tried, and then, for
    sensors that joined later, the first of `days`. Days after `until` are not over yet.
    """
    found: dict[str, str] = {}
    for day in sorted({*store.days("samples")[:_DAYS_TRIED], *days[:_DAYS_TRIED]}):
        site = store.site
        if day > until or not guessed_light(store.names, site):
            break
        parts = store.parts("samples", day)
        if (
            not parts
            or max(p.end_us for p in parts) - min(p.start_us for p in parts) < _SHORTEST_US
        ):
            continue
        names = [store.names[row] for row in pyranometers(store.names, site)]
        start_us, end_us = day_bounds(day, store.zone)
        judged = verdicts(
            names, hourly_means(store.samples(start_us, end_us), names, start_us), site
        )
        described = {
            name: site.found.get(name, Sensor()).under(
                Sensor(role="irradiance" if verdict == LIGHT else "other", role_basis="values")
            )
            for name, verdict in judged.items()
        }
        if described:
            store.register(None, (), described)
        found |= judged
    return doubts_of(found)
