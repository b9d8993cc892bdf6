"""A table of the store as a polars frame."""

from collections.abc import Iterable, Iterator
from datetime import date, datetime
from functools import partial
from os import PathLike

import polars as pl
import pyarrow as pa

from ..engine.schemas import SCHEMAS
from ..errors import InputError
from ..site.zones import day_bounds, to_us
from ..tables import FINDINGS_COLUMNS, STEP_TABLES, TABLES
from .deriving import derived_plan, derived_rows
from .parts import OpenPart
from .store import ALL_TIME, Store

Moment = datetime | date | str | int

SENSOR_COLUMNS = ("sensor", "sensor_a", "sensor_b")

_KEYS = ("date", "time", *SENSOR_COLUMNS, "signal", "scale_s", "horizon_s")


def read(
    store: Store | str | PathLike[str],
    table: str,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    sensors: Iterable[str] | None = None,
    columns: Iterable[str] | None = None,
    step_s: int | None = None,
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
    step_s : int, optional
        For a step table, the seconds between rows; by default the store's. At any other step the
        rows are computed from the samples, so there are none where those have expired.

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
    wanted = None if columns is None else list(columns)
    # Files and tiles cut a step table differently, so its order needs all of its keys.
    keys = [key for key in SCHEMAS[table].names if key in _KEYS] if table in STEP_TABLES else []
    sortable = None if wanted is None else list(dict.fromkeys([*wanted, *keys]))
    groups = _overlapping_parts(store, table, start, end, sensors, sortable, step_s)
    pieces = [piece for group in groups for piece in group]
    if not pieces:
        if table == "findings":
            return pl.DataFrame(schema={"date": date, **FINDINGS_COLUMNS}).select(wanted or "*")
        if table not in SCHEMAS:
            return pl.DataFrame(schema={"date": pl.Date})
        empty = pl.DataFrame(pa.Table.from_batches([], SCHEMAS[table]))
        return empty if wanted is None else empty.select(wanted)
    return sorted_rows(pieces).select("*" if wanted is None else wanted)


def read_parts(
    store: Store | str | PathLike[str],
    table: str,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    sensors: Iterable[str] | None = None,
    columns: Iterable[str] | None = None,
    step_s: int | None = None,
) -> Iterator[pl.DataFrame]:
    """As `read`, one file or tile at a time and unsorted, for tables too large to hold."""
    for group in _overlapping_parts(store, table, start, end, sensors, columns, step_s):
        yield from group


def read_in_order(
    store: Store,
    table: str,
    *,
    start: Moment | None = None,
    end: Moment | None = None,
    sensors: Iterable[str] | None = None,
    step_s: int | None = None,
) -> Iterator[pl.DataFrame]:
    """The rows of `read`, in its order, in pieces of a day at most."""
    for group in _overlapping_parts(store, table, start, end, sensors, None, step_s):
        if pieces := list(group):
            yield sorted_rows(pieces)


def span_us(store: Store, start: Moment | None, end: Moment | None) -> tuple[int, int]:
    """Two moments as instants. None is the start, or the end, of all time."""
    return (
        ALL_TIME[0] if start is None else _instant(start, store),
        ALL_TIME[1] if end is None else _instant(end, store),
    )


def sorted_rows(pieces: list[pl.DataFrame]) -> pl.DataFrame:
    """Pieces of a table as one frame, in order of time and sensor."""
    frame = pl.concat(pieces, how="diagonal_relaxed")
    keys = [key for key in _KEYS if key in frame.columns]
    return frame.sort(keys, maintain_order=True) if keys else frame


def _overlapping_parts(
    store: Store | str | PathLike[str],
    table: str,
    start: Moment | None,
    end: Moment | None,
    sensors: Iterable[str] | None,
    columns: Iterable[str] | None,
    step_s: int | None,
) -> Iterator[Iterator[pl.DataFrame]]:
    """The chosen rows of each part or computed piece, in groups that follow one another in time."""
    if table not in TABLES:
        raise InputError(f"no table {table!r}; the tables are {', '.join(TABLES)}")
    store = store if isinstance(store, Store) else Store(store)
    start_us, end_us = span_us(store, start, end)
    names = None if sensors is None else [sensors] if isinstance(sensors, str) else list(sensors)
    wanted = None if columns is None else list(columns)

    plan = derived_plan(store, table, step_s)
    files_end_us = end_us
    if plan is not None:  # files hold at most what is older than the samples
        files_end_us = min(end_us, store.derivable_from_us) if plan == store.plan else start_us

    def of_file(file: OpenPart, day: date) -> pl.DataFrame:
        frame = pl.DataFrame(file.rows())
        if "time" not in frame.columns:
            frame.insert_column(0, pl.lit(day).alias("date"))
        elif file.part.start_us < start_us or files_end_us < file.part.end_us:
            instant = pl.col("time").dt.epoch("us")
            frame = frame.filter(instant.is_between(start_us, files_end_us, closed="left"))
        return chosen(frame)

    def chosen(frame: pl.DataFrame) -> pl.DataFrame:
        for key in set(SENSOR_COLUMNS).intersection(frame.columns):
            frame = frame if names is None else frame.filter(pl.col(key).is_in(names))
        if unknown := [name for name in wanted or () if name not in frame.columns]:
            known = ", ".join(frame.columns)
            raise InputError(f"{table} has no column {unknown[0]!r}, only {known}")
        return frame if wanted is None else frame.select(wanted)

    in_files = plan is None or start_us < files_end_us
    for day in store.days(table, start_us, files_end_us) if in_files else ():
        with store.opened(table, day, start_us, files_end_us) as files:
            groups: list[list[OpenPart]] = []
            reached_us = -1
            for file in files:
                if file.part.start_us > reached_us:
                    groups.append([])
                groups[-1].append(file)
                reached_us = max(reached_us, file.part.end_us - 1, 0)
            for group in groups:
                yield map(partial(of_file, day=day), group)
    for tile in derived_rows(store, table, plan, start_us, end_us, names) if plan else ():
        yield (chosen(pl.DataFrame(rows)) for rows in tile)


def _instant(moment: Moment, store: Store) -> int:
    if isinstance(moment, str):
        try:
            moment = datetime.fromisoformat(moment)
        except ValueError:
            raise InputError(f"{moment!r} is not an ISO time such as 2024-06-01T12:00") from None
    if isinstance(moment, datetime):
        return to_us(moment if moment.tzinfo else moment.replace(tzinfo=store.zone))
    return day_bounds(moment, store.zone)[0] if isinstance(moment, date) else int(moment)
