"""A table of the store as a polars frame."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from os import PathLike

import polars as pl
import pyarrow as pa

from ..engine.schemas import SCHEMAS
from ..errors import InputError
from ..site.zones import day_bounds, to_us
from ..tables import FINDINGS_COLUMNS, TABLES
from .store import ALL_TIME, Store

Moment = datetime | date | str | int

_KEYS = ("date", "time", "sensor", "sensor_a", "sensor_b", "signal", "scale_s", "horizon_s")


def read(
    store: Store | str | PathLike[str],
    table: str,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    sensors: Iterable[str] | None = None,
    columns: Iterable[str] | None = None,
) -> pl.DataFrame:
    """Read a table of a store. It is safe while a daemon writes.

    Parameters
    ----------
    store : path or Store
        The store's folder.
    table : str
        The table's name, such as ``"samples"``, ``"variation"`` or ``"days"``.
    start, end : datetime, date, ISO text, or microseconds since the epoch, optional
        Keep the rows in ``[start, end)``. A time without a zone is on the site's clock.
    sensors, columns : iterable of str, optional
        Keep only these. A pair's row needs both of its sensors among them.

    Returns
    -------
    polars.DataFrame
        In order of time and sensor. A table without `time` gets a `date` column.

    Examples
    --------
    >>> from heliostream.stream import replay
    >>> with open("log.csv", "w") as log:
    ...     print("time,ghi\\n2024-06-01T12:00:00Z,812", file=log)
    >>> _ = replay("log.csv", "store")
    >>> read("store", "samples", start="2024-06-01", columns=["sensor", "value"]).rows()
    [('ghi', 812.0)]
    """
    pieces = list(read_parts(store, table, start=start, end=end, sensors=sensors, columns=columns))
    if not pieces:
        if table == "findings":
            return pl.DataFrame(schema={"date": date, **FINDINGS_COLUMNS}).select(columns or "*")
        if table not in SCHEMAS:
            return pl.DataFrame(schema={"date": pl.Date})
        empty = pl.DataFrame(pa.Table.from_batches([], SCHEMAS[table]))
        return empty if columns is None else empty.select(columns)
    frame = pl.concat(pieces, how="diagonal_relaxed")
    keys = [key for key in _KEYS if key in frame.columns]
    return frame.sort(keys, maintain_order=True) if keys else frame


def read_parts(
    store: Store | str | PathLike[str],
    table: str,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    sensors: Iterable[str] | None = None,
    columns: Iterable[str] | None = None,
) -> Iterator[pl.DataFrame]:
    """As `read`, one file at a time and unsorted, for tables too large to hold."""
    if table not in TABLES:
        raise InputError(f"no table {table!r}; the tables are {', '.join(TABLES)}")
    store = store if isinstance(store, Store) else Store(store)
    start_us = ALL_TIME[0] if start is None else _instant(start, store)
    end_us = ALL_TIME[1] if end is None else _instant(end, store)
    names = None if sensors is None else [sensors] if isinstance(sensors, str) else list(sensors)
    wanted = None if columns is None else list(columns)
    for day in store.days(table, start_us, end_us):
        with store.opened(table, day, start_us, end_us) as parts:
            for part in parts:
                frame = pl.DataFrame(part.rows())
                if "time" not in frame.columns:
                    frame.insert_column(0, pl.lit(day).alias("date"))
                elif part.part.start_us < start_us or end_us < part.part.end_us:
                    instant = pl.col("time").dt.epoch("us")
                    frame = frame.filter(instant.is_between(start_us, end_us, closed="left"))
                for key in {"sensor", "sensor_a", "sensor_b"}.intersection(frame.columns):
                    frame = frame if names is None else frame.filter(pl.col(key).is_in(names))
                if unknown := [name for name in wanted or () if name not in frame.columns]:
                    known = ", ".join(frame.columns)
                    raise InputError(f"{table} has no column {unknown[0]!r}, only {known}")
                yield frame if wanted is None else frame.select(wanted)


def _instant(moment: Moment, store: Store) -> int:
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment)
        except ValueError:
            raise InputError(f"{moment!r} is not an ISO time such as 2024-06-01T12:00") from None
    if isinstance(moment, datetime):
        return to_us(moment if moment.tzinfo else moment.replace(tzinfo=store.zone))
    return day_bounds(moment, store.zone)[0] if isinstance(moment, date) else int(moment)
