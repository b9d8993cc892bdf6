"""A netCDF file's variables and attributes, from the classic format or from HDF5."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ....code_pages import decoded
from ....errors import InputError

CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
HDF5 = b"\x89HDF"
MAX_HEADER_BYTES = 16 * 2**20
_CLASSIC_TYPES = ("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8")
_CHUNK_CACHE_BYTES = 32 * 2**20
_MAX_DIMENSIONS = 32
_BARE_DIMENSION = "This is a netCDF dimension but not"

Index = tuple[slice | int, ...]


class Attributes:
    """A variable's or a file's attributes. One that is absent or of another type is empty."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values

    def __contains__(self, name: str) -> bool:
        return name in self._values

    def text(self, name: str) -> str:
        """An attribute that is a string."""
        value = self._values.get(name)
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.item()
        return as_text(value) if isinstance(value, str | bytes) else ""

    def numbers(self, name: str) -> np.ndarray:
        """An attribute that is one number or several, in its own type."""
        value = np.ravel(self._values.get(name, []))
        return value if value.dtype.kind in "iuf" else np.empty(0)

    def number(self, name: str, default: float) -> float:
        """An attribute's first number, as it was written: 0.1 in 32 bits is 0.1."""
        return next((float(str(number)) for number in self.numbers(name)), default)


@dataclass(frozen=True)
class Variable:
    """An array on disk, of which `read` gives a part, as it is stored."""

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: Attributes
    read: Callable[[Index], np.ndarray]

    @property
    def axes(self) -> tuple[str, ...]:
        """The dimensions that are longer or shorter than 1."""
        return tuple(d for d, size in zip(self.dimensions, self.shape, strict=True) if size != 1)


@dataclass(frozen=True)
class Dataset:
    """A file's root group. `groups` names the others, and `cut` says that records are missing."""

    variables: dict[str, Variable]
    attributes: Attributes
    groups: tuple[str, ...] = ()
    cut: bool = False


def as_text(value: str | bytes) -> str:
    """A stored string, without its padding."""
    raw = value.encode(errors="replace") if isinstance(value, str) else value
    return decoded(raw.partition(b"\0")[0])[0].strip()


@contextmanager
def open_dataset(path: Path) -> Iterator[Dataset]:
    """The variables of a netCDF file of any version."""
    with path.open("rb") as file:
        if file.read(4) in CLASSIC:
            yield _ClassicHeader(file, path.stat().st_size).dataset()
            return
    import h5py

    with _hdf5_errors():
        root = h5py.File(path, "r", locking=False, rdcc_nbytes=_CHUNK_CACHE_BYTES)
    with root:
        with _hdf5_errors():
            dataset = _hdf5_dataset(root)
        yield dataset


