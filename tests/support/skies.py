"""Skies with a known motion, made without the project's simulator, and a day's motion rows."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import ndimage

from heliostream.stream.engine.plan import Selection
from heliostream.stream.engine.rows import compute
from heliostream.stream.tabular.arrow import as_text


def square_grid(side, spacing_m):
    return spacing_m * np.array(
        [(east, north) for east in range(side) for north in range(side)], float
    )


def downwind(from_deg):
    return -np.array([np.sin(np.radians(from_deg)), np.cos(np.radians(from_deg))])


def fronts(xy_m, speed_ms, from_deg, seconds=1800, seed=0):
    """One signal, which each sensor sees later by its distance down the wind over the speed."""
    signal = ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=seconds + 4000), 12)
    seen_s = np.arange(seconds) + 2000 - (xy_m @ downwind(from_deg))[:, None] / speed_ms
    return 650 + 100 * np.interp(seen_s, np.arange(len(signal)), signal / signal.std())


def frozen_field(xy_m, speed_ms, from_deg, seconds=3600, blur=(6, 6)):
    """Blurred noise on 15 m pixels, slid over the sensors; `blur` is in pixels, east and north."""
    noise = np.random.default_rng(1).normal(size=(512, 512))
    field = ndimage.gaussian_filter(noise, blur, mode="wrap")
    drift_m = speed_ms * downwind(from_deg)[:, None, None] * np.arange(seconds)
    pixels = (xy_m.T[:, :, None] - drift_m) / 15
    return 650 + 100 * ndimage.map_coordinates(
        field / field.std(), pixels, order=1, mode="grid-wrap"
    )


def degrees_off(from_deg, truth_deg):
    return (np.asarray(from_deg) - truth_deg + 180) % 360 - 180


def with_motion(day):
    """A day of `support.days`, with the motion rows that the engine finds in it."""
    plan = replace(day.plan, scales=())
    selection = Selection(plan, start=plan.slot(day.start_us), end=plan.slot(day.end_us))
    pieces = [rows for name, rows in compute(day.grid, day.site, selection) if name == "motion"]
    return replace(day, rows={"motion": pl.concat(pl.DataFrame(as_text(rows)) for rows in pieces)})
