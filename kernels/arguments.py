"""Checking what callers pass, and putting it in the one form that the loops are compiled for."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Sums of a few lengths must fit an int64, and a count must be exact as a float64.
_LARGEST_LENGTH = 2**48
# In float64s.
_CACHE_LINE, _HUGE_PAGE = 8, 1 << 18


class Rows(NamedTuple):
    """A (sensors, time) array as flat read-only memory: row ``i`` starts at ``i * stride``.

    A whole array and a slice of its columns have the same type in this form, so that each loop is
    compiled once and neither is copied.
    """

    flat: Floats
    stride: int
    length: int
    sensors: int


def default_min_count(window: int) -> int:
    """``ceil(0.8 * window)``, in integers: the valid samples that a window needs by default."""
    return (4 * window + 4) // 5


def whole_number(name: str, value: Any, *, least: int = -_LARGEST_LENGTH) -> int:
    """``value`` as an int, if it is one and in range."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, int | np.integer):
        raise ValueError(f"{name} must be a whole number of samples, not {value!r}")
    number = int(value)
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    if number > _LARGEST_LENGTH:
        raise ValueError(f"{name} must be at most {_LARGEST_LENGTH}, not {number}")
    return number


def checked_min_count(min_count: int | None, window: int) -> int:
    """``min_count`` or its default."""
    if min_count is None:
        return default_min_count(window)
    min_count = whole_number("min_count", min_count, least=1)
    if min_count > window:
        raise ValueError(f"min_count ({min_count}) cannot exceed the window ({window})")
    return min_count


def real_array(name: str, values: ArrayLike) -> Floats:
    """Real numbers as float64, without a copy if they are so already. Masked ones are NaN."""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {array.dtype}")
    array = array.astype(np.float64, copy=False)
    # Duck-typed, as importing numpy.ma would slow every start.
    if isinstance(values, np.ndarray) and hasattr(values, "mask"):
        return np.where(getattr(values, "mask"), np.nan, array)  # noqa: B009
    return array


def signal(x: ArrayLike) -> Floats:
    """A 1-D or (sensors, time) array as float64."""
    if hasattr(x, "columns"):
        # Its rows would be taken for sensors, and the answer would be silently wrong.
        raise ValueError(
            "x must be (sensors, time), and a table has time down its rows: "
            "pass one column, or frame.to_numpy().T"
        )
    array = real_array("x", x)
    if array.ndim not in (1, 2):
        raise ValueError(f"x must be 1-D or (sensors, time), not of shape {array.shape}")
    return array


def as_rows(x: ArrayLike) -> Rows:
    """A signal as ``Rows``. It is copied only if its rows are not contiguous float64."""
    array = np.atleast_2d(signal(x))
    sensors, length = array.shape
    if not (array.flags.aligned and array.strides[1] == 8 and array.strides[0] >= 0):
        array = array.copy(order="C")
    stride = array.strides[0] // 8 if sensors > 1 and length else 0
    size = (sensors - 1) * stride + length if sensors else 0
    flat = np.lib.stride_tricks.as_strided(array, (size,), (8,), writeable=False)
    return Rows(flat, stride, length, sensors)


def aligned_empty(*shape: int) -> Floats:
    """An array that starts on a cache line, as a vector across two costs twice as much.

    A large one lies wholly in huge pages, as faulting small ones in at its two ends would take as
    long as filling several megabytes. The memory around it is never touched.
    """
    size = math.prod(shape)
    alignment = _HUGE_PAGE if size >= 2 * _HUGE_PAGE else _CACHE_LINE
    memory = np.empty(size + 2 * alignment)
    first = -memory.ctypes.data // 8 % alignment
    return memory[first : first + size].reshape(shape)


def aligned_zeros(*shape: int) -> Floats:
    """As ``aligned_empty``, filled with zeros."""
    array = aligned_empty(*shape)
    array.fill(0.0)
    return array