class _ClassicHeader:
    """Parses versions 1, 2 and 5, by Unidata's file format specification.

    scipy's reader lacks version 5, fails on a file that is cut short, and keeps it all mapped.
    """

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._size = file, size
        file.seek(3)
        version = self._integer(1)
        self._count_bytes, self._offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def dataset(self) -> Dataset:
        stated = self._count()
        dimensions = [(self._name(), self._count()) for _ in self._items()]
        attributes = self._attributes()
        entries = [self._entry(dimensions) for _ in self._items()]
        # A dimension of length 0 is the unlimited one, along which its variables are interleaved.
        records = [
            (begin, math.prod(shape[1:]) * dtype.itemsize)
            for _, _, shape, dtype, _, begin in entries
            if shape[:1] == (0,)
        ]
        step = sum(size + (-size % 4 if len(records) > 1 else 0) for _, size in records)
        whole = [(self._size - begin - size) // max(step, 1) + 1 for begin, size in records]
        count = max(min([stated, *whole]), 0)
        variables = {}
        for name, names, shape, dtype, own, begin in entries:
            strides = [math.prod(shape[axis + 1 :]) * dtype.itemsize for axis in range(len(shape))]
            if 0 in shape[1:]:
                raise InputError("a damaged netCDF header: a dimension has no length")
            if shape[:1] == (0,):
                shape, strides[0] = (count, *shape[1:]), step
            elif begin + math.prod(shape) * dtype.itemsize > self._size:
                raise InputError(f"a netCDF file that is cut short, within {name[:40]!r}")
            read = partial(self._read, shape, dtype, begin, strides)
            variables[name] = Variable(name, names, shape, dtype, own, read)
        streaming = stated == 256**self._count_bytes - 1
        return Dataset(variables, attributes, cut=count < stated and not streaming)

    def _read(
        self, shape: tuple[int, ...], dtype: np.dtype, begin: int, strides: list[int], index: Index
    ) -> np.ndarray:
        if 0 in shape:
            return np.empty(0, dtype)
        # Mapped anew for each part, so that the pages read do not add up.
        mapped = np.memmap(self._file, np.uint8, "r")
        return np.array(np.ndarray(shape, dtype, mapped, begin, strides)[index])

    def _entry(
        self, dimensions: list[tuple[str, int]]
    ) -> tuple[str, tuple[str, ...], tuple[int, ...], np.dtype, Attributes, int]:
        name, rank = self._name(), self._count()
        used = [self._count() for _ in range(min(rank, _MAX_DIMENSIONS))]
        if rank > _MAX_DIMENSIONS or max(used, default=-1) >= len(dimensions):
            raise InputError(f"a damaged netCDF header: {name[:40]!r} has unknown dimensions")
        attributes, dtype = self._attributes(), self._dtype()
        self._count()  # the size, which the shape gives too
        names, shape = (tuple(dimensions[i][part] for i in used) for part in (0, 1))
        return name, names, shape, dtype, attributes, self._integer(self._offset_bytes)  # pyright: ignore[reportReturnType]

    def _attributes(self) -> Attributes:
        found = {}
        for _ in self._items():
            name, dtype = self._name(), self._dtype()
            raw = self._padded(self._count() * dtype.itemsize)
            found[name] = raw if dtype.kind == "S" else np.frombuffer(raw, dtype)
        return Attributes(found)

    def _items(self) -> range:
        self._integer(4)  # what the list is of
        return range(self._count())

    def _dtype(self) -> np.dtype:
        code = self._integer(4)
        if not 1 <= code <= len(_CLASSIC_TYPES):
            raise InputError(f"a damaged netCDF header: there is no type {code}")
        return np.dtype(_CLASSIC_TYPES[code - 1])

    def _name(self) -> str:
        if name := as_text(self._padded(self._count())):
            return name
        raise InputError("a damaged netCDF header: a name is empty")

    def _count(self) -> int:
        return self._integer(self._count_bytes)

    def _integer(self, size: int) -> int:
        return int.from_bytes(self._bytes(size))

    def _padded(self, size: int) -> bytes:
        return self._bytes(size + -size % 4)[:size]

    def _bytes(self, size: int) -> bytes:
        if self._file.tell() + size > min(self._size, MAX_HEADER_BYTES):
            raise InputError("the netCDF header is damaged, cut short or over the limit of 16 MiB")
        return self._file.read(size)


@contextmanager
def _hdf5_errors() -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError, LookupError, ValueError, TypeError) as error:
        raise InputError(f"damaged or cut short, as netCDF 4 or HDF5: {str(error)[:200]}") from None


def _hdf5_dataset(root: Any) -> Dataset:
    import h5py

    def attributes(item: Any) -> Attributes:
        links = ("DIMENSION_LIST", "REFERENCE_LIST")
        return Attributes({name: item.attrs[name] for name in item.attrs if name not in links})

    found: dict[str, tuple[Any, tuple[str, ...]]] = {}
    lengths, groups = Counter[str](), []
    for name in root:
        # Links, and data kept elsewhere, would have a file read other files.
        if not isinstance(root.get(name, getlink=True), h5py.HardLink):
            continue
        item = root[name]
        if isinstance(item, h5py.Group):
            groups.append(name)
        if not isinstance(item, h5py.Dataset) or item.is_virtual or item.external:
            continue
        if item.shape is None or attributes(item).text("NAME").startswith(_BARE_DIMENSION):
            continue
        dimensions = tuple(
            str(scales[0].name).rpartition("/")[2] if len(scales) else f"{name}{axis or ''}"
            for axis, scales in enumerate(item.dims)
        )
        found[name.removeprefix("_nc4_non_coord_")] = item, dimensions
        lengths |= Counter(dict(zip(dimensions, item.shape, strict=True)))
    variables = {}
    for name, (item, dimensions) in found.items():
        shape = tuple(lengths[dimension] for dimension in dimensions)
        read = partial(_read_hdf5, item, shape)
        variables[name] = Variable(name, dimensions, shape, item.dtype, attributes(item), read)
    return Dataset(variables, attributes(root), tuple(groups))


def _read_hdf5(item: Any, shape: tuple[int, ...], index: Index) -> np.ndarray:
    """Along an unlimited dimension, a variable is stored only as far as it was written."""
    with _hdf5_errors():
        if item.shape == shape:
            return np.asarray(item[index])
        part = np.full(np.broadcast_to(0, shape)[index].shape, item.fillvalue, item.dtype)
        if item.size:
            written = item[index]
            part[tuple(map(slice, written.shape))] = written
        return part
