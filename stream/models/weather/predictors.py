"""Predictors that are derived from the time, the location or an angle if a table lacks them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....kernels.stats.likelihood import Floats
from ...errors import InputError
from ...site.roles import infer, words
from ...site.solar import true_zenith_deg
from ...site.zones import SECOND_US, on_clock, with_zone
from ..data.columns import column_named, numeric_columns
from ..data.model_input import ModelInput

DAY_OF_YEAR, TIME_OF_DAY, ZENITH = "day_of_year", "time_of_day", "zenith"
WEATHER_ROLES = ("temperature", "humidity", "wind_speed", "wind_direction")

_WAVES = {"_sin": np.sin, "_cos": np.cos}


@dataclass(frozen=True)
class Place:
    """What derived predictors depend on.

    Attributes:
        location: Latitude and longitude, in degrees.
        timezone: The clock of ``time_of_day``, and of stamps without a zone.
        interval_s: Rows are means over this long after their stamps; the sun is taken midway.
    """

    location: tuple[float, float] | None = None
    timezone: str | None = None
    interval_s: float = 0.0


def time_of_day(time: pl.Series) -> Floats:
    """Hours since midnight on the stamps' own clock."""
    return time.dt.time().cast(pl.Int64).to_numpy() / 3600e9


def source_of(name: str) -> str | None:
    """The column from which a predictor could be derived; None if it needs only the stamps."""
    if name in (DAY_OF_YEAR, TIME_OF_DAY, ZENITH):
        return None
    return name[:-4] if name[-4:] in _WAVES else name


def weather_table(given: ModelInput, names: Sequence[str]) -> pl.DataFrame:
    """A table as it is, or a store's hourly means of all that ``names`` are derived from."""
    sources = (name if name in given.names else source_of(name) for name in names)
    return given.table([source for source in sources if source], "hour")


def place_of(given: ModelInput, table: pl.DataFrame) -> Place:
    """The location and time zone of the rows of ``weather_table``."""
    zone = given.site.timezone or getattr(table["time"].dtype, "time_zone", None)
    return Place(given.site.location, zone or given.timezone, 3600.0 if given.store else 0.0)


def offered(table: pl.DataFrame, x: Sequence[str], place: Place) -> list[str]:
    """The predictors that can be derived beside ``x``."""
    names = [DAY_OF_YEAR] if table["time"].dtype.is_temporal() else []
    timed = table["time"].dtype == pl.Datetime
    if timed:
        names.append(TIME_OF_DAY)
    if _measured_zenith(table) or (timed and place.location and place.timezone):
        names.append(ZENITH)
    angles = [name for name in x if source_of(name) == name and infer(name)[0] == "wind_direction"]
    names += [name + wave for name in angles for wave in _WAVES]
    given = {ZENITH if name == _measured_zenith(table) else name.lower() for name in x}
    return [name for name in names if name.lower() not in given]


def with_derived(
    table: pl.DataFrame, names: Sequence[str], place: Place, timezone: str | None = None
) -> pl.DataFrame:
    """The table, with those of ``names`` that it lacks and that can be derived.

    ``timezone`` is that of stamps without one, by default the place's.
    """
    time = table["time"]
    for name in names:
        source = source_of(name)
        if column_named(table, name):
            continue
        if name == ZENITH and (column := _measured_zenith(table)):
            values = table[column].cast(pl.Float64).to_numpy()
        elif source is None:
            values = _from_stamps(name, time, place, timezone or place.timezone)
        elif angle := column_named(table, source):
            with np.errstate(invalid="ignore"):
                values = _WAVES[name[-4:]](
                    np.radians(table[angle].cast(pl.Float64, strict=False).to_numpy())
                )
        else:
            continue
        table = table.with_columns(pl.Series(name, values, pl.Float64, nan_to_null=True))
    return table


def _measured_zenith(table: pl.DataFrame) -> str | None:
    """The table's own column of the sun's zenith angle, such as ``Solar Zenith Angle``."""
    numeric = numeric_columns(table)
    return next((name for name in numeric if {ZENITH, "zen", "sza"} & {*words(name).split()}), None)


def _from_stamps(name: str, time: pl.Series, place: Place, timezone: str | None) -> Floats:
    if not time.dtype.is_temporal():
        raise InputError(f"there is no column {name!r}, and no times from which to derive it")
    if name != DAY_OF_YEAR and time.dtype == pl.Date:
        raise InputError(f"{name} cannot be derived from dates: it needs times of day")
    naive = isinstance(time.dtype, pl.Datetime) and not time.dtype.time_zone
    if timezone and naive and (name == ZENITH or timezone != place.timezone):
        time = with_zone(time, timezone)
    aware = getattr(time.dtype, "time_zone", None) is not None
    if name == ZENITH:
        return _zenith(time, aware, place)
    if aware and place.timezone:
        time = on_clock(time, place.timezone)
    return time_of_day(time) if name == TIME_OF_DAY else time.dt.ordinal_day().to_numpy() * 1.0


def _zenith(time: pl.Series, aware: bool, place: Place) -> Floats:
    """The sun's angle from the vertical in degrees, without refraction, by NREL's algorithm."""
    if place.location is None:
        raise InputError(
            "there is no column 'zenith', and deriving it needs the site's location: "
            "give latitude and longitude in a --site file, or --positions"
        )
    if not aware:
        raise InputError("deriving the zenith from stamps without a zone needs --timezone")
    time_s = time.dt.epoch("us").to_numpy() / SECOND_US + place.interval_s / 2
    return true_zenith_deg(*place.location, time_s)
