"""The days of the degradation model: the choice of columns, and their daily values."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....kernels.stats.likelihood import Floats
from ...errors import InputError
from ...site.roles import infer, words
from ..data.columns import pick
from ..data.daily_means import DAY_S, daily_means, is_energy
from ..data.model_input import ModelInput
from .outages import Outage, find_outages

_LIGHT_WORDS = ("poa", "gti", "insolation", "irradiation", "irradiance", "ghi")
_RISING_SHARE = 0.9  # of the steps; a day's curve rises on half of them, a counter's on nearly all
_FEWEST_STEPS = 20


@dataclass(frozen=True)
class DailyRows:
    """The days with output, in order. ``light`` is NaN where it is missing."""

    y: str
    irradiance: str | None
    dates: NDArray[np.datetime64]
    values: Floats
    light: Floats | None
    aggregation: str | None
    dropped: dict[str, int]
    outages: tuple[Outage, ...]


def daily_rows(given: ModelInput, y: str | None, irradiance: str | bool) -> DailyRows:
    """Choose the columns that the user did not name, and aggregate finer rows to days."""
    y = y or given.only(_outputs(given), "power or energy", "--y")
    light = _light_for(given, y) if irradiance is True else irradiance or None
    names = [y, light] if light else [y]
    picked = pick(given.table(names, "day"), names)
    y, light = picked.columns[1], picked.columns[2] if light else None
    _refuse_counter(picked[y].drop_nulls())
    days, step_s = daily_means(given, picked), given.step_s
    dates, values = days["time"].to_numpy(), days[y].to_numpy()
    aggregation = "mean" if step_s or given.store else None
    if step_s and is_energy(y):
        values, aggregation = values * (DAY_S / step_s), "sum"
    if not (values > 0).any():
        raise InputError(f"too few rows: {y} has no day with a positive value")
    outages, used = find_outages(dates, values)
    non_positive, positive = int((values <= 0).sum()), int((values > 0).sum())
    catch_up = sum(outage.catch_up_day is not None for outage in outages)
    rarer = {"on_standby": positive - int(used.sum()) - catch_up, "catching_up": catch_up}
    span_days = int((dates[-1] - dates[0]).astype(int)) + 1
    return DailyRows(
        y=y,
        irradiance=light,
        dates=dates[used],
        values=values[used],
        light=days[light].to_numpy()[used] if light else None,
        aggregation=aggregation,
        dropped={
            "missing": span_days - positive - non_positive,
            "not_positive": non_positive,
            "repeated": 0 if step_s else picked.height - days.height,
            **{reason: count for reason, count in rarer.items() if count},
        },
        outages=outages,
    )


def _outputs(given: ModelInput) -> list[str]:
    if given.store:
        return given.having_role("power")
    energies = [name for name in given.names if is_energy(name)]
    return energies or given.having_role("power") or given.names * (len(given.names) == 1)


def _light_for(given: ModelInput, y: str) -> str | None:
    """The column of plane-of-array or else horizontal irradiance; None if ``y`` is irradiance."""
    if not set(_LIGHT_WORDS).isdisjoint(words(y).split()):
        return None
    lights = given.having_role("irradiance")
    if given.store:
        sensor = next((name for name in given.names if name.lower() == y.lower()), y)
        return lights[0] if lights and given.site.sensor(sensor).role == "power" else None
    named = [name for word in _LIGHT_WORDS for name in given.names if word in words(name).split()]
    for name in (*named, *lights):
        role, plane = infer(name)
        if role in ("irradiance", "other") and plane in ("tilted", "horizontal"):
            return None if y.lower() in map(str.lower, lights) else name
    return None


def _refuse_counter(values: pl.Series) -> None:
    steps = np.diff(values.to_numpy())
    steps = steps[steps != 0]
    if steps.size >= _FEWEST_STEPS and np.mean(steps > 0) > _RISING_SHARE:
        raise InputError(
            f"{values.name} hardly ever falls from one row to the next, like a meter's running "
            "total: give the energy of each day or interval, or the power"
        )
