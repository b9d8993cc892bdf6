"""Arrow columns over numpy arrays, without copies.

They are built from buffers because ``pyarrow.array`` imports pandas, where that is installed.
"""

from collections.abc import Sequence

import numpy as np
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


def instants(time_us: np.ndarray) -> pa.Array:
    """UTC timestamps."""
    return numbers(time_us.astype(np.int64, copy=False)).view(TIME)


def labels(index: np.ndarray, names: Sequence[str]) -> pa.Array:
    """Text, as indices into `names`."""
    encoded = [name.encode() for name in names]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    words = pa.Array.from_buffers(pa.string(), len(names), buffers)
    indices = numbers(index.astype(np.int32, copy=False))
    return pa.DictionaryArray.from_arrays(indices, words, safe=False)


def as_text(table: pa.Table) -> pa.Table:
    """A table with its `labels` spelled out as plain strings."""
    fields = [
        field.with_type(pa.string()) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    return table.cast(pa.schema(fields))


def values_of(column: pa.Array | pa.ChunkedArray, kind: type) -> np.ndarray:
    """The numbers or instants of a column without nulls, read-only."""
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if not len(column):
        return np.empty(0, kind)
    return np.frombuffer(column.buffers()[1], kind, column.offset + len(column))[column.offset :]


def _bits(mask: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))
