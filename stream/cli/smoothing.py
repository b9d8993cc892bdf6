"""``heliostream smoothing``."""

from typing import Annotated

import typer

from ..serialization import to_json
from .daily import day_from
from .options import Json, StoreDir


def smoothing(
    store: StoreDir,
    sensors: Annotated[
        list[str] | None,
        typer.Argument(metavar="[SENSOR]...", help="Two or more; all horizontal ones if none."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="DATE", help="The first day; else the last 30 are used.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="DATE", help="The day after the last.")] = None,
    as_json: Json = False,
) -> None:
    """Say how much steadier the sum of some sensors is than each alone, scale by scale."""
    first, stop = day_from(start, "--start"), day_from(end, "--end")
    from ..analysis.smoothing import smoothing as measure
    from ..store.store import Store

    opened = Store(store)
    names = [
        name
        for given in sensors or ()
        for name in ([given] if given in opened.names else filter(None, given.split(",")))
    ]
    result = measure(opened, names, start=first, end=stop)
    print(to_json(result) if as_json else result.summary())
