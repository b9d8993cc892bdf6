"""The list of checks, and running them all."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from ..daily.prepared import PreparedDay
from . import health, peers
from .finding import UNITS, Finding
from .record import Record, Summaries, summaries_table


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
)


def summarize(prepared: PreparedDay) -> dict[str, np.ndarray]:
    """All of a day's summaries."""
    summaries = {**health.summarize(prepared), **peers.summarize(prepared)}
    for check in CHECKS:
        summaries.update(check.summarize(prepared))
    return summaries


def day_summaries(prepared: PreparedDay) -> pl.DataFrame:
    """A day of the table `summaries`."""
    return summaries_table(prepared.names, summarize(prepared))


def judge(record: Record) -> tuple[list[Finding], pl.DataFrame]:
    """The findings that stand on the record's last day, and the table `health`.

    A finding that names a cause replaces a step, drift or soiling of the same sensor.
    """
    found = [finding for check in CHECKS for finding in check.judge(record)]
    changes, states = health.judge(record, found)
    kinds = list(UNITS)
    order = sorted(found + changes, key=lambda each: (kinds.index(each.kind), each.sensor or ""))
    return order, states
