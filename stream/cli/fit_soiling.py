"""``heliostream fit soiling``."""

from typing import Annotated

import typer

from .fitting import Html, Source, show
from .options import HoldS, Json, Positions, SiteFile, Timezone, site_for


def soiling(
    source: Source,
    y: Annotated[
        str | None, typer.Option("--y", metavar="COLUMN", help="Power. Found by name unless told.")
    ] = None,
    irradiance: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Irradiance. Found by name unless told.")
    ] = None,
    dust: Annotated[
        list[str] | None,
        typer.Option(metavar="COLUMN", help="Dust; repeatable. Unless told: PM2.5 and PM1."),
    ] = None,
    x: Annotated[
        list[str] | None,
        typer.Option("--x", metavar="COLUMN", help="Another variable: temperature. Repeatable."),
    ] = None,
    min_irradiance: Annotated[
        float | None,
        typer.Option(
            metavar="W/M2", help="Use only brighter rows. Unless told: 0, and 50 for a store."
        ),
    ] = None,
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    as_json: Json = False,
    html: Html = None,
) -> None:
    """The effect of dust on power, from a ladder of models."""
    from ..models.soiling.fit import fit_soiling

    site = site_for(source, site_file, positions, timezone, hold_s)
    result = fit_soiling(
        source, y, irradiance, dust or (), x or (), min_irradiance=min_irradiance, site=site
    )
    show(result, as_json, html, source)
