"""How many days one batch may touch. Each is a folder to write, while live samples wait."""

import time

import numpy as np

from ..errors import InputError
from ..site.zones import SECOND_US
from ..tabular.samples import Samples

MAX_BATCH_DAYS = 3700  # ten years of daily values pass
UNCUT_DAYS = 400  # a batch of more is taken in pieces, and so answered only as its days are stored
PIECE_DAYS = 32

_HOUR_US = 3600 * SECOND_US
_DAY_US = 24 * _HOUR_US


def days_of(samples: Samples) -> list[int]:
    """The UTC days that have samples, counted from the epoch."""
    if not len(samples):
        return []
    first, last = int(samples.time_us.min()) // _DAY_US, int(samples.time_us.max()) // _DAY_US
    if last - first < 2:
        return sorted({first, last})
    return (first + np.flatnonzero(np.bincount(samples.time_us // _DAY_US - first))).tolist()


def refuse_many_days(days: list[int]) -> None:
    """Raise `InputError` if these are more than one batch may have."""
    if len(days) > MAX_BATCH_DAYS:
        raise InputError(
            f"the batch has samples on {len(days):,} days, and the limit is {MAX_BATCH_DAYS:,}. "
            "Send it in pieces, or with `heliostream send`, which cuts it"
        )


def in_pieces(samples: Samples) -> list[Samples]:
    """A batch as one or more of at most `PIECE_DAYS` days, oldest first, each in its own order."""
    edges = [day * _DAY_US for day in days_of(samples)[PIECE_DAYS::PIECE_DAYS]]
    if not edges:
        return [samples]
    piece = np.searchsorted(edges, samples.time_us, "right")
    order = np.argsort(piece, kind="stable")
    return [samples.take(rows) for rows in np.split(order, np.cumsum(np.bincount(piece))[:-1])]


def is_live(samples: Samples, watermark_us: int | None) -> bool:
    """Whether all of a batch is within a day of the wall clock, or an hour of the watermark."""
    if not len(samples):
        return True
    first_us, last_us = int(samples.time_us.min()), int(samples.time_us.max())
    return any(
        now_us is not None and now_us - reach_us <= first_us and last_us <= now_us + reach_us
        for now_us, reach_us in ((time.time_ns() // 1000, _DAY_US), (watermark_us, _HOUR_US))
    )
