"""``heliostream inspect``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from ..serialization import to_json
from .options import HoldS, Json, Positions, SiteFile, Timezone


def inspect(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Files, folders, or - for standard input."),
    ],
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print the samples as time,sensor,value, in UTC.")
    ] = False,
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
    as_json: Json = False,
) -> None:
    """Say how files are read: their format, their clock, and what each column is taken for."""
    from ..site.site import Site
    from ..sources import inspection
    from ..sources.inputs import open_inputs
    from ..tabular.samples import ReadStats

    if as_csv and as_json:
        raise InputError("give either --csv or --json")
    site = Site.load(site_file, positions=positions, timezone=timezone, hold_s=hold_s)
    stats = ReadStats()
    opened = open_inputs(inputs, site, stats)
    if as_csv:
        sys.stdout.buffer.writelines(
            inspection.as_csv(b for item in opened for b in item.batches())
        )
        sys.stdout.buffer.flush()
        if stats.aside:
            print(inspection.aside_summary(stats.aside, stats.kept), file=sys.stderr)
    else:
        result = inspection.inspect_inputs(opened, site, stats)
        print(to_json(result) if as_json else result.summary())
    for warning in stats.warnings:
        print(f"warning: {warning}", file=sys.stderr)
