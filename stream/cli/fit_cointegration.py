"""``heliostream fit cointegration``."""

from typing import Annotated, Any

import typer

from .fitting import Html, Source, show
from .options import HoldS, Json, Positions, SiteFile, Timezone, site_for


def cointegration(
    source: Source,
    y: Annotated[
        str | None,
        typer.Option("--y", metavar="COLUMN", help="What to explain. The power unless told."),
    ] = None,
    x: Annotated[
        list[str] | None,
        typer.Option(
            "--x",
            metavar="COLUMN",
            help="What explains it; up to five. The irradiance unless told.",
        ),
    ] = None,
    trend: Annotated[
        str,
        typer.Option(
            metavar="c|n|ct",
            help="Judge each series by ADF with a constant, with none as in the paper, or with a "
            "trend too.",
        ),
    ] = "c",
    lags: Annotated[
        str, typer.Option(metavar="N|sic|aic|t", help="The ADF tests' lags, or how to choose them.")
    ] = "sic",
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    as_json: Json = False,
    html: Html = None,
) -> None:
    """Unit roots, the long-run relation of power to light, and a one-step equation."""
    from ..models.cointegration.fit import fit_cointegration

    settings: dict[str, Any] = {
        "trend": trend.lower(),
        "lags": int(lags) if lags.isdecimal() and len(lags) < 9 else lags.lower(),
    }
    site = site_for(source, site_file, positions, timezone, hold_s)
    show(fit_cointegration(source, y, x or (), site=site, **settings), as_json, html, source)
