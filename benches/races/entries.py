"""The races: each one's job, its contenders, and its true answer at a few places."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ... import kernels
from ...kernels.arguments import Floats
from . import peers
from .fourier import scipy_correlation
from .peers import Call, as_array

OURS = "heliostream"
PEERS = ("bottleneck", "numbagg", "pandas", "polars", "scipy")
WINDOW, STEP, MAX_LAG = 600, 60, 60
SCALES = tuple(range(600, 11_401, 600))
_DECOMPOSED_SENSORS = 16


@dataclass(frozen=True)
class Race:
    """One job. A contender takes the samples and returns the call to time."""

    kernel: str
    settings: str
    x: Floats
    contenders: Mapping[str, Callable[[Floats], Call]]
    #: The true answer at one slot of a signal without gaps, and the size to judge an error by.
    truth: Callable[[Floats, int], tuple[Floats, Any]]
    #: A contender's result for some samples as an array that compares with the others'.
    answer: Callable[[str, Any, Floats], Floats] = lambda _name, result, _x: as_array(result)
    #: The part of an answer that ``truth`` gives.
    at: Callable[[Floats, int], Floats] = lambda answer, slot: answer[..., slot]
    #: The same job with gaps, which only we can do.
    with_gaps: Floats | None = None


def _given(argument: Any, **contenders: Any) -> dict[str, Callable[[Floats], Call]]:
    return {name: lambda x, make=make: make(x, argument) for name, make in contenders.items()}


def _ours(kernel: Callable[..., Any]) -> Callable[[Floats, Any], Call]:
    return lambda x, argument: lambda: kernel(x, argument)


def _deviations(x: Floats, end: int, window: int = WINDOW) -> tuple[Floats, Floats]:
    """A window's mean and the deviations from it, in extended precision."""
    samples = x[:, end + 1 - window : end + 1].astype(np.longdouble)
    shifted = samples - samples[:, :1]
    return samples.mean(axis=1), shifted - shifted.mean(axis=1, keepdims=True)


def moving_average(x: Floats) -> Race:
    """The trailing mean."""

    def truth(x: Floats, slot: int) -> tuple[Floats, Any]:
        mean = _deviations(x, slot)[0]
        return mean, mean

    contenders = _given(
        WINDOW,
        heliostream=_ours(kernels.moving_average),
        bottleneck=peers.bottleneck_mean,
        numbagg=peers.numbagg_mean,
        pandas=peers.pandas_mean,
        polars=peers.polars_mean,
        scipy=peers.scipy_mean,
    )
    return Race("moving_average", f"window {WINDOW}", x, contenders, truth)


def rolling_cv(x: Floats) -> Race:
    """The trailing CV."""

    def truth(x: Floats, slot: int) -> tuple[Floats, Any]:
        mean, deviations = _deviations(x, slot)
        cv = np.sqrt((deviations**2).mean(axis=1)) / mean
        return cv, np.where(cv > 0, cv, 1)

    def answer(name: str, result: Any, x: Floats) -> Floats:
        """Peers are not charged for leaving out the dark, nor numbagg for its divisor."""
        cv = as_array(result)
        if name == "numbagg":
            counts = np.cumsum(np.isfinite(x), axis=1)
            counts[:, WINDOW:] -= counts[:, :-WINDOW].copy()
            cv = cv * np.sqrt(1 - 1 / np.maximum(counts, 1))
        return cv if name == OURS else np.where(kernels.moving_average(x, WINDOW) > 0, cv, np.nan)

    contenders = _given(
        WINDOW,
        heliostream=_ours(kernels.rolling_cv),
        bottleneck=peers.bottleneck_cv,
        numbagg=peers.numbagg_cv,
        pandas=peers.pandas_cv,
        polars=peers.polars_cv,
        scipy=peers.scipy_cv,
    )
    return Race("rolling_cv", f"window {WINDOW}", x, contenders, truth, answer)


def decompose(x: Floats) -> Race:
    """The centred bands, at the scales that fit the data."""
    scales = [scale for scale in SCALES if scale <= x.shape[1]]

    def truth(x: Floats, slot: int) -> tuple[Floats, Any]:
        means = [_deviations(x, slot + (size - 1) // 2, size)[0] for size in (1, *scales)]
        return -np.diff(means, axis=0, append=0), means[-1]

    contenders = _given(
        scales,
        heliostream=_ours(kernels.decompose),
        bottleneck=peers.bottleneck_layers,
        numbagg=peers.numbagg_layers,
        pandas=peers.pandas_layers,
        polars=peers.polars_layers,
        scipy=peers.scipy_layers,
    )
    settings = f"{len(scales)} scales from {scales[0]} to {scales[-1]:,}"
    return Race("decompose", settings, x[:_DECOMPOSED_SENSORS], contenders, truth)


def cross_correlation(x: Floats) -> Race:
    """All pairs. The transform cannot skip gaps, so for the race they are filled by lines."""

    def ours(x: Floats) -> Call:
        return lambda: kernels.cross_correlation(x, WINDOW, step=STEP, max_lag=MAX_LAG)

    def truth(x: Floats, slot: int) -> tuple[Floats, Any]:
        def r(lag: int) -> float:
            a, b = (
                _deviations(x, slot - max(lag, 0))[1][0],
                _deviations(x, slot + min(lag, 0))[1][1],
            )
            scale = np.sqrt((a * a).sum() * (b * b).sum())
            return (a * b).sum() / scale if scale else np.nan

        curve = np.array([r(lag) for lag in range(-MAX_LAG, MAX_LAG + 1)])
        return np.array([curve[MAX_LAG], np.fmax.reduce(curve)]), 1.0

    def answer(name: str, result: Any, _x: Floats) -> Floats:
        return np.stack([result.r0, result.r_peak, result.lag]) if name == OURS else result

    def at(answer: Floats, slot: int) -> Floats:
        return answer[:2, 0, (slot + 1 - WINDOW) // STEP]

    contenders = {OURS: ours, "scipy": lambda x: scipy_correlation(x, WINDOW, STEP, MAX_LAG)}
    pairs = len(x) * (len(x) - 1) // 2
    settings = f"{pairs:,} pairs, window {WINDOW}, step {STEP}, lags to {MAX_LAG}, no gaps"
    slots, valid = np.arange(x.shape[1]), np.isfinite(x)
    filled = np.array(
        [np.interp(slots, slots[ok], row[ok]) for row, ok in zip(x, valid, strict=True)]
    )
    gappy = None if valid.all() else x
    return Race("cross_correlation", settings, filled, contenders, truth, answer, at, gappy)


RACES = {race.__name__: race for race in (moving_average, rolling_cv, decompose, cross_correlation)}
