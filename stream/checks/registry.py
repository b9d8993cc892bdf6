"""The list of checks, and running them all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..daily.prepared import PreparedDay
from . import clock, closure, exposure, health, levels, peers
from .finding import UNITS, Finding
from .record import Record, Summaries, summaries_table

_BY_THE_SUN = ("closure", "tilt", "orientation", "shade")
_SUN_MISPLACED_S = 120


@dataclass(frozen=True)
class Check:
    """A way to find the cause of a fault.

    `summarize` runs once for each day, and gives a few numbers for each of the day's sensors.
    `judge` sees those of all days, and gives the faults that stand on the last. Both are pure.
    """

    summarize: Callable[[PreparedDay], Summaries]
    judge: Callable[[Record], Iterable[Finding]]


CHECKS: tuple[Check, ...] = (
    # One check to a line.
    Check(clock.summarize, clock.judge),
    Check(closure.summarize, closure.judge),
    Check(peers.summarize, exposure.judge),
)


def summarize(prepared: PreparedDay) -> dict[str, np.ndarray]:
    """All of a day's summaries."""
    summaries = dict(levels.summarize(prepared))
    for check in CHECKS:
        summaries.update(check.summarize(prepared))
    return summaries


def day_summaries(prepared: PreparedDay) -> pl.DataFrame:
    """A day of the table `summaries`."""
    return summaries_table(prepared.names, summarize(prepared))


def judge(record: Record) -> tuple[list[Finding], pl.DataFrame]:
    """The findings that stand on the record's last day, and the table `health`.

    A finding that names a cause replaces a step, drift or soiling of the same sensor. A clock does
    so only if it is minutes off, and then also replaces what was judged by the sun's position.
    """
    found = [finding for check in CHECKS for finding in check.judge(record)]
    clocks = [each for each in found if each.kind == "clock" and abs(each.size) >= _SUN_MISPLACED_S]
    mistimed = {each.sensor for each in clocks}
    found = [
        each for each in found if each.kind not in _BY_THE_SUN or not mistimed & {each.sensor, None}
    ]
    # A sensor that is misplaced on the map, or seconds late, has the level that it should.
    slight = [each for each in found if each.kind == "clock" and abs(each.size) < _SUN_MISPLACED_S]
    causes = [each for each in found if each.kind != "position" and each.kind != "clock"]
    changes, states = health.judge(record, clocks + causes, slight)
    kinds = list(UNITS)
    order = sorted(found + changes, key=lambda each: (kinds.index(each.kind), each.sensor or ""))
    return order, states
