"""How much steadier the sum of some sensors is than each alone (Calif and Soubdhan, 2014)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from os import PathLike

import numpy as np
import polars as pl

from ...kernels.bands.correlation import band_correlation
from ...kernels.network import sum_moments
from ...kernels.stepped import window_moments
from ...kernels.summaries import runs_of
from ...kernels.variability import valid_mean
from ..daily.day import Day
from ..daily.prepared import PreparedDay
from ..daily.scales import scales_table
from ..engine.moves import as_placed_at, moves
from ..engine.pairs import ALL_PAIRS_UP_TO, choose_pairs, groups
from ..errors import InputError
from ..formatting import duration, listed, number, text_table
from ..site.site import Site
from ..site.zones import day_bounds
from ..store.dated_site import site_on
from ..store.store import Store
from ..store.strays import recorded_days
from .thresholds import mean_over_days, thresholds

RECENT_DAYS = 30
MOST_SENSORS = 500
_LONGEST_BRIDGED_GAP = 10  # slots
_PAIRS_SHOWN = 20


@dataclass(frozen=True)
class Smoothing:
    """The CV of a sum of sensors, between that of one sensor and that of independent ones.

    CV is the coefficient of variation. The three CVs are means over the `windows` in which all the
    sensors are in daylight. `cv_single` is the sum of the sensors' standard deviations over the sum
    of their means: the CV that the sum would have if they were perfectly correlated. `by_scale` has
    the same for each band, as root mean squares over the days; `thresholds` is for each pair.
    """

    sensors: tuple[str, ...]
    days: tuple[date, ...]
    window_s: int
    windows: int
    cv_single: float
    cv_sum: float
    cv_independent: float
    reduction_pct: float | None
    effective_sensors: float | None
    by_scale: pl.DataFrame
    thresholds: pl.DataFrame

    def summary(self) -> str:
        """The result in words and tables."""
        span = " to ".join(map(str, sorted({self.days[0], self.days[-1]})))
        lines = [
            f"Smoothing over {len(self.sensors)} sensors: {listed(self.sensors)}",
            f"{span}: {self.windows:,} windows of {duration(self.window_s)}",
            "",
            f"Mean CV of one sensor      {self.cv_single:.4f}",
            f"Mean CV of their sum       {self.cv_sum:.4f}",
            f"If they were independent   {self.cv_independent:.4f}",
        ]
        if self.reduction_pct is not None and self.effective_sensors is not None:
            lines.append(
                f"The sum varies {self.reduction_pct:.0f}% less than one sensor, "
                f"as that of {self.effective_sensors:.1f} independent sensors would."
            )
        if len(self.by_scale):
            header = ("scale", "CV of one", "of the sum", "independent", "less by %", "as sensors")
            rows = [
                (duration(scale_s), *map(number, values, (4, 4, 4, 0, 1)))
                for scale_s, *values in self.by_scale.rows()
            ]
            lines += ["", text_table(header, rows)]
        if len(self.thresholds):
            lines += ["", "Pairs smooth each other at scales below their threshold:"]
            lines.append(threshold_grid(self.thresholds, _PAIRS_SHOWN))
        return "\n".join(lines)


def threshold_grid(limits: pl.DataFrame, most: int) -> str:
    """Pairs' thresholds as text, nearest first; at most `most`, evenly spaced."""
    signals = limits["signal"].unique(maintain_order=True).to_list()
    found = {(signal, a, b): scale_s for signal, a, b, _, scale_s, _ in limits.rows()}
    pairs = limits.select("distance_m", "sensor_a", "sensor_b").unique()
    pairs = pairs.sort(pl.all(), nulls_last=True)
    shown = pairs[np.linspace(0, len(pairs) - 1, min(most, len(pairs))).round().astype(int)]

    def cell(key: tuple[str, str, str]) -> str:
        return "-" if key not in found else duration(found[key]) if found[key] else "not reached"

    rows = [
        (f"{a}, {b}", number(distance_m, 0), *(cell((signal, a, b)) for signal in signals))
        for distance_m, a, b in shown.rows()
    ]
    text = text_table(("pair", "metres", *(signal.replace("_", " ") for signal in signals)), rows)
    more = f"\n({len(shown)} of {len(pairs):,} pairs; --json has all)"
    return text + (more if len(shown) < len(pairs) else "")


