"""A store's site as it was on a day."""

from datetime import date

from ..site.site import Site
from ..site.zones import day_bounds
from .store import Store
from .strays import recorded_days


def site_on(store: Store, day: date | None = None) -> Site:
    """The site at noon of a day; by default, at the end of the last day with samples."""
    if day:
        return store.site.at(sum(day_bounds(day, store.zone)) // 2)
    days = recorded_days(store, "samples") if store.site.change_times_us else None
    return store.site.at(day_bounds(days[-1], store.zone)[1] - 1) if days else store.site
