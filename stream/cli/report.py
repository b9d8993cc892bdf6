"""``heliostream report``."""

from pathlib import Path
from typing import Annotated

import typer

from .daily import day_from
from .options import StoreDir


def report(
    store: StoreDir,
    out: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="The page; DIR/report.html unless told."),
    ] = None,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="The day to open on; else the most variable."),
    ] = None,
) -> None:
    """Write a store's report: one HTML file that works offline."""
    day = day_from(date, "--date")
    from ..report.writing import write_report

    print(write_report(store, out, date=day))
