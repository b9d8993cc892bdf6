"""``heliostream inspect``."""

import sys
from typing import Annotated

import typer

from ..errors import InputError
from .options import NO_FLAGS, Inputs, Json, SiteFlags, with_site_flags
from .output import print_result, print_warnings


@with_site_flags
def inspect(
    inputs: Inputs,
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print the samples as time,sensor,value, in UTC.")
    ] = False,
    site_flags: SiteFlags = NO_FLAGS,
    as_json: Json = False,
) -> None:
    """Show how files are read: their format, time stamps and the role of each column."""
    from ..sources import inspection
    from ..sources.inputs import open_inputs
    from ..tabular.samples import ReadStats

    if as_csv and as_json:
        raise InputError("give either --csv or --json")
    site = site_flags.load()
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
        print_result(result, as_json)
    print_warnings(stats.warnings, stats.doubts)
