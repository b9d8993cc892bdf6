"""Conversions between Arrow arrays and numpy arrays, without copies where possible.

They work on the buffers because pyarrow's own conversions import pandas, where that is installed,
which takes longer than reading a day of data.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl
import pyarrow as pa

TIME = pa.timestamp("us", "UTC")


def numbers(values: np.ndarray) -> pa.Array:
    """Numbers or booleans, with null for NaN."""
    values = np.ascontiguousarray(values)
    if values.dtype == bool:
        return pa.Array.from_buffers(pa.bool_(), len(values), [None, _bits(values)])
    validity = None
    if values.dtype.kind == "f" and not (valid := values == values).all():
        validity = _bits(valid)
    kind = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [validity, pa.py_buffer(values)])


def instants(time_us: np.ndarray, *, naive: bool = False) -> pa.Array:
    """Epoch microseconds as timestamps: in UTC, or without a zone if `naive`."""
    return numbers(time_us.astype(np.int64, copy=False)).view(pa.timestamp("us") if naive else TIME)


def labels(index: np.ndarray, names: Sequence[str]) -> pa.Array:
    """A dictionary-encoded text array: `index` points into `names`."""
    encoded = [name.encode() for name in names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    words = pa.Array.from_buffers(pa.string(), len(names), buffers)
    indices = numbers(index.astype(np.int32, copy=False))
    return pa.DictionaryArray.from_arrays(indices, words, safe=False)


def as_text(table: pa.Table) -> pa.Table:
    """A table with its dictionary-encoded columns decoded to plain strings."""
    fields = [
        field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields))


def values_of(column: pa.Array | pa.ChunkedArray, kind: type) -> np.ndarray:
    """A fixed-width column as a read-only numpy array. Null items hold arbitrary values."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if not len(column):
        return np.empty(0, kind)
    return np.frombuffer(column.buffers()[1], kind, column.offset + len(column))[column.offset :]


def is_text(kind: pa.DataType) -> bool:
    """Whether a type is one of Arrow's strings."""
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_number(kind: pa.DataType) -> bool:
    """Whether a type is an integer, a float or a decimal."""
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def plain_array(array: pa.Array) -> pa.Array:
    """An array without dictionary encoding."""
    return array.dictionary_decode() if pa.types.is_dictionary(array.type) else array


def present(array: pa.Array) -> np.ndarray:
    """True where an array is not null."""
    if array.null_count in (0, len(array)):
        return np.full(len(array), array.null_count == 0)
    bits = np.unpackbits(np.frombuffer(array.buffers()[0], np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].astype(bool)


def filled(array: pa.Array, dtype: type, fill: float) -> np.ndarray:
    """A fixed-width array whose items are `dtype`, with `fill` for null. It may be read-only."""
    if array.null_count == len(array):
        return np.full(len(array), fill, dtype)
    values = values_of(array, dtype)
    return np.where(present(array), values, fill) if array.null_count else values


def floats(array: pa.Array) -> np.ndarray:
    """Numbers of any type as float64, with NaN for null."""
    array = plain_array(array)
    if array.type == pa.float32():
        return filled(array, np.float32, np.nan).astype(np.float64)
    if array.type != pa.float64():
        array = array.cast(pa.float64(), safe=False)  # the first cast is a slow import
    return filled(array, np.float64, np.nan)


def texts(array: pa.Array) -> pl.Series:
    """Any array as strings without the spaces around them."""
    return pl.Series(plain_array(array).cast(pa.large_string())).str.strip_chars()


def _bits(mask: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
