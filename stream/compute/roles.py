"""What a store knows of its sensors' roles, and the check of the guessed ones by their samples."""

from collections.abc import Sequence
from datetime import date

from ..site.sensor import Sensor
from ..site.site import Site
from ..site.zones import SECOND_US, day_bounds
from ..store.writer import StoreWriter
from ..tabular.daily_course import (
    DAYS_TRIED,
    FEWEST_HOURS,
    FirstDays,
    descriptions,
    doubts_of,
    guessed_light,
)
from ..tabular.samples import RoleDoubt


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
    for day in sorted({*store.days("samples")[:DAYS_TRIED], *days[:DAYS_TRIED]}):
        if day > until or not guessed_light(store.names, store.site):
            break
        edges = [us for part in store.parts("samples", day) for us in (part.start_us, part.end_us)]
        if not edges or max(edges) - min(edges) < (FEWEST_HOURS - 2) * 3600 * SECOND_US:
            continue  # not worth reading
        evidence, bounds = FirstDays(store.site, store.manifest.zone), day_bounds(day, store.zone)
        for samples in store.samples(*bounds):
            evidence.add(samples.between(*bounds))
        if judged := evidence.verdicts():
            store.register(None, (), descriptions(judged, store.site))
        found |= judged
    return doubts_of(found)
