"""``heliostream fit weather``."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .fitting import Source, show
from .options import HoldS, Json, Positions, SiteFile, Timezone, site_for

if TYPE_CHECKING:
    import polars as pl

    from ..site import Site


def weather(
    source: Source,
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="Irradiance, in W/m2.")] = "ghi",
    x: Annotated[
        list[str] | None,
        typer.Option(
            "--x",
            metavar="COLUMN",
            help="A predictor; repeatable. Also day_of_year, time_of_day, zenith, and NAME_sin or "
            "NAME_cos of an angle. Without it: temperature, humidity, wind, and --derive.",
        ),
    ] = None,
    derive: Annotated[
        bool, typer.Option("--derive", help="Add every predictor that can be derived.")
    ] = False,
    alpha: Annotated[
        float, typer.Option(metavar="P", help="Take out predictors with a p-value above this.")
    ] = 0.05,
    mape_floor: Annotated[
        float, typer.Option(metavar="W/M2", help="Count percentage errors only above this.")
    ] = 50.0,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the better model, as JSON.")
    ] = None,
    predict: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Fit nothing: print this saved model's predictions."),
    ] = None,
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    as_json: Json = False,
) -> None:
    """Irradiance from the weather, by backward elimination."""
    from ..daily.models.weather import fit_weather
    from ..daily.models.weather_model import WeatherModel
    from ..daily.models.weather_predictors import WEATHER_ROLES
    from ..plain import to_json
    from ..store.store import Store

    site = site_for(source, site_file, positions, timezone, hold_s)
    if predict:
        if x or derive or save:
            raise InputError(
                "--predict uses the model as saved: leave out --x, --derive and --save"
            )
        model = WeatherModel.load(predict)
        rows = model.predict(_load(source, site, list(model.slopes)))
        typer.echo(to_json(rows) if as_json else rows.write_csv(), nl=as_json)
        return
    store = Store(source) if Store.exists(source) else None
    columns = x or []
    if store and not x:
        roles = {store.site.sensor(name).role for name in store.names}
        columns = [role for role in WEATHER_ROLES if role in roles]
    result = fit_weather(
        _load(source, site, [y, *columns]),
        y,
        x or [],
        derive=derive,
        location=site.location,
        timezone=site.timezone,
        interval_s=3600 if store else 0,
        alpha=alpha,
        mape_floor=mape_floor,
    )
    if save:
        result.equation.save(save)
    show(result, as_json)


def _load(source: Path, site: "Site", names: Sequence[str]) -> "pl.DataFrame":
    """A file, or a store's hourly means of all that ``names`` are derived from."""
    from ..daily.inputs import load_table
    from ..daily.models.weather_predictors import source_of

    return load_table(source, site, [column for column in map(source_of, names) if column], "hour")
