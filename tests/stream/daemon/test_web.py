import json

import polars as pl
import pytest

from heliostream.stream import Site
from heliostream.stream.simulate import Simulation
from support.daemon import batch, inside
from support.sinks import eventually
from support.stores import NOON, SHORT, cloudy, long


def by_name(latest):
    return {sensor["sensor"]: sensor for sensor in latest["sensors"]}


def test_the_latest_values_are_numpys_each_second_and_again_after_a_restart(tmp_path):
    frame = cloudy(4000, missing=0)  # longer than the ring

    def check(client, end):
        values, found = frame["b"].to_numpy()[:end], by_name(client.latest())["b"]
        assert (found["value"], found["state"]) == (values[-1], "ok")
        assert found["time"] == frame["time"][end - 1].isoformat()
        assert found["cv"] == pytest.approx(values[-60:].std() / values[-60:].mean(), rel=1e-9)
        means = [values[-scale:].mean() for scale in SHORT["scales_s"]]
        assert found["means"] == pytest.approx(means, rel=1e-9)
        assert client.metrics()["sensor_cv b"] == found["cv"]

    with inside(tmp_path) as client:
        for first, end in ((0, 3998), (3998, 3999), (3999, 4000)):
            client.put(batch(frame[first:end]))
            check(client, end)
    with inside(tmp_path) as client:
        check(client, 4000)
        recent = json.loads(client.get("/api/recent?seconds=30&sensor=b")[1])
        assert recent["sensors"][0]["value"] == frame["b"][-30:].to_list()
        assert recent["network"]["max"] == frame[-30:].drop("time").max_horizontal().to_list()
        assert client.get("/api/recent?seconds=0")[0] == 400


def test_a_stuck_a_dark_and_an_impossible_sensor_and_awkward_names_are_shown_as_such(tmp_path):
    name = 'a"} 1\\ <b>'
    frame = cloudy(100, names="a", missing=0).select(
        "time", pl.lit(500.1).alias(name), dark=pl.lit(-1.0), wild=pl.lit(9000.0)
    )
    site = Site(analysis=SHORT, sensors={"*": {"role": "irradiance"}})
    with inside(tmp_path, site) as client:
        client.put(batch(long(frame)))
        sensors = by_name(client.latest())
        assert sensors[name]["cv"] == client.metrics()[f"sensor_cv {name}"] == 0
        assert (sensors["dark"]["value"], sensors["dark"]["cv"]) == (-1, None)
        assert (sensors["wild"]["value"], sensors["wild"]["state"]) == (None, "impossible")
        assert list(by_name(client.latest("sensor=dark&sensor=none"))) == ["dark"]


def test_the_latest_values_carry_the_motion(tmp_path):
    sky = Simulation(sensors=9, speed_ms=10, from_deg=270, cloud_cover=0.5, spread_m=600)
    edges = NOON * 10**6, (NOON + 1230) * 10**6
    with inside(tmp_path, sky.site) as client:
        client.put(*sky.table(*edges).to_batches())
        latest = eventually(lambda: (now := client.latest())["motion"] and now)
    motion = latest["motion"]
    assert motion["speed_ms"] == pytest.approx(10, rel=0.15)
    assert motion["from_deg"] == pytest.approx(270, abs=15)
