"""Arrow arrays as numpy arrays and back.

These go through the buffers, because pyarrow's own conversions import pandas, which takes longer
than reading a day of data.
"""

from typing import Any

import numpy as np
import polars as pl
import pyarrow as pa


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


def filled(array: pa.Array, dtype: Any, fill: float) -> np.ndarray:
    """A fixed-width array whose items are `dtype`, with `fill` for null. It may be read-only."""
    if array.null_count == len(array):
        return np.full(len(array), fill, dtype)
    size = np.dtype(dtype).itemsize
    values = np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * size)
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


def to_arrow(values: np.ndarray, kind: pa.DataType) -> pa.Array:
    """A numpy array as an Arrow array of the same width, without a copy."""
    buffer = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind, len(values), [None, buffer])


def text_array(items: Any) -> pa.Array:
    """Strings as an Arrow array."""
    return pl.Series(items, dtype=pl.String).to_arrow()