def smoothing(
    store: Store | str | PathLike[str],
    sensors: Sequence[str] | None = None,
    *,
    start: date | None = None,
    end: date | None = None,
) -> Smoothing:
    """Measure how much less the sum of some pyranometers varies than a single one.

    This is the smoothing that spreading a PV plant over their positions would bring.

    Parameters
    ----------
    store : Store or path
        The store, which must still hold the samples of those days.
    sensors : sequence of str, optional
        2 to 500 pyranometers of one orientation. By default all the horizontal ones.
    start, end : date, optional
        The first day, and the day after the last. Without `start`, the last 30 days are used.

    Returns
    -------
    Smoothing
        Coefficients of variation (unitless) over windows of `window_s` seconds, their reduction
        in percent, and the same for each time scale.

    References
    ----------
    Calif and Soubdhan (2014), equations 5 and 6.

    Examples
    --------
    >>> from heliostream.stream import replay
    >>> from heliostream.stream.simulate import Simulation
    >>> import datetime, pyarrow.parquet
    >>> sky = Simulation(sensors=3, period_s=30, cloud_cover=0.5)
    >>> pyarrow.parquet.write_table(sky.day(datetime.date(2024, 6, 1)), "log.parquet")
    >>> found = smoothing(replay("log.parquet", "store", sky.site).store)
    >>> found.sensors, found.cv_sum < found.cv_single
    (('ghi_01', 'ghi_02', 'ghi_03'), True)
    """
    store = store if isinstance(store, Store) else Store(store)
    dates = store.days("samples") if start else recorded_days(store, "samples")
    dates = [day for day in dates if (start or day) <= day < (end or date.max)]
    dates = dates if start else dates[-RECENT_DAYS:]
    site = site_on(store, dates[-1] if dates else None)
    names = _chosen(store, site, [sensors] if isinstance(sensors, str) else sensors)
    if not dates:
        raise InputError(f"{store.path} has no samples{' on those days' if start or end else ''}")
    pairs = np.column_stack(np.triu_indices(len(names), 1))
    pairs = pairs if len(names) <= ALL_PAIRS_UP_TO else choose_pairs(names, site)
    # One answer holds for one layout: that of the last day.
    noons = {day: sum(day_bounds(day, store.zone)) // 2 for day in dates}
    moved = [time for name in names for time in moves(site, name) if time <= noons[dates[-1]]]
    dates = [day for day in dates if noons[day] >= max(moved, default=noons[day])]
    windows: dict[date, np.ndarray] = {}
    bands = []

    def each_day() -> Iterator[pl.DataFrame]:
        for day in dates:
            loaded = _load(store, names, day)
            with as_placed_at(loaded.grid, site, loaded.plan, noons[day]):
                prepared = PreparedDay(loaded)
                if (cvs := _window_cvs(prepared)).size:
                    windows[day] = cvs
                    yield scales_table(prepared, pairs)
                    bands.append(_band_cvs(prepared))

    limits = thresholds(mean_over_days(each_day()))
    if not windows:
        raise InputError(
            f"from {dates[0]} to {dates[-1]} there is no window in which all of {listed(names)} "
            "have values in daylight: choose other days, or leave out a sensor that was silent"
        )
    cvs = np.concatenate(list(windows.values()), axis=1)
    single, total, independent = cvs.mean(axis=1).tolist()
    return Smoothing(
        names,
        tuple(windows),
        store.plan.window * store.plan.period_s,
        cvs.shape[1],
        single,
        total,
        independent,
        100 * (1 - total / single) if single else None,
        (single / total) ** 2 if total else None,
        _by_scale(store, np.stack(bands, axis=-1)),
        limits,
    )


def _chosen(store: Store, site: Site, sensors: Sequence[str] | None) -> tuple[str, ...]:
    alike = [[store.names[row] for row in group] for group in groups(store.names, site)]
    known = [name for group in alike for name in group]
    names = sorted(set(sensors or (alike[0] if alike else ())))
    if unknown := sorted(set(names) - set(known)):
        raise InputError(
            f"{store.path} has no pyranometer {unknown[0]!r}; it has {listed(known) or 'none'}"
        )
    if not 2 <= len(names) <= MOST_SENSORS:
        raise InputError(
            f"smoothing needs 2 to {MOST_SENSORS} pyranometers, not {len(names)}; "
            f"{store.path} has {listed(known) or 'none'}"
        )
    facing = site.sensor(names[0]).orientation
    if other := [name for name in names if site.sensor(name).orientation != facing]:
        raise InputError(
            f"{names[0]} and {other[0]} face different ways: choose sensors of one plane"
        )
    return tuple(names)


def _load(store: Store, names: tuple[str, ...], day: date) -> Day:
    plan = replace(store.plan, max_lag=0)
    start_us, end_us = day_bounds(day, store.zone)
    first, stop = plan.slot(start_us) - plan.before, plan.slot_from(end_us) + plan.after
    grid = store.grid(names, first, stop)
    return Day(day, site_on(store, day), store.zone, plan, start_us, end_us, grid, {})


def _window_cvs(prepared: PreparedDay) -> np.ndarray:
    """For the windows in which all are lit: the CV of one, of the sum, and of independent ones."""
    plan, grid = prepared.day.plan, prepared.day.grid
    first = prepared.first_slot + -prepared.first_slot % plan.step
    ends = range(first - grid.origin, prepared.day.columns.stop, plan.step)
    if not ends:
        return np.empty((3, 0))
    mean, std, count = window_moments(
        grid.values,
        plan.window,
        first_end=ends[0],
        step=plan.step,
        count=len(ends),
        origin=grid.origin,
    )
    lit = ((count >= plan.min_count) & (mean > plan.min_mean)).all(axis=0)
    _, total, independent = sum_moments(
        grid.values,
        np.tile(lit, (len(mean), 1)),
        mean,
        std,
        plan.window,
        first_end=ends[0],
        step=plan.step,
        min_count=plan.min_count,
    )
    single = std[:, lit].sum(axis=0) / mean[:, lit].sum(axis=0)
    return np.stack([single, total[lit], independent[lit]])


def _band_cvs(prepared: PreparedDay) -> np.ndarray:
    """The three CVs for each band, over the slots of daylight in which all have a value."""
    day = prepared.day
    values = day.grid.values.copy()
    # A gap in any sensor is a gap in the sum, so short ones are filled with the last value.
    for row, start, stop in zip(*runs_of(np.isnan(values)), strict=True):
        if start > 0 and stop < values.shape[1] and stop - start <= _LONGEST_BRIDGED_GAP:
            values[row, start:stop] = values[row, start - 1]
    total = values.sum(axis=0)
    values[:, np.isnan(total)] = np.nan
    use = np.zeros(len(total), bool)
    use[day.columns] = prepared.on_slots(prepared.lit)
    own = np.zeros((1, 2), int)
    std = np.array(
        [
            band_correlation(row[None], day.plan.scales, own, max_lag=0, use=use).std_a[0]
            for row in (*values, total)
        ]
    )
    spreads = [std[:-1].sum(axis=0), std[-1], np.sqrt((std[:-1] ** 2).sum(axis=0))]
    return np.stack(spreads) / valid_mean(total[None, use])[0]


def _by_scale(store: Store, cvs: np.ndarray) -> pl.DataFrame:
    single, total, independent = (np.sqrt(valid_mean(days**2)) for days in cvs)
    with np.errstate(all="ignore"):
        columns = {
            "scale_s": np.array(store.plan.scales, np.int32) * store.plan.period_s,
            "cv_single": single,
            "cv_sum": total,
            "cv_independent": independent,
            "reduction_pct": 100 * (1 - total / single),
            "effective_sensors": np.where(total > 0, (single / total) ** 2, np.nan),
        }
    return pl.DataFrame(columns, nan_to_null=True).drop_nulls("cv_sum")
