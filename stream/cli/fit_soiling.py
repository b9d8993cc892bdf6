"""``heliostream fit soiling``."""

from typing import Annotated

import typer

from .fitting import Source, show
from .options import HoldS, Json, Positions, SiteFile, Timezone, site_for

_STORE_MIN_IRRADIANCE = 50.0  # W/m2; a store holds the nights and twilights too


def soiling(
    source: Source,
    dust: Annotated[
        list[str], typer.Option(metavar="COLUMN", help="Particulates, such as pm2_5. Repeatable.")
    ],
    y: Annotated[str, typer.Option("--y", metavar="COLUMN", help="Power.")] = "power",
    irradiance: Annotated[str, typer.Option(metavar="COLUMN", help="Irradiance.")] = "irradiance",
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
) -> None:
    """The effect of dust on power, from a ladder of models."""
    from ..daily.inputs import load_table
    from ..daily.models.soiling import fit_soiling
    from ..store.store import Store

    site = site_for(source, site_file, positions, timezone, hold_s)
    others = x or []
    stored = [name for name in (y, irradiance, *dust, *others) if name != "time_of_day"]
    if min_irradiance is None:
        min_irradiance = _STORE_MIN_IRRADIANCE if Store.exists(source) else 0.0
    table = load_table(source, site, stored, "15min")
    show(fit_soiling(table, y, irradiance, dust, others, min_irradiance=min_irradiance), as_json)
