"""The moving mean, CV and bands as an expert would get them from other libraries.

Each function takes the samples, puts them in the library's own form, and returns the call to time.
That call uses every core and returns one array, or the library's own frame.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ...kernels.arguments import Floats, default_min_count
from ...kernels.threads import cores

Call = Callable[[], Any]


def in_threads(action: Callable[[int], Any], count: int) -> list[Any]:
    """``action`` for each of ``range(count)``, on all cores."""
    shares = np.array_split(np.arange(count), cores())
    with ThreadPoolExecutor(len(shares)) as pool:
        done = pool.map(lambda share: [action(item) for item in share], shares)
        return [result for results in done for result in results]


def as_array(result: Any) -> Floats:
    """What a call returned, with time as the last axis. This is not timed."""
    if isinstance(result, np.ndarray):
        return result
    if isinstance(result, list):
        return np.stack([as_array(layer) for layer in result])
    return result.to_numpy().T


def _by_row(x: Floats, fill: Callable[[Floats, Floats], Any], layers: tuple[int, ...] = ()) -> Call:
    """One sensor at a time, which keeps what lies between the steps in the cache. A sensor's
    layers lie side by side in memory, as ours do.
    """

    def call() -> Floats:
        out = np.empty((len(x), *layers, x.shape[1]))

        def one(sensor: int) -> None:
            with np.errstate(all="ignore"):
                fill(x[sensor], out[sensor])

        in_threads(one, len(x))
        return np.moveaxis(out, 0, -2)

    return call


def _padded(x: Floats, scales: Sequence[int]) -> Floats:
    """With room at the end, so that a centred mean is a slice of a trailing one."""
    padding = np.full((*x.shape[:-1], max(scales) // 2), np.nan)
    return np.concatenate([x, padding], axis=-1)


def _peel(
    x: Floats, scales: Sequence[int], centred: Callable[[int], Floats], out: Floats
) -> Floats:
    finer = x
    for layer, scale in enumerate(scales):
        mean = centred(scale)
        np.subtract(finer, mean, out=out[layer])
        finer = mean
    out[-1] = finer
    return out


def _peel_trailing(x: Floats, scales: Sequence[int], move_mean: Any, out: Floats) -> Floats:
    padded, length = _padded(x, scales), x.shape[-1]

    def centred(scale: int) -> Floats:
        ahead = (scale - 1) // 2
        reach = padded[..., : length + ahead]
        return move_mean(reach, window=scale, min_count=default_min_count(scale))[..., ahead:]

    return _peel(x, scales, centred, out)


def bottleneck_mean(x: Floats, window: int) -> Call:
    """``move_mean``, which releases the GIL."""
    from bottleneck import move_mean

    needed = default_min_count(window)
    return _by_row(x, lambda row, out: np.copyto(out, move_mean(row, window, needed)))


def bottleneck_cv(x: Floats, window: int) -> Call:
    """``move_std / move_mean``."""
    from bottleneck import move_mean, move_std

    sizes = window, default_min_count(window)
    return _by_row(
        x, lambda row, out: np.divide(move_std(row, *sizes), move_mean(row, *sizes), out)
    )


def bottleneck_layers(x: Floats, scales: Sequence[int]) -> Call:
    """Differences of ``move_mean``."""
    from bottleneck import move_mean

    return _by_row(
        x, lambda row, out: _peel_trailing(row, scales, move_mean, out), (len(scales) + 1,)
    )


def numbagg_mean(x: Floats, window: int) -> Call:
    """``move_mean``, which has threads of its own."""
    from numbagg import move_mean

    return lambda: move_mean(x, window=window, min_count=default_min_count(window))


def numbagg_cv(x: Floats, window: int) -> Call:
    """``move_std / move_mean``. Its divisor is n - 1, which is left so and allowed for."""
    from numbagg import move_mean, move_std

    sizes = {"window": window, "min_count": default_min_count(window)}

    def call() -> Floats:
        std, mean = move_std(x, **sizes), move_mean(x, **sizes)
        with np.errstate(all="ignore"):
            return np.divide(std, mean, out=std)

    return call


def numbagg_layers(x: Floats, scales: Sequence[int]) -> Call:
    """Differences of ``move_mean``."""
    from numbagg import move_mean

    return lambda: _peel_trailing(x, scales, move_mean, np.empty((len(scales) + 1, *x.shape)))


def _pandas(x: Floats, compute: Callable[[Any], Any]) -> Call:
    import pandas as pd

    columns = [pd.Series(row) for row in x]
    return lambda: in_threads(lambda sensor: compute(columns[sensor]), len(x))


def pandas_mean(x: Floats, window: int) -> Call:
    """``rolling().mean()``, which releases the GIL."""
    return _pandas(x, lambda column: column.rolling(window, default_min_count(window)).mean())


def pandas_cv(x: Floats, window: int) -> Call:
    """``rolling().std() / rolling().mean()``."""

    def cv(column: Any) -> Any:
        rolling = column.rolling(window, default_min_count(window))
        return rolling.std(ddof=0) / rolling.mean()

    return _pandas(x, cv)


def pandas_layers(x: Floats, scales: Sequence[int]) -> Call:
    """Differences of centred ``rolling().mean()``."""
    import pandas as pd

    def fill(row: Floats, out: Floats) -> None:
        column: Any = pd.Series(row, copy=False)

        def centred(scale: int) -> Floats:
            return column.rolling(scale, default_min_count(scale), center=True).mean().to_numpy()

        _peel(row, scales, centred, out)

    return _by_row(x, fill, (len(scales) + 1,))


def _polars(x: Floats) -> tuple[Any, Any]:
    import polars as pl

    columns = [pl.Series(str(sensor), row, nan_to_null=True) for sensor, row in enumerate(x)]
    return pl.DataFrame(columns), pl.all()


def polars_mean(x: Floats, window: int) -> Call:
    """``rolling_mean``; polars spreads the columns over its threads."""
    frame, each = _polars(x)
    return lambda: frame.select(each.rolling_mean(window, min_samples=default_min_count(window)))


def polars_cv(x: Floats, window: int) -> Call:
    """``rolling_std / rolling_mean``."""
    frame, each = _polars(x)
    sizes = {"window_size": window, "min_samples": default_min_count(window)}
    return lambda: frame.select(each.rolling_std(**sizes, ddof=0) / each.rolling_mean(**sizes))


def polars_layers(x: Floats, scales: Sequence[int]) -> Call:
    """Differences of centred ``rolling_mean``."""
    frame, each = _polars(x)

    def call() -> list[Any]:
        layers, finer = [], frame
        for scale in scales:
            needed = default_min_count(scale)
            mean = frame.select(each.rolling_mean(scale, min_samples=needed, center=True))
            layers.append(finer - mean)
            finer = mean
        return [*layers, finer]

    return call


def _scipy_means(row: Floats) -> Callable[..., Floats]:
    """``uniform_filter1d`` knows no gaps, so it filters the filled samples and their mask."""
    from scipy.ndimage import uniform_filter1d

    valid = np.isfinite(row)
    filled, present = np.where(valid, row, 0.0), valid.astype(np.float64)

    def mean(window: int, *, centred: bool = False, squared: bool = False) -> Floats:
        place: Any = {"mode": "constant", "origin": 0 if centred else (window - 1) // 2}
        share = uniform_filter1d(present, window, **place)
        share[share < (default_min_count(window) - 0.5) / window] = np.nan
        return uniform_filter1d(filled * filled if squared else filled, window, **place) / share

    return mean


def scipy_mean(x: Floats, window: int) -> Call:
    """``ndimage.uniform_filter1d``."""
    return _by_row(x, lambda row, out: np.copyto(out, _scipy_means(row)(window)))


def scipy_cv(x: Floats, window: int) -> Call:
    """From the filtered samples and their filtered squares."""

    def fill(row: Floats, out: Floats) -> None:
        means = _scipy_means(row)
        mean = means(window)
        np.divide(np.sqrt(np.maximum(means(window, squared=True) - mean * mean, 0)), mean, out=out)

    return _by_row(x, fill)


def scipy_layers(x: Floats, scales: Sequence[int]) -> Call:
    """Differences of ``ndimage.uniform_filter1d``."""

    def fill(row: Floats, out: Floats) -> None:
        means = _scipy_means(row)
        _peel(row, scales, lambda scale: means(scale, centred=True), out)

    return _by_row(x, fill, (len(scales) + 1,))
