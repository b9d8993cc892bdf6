"""Inputs as one wide frame, for fitting a model."""

from collections.abc import Sequence
from datetime import timezone

import numpy as np
import polars as pl

from ...errors import InputError
from ...site.zones import parse_zone
from ...tabular.samples import Samples
from ...tabular.stamps import DAY_US
from .input import Input

# polars knows fixed offsets only in whole hours. These zones keep the others all year.
_ODD_OFFSETS = {
    -570: "Pacific/Marquesas",
    270: "Asia/Kabul",
    330: "Asia/Kolkata",
    345: "Asia/Kathmandu",
    390: "Asia/Yangon",
    525: "Australia/Eucla",
    570: "Australia/Darwin",
}


def wide_table(inputs: Sequence[Input], zone: str | None) -> pl.DataFrame:
    """`time` and a column a series, in order of time. `zone` is the site's.

    `time` is a date if every stamp is a midnight without a zone, else a datetime on the local
    clock, which has no zone if neither the stamps nor the site give one.
    """
    frames, naive = [], False
    for item in inputs:
        for samples in item.batches():
            zone = zone or samples.zone
            frames.append(_frame(item, samples))
        naive |= item.memory.had_naive
    if not frames:
        raise InputError(f"{inputs[0].name}: no rows with a date")
    table = pl.concat(frames, how="diagonal").sort("time", maintain_order=True)
    if len(inputs) > 1 or any(i.decoder and i.decoder.layout.sensor_columns for i in inputs):
        table = table.group_by("time", maintain_order=True).agg(pl.all().drop_nulls().last())
    time = table["time"].cast(pl.Datetime("us"))
    if naive and zone is None:
        dated = (table["time"] % DAY_US == 0).all()
        return table.with_columns(time.dt.date() if dated else time)
    local = time.dt.replace_time_zone("UTC").dt.convert_time_zone(polars_zone(zone or "UTC"))
    return table.with_columns(local)


def polars_zone(name: str) -> str:
    """A zone's name as polars takes it."""
    zone = parse_zone(name)
    if not isinstance(zone, timezone):
        return name.strip()
    minutes = int(zone.utcoffset(None).total_seconds()) // 60
    if minutes % 60 or not -720 <= minutes <= 840:
        return _ODD_OFFSETS.get(minutes, "UTC")
    return f"Etc/GMT{-minutes // 60:+}" if minutes else "UTC"


def _frame(item: Input, samples: Samples) -> pl.DataFrame:
    names = [f"{name}_" if name == "time" else name for name in samples.names]
    decoder = item.decoder
    if decoder and not decoder.layout.sensor_columns:
        counts = np.bincount(samples.sensor, minlength=len(names))
        times = samples.time_us[: counts[0]]
        if np.array_equal(samples.time_us, np.tile(times, len(names))):
            columns = dict(zip(names, samples.value.reshape(len(names), -1), strict=True))
            ordered = [c.sensor for c in decoder.channels if c.sensor in columns]
            ordered = dict.fromkeys([*ordered, *names])
            return pl.DataFrame(
                {"time": times} | {name: columns[name] for name in ordered}
            ).fill_nan(None)
    times, row = np.unique(samples.time_us, return_inverse=True)
    values = np.full((len(names), len(times)), np.nan)
    values[samples.sensor, row] = samples.value
    return pl.DataFrame({"time": times} | dict(zip(names, values, strict=True))).fill_nan(None)
