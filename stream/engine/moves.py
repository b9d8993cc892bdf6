"""Keeping apart what a sensor saw before and after it was moved or turned."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from ..site.history import NEVER_US
from ..site.sensor import Sensor
from ..site.site import Site
from .grid import Grid
from .plan import FOREVER, Plan, Selection


def placement(sensor: Sensor) -> tuple:
    """Position and orientation. A change to either is a move."""
    return sensor.position, sensor.orientation


def moves(site: Site, name: str) -> list[int]:
    """The instants at which a sensor gets another position or orientation."""
    times = sorted({time_us for time_us, _ in site.changes(name)})
    states = (site.at(time_us).sensor(name) for time_us in (-NEVER_US, *times))
    places = pairwise(map(placement, states))
    return [time_us for time_us, (old, new) in zip(times, places, strict=True) if old != new]


def between_moves(names: Sequence[str], site: Site, selection: Selection) -> Iterator[Selection]:
    """The selection in pieces, during each of which none of some sensors moves."""
    first, stop = selection.rows_span()
    names = names if site.change_times_us else ()
    slots = {selection.plan.slot_from(time) for name in names for time in moves(site, name)}
    edges = [-FOREVER, *sorted(slot for slot in slots if first < slot < stop), FOREVER]
    return (selection.within(start, end) for start, end in pairwise(edges))


@contextmanager
def as_placed_at(grid: Grid, site: Site, plan: Plan, time_us: int) -> Iterator[bool]:
    """Blank, for a while, the slots in which a sensor stood otherwise than at an instant.

    It yields whether there are any. The grid is changed in place, as it may be huge.
    """
    hidden = []
    for row, name in enumerate(grid.names) if site.change_times_us else ():
        times = moves(site, name)
        since = max((plan.slot_from(time) for time in times if time <= time_us), default=-FOREVER)
        until = min((plan.slot(time) for time in times if time > time_us), default=FOREVER)
        start, stop = max(since - grid.origin, 0), max(until - grid.origin, 0)
        if start > 0 or stop < grid.values.shape[1]:
            hidden.append((row, grid.values[row].copy()))
            grid.values[row, :start] = grid.values[row, stop:] = np.nan
    try:
        yield bool(hidden)
    finally:
        for row, values in hidden:
            grid.values[row] = values
