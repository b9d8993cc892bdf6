"""The headings and rows of an Arrow batch."""

import json
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ..errors import InputError
from ..site.sensor import Sensor
from ..site.zones import parse_zone
from .arrays import floats, is_number, is_text, plain_array, texts
from .cells import decimal_mark, kind_of, parse_numbers
from .headings import Conventions, Heading, Kind
from .layout import Layout
from .screening import TableRows

METADATA_KEY = b"heliostream"
_EXAMPLES = 200
_FEW_COLUMNS = 32


def headings_of(batch: pa.RecordBatch) -> list[Heading]:
    """A batch's headings. Examples are taken only where they could change a decision."""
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


def conventions_of(schema: pa.Schema, conventions: Conventions) -> Conventions:
    """`conventions`, with what `to_batch` wrote in a schema's metadata."""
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


def rows_of(batch: pa.RecordBatch, layout: Layout, first_row: int, more: bool) -> TableRows:
    """A batch's rows."""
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
            numbers, bad = parse_numbers(cells, decimal_mark(cells, ",") or ".")
            if unreadable is None:
                unreadable = np.zeros((batch.num_columns, batch.num_rows), bool)
            unreadable[index] = bad
            columns.append(numbers)
        else:
            columns.append(floats(array))
    return columns[0][None] if len(columns) == 1 else np.stack(columns), unreadable
