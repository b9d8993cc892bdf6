"""Rules that reject a row or mark a value as missing."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from .samples import MAX_KEPT_ASIDE, ReadStats, RejectedRow
from .stamps import DAY_US

MISSING_CODES = (
    *(-999, -999.9, -999.99, -6999, -7999, -9999, -9999.9, -9999.99, -99999, -99999.9, -999999),
    *(-(2**15), -(2**31)),
)
EARLIEST_US = 3652 * DAY_US  # 1980-01-01
_AHEAD_US = 366 * DAY_US
_STRAY_DAYS = 60
_STRAY_STAMPS = 3

UNREADABLE_STAMP = "no readable stamp"
WRONG_CLOCK = "stamp before 1980 or over a year ahead"
STRAY_STAMP = "stamp months away from its neighbours"
SKIPPED_HOUR = "stamp in the hour that daylight saving skips"
NO_SENSOR = "no sensor name"
NOT_A_NUMBER = "not a number"
WRONG_WIDTH = "wrong number of fields"
FLAGGED = "flagged by the file"


@dataclass(frozen=True)
class TableRows:
    """Rows of a table, split as its layout asks.

    `keys` holds the layout's key columns, and `values` is ``(value columns, rows)`` with NaN for
    no number. `lines` numbers the rows: the first one's number, or one for each. `text` gives a
    row as its source had it. `more` says that further rows follow, and `unreadable` masks the
    values whose cells hold text.
    """

    keys: dict[int, pa.Array]
    values: np.ndarray
    text: Callable[[int], str] = field(repr=False)
    lines: int | np.ndarray = 1
    more: bool = False
    unreadable: np.ndarray | None = None

    def __len__(self) -> int:
        return self.values.shape[1]

    def set_aside(self, picked: np.ndarray, reason: str, source: str, stats: ReadStats) -> None:
        """Count the rows that a mask picks, and keep them while there is room."""
        rows = np.flatnonzero(picked)
        kept = rows[: max(MAX_KEPT_ASIDE - len(stats.kept), 0)]
        for row in kept.tolist():
            line = self.lines + row if isinstance(self.lines, int) else int(self.lines[row])
            stats.set_aside(RejectedRow(source, line, reason, self.text(row)[:1000]))
        if len(rows) > len(kept):
            stats.aside[reason] += len(rows) - len(kept)


def missing(values: np.ndarray, extra_codes: Sequence[float] = ()) -> np.ndarray | None:
    """A mask of what is not finite or is a missing-value code; None if nothing is."""
    if not values.size:
        return None
    low, high = values.min(), values.max()
    codes = [code for code in (*MISSING_CODES, *extra_codes) if not (code < low or code > high)]
    if not codes and np.isfinite(low) and np.isfinite(high):
        return None
    mask = ~np.isfinite(values)
    candidates = values <= max(MISSING_CODES)
    for code in extra_codes:
        candidates |= np.abs(values - code) <= abs(code) * 1e-6
    if candidates.any():
        with np.errstate(over="ignore"):
            narrowed = np.array(codes, np.float32)  # as a float32 column holds them
        mask[candidates] |= np.isin(values[candidates], [*codes, *narrowed.tolist()])
    return mask if mask.any() else None


def drop_flagged(values: np.ndarray, flagged: np.ndarray, stats: ReadStats) -> None:
    """Make flagged values NaN, in place. They count as set aside, unless missing anyway."""
    absent = missing(values)
    flagged = flagged if absent is None else flagged & ~absent
    if count := int(np.count_nonzero(flagged)):
        values[flagged] = np.nan
        stats.aside[FLAGGED] += count
        stats.missing -= count  # the decoder will count them among the NaN


def latest_us() -> int:
    """The last instant that a working clock could show."""
    return time.time_ns() // 1000 + _AHEAD_US


def isolated_stamps(time_us: np.ndarray, before_us: int | None, more: bool) -> np.ndarray | None:
    """A mask of the few rows whose stamps lie months from all others in a dense table.

    Rows are kept if they continue from `before_us`, the previous batch's last stamp, or end a batch
    that `more` rows follow: they may be a real stretch of data, cut by the batch's edge.
    """
    if len(time_us) < 5 or np.ptp(time_us) < _STRAY_DAYS * DAY_US:
        return None
    days = time_us // DAY_US
    first = days.min()
    days -= first
    counts = np.bincount(days)
    used = np.flatnonzero(counts)
    mask = np.zeros(len(days), bool)
    for stretch in np.split(used, np.flatnonzero(np.diff(used) >= _STRAY_DAYS) + 1):
        if len(stretch) > _STRAY_STAMPS or 5 * counts[stretch].sum() > len(days):
            continue
        inside = (days >= stretch[0]) & (days <= stretch[-1])
        stamps = np.unique(time_us[inside])
        goes_on = before_us is not None and abs(stamps[0] - before_us) < _STRAY_DAYS * DAY_US
        if len(stamps) <= _STRAY_STAMPS and not goes_on and not (more and inside[-1]):
            mask |= inside
    if not mask.any() or 5 * mask.sum() > len(days):
        return None
    rest = time_us[~mask]
    close_set = np.ptp(rest) < DAY_US or len(np.unique(rest)) > 2 * len(used)
    return mask if close_set else None
