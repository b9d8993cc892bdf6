"""Small simulated inputs, and comparing stores."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
from polars.testing import assert_frame_equal

from heliostream.stream import read
from heliostream.stream.tables import TABLES
from heliostream.stream.tabular.samples import Samples

NOON = int(datetime(2024, 6, 1, 12, tzinfo=UTC).timestamp())
MIDNIGHT = NOON + 43_200
SHORT = {"window_s": 60, "step_s": 10, "max_lag_s": 8, "scales_s": [2, 5, 30, 200]}


def cloudy(seconds=900, start=NOON, names="abc", missing=0.02, seed=0, period_s=1):
    """A wide frame of simulated irradiance: one signal that each sensor sees 2 samples later."""
    random = np.random.default_rng(seed)
    count = seconds // period_s
    signal = np.convolve(random.normal(size=count + 500), np.hanning(21), "same")
    columns = {}
    for index, name in enumerate(names):
        values = 600 + 40 * signal[400 - 2 * index :][:count] + random.normal(0, 3, count)
        values[random.random(count) < missing] = np.nan
        columns[name] = values
    time = pl.Series("time", (start + period_s * np.arange(count)) * 10**6)
    frame = pl.DataFrame({"time": time.cast(pl.Datetime("us", "UTC")), **columns})
    return frame.fill_nan(None)


def long(wide):
    """A wide frame as time, sensor, value, in order of time."""
    rows = wide.unpivot(index="time", variable_name="sensor").drop_nulls()
    return rows.sort("time", "sensor")


def samples_of(frame):
    """A wide or long frame as `Samples`, row for row."""
    rows = frame if "sensor" in frame.columns else long(frame)
    names, sensor = np.unique(np.array(rows["sensor"].to_list()), return_inverse=True)
    time_us = rows["time"].dt.epoch("us").to_numpy()
    return Samples(
        tuple(names.tolist()), sensor.astype(np.int32), time_us, rows["value"].to_numpy()
    )


def saved(frame, path):
    frame.write_parquet(path)
    return path


def assert_same_tables(first, second, tables=TABLES):
    """Two stores have the same rows, bit for bit."""
    assert len(read(first, "samples"))
    for table in tables:
        assert_frame_equal(read(first, table), read(second, table), check_exact=True)


def snapshot(folder):
    """Every file under a folder, with its content and time of change."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}
