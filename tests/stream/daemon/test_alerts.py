"""Alerts and published rows, at a real HTTP server and a real mosquitto on loopback."""

import json
import logging
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime

import polars as pl
import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from heliostream.stream import Daemon, InputError, Site, read
from heliostream.stream.daemon import latest
from heliostream.stream.daemon.alerts import notifier, outbox
from heliostream.stream.daemon.alerts.outbox import Outbox
from heliostream.stream.simulate import Simulation
from heliostream.stream.tabular.samples import ReadStats
from support.broker import Broker
from support.daemon import inside
from support.sinks import eventually
from support.stores import NOON, SHORT, cloudy, samples_of
from support.webhook import webhook

SECRET = "s3cr3t"


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(notifier, "_LOOK_S", 0.05)
    monkeypatch.setattr(outbox, "_PATIENCE_S", {})


@pytest.fixture
def hook():
    with webhook(SECRET) as server:
        yield server


@contextmanager
def subscribed(broker):
    got, ready, client = [], threading.Event(), Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda _, __, one: got.append((one.topic, json.loads(one.payload)))
    client.on_subscribe = lambda *_: ready.set()
    client.connect("127.0.0.1", broker.port)
    client.subscribe("#", 1)
    client.loop_start()
    assert ready.wait(60)
    yield got
    client.disconnect()
    client.loop_stop()


def states(hook, kind):
    return [message["state"] for message in hook.got if message["kind"] == kind]


def submit(client, frame):
    return client.daemon.submit(samples_of(frame), ReadStats())


def test_an_alert_is_raised_once_and_cleared_once_across_restarts(tmp_path, hook):
    log, store = tmp_path / "log.csv", tmp_path / "store"
    source = {"type": "files", "name": "mast", "paths": str(log), "poll_s": 0.05}
    site = Site(analysis=SHORT, sources=[source], alerts=[hook.keys | {"kinds": ["source"]}])
    hook.status = 503
    with inside(store, site):
        eventually(lambda: len(hook.tries) >= 2)
    hook.status = 200
    with inside(store, site):
        eventually(lambda: hook.got)
    with inside(store, site):
        time.sleep(0.3)
        log.write_text(cloudy(5).write_csv())
        eventually(lambda: len(hook.got) >= 2)
    raised, cleared = hook.got
    assert (raised["state"], cleared["state"]) == ("raised", "cleared")
    assert raised["id"] == cleared["id"] and raised["source"] == "mast"
    assert "no file matches" in raised["message"]


def test_a_silent_sensor_stays_raised_until_it_sends(tmp_path, hook, monkeypatch):
    monkeypatch.setattr(latest, "_LEAST_PATIENCE_S", 0)
    site = Site(analysis=SHORT, alerts=[hook.keys | {"kinds": ["silent"]}])
    rows = cloudy(40, start=int(time.time()) - 40, names="a", missing=0)
    with inside(tmp_path, site, allowance_s=0) as client:
        submit(client, rows[:39])
        eventually(lambda: hook.got)
    with inside(tmp_path, site, allowance_s=0) as client:
        time.sleep(0.3)
        assert states(hook, "silent") == ["raised"]
        submit(client, rows[39:])
        eventually(lambda: states(hook, "silent")[:2] == ["raised", "cleared"])
    assert hook.got[0]["sensor"] == "a"


def test_findings_are_raised_and_cleared(tmp_path, hook):
    row = {"sensor": "a", "kind": "shade", "size": 9.3, "unit": "%", "since": "2024-06-01"}
    with inside(tmp_path, Site(alerts=[hook.keys])) as client:
        worker = client.daemon.pipeline.daily_worker
        for count, rows in enumerate(([row | {"message": "a is shaded"}], []), start=1):
            worker.verdicts = worker.verdicts | {"findings": rows}
            eventually(lambda count=count: len(hook.got) == count)
    assert [one["text"] for one in hook.got] == ["Raised: a is shaded", "Cleared: a is shaded"]


