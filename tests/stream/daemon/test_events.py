import json
import logging
import shutil

import polars as pl
import pytest

from heliostream.stream import Site
from heliostream.stream.daemon import latest, watch
from heliostream.stream.daemon.events import MOST_OF_A_KIND, EventFeed
from heliostream.stream.daemon.live_forecast import Outlook
from support.daemon import batch, inside
from support.sinks import eventually
from support.stores import NOON, SHORT, cloudy, long


@pytest.fixture(autouse=True)
def _quick(caplog, monkeypatch):
    caplog.set_level(logging.INFO, "heliostream")
    monkeypatch.setattr(watch, "_EVERY_S", 0.0)
    monkeypatch.setattr(watch, "_REST", 0)


def events(client, words=""):
    return [each for each in json.loads(client.get("/api/events")[1]) if words in each["message"]]


def states(client):
    return {row["sensor"]: row["state"] for row in client.latest()["sensors"]}


def test_a_flood_drives_out_no_other_event_and_repeats_are_counted(tmp_path):
    swap = {"from": "2024-05-01T10:00:00Z", "gain": 1.05, "note": "swapped"}
    planned = {"from": "2199-01-01", "note": "planned"}
    site = Site(analysis=SHORT, sensors={"a": {"changes": [swap]}}, events=[planned])
    log, frame = logging.getLogger("heliostream.test"), cloudy(20, missing=0)
    with inside(tmp_path, site) as client:
        client.put(batch(frame), batch(frame.with_columns(pl.col("a") + 1)))
        (replaced,) = eventually(lambda: events(client, "replaced"))
        assert (replaced["level"], replaced["facts"]["samples"]) == ("warning", 20)
        for number in range(1000):
            log.warning("flood %d %s", min(number, 997), "x" * 5000)
        flood = events(client, "flood")
        assert [each["count"] for each in flood] == [3] + [1] * (MOST_OF_A_KIND - 1)
        assert flood[0]["message"].startswith("flood 997") and len(flood[0]["message"]) == 1000
        assert events(client, "replaced") == [replaced]
        assert events(client)[-1]["message"] == "a: gain = 1.05 (swapped)"
        assert not events(client, "planned")
    assert not logging.getLogger("heliostream").handlers


def test_a_program_that_has_not_set_up_logging_still_sees_warnings(monkeypatch, capsys):
    feed, log = EventFeed(), logging.getLogger("heliostream.test")
    with monkeypatch.context() as patch:
        patch.setattr(logging.getLogger(), "handlers", [])
        feed.attach({})
        log.warning("heed this")
        log.info("not this")
        feed.detach()
    assert capsys.readouterr().err == "heed this\n"


def test_a_sensor_is_silent_then_retired_and_back_when_it_sends(tmp_path, monkeypatch):
    def send(day, names, second=0):
        client.put(batch(long(cloudy(20, NOON + day * 86_400 + second, names, missing=0))))

    monkeypatch.setattr(latest, "_LEAST_PATIENCE_S", 0.0)  # which leaves three slots
    with inside(tmp_path, allowance_s=0) as client:
        send(0, "abc")
        send(6, "ab")
        eventually(lambda: events(client, "no samples come from"))
        eventually(lambda: states(client)["c"] == "silent")
        assert "sensor_age_seconds c" in client.metrics()
        send(8, "ab")
        assert states(client)["c"] == "retired"
        eventually(lambda: events(client, "no longer expected from c"))
        figures = client.metrics()
        assert [key for key in figures if key.split()[1:2] == ["c"]] == ["sensor_state c retired"]
        eventually(lambda: "sensor_health a too few days" in client.metrics())
        assert "sensor_health c too few days" not in client.metrics()
        send(8, "abc", 20)
        assert states(client)["c"] != "retired"
        eventually(lambda: events(client, "samples come again from"))


def test_the_site_file_retires_a_sensor_or_excuses_it_for_a_while(tmp_path):
    out = {"from": "2024-06-01T12:00:10Z", "exclude": True}
    listed = [{**out, "sensors": ["a"]}, {**out, "sensors": ["b"], "to": "2024-06-01T12:00:30Z"}]
    frame = cloudy(40, missing=0)
    with inside(tmp_path, Site(analysis=SHORT, events=listed), allowance_s=300) as client:
        client.put(batch(frame[:5]), batch(frame[5:20]), *[batch(frame[19:20])] * 10)
        assert states(client) == {"a": "retired", "b": "excluded", "c": "ok"}
        light = {key: value for key, value in client.metrics().items() if "irradiance" in key}
        assert light == {"irradiance_watts_per_square_meter horizontal c": frame["c"][19]}
        client.put(batch(frame[20:]))
        assert states(client) == {"a": "retired", "b": "ok", "c": "ok"}


def test_a_disk_that_fills_and_a_ramp_are_each_told_once(tmp_path, monkeypatch):
    ramp = dict(sensor=None, time="", sign=-1, size_w_m2=150.0, chance=0.8, lead_s=17)
    with inside(tmp_path) as client:
        total, _, free = shutil.disk_usage(tmp_path)
        assert client.metrics()["disk_size_bytes"] == total
        assert client.latest()["disk"]["free_bytes"] == pytest.approx(free, abs=10**9)
        monkeypatch.setattr(
            client.daemon.pipeline.forecast,
            "outlook",
            lambda view: Outlook(Outlook.empty(view).sensors, {"value": 1}, [ramp]),
        )
        client.put(batch(cloudy(20)))
        for free, words in ((4e9, "nearly full: 4.0 GB"), (6e9, "room again: 6.0 GB")):
            monkeypatch.setattr(shutil, "disk_usage", lambda _, free=free: (1e11, 0, free))
            eventually(lambda words=words: events(client, words))
        assert [each["count"] for each in events(client, "nearly full: 4.0 GB")] == [1]
        (warned,) = eventually(lambda: events(client, "mean may fall by 150 W/m² or more"))
        assert warned["count"] == 1
