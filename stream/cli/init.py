"""``heliostream init``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import HoldS, Positions, SiteFile, Timezone


def init(
    inputs: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Files, folders, or - for standard input."),
    ],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the draft to this new file, and do not print it."),
    ] = None,
    site_file: SiteFile = None,
    positions: Positions = None,
    timezone: Timezone = None,
    hold_s: HoldS = None,
) -> None:
    """Draft a commented site file from what some logs show."""
    from ..site.site import Site
    from ..sources.site_draft import draft_site
    from ..tabular.samples import ReadStats

    if out is not None and out.exists():
        raise InputError(f"{out}: exists already, and is left as it is; choose another name")
    site = Site.load(site_file, positions=positions, timezone=timezone, hold_s=hold_s)
    stats = ReadStats()
    draft = draft_site(inputs, site, stats).encode()
    if out is None:
        sys.stdout.buffer.write(draft)
        sys.stdout.buffer.flush()
    else:
        with out.open("xb") as file:
            file.write(draft)
        print(f"wrote {out}: check it, then give it with --site", file=sys.stderr)
    for warning in stats.warnings:
        print(f"warning: {warning}", file=sys.stderr)
