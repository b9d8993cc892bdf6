"""`plant`: from a store and a plant's shape to its ramps."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from pydantic import ValidationError

from ...errors import InputError
from ...formatting import listed
from ...site.plant import PlantSettings, read_points
from ...site.settings import explain
from ...store.export import write_frames
from ...store.store import Store
from .days import PlantDay, PlantModel
from .ramps import PERCENTILES, RampCounts, limited
from .result import HardestDay, Plant

_BY_DAY = {
    "date": pl.Date,
    "sensors": pl.Int32,
    "cloud_speed_ms": pl.Float64,
    "from_deg": pl.Float64,
    "minutes": pl.Int32,
    "violations": pl.Int32,
    "battery_power_pct": pl.Float64,
    "battery_kwh_per_mw": pl.Float64,
}


def plant(
    store: Store | str | PathLike[str],
    *,
    points: str | PathLike[str] | Sequence[tuple[float, float]] | None = None,
    area_m2: float | None = None,
    sensors: Sequence[str] | None = None,
    cloud_speed_ms: float | None = None,
    ramp_limit_pct: float | None = None,
    full_power_wm2: float | None = None,
    start: date | None = None,
    end: date | None = None,
    out: str | PathLike[str] | None = None,
) -> Plant:
    """Estimate the mean light on a planned plant, its ramps, and the battery that limits them.

    Three or more sensors with positions give the clouds' motion and the correlation by interval
    and distance. One sensor is smoothed by the wavelet variability model, as in
    ``pvlib.scaling.wvm``. An argument left out is taken from the site file's ``[plant]``.

    Parameters
    ----------
    store : Store or path
        The store, which must still hold the samples, on a grid of at most 60 s.
    points : path or sequence of (float, float), optional
        Up to 5,000 equal parts of the plant: a table of positions, or latitudes and longitudes.
    area_m2 : float, optional
        In place of `points`, the ground of a square plant among the sensors, in m2.
    sensors : sequence of str, optional
        Pyranometers of one orientation; by default the horizontal ones. The nearest 20 are used.
    cloud_speed_ms : float, optional
        The clouds' speed in m/s. By default it is measured for each day.
    ramp_limit_pct : float, optional
        The allowed change of power, in percent of capacity a minute; 10 by default.
    full_power_wm2 : float, optional
        The light at which the plant reaches its capacity, in W/m2; 1,000 by default.
    start, end : date, optional
        The first day, and the day after the last. By default all days.
    out : path, optional
        A ``.csv`` or ``.parquet`` file for the plant's light: `time`, and `value` in W/m2.

    Returns
    -------
    Plant
        Ramps in W/m2 by interval and percentile, the violations of the limit, and the battery.

    References
    ----------
    Lave, Kleissl and Stein (2013); Lave and Kleissl (2013).

    Examples
    --------
    >>> from heliostream.stream import replay
    >>> from heliostream.stream.simulate import Simulation
    >>> import datetime, pyarrow.parquet
    >>> sky = Simulation(sensors=3, period_s=30, cloud_cover=0.5)
    >>> pyarrow.parquet.write_table(sky.day(datetime.date(2024, 6, 1)), "log.parquet")
    >>> store = replay("log.parquet", "store", sky.site).store
    >>> found = plant(store, area_m2=1e6, sensors=["ghi_01"], cloud_speed_ms=10)
    >>> ramp = found.ramps.filter(interval_s=60, percentile=99)
    >>> found.method, ramp["plant_wm2"].item() < ramp["sensor_wm2"].item()
    ('wavelet', True)
    """
    store = store if isinstance(store, Store) else Store(store)
    if out is not None and Path(out).suffix.lower() not in (".csv", ".parquet"):
        raise InputError(f"{out}: the plant's light goes into a file that ends in .csv or .parquet")
    if isinstance(points, str | PathLike):
        if out is not None and Path(out).resolve() == Path(points).resolve():
            raise InputError(f"{out} holds the plant's points: write its light to another file")
        points = read_points(Path(points))
    settings = _settings(
        store,
        points=points,
        area_m2=area_m2,
        sensors=[sensors] if isinstance(sensors, str) else sensors,
        cloud_speed_ms=cloud_speed_ms,
        ramp_limit_pct=ramp_limit_pct,
        full_power_wm2=full_power_wm2,
    )
    dates = sorted(
        day for day in store.measured_days() if (start or day) <= day < (end or date.max)
    )
    if not dates:
        raise InputError(f"{store.path} has no samples{' on those days' if start or end else ''}")
    model = PlantModel(store, settings)
    totals = _Totals(model)
    days = totals.over(dates)
    if out is None:
        deque(days, maxlen=0)
    else:
        frames = (_frame(each, store.plan.period_us) for each in days)
        write_frames(frames, Path(out), Path(out).suffix[1:].lower())
    return totals.result()


class _Totals:
    """What is kept of the days as they pass."""

    def __init__(self, model: PlantModel) -> None:
        self._model, self._plan = model, model.store.plan
        self._plant, self._sensor = (
            RampCounts(self._plan.period_s, self._plan.min_mean) for _ in range(2)
        )
        self._rows: list[tuple] = []
        self._hardest: HardestDay | None = None

    def over(self, dates: Sequence[date]) -> Iterator[PlantDay]:
        """Count each day and pass it on. It fails at the end if there was nothing to count."""
        model, plan, minutes, most_energy = self._model, self._plan, 0, -1.0
        for each in model.days(dates):
            light, *source = each.estimate
            self._plant.add(light)
            self._sensor.add(each.sensor)
            held = limited(light, each.first_slot, plan.period_s, plan.min_mean, model.settings)
            self._rows.append((each.day, *source, *held[2:]))
            minutes += held.minutes
            if held.minutes and held.battery_kwh_per_mw > most_energy:
                start_s, most_energy = each.first_slot * plan.period_s, held.battery_kwh_per_mw
                series = each.sensor, light, held.power, held.delivered
                self._hardest = HardestDay(each.day, model.store.zone, start_s, *series)
            yield each
        if not minutes:
            sparse = f"{listed(model.names)}: no two values in daylight are a minute apart"
            raise InputError("; ".join(_left_out(model.skipped)) or sparse)

    def result(self) -> Plant:
        """The whole, once `over` has ended."""
        assert self._hardest
        model, settings, lags = self._model, self._model.settings, self._plant.lags
        by_day = pl.DataFrame(self._rows, _BY_DAY, orient="row")
        ramps = {
            "interval_s": np.repeat(lags, len(PERCENTILES)) * model.period_s,
            "percentile": np.tile(PERCENTILES, len(lags)),
            "plant_wm2": self._plant.percentiles().ravel(),
            "sensor_wm2": self._sensor.percentiles().ravel(),
        }
        return Plant(
            model.method,
            model.names,
            len(settings.points) if settings.points else None,
            settings.area_m2,
            model.period_s,
            settings.ramp_limit_pct,
            settings.full_power_wm2,
            int(by_day["minutes"].sum()),
            int(by_day["violations"].sum()),
            float(by_day["battery_power_pct"].to_numpy().max()),
            float(by_day["battery_kwh_per_mw"].to_numpy().max()),
            pl.DataFrame(ramps, nan_to_null=True),
            by_day,
            model.skipped,
            (*model.warnings, *_left_out(model.skipped)),
            self._hardest,
        )


def _frame(day: PlantDay, period_us: int) -> pl.DataFrame:
    known = np.flatnonzero(~np.isnan(day.estimate.light))
    time = pl.Series((day.first_slot + known) * period_us).cast(pl.Datetime("us", "UTC"))
    return pl.DataFrame({"time": time, "value": day.estimate.light[known]})


def _settings(store: Store, **given: Any) -> PlantSettings:
    """The arguments that were given, over the site's ``[plant]``."""
    keys = {key: value for key, value in given.items() if value is not None}
    shaped = keys.keys() & {"points", "area_m2"}
    if store.site.plant:
        saved = store.site.plant.model_dump(exclude={"points", "area_m2"} if shaped else None)
        keys = saved | keys
    elif not shaped:
        raise InputError(
            "give the plant's shape with --points or --area-m2, or under [plant] in the site file"
        )
    try:
        return PlantSettings(**keys)
    except ValidationError as error:
        raise InputError(explain(error, PlantSettings)) from None


def _left_out(skipped: dict[date, str]) -> list[str]:
    days = defaultdict(list)
    for day, reason in skipped.items():
        days[reason].append(str(day))
    return [f"no estimate for {listed(dates)}: {reason}" for reason, dates in days.items()]
