"""Arrow batches, long or wide, as samples, and samples as a batch."""

import json
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl
import pyarrow as pa
from numpy.typing import ArrayLike

from ..errors import InputError, in_source
from ..site.sensor import Sensor
from ..site.site import Site
from ..site.zones import parse_zone
from .arrow import floats, instants, is_number, is_text, labels, numbers, plain_array, texts
from .cells import decimal_mark, kind_of, parse_numbers
from .decoder import Decoder, ReaderState
from .headings import Conventions, Heading, Kind
from .layout import Layout, find_layout
from .samples import ReadStats, Samples, joined
from .screening import TableRows

METADATA_KEY = b"heliostream"
_EXAMPLES = 200
_FEW_COLUMNS = 32
_PLAIN = Conventions()
# Deciding 10,000 columns takes far longer than reading a row of them.
_recent: deque[tuple[Site, Conventions, pa.Schema, Decoder]] = deque(maxlen=16)
_recent_lock = threading.Lock()


class BatchReader:
    """Reads one source's Arrow batches in order.

    It keeps what a single batch cannot tell: the row number, the order of day and month, and
    whether stamps in the hour that daylight saving repeats are in its first or second pass.
    """

    def __init__(self, site: Site, source: str = "", conventions: Conventions = _PLAIN) -> None:
        self._site, self._source, self._conventions = site, source, conventions
        self.state = ReaderState()
        self.decoder: Decoder | None = None
        self._schema = pa.schema([])

    def read(
        self, batch: pa.RecordBatch | pa.Table, stats: ReadStats, *, more: bool = False
    ) -> Samples:
        """A batch's samples. `more` says that the source's next rows are known to follow."""
        if not isinstance(batch, pa.RecordBatch | pa.Table):
            raise InputError(f"expected an Arrow batch or table, not {type(batch).__name__}")
        with in_source(self._source):
            try:
                batch.validate(full=True)
                chunks = (
                    batch.combine_chunks().to_batches() if isinstance(batch, pa.Table) else [batch]
                )
                return joined(
                    [self._read(chunk, stats, more) for chunk in chunks if chunk.num_rows]
                )
            except (pa.ArrowException, UnicodeDecodeError) as error:
                raise InputError(f"malformed Arrow data: {str(error)[:300]}") from None

    def _read(self, batch: pa.RecordBatch, stats: ReadStats, more: bool) -> Samples:
        decoder, schema = self.decoder, batch.schema
        # Its own decoder stays, however many other sources pass through the shared ones.
        if decoder is None or not schema.equals(self._schema, check_metadata=True):
            self.decoder = decoder = _decoder(batch, self._site, self._conventions)
            self._schema = schema
        rows = _rows_of(batch, decoder.layout, self.state.rows + 1, more)
        return decoder.samples(rows, self.state, stats, self._source)


def to_samples(
    batch: pa.RecordBatch | pa.Table, site: Site, stats: ReadStats, *, source: str = ""
) -> Samples:
    """Validate a batch, long (time, sensor, value) or wide (time and a column a sensor).

    Missing values and unusable rows are counted in `stats`; a batch that cannot be read at all
    raises `InputError`. A wide batch gives each sensor's samples together, in name order.
    """
    return BatchReader(site, source).read(batch, stats)


def to_batch(samples: Samples) -> pa.RecordBatch:
    """Samples as a long batch, from which `to_samples` also reads `described` and `zone` back."""
    said = {
        "described": {
            name: sensor.model_dump(exclude_none=True) for name, sensor in samples.described.items()
        },
        "zone": samples.zone,
    }
    return pa.RecordBatch.from_arrays(
        [instants(samples.time_us), labels(samples.sensor, samples.names), numbers(samples.value)],
        names=["time", "sensor", "value"],
        metadata={METADATA_KEY: json.dumps(said)},
    )


def screen(
    names: Sequence[str],
    time_us: ArrayLike,
    values: ArrayLike,
    site: Site,
    stats: ReadStats,
    *,
    source: str = "",
    described: Mapping[str, Sensor] | None = None,
    file_codes: bool = True,
) -> Samples:
    """Validate readings that are given as a name, a UTC stamp and a value each."""
    reader = BatchReader(
        site, source, Conventions(described=described or {}, file_codes=file_codes)
    )
    return replace(reader.read(long_batch(names, time_us, values), stats), zone=None)


def long_batch(
    names: Sequence[str], time_us: ArrayLike, values: ArrayLike, *, naive: bool = False
) -> pa.RecordBatch:
    """Readings as a batch of time, sensor and value. `naive` stamps are local wall-clock times."""
    time, value = instants(np.asarray(time_us), naive=naive), numbers(np.asarray(values, float))
    sensor = pl.Series(names, dtype=pl.String).to_arrow()
    return pa.RecordBatch.from_arrays([time, sensor, value], names=["time", "sensor", "value"])