def test_a_stuck_webhook_holds_up_no_sample_and_no_secret_is_written(
    tmp_path, hook, monkeypatch, caplog
):
    caplog.set_level(logging.DEBUG, "heliostream")
    monkeypatch.setenv("HOOK_TOKEN", f"{SECRET}-token")
    keys = hook.keys | {"token_env": "HOOK_TOKEN", "min_free_gb": 1e9}
    hook.may_answer.clear()
    hook.status = 500
    with inside(tmp_path, Site(analysis=SHORT, alerts=[keys])) as client:
        eventually(lambda: hook.tries)
        assert submit(client, cloudy(50, missing=0)).samples == 150
        hook.may_answer.set()
        eventually(lambda: "answered 500" in str(client.latest()["problems"]))
        shown = client.get("/api/latest")[1] + client.get("/metrics")[1]
        hook.status = 200
        eventually(lambda: states(hook, "disk") == ["raised"])
    assert hook.tries[0] == f"Bearer {SECRET}-token"
    assert SECRET not in shown + str([vars(record) for record in caplog.records])
    assert not [p for p in tmp_path.rglob("*") if p.is_file() and SECRET.encode() in p.read_bytes()]


def test_a_controller_gets_the_rows_the_forecasts_and_a_ramp_by_mqtt(tmp_path):
    simulation = Simulation(sensors=5, spread_m=300, cloud_cover=0.5)
    rows = pl.DataFrame(simulation.table((NOON - 3600) * 10**6, (NOON + 1800) * 10**6))
    seconds = rows.partition_by("time", maintain_order=True)
    with Broker(tmp_path) as broker, subscribed(broker) as got:
        place = {"host": "127.0.0.1", "port": broker.port}
        alerts = [{"type": "mqtt", "kinds": ["ramp"], "ramp_sensors": ["*"], **place}]
        site = simulation.site.under(Site(alerts=alerts, publish=[place]))

        def topic(name):
            return [body for where, body in got if where == f"heliostream/{name}"]

        with inside(tmp_path / "store", site, allowance_s=0) as client:
            submit(client, pl.concat(seconds[:3600]))
            for first in range(3600, len(seconds), 20):
                submit(client, pl.concat(seconds[first : first + 20]))
                now = seconds[first + 19]["time"][0].isoformat()
                eventually(lambda now=now: any(one["time"] == now for one in topic("forecast")))
                if topic("alerts") and topic("network"):
                    break
            eventually(lambda: topic("alerts") and topic("network"))
    assert topic("alerts")[0]["kind"] == "ramp" and topic("alerts")[0]["sign"] in (-1, 1)
    assert len(topic("forecast")[-1]["sensors"][0]["forecast"]) == 3
    times = [datetime.fromisoformat(one["time"]).astimezone(UTC) for one in topic("network")]
    stored = read(tmp_path / "store", "network").filter(pl.col("time").is_in(times))
    assert [one["rows"] for one in topic("network")] == [
        [r] for r in stored.drop("time").to_dicts()
    ]


def test_a_reload_adds_a_destination_and_repeats_nothing_at_the_old_one(tmp_path, hook):
    first = hook.keys | {"min_free_gb": 1e9}
    with inside(tmp_path, Site(alerts=[first])) as client:
        eventually(lambda: hook.got)
        with pytest.raises(InputError, match="url_env"):
            client.daemon.reload(Site(alerts=[{"type": "webhook", "url_env": "NO_SUCH_NAME"}]))
        client.daemon.reload(Site(alerts=[first, first | {"url": f"{first['url']}/2"}]))
        eventually(lambda: len(states(hook, "disk")) == 2)
        time.sleep(0.3)
    assert len({one["id"] for one in hook.got if one["kind"] == "disk"}) == 2
    assert states(hook, "disk") == ["raised", "raised"]


def test_a_full_outbox_drops_ramps_first(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "MOST_WAITING", 2)
    box = Outbox(tmp_path / "box.json", tmp_path)
    box.update("disk", {"store": {"message": "low"}})
    for holding in ({"fall": {"message": "soon"}}, {}):
        box.update("ramp", holding)
    assert Outbox(tmp_path / "box.json", tmp_path).first()["kind"] == "disk"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"url": f"ftp://127.0.0.1/{SECRET}"}, "must be http"),
        ({}, "either url or url_env"),
        ({"url_env": SECRET}, "alerts.0: url_env: the environment has no variable"),
    ],
)
def test_a_mistake_is_named_without_its_value(tmp_path, keys, message):
    with pytest.raises(InputError, match=message) as caught:
        site = Site(alerts=[{"type": "webhook", **keys}])
        Daemon(tmp_path, site, flight="127.0.0.1:0", http="127.0.0.1:0").start()
    assert SECRET not in str(caught.value)
