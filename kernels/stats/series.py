"""Checking the series that callers pass. A row is one step in time, and NaN a gap."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Floats, real_array
from .likelihood import NotTestable

LARGEST = 1e60


def one_series(name: str, values: ArrayLike) -> Floats:
    """A 1-D series as a new float64 array, with NaN for all that is missing."""
    array = real_array(name, values)
    if array.ndim != 1:
        raise ValueError(f"{name} must be 1-D, not of shape {array.shape}")
    return np.where(np.isfinite(array), array, np.nan)


def regressors(x: ArrayLike, length: int) -> Floats:
    """One or more regressors as ``(k, time)``. ``(time, k)`` is turned, unless it is square."""
    array = np.atleast_2d(real_array("x", x))
    if array.ndim == 2 and array.shape[1] != length:
        array = array.T
    if array.ndim != 2 or array.shape[1] != length or not len(array):
        raise ValueError(
            f"x must be (time,) or (k, time) with y's {length} steps, not {np.shape(x)}"
        )
    return np.where(np.isfinite(array), array, np.nan)


def regressor_names(names: Sequence[str] | None, count: int) -> tuple[str, ...]:
    """The names given, or else ``x``, or ``x1``, ``x2``, ..."""
    if names is None:
        return ("x",) if count == 1 else tuple(f"x{number + 1}" for number in range(count))
    given = (names,) if isinstance(names, str) else tuple(names)
    if len(given) != count:
        raise ValueError(f"names must name each of the {count} regressors, not {len(given)}")
    return given


def for_loops(array: Floats) -> Floats:
    """The array in the one form that the loops are compiled for; a copy only if it must be."""
    return array if array.flags.carray else array.copy(order="C")


def lagged(series: Floats) -> Floats:
    """Each row's value one step earlier."""
    earlier = np.full(series.shape, np.nan)
    earlier[..., 1:] = series[..., :-1]
    return earlier


def differenced(series: Floats) -> Floats:
    """Each row's change since the step before: NaN at the start and after a gap."""
    return series - lagged(series)


def varying(series: Floats) -> Floats:
    """The values that are present.

    Raises:
        NotTestable: If they are under three, all the same, or out of range.
    """
    values = series[~np.isnan(series)]
    if values.size < 3:
        raise NotTestable(f"too few rows: {values.size}")
    if np.ptp(values) <= 1e-13 * np.abs(values).max():
        raise NotTestable("the series is constant")
    check_size(values)
    return values


def check_size(values: Floats) -> None:
    """Refuse a series whose sums of squares would overflow or vanish."""
    size = float(np.abs(values).max(initial=0))
    if size > LARGEST or 0 < size < 1 / LARGEST:
        raise NotTestable(f"values of the size {size:.3g} are out of range")