def _decoder(batch: pa.RecordBatch, site: Site, conventions: Conventions) -> Decoder:
    schema = batch.schema
    with _recent_lock:
        for known_site, known_conventions, known_schema, decoder in _recent:
            if (
                known_site is site
                and known_conventions == conventions
                and known_schema.equals(schema, check_metadata=True)
            ):
                return decoder
    layout = find_layout(_headings_of(batch), site, _conventions_of(schema, conventions))
    decoder = Decoder(layout, site)
    with _recent_lock:
        _recent.appendleft((site, conventions, schema, decoder))
    return decoder


def _headings_of(batch: pa.RecordBatch) -> list[Heading]:
    """A batch's headings, with example cells only where they could change the layout."""
    headings = []
    for index, field in enumerate(batch.schema):
        kind = field.type.value_type if pa.types.is_dictionary(field.type) else field.type
        examples: tuple[str, ...] = ()
        typed = _typed_kind(kind)
        if typed != "unusable" and (is_text(kind) or batch.num_columns <= _FEW_COLUMNS):
            cells = plain_array(batch.column(index).slice(0, _EXAMPLES))
            cells = cells.view(pa.int64()) if typed == "stamp" else cells
            if pa.types.is_floating(kind) or pa.types.is_integer(cells.type):
                examples = tuple(map(_written, cells.to_pylist()))
            else:
                examples = tuple(texts(cells).fill_null(""))
        unit = (field.metadata or {}).get(b"unit") or (field.metadata or {}).get(b"units") or b""
        found = typed or kind_of(examples, empty="text")
        headings.append(Heading(field.name, found, unit.decode(errors="replace"), examples))
    return headings


def _conventions_of(schema: pa.Schema, conventions: Conventions) -> Conventions:
    """`conventions`, updated with the metadata that `to_batch` wrote."""
    raw = (schema.metadata or {}).get(METADATA_KEY)
    if raw is None:
        return conventions
    try:
        said = json.loads(raw)
        described = {
            name: Sensor.model_validate(keys) for name, keys in said.get("described", {}).items()
        }
        if zone := said.get("zone"):
            parse_zone(zone)
    except (ValueError, AttributeError, TypeError, RecursionError):
        raise InputError("the schema's heliostream metadata is malformed") from None
    return replace(conventions, described=described, zone=zone or None)


def _rows_of(batch: pa.RecordBatch, layout: Layout, first_row: int, more: bool) -> TableRows:
    keys = {index: batch.column(index) for index in layout.key_columns}
    values, unreadable = _values(batch.select(layout.value_columns))

    def text(row: int) -> str:
        cells = [_cell(array.slice(row, 1)) for array in keys.values()]
        return ",".join([*cells, *map(str, values[:20, row].tolist())])

    return TableRows(keys, values, text, first_row, more, unreadable)


def _written(number: float | None) -> str:
    return "" if number is None else str(number).removesuffix(".0")


def _cell(array: pa.Array) -> str:
    try:
        return str(array.cast(pa.string())[0].as_py() or "")
    except pa.ArrowException:
        return ""


def _typed_kind(kind: pa.DataType) -> Kind | None:
    if is_number(kind) or pa.types.is_null(kind):
        return "number"
    if pa.types.is_timestamp(kind):
        return "stamp"
    if pa.types.is_date(kind):
        return "date"
    if pa.types.is_time(kind):
        return "clock"
    return None if is_text(kind) else "unusable"


def _values(batch: pa.RecordBatch) -> tuple[np.ndarray, np.ndarray | None]:
    if batch.num_columns > _FEW_COLUMNS:
        try:
            tensor = batch.to_tensor(null_to_nan=True, row_major=False)
            return np.asarray(tensor.to_numpy().T, dtype=np.float64), None
        except (pa.ArrowTypeError, pa.ArrowNotImplementedError):
            pass  # a column of decimals, nulls or text: one at a time, then
    columns, unreadable = [], None
    for index, array in enumerate(map(plain_array, batch.columns)):
        if is_text(array.type):
            cells = texts(array)
            if unreadable is None:
                unreadable = np.zeros((batch.num_columns, batch.num_rows), bool)
            parsed, unreadable[index] = parse_numbers(cells, decimal_mark(cells, ",") or ".")
            columns.append(parsed)
        else:
            columns.append(floats(array))
    return columns[0][None] if len(columns) == 1 else np.stack(columns), unreadable
