"""Every forecast of a store, as the daemon would have issued it."""

from collections.abc import Iterable, Iterator
from os import PathLike

import numpy as np
import polars as pl

from ..engine.forecast.forecaster import Forecaster, Forecasts, grid_reader
from ..engine.forecast.schedule import Schedule
from ..engine.pairs import pyranometers
from ..engine.plan import merge_ranges
from ..errors import InputError
from ..formatting import listed
from ..site.zones import day_bounds
from ..store.reading import Moment, span_us
from ..store.store import Store

_GRID_CELLS = 8_000_000
_SCHEMA = pl.Schema(
    {"time": pl.Datetime("us", "UTC"), "sensor": pl.String, "horizon_s": pl.Int64}
    | dict.fromkeys(("value", "low", "high"), pl.Float64)
)


def forecasts(
    store: Store | str | PathLike[str],
    start: Moment | None = None,
    end: Moment | None = None,
    sensors: Iterable[str | None] | None = None,
) -> pl.DataFrame:
    """Make every forecast again from a store's samples, as it would have been issued live.

    Each lit pyranometer and the network's mean have one at each slot and horizon. It uses no later
    sample, and does not depend on `start`, `end` or `sensors`. The method is in
    ``docs/forecast.md``.

    Parameters
    ----------
    store : path or Store
        The store, which must still hold the samples of that span and the three hours before it.
    start, end : datetime, date, ISO text, or microseconds since the epoch, optional
        Keep the forecasts issued in ``[start, end)``. A time without a zone is on the site's clock.
        A day of 17 sensors at 1 Hz makes 2 million rows, so read a long store in spans.
    sensors : iterable of str, optional
        Keep only these. None among them stands for the network's mean.

    Returns
    -------
    polars.DataFrame
        `time` (of issue), `sensor` (null for the network's mean), `horizon_s`, `value`, and a 90%
        band from `low` to `high`, in W/m2. Sorted by the first three.

    Examples
    --------
    >>> from heliostream.stream import replay
    >>> with open("log.csv", "w") as log:
    ...     print("time,ghi\\n2024-06-01T12:00:00Z,812\\n2024-06-01T12:00:01Z,812", file=log)
    >>> _ = replay("log.csv", "store")
    >>> ahead = forecasts("store", start="2024-06-01T12:00:01", sensors=["ghi"])
    >>> ahead.select("horizon_s", "value").rows()
    [(10, 812.0), (30, 812.0), (60, 812.0)]
    """
    store = store if isinstance(store, Store) else Store(store)
    plan, schedule = store.plan, Schedule.of(store.plan)
    names = [store.names[row] for row in pyranometers(store.names, store.site)]
    labels = [None, *names]
    wanted = set(labels if sensors is None else [sensors] if isinstance(sensors, str) else sensors)
    if unknown := sorted(map(str, wanted - set(labels))):
        raise InputError(f"no pyranometer {unknown[0]!r}; the store has {listed(names) or 'none'}")
    start_us, end_us = span_us(store, start, end)
    if schedule is None or not names or not (stored_us := store.span_us()):
        return _SCHEMA.to_frame()
    if plan.hold:  # the data's clock stops at the last sample, though its value would be held
        end_us = min(end_us, stored_us[1] + 1)
    days = (day_bounds(day, store.zone) for day in store.measured_days())
    spans_us = merge_ranges((max(first, start_us), min(stop, end_us)) for first, stop in days)
    kept, column = (
        np.array([label in wanted for label in labels]),
        pl.Series(labels, dtype=pl.String),
    )
    forecaster = Forecaster(names, store.site, schedule, _StoreReader(store, names, schedule))
    frames = [_SCHEMA.to_frame()]
    for first, stop in ((plan.slot_from(first), plan.slot_from(stop)) for first, stop in spans_us):
        for slot, levels in _blocks(forecaster.stretch(first, stop), len(labels)):
            levels[:, ~kept] = np.nan
            levels[..., : max(first - slot, 0)] = levels[..., stop - slot :] = np.nan
            at, row, ahead = np.nonzero(~np.isnan(levels[0].transpose(2, 0, 1)))
            columns = [(slot + at) * plan.period_us, column.gather(row), schedule.horizons_s[ahead]]
            named = zip(_SCHEMA, [*columns, *levels[:, row, ahead, at]], strict=True)
            frames.append(pl.DataFrame(dict(named)).cast(_SCHEMA))
    return pl.concat(frames)


def _blocks(pieces: Iterable[Forecasts], rows: int) -> Iterator[tuple[int, np.ndarray]]:
    """Each block's first slot and `Forecasts.levels`, with the network's mean as the first row."""
    levels = None
    for made in pieces:
        if levels is None:
            levels = np.full((3, rows, *made.change.shape[1:]), np.nan)
        levels[:, [0] if made.rows is None else made.rows + 1] = made.levels()
        if made.rows is None:
            yield made.first, levels
            levels = None


class _StoreReader:
    """A `Reader` that keeps one stretch of the store's slots in memory."""

    def __init__(self, store: Store, names: list[str], schedule: Schedule) -> None:
        self._store, self._names, self._margin = store, names, schedule.history
        self._length = max(min(_GRID_CELLS // len(names), 86_400), 3 * schedule.block)
        self._span, self._read = (0, 0), grid_reader(store.grid(names, 0, 1))

    def __call__(self, rows: np.ndarray, first: int, stop: int) -> np.ndarray:
        if not self._span[0] <= first <= stop <= self._span[1]:
            self._span = first - self._margin, max(first + self._length, stop)
            self._read = grid_reader(self._store.grid(self._names, *self._span))
        return self._read(rows, first, stop)
