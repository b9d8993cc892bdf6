"""``heliostream fit degradation``."""

from typing import Annotated

import typer

from ..errors import InputError
from .fitting import Html, Source, show
from .options import HoldS, Json, Positions, SiteFile, Timezone, site_for


def degradation(
    source: Source,
    y: Annotated[
        str | None,
        typer.Option("--y", metavar="COLUMN", help="Energy or power. Found by name unless told."),
    ] = None,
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
        site=site_for(source, site_file, positions, timezone, hold_s),
    )
    show(result, as_json, html, source)
