"""``heliostream fit``: one subcommand for each model."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import InputError
from ..models.result import ModelResult
from ..serialization import to_json
from .options import NO_FLAGS, Json, SiteFlags, option, with_site_flags
from .output import print_result

app = typer.Typer(help="Fit one of the papers' models to a store or a table.", no_args_is_help=True)

Source = Annotated[
    Path, typer.Argument(metavar="INPUT", help="A store, or a table with a column of times.")
]


def _checked(file: Path | None) -> Path | None:
    """Refuse a bad path for the page before the fit, which may take long."""
    from ..report.page import destination

    return file and destination(file)


Html = Annotated[
    Path | None,
    typer.Option("--html", metavar="FILE", help="Write the plots to this page.", callback=_checked),
]


def _show(result: ModelResult, as_json: bool, html: Path | None, source: Path) -> None:
    if html:
        from ..report.models.sections import write_model_page

        write_model_page(result, html, source=source)
    print_result(result, as_json)


@app.command()
@with_site_flags
def cointegration(
    source: Source,
    y: Annotated[str | None, option("COLUMN", "What to explain. The power by default.")] = None,
    x: Annotated[
        list[str] | None,
        option("COLUMN", "What explains it; up to five. The irradiance by default."),
    ] = None,
    trend: Annotated[
        str,
        option(
            "c|n|ct",
            "Judge each series by ADF with a constant, with none as in the paper, or with a "
            "trend too.",
        ),
    ] = "c",
    lags: Annotated[
        str, option("N|sic|aic|t", "The ADF tests' lags, or how to choose them.")
    ] = "sic",
    site_flags: SiteFlags = NO_FLAGS,
    as_json: Json = False,
    html: Html = None,
) -> None:
    """Unit roots, the long-run relation of power to light, and a one-step equation."""
    from ..models.cointegration.fit import fit_cointegration

    settings: dict[str, Any] = {
        "trend": trend.lower(),
        "lags": int(lags) if lags.isdecimal() and len(lags) < 9 else lags.lower(),
    }
    site = site_flags.load(source)
    _show(fit_cointegration(source, y, x or (), site=site, **settings), as_json, html, source)


@app.command()
@with_site_flags
def degradation(
    source: Source,
    y: Annotated[str | None, option("COLUMN", "Energy or power. Found by name by default.")] = None,
    irradiance: Annotated[
        str | None,
        option(
            "COLUMN",
            "Fit energy per unit of this too. Found by its name by default; 'none' for none.",
        ),
    ] = None,
    harmonics: Annotated[
        str, option("N", "Yearly Fourier pairs, or 'aic' to choose by AIC.")
    ] = "3",
    validate: Annotated[
        bool, typer.Option("--validate", help="Compare forecasts with those of simpler models.")
    ] = False,
    site_flags: SiteFlags = NO_FLAGS,
    as_json: Json = False,
    html: Html = None,
) -> None:
    """The yearly loss of output, its half-life, and a year's forecast."""
    from ..models.degradation.fit import fit_degradation

    if not (harmonics.isdecimal() and len(harmonics) < 9) and harmonics.lower() != "aic":
        raise InputError(f"--harmonics takes a whole number or 'aic', not {harmonics!r}")
    result = fit_degradation(
        source,
        y,
        irradiance=False if irradiance == "none" else irradiance or True,
        harmonics=int(harmonics) if harmonics.isdecimal() else "aic",
        validate=validate,
        site=site_flags.load(source),
    )
    _show(result, as_json, html, source)


@app.command()
@with_site_flags
def weather(
    source: Source,
    y: Annotated[
        str | None, option("COLUMN", "Irradiance, W/m2. Found by name by default.")
    ] = None,
    x: Annotated[
        list[str] | None,
        option(
            "COLUMN",
            "A predictor; repeatable. Also day_of_year, time_of_day, zenith, and NAME_sin or "
            "NAME_cos of an angle. Without it: temperature, humidity, wind and zenith.",
        ),
    ] = None,
    derive: Annotated[
        bool, typer.Option("--derive", help="Add every predictor that can be derived.")
    ] = False,
    alpha: Annotated[float, option("P", "Take out predictors with a p-value above this.")] = 0.05,
    mape_floor: Annotated[float, option("W/M2", "Count percentage errors only above this.")] = 50.0,
    min_irradiance: Annotated[
        float | None,
        option("W/M2", "Use only brighter rows. Default: 0, and 20 for a store."),
    ] = None,
    save: Annotated[Path | None, option("FILE", "Save the better model, as JSON.")] = None,
    predict: Annotated[
        Path | None, option("FILE", "Fit nothing: print this saved model's predictions.")
    ] = None,
    site_flags: SiteFlags = NO_FLAGS,
    as_json: Json = False,
    html: Html = None,
) -> None:
    """Irradiance from the weather, by backward elimination."""
    from ..models.weather.fit import fit_weather
    from ..models.weather.model import WeatherModel

    site = site_flags.load(source)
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
    _show(result, as_json, html, source)


@app.command()
@with_site_flags
def soiling(
    source: Source,
    y: Annotated[str | None, option("COLUMN", "Power. Found by name by default.")] = None,
    irradiance: Annotated[
        str | None, option("COLUMN", "Irradiance. Found by name by default.")
    ] = None,
    dust: Annotated[
        list[str] | None, option("COLUMN", "Dust; repeatable. Default: PM2.5 and PM1.")
    ] = None,
    x: Annotated[
        list[str] | None, option("COLUMN", "Another variable: temperature. Repeatable.")
    ] = None,
    min_irradiance: Annotated[
        float | None,
        option("W/M2", "Use only brighter rows. Default: 0, and 50 for a store."),
    ] = None,
    site_flags: SiteFlags = NO_FLAGS,
    as_json: Json = False,
    html: Html = None,
) -> None:
    """The effect of dust on power, from the best of several models."""
    from ..models.soiling.fit import fit_soiling

    site = site_flags.load(source)
    result = fit_soiling(
        source, y, irradiance, dust or (), x or (), min_irradiance=min_irradiance, site=site
    )
    _show(result, as_json, html, source)
