"""``heliostream fit weather``."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .fitting import Html, Source, show
from .options import HoldS, Json, Positions, SiteFile, Timezone, site_for


def weather(
    source: Source,
    y: Annotated[
        str | None,
        typer.Option("--y", metavar="COLUMN", help="Irradiance, W/m2. Found by name unless told."),
    ] = None,
    x: Annotated[
        list[str] | None,
        typer.Option(
            "--x",
            metavar="COLUMN",
            help="A predictor; repeatable. Also day_of_year, time_of_day, zenith, and NAME_sin or "
            "NAME_cos of an angle. Without it: temperature, humidity, wind and zenith.",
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
    min_irradiance: Annotated[
        float | None,
        typer.Option(
            metavar="W/M2", help="Use only brighter rows. Unless told: 0, and 20 for a store."
        ),
    ] = None,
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
    html: Html = None,
) -> None:
    """Irradiance from the weather, by backward elimination."""
    from ..models.weather.fit import fit_weather
    from ..models.weather.model import WeatherModel
    from ..serialization import to_json

    site = site_for(source, site_file, positions, timezone, hold_s)
    if predict:
        if x or derive or save or html:
            raise InputError(
                "--predict uses the model as saved: leave out --x, --derive, --save and --html"
            )
        rows = WeatherModel.load(predict).predict(source, site=site)
        typer.echo(to_json(rows) if as_json else rows.write_csv(), nl=as_json)
        return
    result = fit_weather(
        source,
        y,
        x or (),
        derive=derive,
        alpha=alpha,
        mape_floor=mape_floor,
        min_irradiance=min_irradiance,
        site=site,
    )
    if save:
        result.equation.save(save)
    show(result, as_json, html, source)
