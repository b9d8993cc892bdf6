"""Simulated tables with a known truth for the fitted models, and comparing a fit with R's."""

import json
from datetime import datetime

import numpy as np
import polars as pl
import pytest

from support.dense_gls import ar1_series


def r_answers(shared, part):
    """A part of what R 4.2 and nlme 3.1 gave on the real tables."""
    return json.loads((shared / "reference" / "r.json").read_text())[part]


def assert_coefficients(found, r, rel):
    """Coefficients, as JSON gives them, are R's in the same order, and so are their errors."""
    for ours, theirs in (("estimate", "coef"), ("se", "se")):
        assert [c[ours] for c in found.values()] == pytest.approx([*r[theirs].values()], rel=rel)


def quarter_hours(days=8, *, seed=0, loss=0.0, day_sd=0.0):
    """A plant's daylight quarter hours. Log power falls by `loss` for each unit of pm2_5."""
    rng = np.random.default_rng(seed)
    shape, hour = (days, 40), 7 + np.arange(40) / 4
    light = 900 * np.sin(np.pi * (hour - 6) / 12) * rng.uniform(0.5, 1, shape)
    dust = 20 * np.exp(0.4 * ar1_series(rng, 0.8, shape))
    errors = 0.03 * ar1_series(rng, 0.6, shape) + rng.normal(0, day_sd, (days, 1))
    minutes = (1440 * np.arange(days)[:, None] + 60 * hour).astype("m8[m]")
    columns = {
        "time": (np.datetime64("2024-03-01", "us") + minutes),
        "power": 9 * light * np.exp(errors - loss * dust),
        "irradiance": light,
        "temperature": 10 + light / 50 + rng.normal(0, 2, shape),
        "pm2_5": dust,
    }
    return pl.DataFrame({name: values.ravel() for name, values in columns.items()})


def weather_hours(rows=400, *, seed=0):
    """Hours in which the root of ghi is linear in temperature and humidity; wind has no part."""
    rng = np.random.default_rng(seed)
    temperature, humidity = rng.normal(20, 5, rows), rng.uniform(20, 90, rows)
    root = 20 + 0.6 * temperature - 0.2 * humidity + rng.normal(0, 0.3, rows)
    return pl.DataFrame(
        {
            "time": np.datetime64(datetime(2024, 3, 1)) + np.arange(rows).astype("m8[h]"),
            "ghi": root**2,
            "temperature": temperature,
            "humidity": humidity,
            "wind_speed": rng.gamma(2, 2, rows),
        }
    )
