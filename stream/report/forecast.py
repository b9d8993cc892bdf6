"""How well the ramp warning would have done, from the table `forecast`."""

import polars as pl

from ..formatting import Table, number
from ..store.reading import read
from ..store.store import Store
from .blocks import Block

_HEADLINE_S = 30
_LEAST_SHARE = 0.05  # of the time, for a horizon to be worth a sentence


def warning_blocks(store: Store) -> tuple[list[Block], list[str]]:
    """The errors over all days and sensors, as a table and a sentence."""
    rows = read(store, "forecast")
    if rows.is_empty():
        return [], []
    count = pl.col("count")
    errors = ((pl.col("rmse", "rmse_persistence") ** 2 * count).sum() / count.sum()).sqrt()
    pooled = (
        rows.group_by("horizon_s")
        .agg(pl.col("share").mean(), errors)
        .filter(pl.col("rmse_persistence").fill_nan(0) > 0)
        .with_columns(skill=1 - pl.col("rmse") / pl.col("rmse_persistence"))
        .sort("horizon_s")
    )
    if pooled.is_empty():
        return [], []
    table = Table(
        "Ramp warning: the forecast from upwind sensors, against persistence",
        ["Ahead", "Had a forecast", "RMSE (W/m²)", "Persistence (W/m²)", "Error saved"],
        [
            [f"{ahead_s} s", f"{share:.1%}", number(rmse, 1), number(still, 1), f"{skill:z.0%}"]
            for ahead_s, share, rmse, still, skill in pooled.rows()
        ],
        "Over all days and sensors, from past samples only. Persistence assumes that the light "
        "stays as it is, and is scored at the same moments. A sensor has a forecast while another "
        "lies upwind of it.",
        wide=True,
    )
    common = pooled.filter(pl.col("share") >= _LEAST_SHARE)
    headline = common.sort((pl.col("horizon_s") - _HEADLINE_S).abs()).head(1)
    sentences = [
        f"Over all days, where a sensor had another upwind ({share:.0%} of the time), the forecast "
        f"{ahead_s} s ahead erred {abs(skill):.0%} {'less' if skill > 0 else 'more'} than "
        "persistence."
        for ahead_s, share, _, _, skill in headline.rows()
    ]
    return [table], sentences
