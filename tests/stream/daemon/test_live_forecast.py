from dataclasses import replace
from datetime import datetime

import numpy as np
import polars as pl

from heliostream.stream import Site, forecasts, replay
from heliostream.stream.simulate import Simulation
from heliostream.stream.store.writer import StoreWriter
from support.daemon import batch, inside, serve
from support.sinks import eventually
from support.stores import NOON, SHORT, long, saved

SKY = Simulation(sensors=6, spread_m=500, cloud_cover=0.5)
START = NOON - 3 * 3600
SITE = SKY.site.under(Site(analysis=SHORT))


def sky(seconds):
    table = pl.DataFrame(SKY.table(START * 10**6, (START + seconds) * 10**6))
    return table.select("time", *SKY.pyranometers)


def as_rows(latest):
    """The forecasts of ``/api/latest`` as `forecasts` has them, less the time."""
    if latest["network_forecast"] is None:
        return None
    return [
        (one.get("sensor"), *levels)
        for one in (latest["network_forecast"], *latest["sensors"])
        for levels in zip(
            latest["horizons_s"],
            one["forecast"],
            one["forecast_low"],
            one["forecast_high"],
            strict=True,
        )
    ]


def issued(store, second):
    start_us = (START + second) * 10**6
    return forecasts(store, start_us, start_us + 10**6).drop("time").rows()


def test_live_forecasts_equal_those_from_the_store_across_a_kill(tmp_path):
    frame, out, seen, sent = sky(13_300), tmp_path / "store", {}, 0
    with StoreWriter(out, SITE) as store:
        store.adopt_site()
    # The second run starts with more samples behind it than a forecast may depend on.
    for ends in ((700, 899, 900, 901, 5000, 9000, 12_345), (12_345, 12_346, 12_901, 13_300)):
        with serve(out) as daemon:
            daemon.ready()
            for end in ends:
                if end > sent:
                    daemon.put(batch(frame[sent:end]))
                rows, sent = eventually(lambda: as_rows(daemon.latest())), end
                assert seen.setdefault(end - 1, rows) == rows
            if sent == len(frame):
                assert daemon.stop() == 0
            else:
                daemon.kill()
    for second, rows in seen.items():
        assert rows == issued(out, second)


def test_late_samples_are_learned_from_and_held_values_are_forecast(tmp_path):
    site, rows = SITE.under(Site(analysis={"hold_s": 20})), long(sky(2000))
    second = pl.col("time").dt.epoch("s") - START
    rows = rows.filter((pl.col("sensor") != SKY.pyranometers[0]) | (second % 15 == 0))
    late = (pl.col("sensor") == SKY.pyranometers[1]) & second.is_between(600, 1200)
    replay(saved(rows, tmp_path / "log.parquet"), tmp_path / "replayed", site)
    expected = issued(tmp_path / "replayed", 1999)
    with inside(tmp_path / "store", site) as client:
        client.put(batch(rows.filter(~late)))
        assert eventually(lambda: as_rows(client.latest())) != expected
        client.put(batch(rows.filter(late)))
        eventually(lambda: as_rows(client.latest()) == expected)


def test_a_shadow_at_the_upwind_sensor_warns_the_one_that_it_reaches_next(tmp_path):
    # Shadows come at random, and reach `far` 25 s after `near`. The last is 5 s old.
    lengths = np.random.default_rng(0).integers(40, 200, 40)
    light = np.append(np.repeat([300.0, 900.0] * 20, lengths), [300.0] * 5)
    time = pl.Series("time", (START + np.arange(len(light) - 25)) * 10**6, pl.Datetime("us", "UTC"))
    frame = pl.DataFrame({"time": time, "near": light[25:], "far": light[:-25]})
    with inside(tmp_path, Site(analysis=SHORT | {"ramp_w_m2": 300})) as client:
        client.put(batch(frame))
        ramps = eventually(lambda: client.latest()["ramps"])
        assert all(ramp["sensor"] != "far" for ramp in client.latest("sensor=near")["ramps"])
        pipeline = client.daemon.pipeline
        view = pipeline.view.snapshot()
        assert not pipeline.forecast.outlook(replace(view, moved_at=view.moved_at - 62)).ramps
    [ramp] = [ramp for ramp in ramps if ramp["sensor"] == "far"]
    assert (ramp["sign"], ramp["size_w_m2"], ramp["horizon_s"]) == (-1, 300, 60)
    assert ramp["chance"] > 0.7 and 10 < ramp["lead_s"] <= 30
    assert datetime.fromisoformat(ramp["time"]) == time[-1]
