"""Where a store's record ends: not at a few samples whose stamps are far ahead of the rest."""

from datetime import date

from ..site.zones import ONE_DAY
from .store import Store

_FEW_A_SENSOR = 10
_FEW_SHARE = 0.25
_MOST_STRAY_DAYS = 30
_LONG_RECORD_DAYS, _LONG_GAP_DAYS = 30, 90


def end_before_strays(store: Store) -> date | None:
    """The record's last day, if stray days come after it; else None.

    Days are stray if a day without samples parts them from the record, and each has at most ten
    samples a sensor and under a quarter as many as the record's last full day. With a sample or
    two a day that tells nothing, so one lone day over 90 days after a long record is stray too.
    """
    days = store.days("samples")
    recent = days[-_MOST_STRAY_DAYS - 1 :]
    if not recent or (recent[-1] - recent[0]).days < len(recent):
        return None
    few, counts = _FEW_A_SENSOR * len(store.names), []
    for day in reversed(recent):
        counts.insert(0, sum(part.rows for part in store.parts("samples", day)))
        if counts[0] > few:
            break
    recent, least = recent[-len(counts) :], _FEW_SHARE * max(counts)
    last = max(at for at, count in enumerate(counts) if count >= least)
    while last + 1 < len(recent) and recent[last + 1] == recent[last] + ONE_DAY:
        last += 1
    if last + 1 < len(recent):
        return recent[last]
    lone = len(days) > _LONG_RECORD_DAYS and (days[-1] - days[-2]).days > _LONG_GAP_DAYS
    return days[-2] if lone and counts[-1] <= few else None


def recorded_days(store: Store, table: str) -> list[date]:
    """A table's days in order, without the stray ones at the end."""
    days, last = store.readable_days(table), end_before_strays(store)
    return [day for day in days if day <= last] if last else days


def stray_warning(store: Store) -> str | None:
    """A sentence on the stray days, if there are any."""
    if (last := end_before_strays(store)) is None:
        return None
    first = next(day for day in store.days("samples") if day > last)
    return (
        f"the record is taken to end on {last}, since only a few samples are stamped later, from "
        f"{first} on; if a wrong clock made them, `heliostream forget` with --start {first} "
        "removes them"
    )
