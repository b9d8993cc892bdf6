"""The input of the daily stage: one day on the site's clock."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from ..engine.grid import Grid
from ..engine.plan import Plan
from ..site.site import Site


@dataclass(frozen=True)
class Day:
    """A day's slots and step rows.

    `grid` has each sensor with a sample in the day, of any role, and reaches `plan.before` slots
    before the day and `plan.after` past it. `rows` has the day's `variation`.
    `site` is the site as it was at noon.
    """

    date: datetime.date
    site: Site
    zone: datetime.tzinfo
    plan: Plan
    start_us: int
    end_us: int
    grid: Grid
    rows: Mapping[str, pl.DataFrame]

    @property
    def columns(self) -> slice:
        """The day's own slots, as columns of the grid."""
        first, stop = self.plan.slot(self.start_us), self.plan.slot(self.end_us)
        return slice(first - self.grid.origin, stop - self.grid.origin)
