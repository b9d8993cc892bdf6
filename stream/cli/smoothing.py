"""``heliostream smoothing``."""

from typing import Annotated

import typer

from .options import Json, StoreDir, option, parse_date, sensor_names
from .output import print_result


def smoothing(
    store: StoreDir,
    sensors: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SENSOR]...", help="Two or more; by default all horizontal ones."),
    ] = None,
    start: Annotated[
        str | None, option("DATE", "The first day; by default, use the last 30.")
    ] = None,
    end: Annotated[str | None, option("DATE", "The day after the last.")] = None,
    as_json: Json = False,
) -> None:
    """Say how much steadier the sum of some sensors is than each alone, scale by scale."""
    first, stop = parse_date(start, "--start"), parse_date(end, "--end")
    from ..analysis.smoothing import smoothing as measure
    from ..store.store import Store

    opened = Store(store)
    result = measure(opened, sensor_names(sensors, opened.names), start=first, end=stop)
    print_result(result, as_json)
