"""Rows as CSV that is safe to open in a spreadsheet."""

import polars as pl


def csv_text(frame: pl.DataFrame, *, header: bool = True) -> bytes:
    """UTF-8, with times in UTC and lists as their items between spaces.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    lists = [name for name, kind in frame.schema.items() if isinstance(kind, pl.List)]
    frame = frame.with_columns(pl.col(pl.String).str.replace(r"^([=+\-@\t\r])", "'$1"))
    frame = frame.with_columns(pl.col(lists).cast(pl.List(pl.String)).list.join(" "))
    return frame.write_csv(include_header=header, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ").encode()
