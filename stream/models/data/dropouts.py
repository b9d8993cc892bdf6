"""Short gaps in a day's light or power, which must not read as darkness or as lost output."""

import polars as pl

_LONGEST_S = 3 * 3600  # a longer gap in a complete day is a night that was not logged


def bridged_sum(value: pl.Expr, step_s: pl.Expr | float) -> pl.Expr:
    """The sum of rows in order of ``time``, with a straight line across each short gap."""
    apart_s = pl.col("time").dt.epoch("us").diff() / 1e6
    missing = ((apart_s / step_s).round() - 1).clip(0) * (apart_s <= _LONGEST_S)
    return value.sum() + (missing * (value + value.shift()) / 2).sum()
