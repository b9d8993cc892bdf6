"""Light on planes, transposed by pvlib's Perez model, under simulated or measured weather."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pvlib

from heliostream.benches.faults.trials import record_of, summarized
from heliostream.stream import Site
from heliostream.stream.sources.site_draft import draft_site
from heliostream.stream.tabular.samples import ReadStats

COLORADO, DTU = (39.74, -105.18), (55.7906, 12.5251)


@cache
def simulated_sky(location=COLORADO, first="2024-03-01", days=75, period_s=600, seed=0):
    """Solis's clear sky, with each day's own haze and cloud cover, and Erbs's diffuse share."""
    random, per_day = np.random.default_rng(seed), 86_400 // period_s
    times = pd.date_range(first, periods=days * per_day, freq=f"{period_s}s", tz="UTC")
    sky = pvlib.solarposition.spa_python(times, *location)
    haze = random.uniform(0.03, 0.15, days).repeat(per_day)
    clear = pvlib.clearsky.simplified_solis(sky["apparent_elevation"], haze, 1.5)
    cover = np.roll(
        random.uniform(-0.5, 1.2, days).repeat(per_day), -int(location[1] / 360 * per_day)
    )
    cloudy = random.random(len(times)) < cover
    ghi = clear["ghi"] * np.where(cloudy, random.uniform(0.2, 0.7, len(times)), 1)
    dni = clear["dni"].where(~cloudy, pvlib.irradiance.erbs(ghi, sky["zenith"], 80)["dni"])
    return sky.assign(ghi=ghi, dni=dni, dhi=ghi - dni * np.cos(np.radians(sky["apparent_zenith"])))


@cache
def dtu_sky(shared, first, days, period_s=600):
    """DTU's measured beam and diffuse light, as means that are stamped at their middle."""
    table = pd.read_parquet(shared / "data/dtu/2015-2017.parquet").set_index("time")
    times = pd.date_range(first, periods=days * 86_400 // period_s, freq=f"{period_s}s", tz="UTC")
    table = table[times[0] : times[-1]].shift(period_s // 2, "s").resample(f"{period_s}s").mean()
    dni, dhi = table.reindex(times)[["DNI", "DHI"]].clip(lower=0).astype(float).to_numpy().T
    sky = pvlib.solarposition.spa_python(times, *DTU)
    height = np.cos(np.radians(sky["apparent_zenith"])).clip(lower=0)
    return sky.assign(ghi=dni * height + dhi, dni=dni, dhi=dhi)


def on_plane(sky, plane):
    """W/m2 on a (tilt, azimuth), on "one axis" with backtracking, or on "two axes"."""
    sun = sky["apparent_zenith"], sky["azimuth"]
    if plane == "one axis":
        turned = pvlib.tracking.singleaxis(*sun, max_angle=55, gcr=0.35).fillna(0)
        plane = turned["surface_tilt"], turned["surface_azimuth"]
    elif plane == "two axes":
        plane = sun[0].clip(upper=90), sun[1]
    light = pvlib.irradiance.get_total_irradiance(
        *plane, *sun, sky["dni"], sky["ghi"], sky["dhi"], 1366.1, albedo=0.2, model="perez"
    )
    return light["poa_global"].fillna(0).where(sky["ghi"].notna()).to_numpy()


def readings(sky, planes, seed=0):
    """(sensors, times): each is up to 2% off in calibration, and has 1% of noise."""
    random = np.random.default_rng(seed)
    light = np.array([on_plane(sky, plane) for plane in planes])
    return light * random.uniform(0.98, 1.02, (len(light), 1)) * random.normal(1, 0.01, light.shape)


def names_of(values):
    return [f"s{row + 1:02}" for row in range(len(values))]


def record(sky, values, **site_keys):
    """The checks' record of readings, under names that say nothing."""
    site, period_s = Site(timezone="UTC", **site_keys), (sky.index[1] - sky.index[0]).seconds
    first: date = sky.index[0].date()
    names, by_day = names_of(values), values.reshape(len(values), -1, 86_400 // period_s)
    days = [first + timedelta(day) for day in range(by_day.shape[1])]
    held = {
        day: summarized(site, names, day, by_day[:, number], period_s)
        for number, day in enumerate(days)
    }
    return record_of(site, names, held, period_s)


def logged(path, sky, values):
    """The readings as a Parquet file."""
    table = pd.DataFrame(dict(zip(names_of(values), values.round(1), strict=True)))
    table.insert(0, "time", sky.index)
    table.to_parquet(path)
    return path


def drafted(folder, sky, values, site):
    """The site that `init` drafts from readings."""
    path = logged(folder / "log.parquet", sky, values)
    (folder / "site.toml").write_text(draft_site([path], site, ReadStats()), encoding="utf-8")
    return Site.load(folder / "site.toml")
