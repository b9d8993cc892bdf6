from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from heliostream.stream.analysis.cloud_regimes import cloud_regimes


def regimes_of(speed_ms, from_deg):
    """A row a minute from 09:00."""
    start = datetime(2024, 6, 1, 9, tzinfo=UTC)
    time = [start + timedelta(minutes=minute) for minute in range(len(speed_ms))]
    rows = {"time": time, "speed_ms": np.array(speed_ms), "from_deg": np.array(from_deg)}
    return cloud_regimes(pl.DataFrame(rows, nan_to_null=True), UTC)


def test_the_typical_motion_lies_across_north_and_ignores_a_wild_row():
    found = regimes_of(
        [9.0, 10.0, 11.0] * 20 + [70.0, np.nan], [356.0, 2.0, 8.0] * 20 + [180.0] * 2
    )
    assert (found.typical.speed_ms, found.typical.from_deg) == pytest.approx((10, 2))
    assert found.typical.share == 60 / 61
    assert len(found.regimes) == 1


def test_two_layers_are_named_with_their_hours_and_not_averaged():
    found = regimes_of([4.0] * 60 + [20.0] * 60, [45.0] * 60 + [270.0] * 60)
    assert found.typical is None
    assert found.text() == (
        "no one typical motion, but 4.0 m/s from the north-east (45 degrees) in 50%, 09:00 to "
        "09:59; 20.0 m/s from the west (270 degrees) in 50%, 10:00 to 10:59"
    )


def test_scattered_windows_have_no_regime():
    random = np.random.default_rng(0)
    found = regimes_of(np.exp(random.uniform(0, 4, 500)), random.uniform(0, 360, 500))
    assert not found.regimes
    assert found.text().startswith("no typical motion")
