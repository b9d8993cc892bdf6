"""``heliostream report``."""

from pathlib import Path
from typing import Annotated

from .options import StoreDir, option, parse_date


def report(
    store: StoreDir,
    out: Annotated[Path | None, option("FILE", "The page; by default DIR/report.html.")] = None,
    date: Annotated[
        str | None, option("DATE", "The day shown first; by default the most variable.", "--date")
    ] = None,
) -> None:
    """Write a store's report: one HTML file that works offline."""
    day = parse_date(date, "--date")
    from ..report.writing import write_report

    print(write_report(store, out, date=day))
