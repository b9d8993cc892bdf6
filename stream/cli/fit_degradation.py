"""``heliostream fit degradation``."""

from typing import Annotated

import typer

from ..errors import InputError
from .fitting import Source, show
from .options import HoldS, Json, Positions, SiteFile, Timezone, site_for


def degradation(
    source: Source,
    y: Annotated[
        str, typer.Option("--y", metavar="COLUMN", help="Daily energy, or mean power.")
    ] = "power",
    irradiance: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Fit energy per unit of this too. Found by its name unless told; 'none' for none.",
        ),
    ] = None,
    harmonics: Annotated[
        str, typer.Option(metavar="N", help="Yearly Fourier pairs, or 'aic' to choose by AIC.")
    ] = "3",
    validate: Annotated[
        bool, typer.Option("--validate", help="Compare forecasts with those of simpler models.")
    ] = False,
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    as_json: Json = False,
) -> None:
    """The yearly loss of output, its half-life, and a year's forecast."""
    from ..daily.inputs import load_table
    from ..daily.models.degradation import fit_degradation, irradiance_among
    from ..store.store import Store

    if not (harmonics.isdecimal() and len(harmonics) < 9) and harmonics.lower() != "aic":
        raise InputError(f"--harmonics takes a whole number or 'aic', not {harmonics!r}")
    site = site_for(source, site_file, positions, timezone, hold_s)
    if irradiance is None and Store.exists(source):
        store = Store(source)
        lit = [name for name in store.names if store.site.sensor(name).role == "irradiance"]
        irradiance = "irradiance" if lit and y not in (*lit, "irradiance", "ghi") else "none"
    light = None if irradiance == "none" else irradiance
    table = load_table(source, site, [y, light] if light else [y], "day")
    result = fit_degradation(
        table,
        y,
        irradiance=irradiance_among(table.columns, y) if irradiance is None else light,
        harmonics=int(harmonics) if harmonics.isdecimal() else None,
        validate=validate,
    )
    show(result, as_json)
