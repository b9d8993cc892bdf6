"""``heliostream replay``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..serialization import to_json
from ..system import tune_for_batch_job
from .options import HoldS, Json, Out, Positions, SiteFile, Timezone, site_for
from .progress import progress_bar


def replay(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Files, folders, or - for standard input."),
    ],
    out: Out,
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Compute the days on this Dask scheduler's workers."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Add logs to a store and compute all that they touch."""
    tune_for_batch_job()
    site = site_for(out, site_file, positions, timezone, hold_s)
    from ..replay import replay as run

    with progress_bar() as progress:
        result = run(inputs, out, site, scheduler=scheduler, progress=progress)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    print(to_json(result) if as_json else result.summary())
