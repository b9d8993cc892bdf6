"""The rival's minutes, days, scales and tests."""

import warnings
from typing import Any

import bottleneck as bn
import numpy as np
import pandas as pd
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view
from pvlib.location import Location
from statsmodels.tsa.stattools import adfuller, coint

from .steps import DAY, MARGIN, MAX_LAG, MIN_MEAN, SCALES, STEPS, Centred, DayGrid, fft, peak

_SEGMENT = 1024

warnings.simplefilter("ignore")  # of all-NaN nights, and of statsmodels' changing return types


def daily_tables(
    day: DayGrid, positions: pl.DataFrame, variation: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """The tables that are made once a day."""
    blocks = day.grid[:, MARGIN:-MARGIN].reshape(len(day.grid), -1, 60)
    means = bn.nanmean(blocks, axis=2)
    row, minute = np.nonzero(np.isfinite(means))
    minutes = {
        "time": day.time(STEPS[minute]),
        "sensor": day.names.gather(row),
        "mean": means[row, minute],
        "min": bn.nanmin(blocks, axis=2)[row, minute],
        "max": bn.nanmax(blocks, axis=2)[row, minute],
        "count": np.isfinite(blocks).sum(axis=2)[row, minute],
    }
    x, names, means = day.grid[day.light], day.names.gather(day.light), means[day.light]
    lit = np.flatnonzero(bn.median(means, axis=0) > MIN_MEAN)
    first, stop = MARGIN + 60 * lit[0], MARGIN + 60 * (lit[-1] + 1)
    means = means[:, lit[0] : lit[-1] + 1]
    clear = _clear_sky(day, positions)
    signals = {"irradiance": x, "clear_sky_index": x / clear}
    return {
        "minutes": pl.DataFrame(minutes),
        "days": _days(names, x[:, first:stop], clear[first:stop], means, variation),
        "scales": pl.concat(
            _scales(day, names, values, first, stop).with_columns(signal=pl.lit(signal))
            for signal, values in signals.items()
        ),
        "tests": pl.DataFrame([_tests(name, means, row) for row, name in enumerate(names)]),
    }


def _clear_sky(day: DayGrid, positions: pl.DataFrame) -> np.ndarray:
    """Ineichen's GHI every two minutes, interpolated; NaN with the sun under 10 degrees."""
    columns = np.arange(0, DAY + 2 * MARGIN + 1, 120)
    times = pd.to_datetime(day.start - MARGIN + columns, unit="s", utc=True)
    place = Location(*positions.select("latitude", "longitude").mean().row(0))
    sun: Any = place.get_solarposition(times)
    ghi = place.get_clearsky(times, solar_position=sun)["ghi"]
    slots = np.arange(DAY + 2 * MARGIN)
    clear = np.interp(slots, columns, ghi)
    high = np.interp(slots, columns, sun["apparent_elevation"]) >= 10
    return np.where(high & (clear >= 50), clear, np.nan)


def _days(
    names: pl.Series, x: np.ndarray, clear: np.ndarray, minutes: np.ndarray, variation: pl.DataFrame
) -> pl.DataFrame:
    steps = np.abs(np.diff(minutes))
    clear_steps = np.diff(clear.reshape(-1, 60).mean(axis=1))
    columns = {
        "sensor": names,
        "mean": bn.nanmean(x, axis=1),
        "coverage": np.isfinite(x).mean(axis=1),
        "insolation_wh_m2": bn.nansum(x, axis=1) / 3600,
        "clear_sky_index": bn.nansum(x + 0 * clear, axis=1) / bn.nansum(clear),
        "darr": steps.sum(axis=1) / 1000,
        "variability_score_pct": (np.sort(steps) * np.linspace(1, 0, steps.shape[1])).max(axis=1)
        / 10,
        "variability_index": bn.nansum(np.hypot(steps + 0 * clear_steps, 1), axis=1)
        / bn.nansum(np.hypot(clear_steps, 1)),
    }
    for span in (1, 10, 60):
        ramps = np.percentile(np.abs(x[:, span:] - x[:, :-span]), (50, 95, 99, 100), axis=1)
        columns |= {f"ramp_{span}s_{at}": ramps[i] for i, at in enumerate((50, 95, 99, 100))}
    index = x / clear
    for interval in (20, 60, 300, 900):
        whole = index[:, : index.shape[1] // interval * interval]
        means = whole.reshape(len(x), -1, interval).mean(axis=2)
        change = np.abs(np.diff(means))
        columns[f"perez_{interval}s_std"] = bn.nanstd(means, axis=1)
        for name, measure in (("mean", bn.nanmean), ("std", bn.nanstd), ("max", bn.nanmax)):
            columns[f"perez_{interval}s_step_{name}"] = measure(change, axis=1)
        if interval == 60:
            columns["marquez_v"] = np.sqrt(bn.nanmean(change**2, axis=1))
    cv = variation.group_by("sensor").agg(
        pl.col("cv").quantile(at / 100).alias(f"cv_p{at}") for at in (10, 25, 50, 75, 90, 100)
    )
    return pl.DataFrame(columns).join(cv, on="sensor")


def _scales(day: DayGrid, names: pl.Series, x: np.ndarray, first: int, stop: int) -> pl.DataFrame:
    centred = Centred(x)
    a, b = np.triu_indices(len(x), 1)

    def bands(layers: np.ndarray) -> list[pl.DataFrame]:
        frames = []
        below = int(SCALES[layers[0] - 1])
        finer = centred.means(below, first, stop) if layers[0] else x[:, first:stop]
        for scale in SCALES[layers]:
            coarser = centred.means(scale, first, stop)
            band, finer = finer - coarser, coarser
            valid = np.flatnonzero(np.isfinite(band[0]))
            if len(valid) >= max(scale, 2 * MAX_LAG):
                curves = _curves(band[:, valid[0] : valid[-1] + 1], a, b)
                r_peak, lag = peak(curves)
                columns = {"r0": curves[:, MAX_LAG], "r_peak": r_peak, "lag_s": lag}
                pairs = {"sensor_a": names.gather(a), "sensor_b": names.gather(b)}
                frames.append(pl.DataFrame({**pairs, "scale_s": int(scale), **columns}))
        return frames

    shares = np.array_split(np.arange(len(SCALES)), day.workers)
    return pl.concat(frame for frames in day.each(bands, shares) for frame in frames)


def _curves(band: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Pearson's r at each lag. Cross-spectra of short segments are summed by one matrix product,
    so that a pair costs one short inverse transform and not one as long as the day."""
    sensors, length = band.shape
    payload = _SEGMENT - 2 * MAX_LAG
    segments = -(-length // payload)
    padded = np.zeros((sensors, segments * payload + 2 * MAX_LAG))
    own = padded[:, MAX_LAG : MAX_LAG + length]
    np.subtract(band, band.mean(axis=1, keepdims=True), out=own)
    wide = fft.rfft(sliding_window_view(padded, _SEGMENT, axis=1)[:, ::payload])
    narrow = fft.rfft(padded[:, MAX_LAG:-MAX_LAG].reshape(sensors, segments, payload), _SEGMENT)
    left = np.ascontiguousarray(narrow.transpose(2, 0, 1).conj())
    spectra = left @ np.ascontiguousarray(wide.transpose(2, 1, 0))
    products = fft.irfft(spectra[:, a, b].T, _SEGMENT)[:, : 2 * MAX_LAG + 1]
    count = length - np.abs(np.arange(-MAX_LAG, MAX_LAG + 1))
    # At each lag, the sums lack the few slots at one end that have no partner.
    moments = []
    for power, total in ((1, 0.0), (2, np.einsum("ij,ij->i", own, own)[:, None])):
        head = np.cumsum(own[:, :MAX_LAG] ** power, axis=1)[:, ::-1]
        tail = np.cumulative_sum(own[:, : -MAX_LAG - 1 : -1] ** power, axis=1, include_initial=True)
        moments.append(total - np.hstack([head, tail]))
    sums, squares = moments
    spread = np.sqrt(squares - sums**2 / count)
    return (products - sums[a] * sums[b, ::-1] / count) / (spread[a] * spread[b, ::-1])


def _tests(name: str, minutes: np.ndarray, row: int) -> dict[str, Any]:
    """Orders of integration and Engle-Granger, of a sensor on the median of its peers."""
    own, peers = minutes[row], bn.median(np.delete(minutes, row, axis=0), axis=0)
    result: dict[str, Any] = {"sensor": name, "slope": np.polyfit(peers, own, 1)[0]}
    for label, series in (("y", own), ("x", peers)):
        level_p = adfuller(series, autolag="BIC")[1]
        result[f"order_{label}"] = (
            0 if level_p < 0.05 else 2 - (adfuller(np.diff(series), autolag="BIC")[1] < 0.05)
        )
    result["statistic"], result["p_value"], _ = coint(own, peers, autolag="bic")
    return {key: value if key == "sensor" else float(value) for key, value in result.items()}
