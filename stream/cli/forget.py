"""``heliostream forget``."""

from typing import Annotated

import typer

from .options import End, Json, Sensors, Start, StoreDir
from .output import print_result


def forget(
    store: StoreDir,
    sensors: Sensors = None,
    start: Start = None,
    end: End = None,
    yes: Annotated[bool, typer.Option("--yes", help="Remove it. By default, only say.")] = False,
    as_json: Json = False,
) -> None:
    """Remove a sensor, or a span of time, from a store."""
    from ..compute.forget import forget as remove

    print_result(remove(store, sensors=sensors, start=start, end=end, yes=yes), as_json)
