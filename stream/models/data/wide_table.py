"""A file or a frame as one wide table: `time`, and a column for each series."""

import io
import warnings
from collections.abc import Generator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa

from ...engine.corrections import Corrections
from ...engine.plan import Plan
from ...errors import InputError
from ...site.sensor import Sensor
from ...site.site import Site
from ...site.zones import on_clock
from ...sources.files.columnar import ColumnarInput
from ...sources.files.delimited import DelimitedInput
from ...sources.files.origins import Origin, origin_of, unpacked
from ...sources.inputs import Input, open_inputs
from ...sources.text.head import read_head
from ...sources.text.lines import find_encoding, whole_lines
from ...tabular.headings import NoTableError
from ...tabular.ordering import cadence, ordered
from ...tabular.samples import ReadStats, Samples
from ...tabular.stamps import DAY_US

_ROW_ZERO = datetime(2001, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class WideTable:
    """Rows on the local clock, its zone if known, and what a file's headings say of the columns.

    `time` holds dates for daily rows, and row numbers from 1 for a table without times.
    """

    rows: pl.DataFrame
    timezone: str | None = None
    described: dict[str, Sensor] = field(default_factory=dict)


def read_file(path: Path, site: Site, *, undated: bool = False) -> WideTable:
    """Every numeric column of a file, converted to the stored units and named without its unit."""
    zoneless = Site(**{key: value for key, value in site.keys_set().items() if key != "timezone"})
    try:
        return _read(open_inputs([path], zoneless, ReadStats(), every_number=True), site)
    except NoTableError:
        if undated and path.is_file():
            with suppress(InputError):
                return _read_undated(path, site)
        raise


def read_frame(source: Any, timezone: str | None, *, undated: bool = False) -> WideTable:
    """A frame of polars, pandas or Arrow. One that is wide and has typed times keeps its values."""
    table, frame = _as_arrow_and_polars(source)
    times = [name for name, kind in frame.schema.items() if kind in (pl.Date, pl.Datetime)]
    if not times or "sensor" in frame.columns or ("time" in frame.columns and "time" not in times):
        try:
            return _read([_FrameInput(table)], Site(timezone=timezone))
        except NoTableError:
            if not undated:
                raise
            return _numbered(frame)
    time = frame["time" if "time" in times else times[0]]
    if own_zone := getattr(table.schema.field(time.name).type, "tz", None):
        timezone = timezone or own_zone
        time = on_clock(time, timezone or own_zone)
    return WideTable(frame.drop(times).insert_column(0, time.alias("time")), timezone)


class _FrameInput(ColumnarInput):
    """A table in memory, read by the same rules as a Parquet file."""

    def __init__(self, table: pa.Table) -> None:
        super().__init__(Origin("the frame", 0, io.BytesIO), Site(), ReadStats(), every_number=True)
        self._table = table

    def _batches(self, stats: ReadStats, head_only: bool) -> Generator[pa.Table, None, None]:
        yield self._table


def _as_arrow_and_polars(source: Any) -> tuple[pa.Table, pl.DataFrame]:
    """Stamps keep their zone in the first. In the second they are UTC, as polars lacks +03:30."""
    try:
        if isinstance(source, pl.DataFrame | pl.LazyFrame):
            source = source.lazy().collect().to_arrow()
        elif hasattr(source, "reset_index"):  # pandas; Arrow keeps an index of times as a column
            source = source.to_frame() if hasattr(source, "to_frame") else source
            source = pa.Table.from_pandas(source.rename(columns=str))
        table = pa.table(source)
        in_utc = [
            each.with_type(pa.timestamp(each.type.unit, "UTC"))
            if getattr(each.type, "tz", None)
            else each
            for each in table.schema
        ]
        return table, pl.DataFrame(table.cast(pa.schema(in_utc)))
    except (TypeError, ValueError, pa.ArrowException, pl.exceptions.PolarsError) as error:
        raise InputError(
            f"a model takes a store, a file or a frame; this {type(source).__name__} "
            f"cannot be read as one: {error}"
        ) from None


def _read(inputs: Sequence[Input], site: Site) -> WideTable:
    """Join inputs that were opened without a zone, and warn of what they reject."""
    table = _joined(inputs, None)
    # Dates are read without the zone, as daylight saving may skip a midnight.
    if table.rows["time"].dtype != pl.Date and site.timezone:
        stats = ReadStats(warnings=inputs[0].stats.warnings)
        for item in inputs:
            item.site, item.stats = site, stats
        table = _joined(inputs, site.timezone)
    stats = inputs[0].stats
    for reason, count in stats.aside.items():
        stats.warn(f"{inputs[0].name}: {count:,} set aside ({reason})")
    for message in stats.warnings:
        warnings.warn(message, stacklevel=2)
    return table


def _joined(inputs: Sequence[Input], timezone: str | None) -> WideTable:
    frames, described = [], {}
    for item in inputs:
        for samples in item.batches():
            timezone = timezone or samples.zone
            described.update(samples.described)
            if len(samples := _corrected(samples, item.site)):
                frames.append(_pivot(item, samples))
    if not frames:
        raise InputError(f"{inputs[0].name}: no rows with a date")
    rows = pl.concat(frames, how="diagonal").sort("time", maintain_order=True)
    if len(inputs) > 1 or any(i.decoder and i.decoder.layout.sensor_columns for i in inputs):
        rows = rows.group_by("time", maintain_order=True).agg(pl.all().drop_nulls().last())
    time = rows["time"].cast(pl.Datetime("us"))
    if timezone or not any(item.state.had_naive for item in inputs):
        timezone = timezone or "UTC"
        time = on_clock(time.dt.replace_time_zone("UTC"), timezone)
    elif (rows["time"] % DAY_US == 0).all():
        time = time.dt.date()
    return WideTable(rows.with_columns(time), timezone, described)


def _corrected(samples: Samples, site: Site) -> Samples:
    """The samples after the site's dated changes and exclusions, as in a store."""
    if not (site.change_times_us or site.events or site.has_clock_offsets):
        return samples
    plan = Plan.of(Site().analysis, cadence(ordered(samples)[0], site)[1])
    return Corrections(site.having_zone(samples.zone), plan).apply(samples)


def _pivot(item: Input, samples: Samples) -> pl.DataFrame:
    names = [f"{name}_" if name == "time" else name for name in samples.names]
    decoder = item.decoder
    if decoder and not decoder.layout.sensor_columns:
        # A wide input keeps its repeated stamps and the order of its columns.
        times = samples.time_us[: np.count_nonzero(samples.sensor == 0)]
        if np.array_equal(samples.time_us, np.tile(times, len(names))):
            columns = dict(zip(names, samples.value.reshape(len(names), -1), strict=True))
            in_order = {
                c.sensor: columns[c.sensor] for c in decoder.channels if c.sensor in columns
            }
            return pl.DataFrame({"time": times} | in_order | columns).fill_nan(None)
    times, row = np.unique(samples.time_us, return_inverse=True)
    values = np.full((len(names), len(times)), np.nan)
    values[samples.sensor, row] = samples.value
    return pl.DataFrame({"time": times} | dict(zip(names, values, strict=True))).fill_nan(None)


def _numbered(frame: pl.DataFrame) -> WideTable:
    return WideTable(frame.with_columns(time=pl.int_range(1, frame.height + 1)))


def _read_undated(path: Path, site: Site) -> WideTable:
    """Parquet, or text with a header. The text reader needs stamps, so row n gets second n."""
    origin = unpacked(origin_of(path), site.reading.max_unpack_ratio)
    if origin.start().startswith(b"PAR1"):
        with origin.on_disk() as file:
            return _numbered(pl.read_parquet(file))
    encoding = find_encoding(origin.start(), site.reading.encoding)
    with origin.open() as stream:
        text = b"".join(whole_lines(lambda: stream.read(1 << 20), encoding))
    lines = text.decode("utf-8-sig", "surrogateescape").split("\n")
    head = read_head(lines, site.reading)
    if head.header is None:
        raise NoTableError("no header")
    body = [line for line in lines[head.end :] if line.strip(f"{head.separator} ")]
    stamps = ["time", *[""] * (head.end - head.header - 1)]
    stamps += [(_ROW_ZERO + timedelta(seconds=n + 1)).isoformat() for n in range(len(body))]
    rows = zip(stamps, lines[head.header : head.end] + body, strict=True)
    text = "".join(f"{head.separator.join(row)}\n" for row in rows).encode(
        "utf-8-sig", "surrogateescape"
    )
    stamped = Origin(origin.name, len(text), lambda: io.BytesIO(text))
    table = _read([DelimitedInput(stamped, site, ReadStats(), every_number=True)], Site())
    number = pl.col("time").dt.epoch("s") - int(_ROW_ZERO.timestamp())
    return replace(table, rows=table.rows.with_columns(number), timezone=None)
