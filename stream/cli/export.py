"""``heliostream export``."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError
from .options import End, Json, Sensors, Start, StoreDir, option
from .output import print_result


def export(
    store: StoreDir,
    table: Annotated[str, typer.Argument(metavar="TABLE", help="Such as samples, or days.")],
    out: Annotated[Path | None, option("FILE", "The file; by default, standard output.")] = None,
    format: Annotated[
        str | None, option("csv|parquet", "By default from the file's ending, or else csv.")
    ] = None,
    sensors: Sensors = None,
    start: Start = None,
    end: End = None,
    step_s: Annotated[
        int | None, option("SECONDS", "Compute a step table at this step, such as 1.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Write a table, or some of its rows, as CSV or Parquet."""
    file = None if out == Path("-") else out
    if as_json and not file:
        raise InputError("--json prints what was written, so the rows need a file: give --out")
    from ..store.export import export as write

    result = write(
        store, table, file, start=start, end=end, sensors=sensors, step_s=step_s, format=format
    )
    if file:
        print_result(result, as_json)
