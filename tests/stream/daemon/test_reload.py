"""Other settings for a running daemon, and the route that tells whether all of it works."""

import json
import signal

import polars as pl
import pytest

from heliostream.stream import InputError, Site, read
from heliostream.stream.daemon import flush_worker
from heliostream.stream.store.store import Store
from support.daemon import assert_equals_replay, batch, inside, serve, short_site
from support.modbus_devices import EKO, tcp_devices
from support.sinks import eventually
from support.stores import NOON, SHORT, cloudy

BUS = """
timezone = "UTC"
[[sources]]
name = "bus"
type = "modbus"
host = "127.0.0.1"
port = {port}
poll_s = 0.1
devices = [{{ preset = "eko", sensor = "gate" }}]
"""
FILES = '[[sources]]\nname = "logger"\ntype = "files"\npaths = "*.csv"\npoll_s = 0.05\n'


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(flush_worker, "QUIET_S", 0.02)


def sources(client):
    return {source["name"]: source for source in client.latest()["sources"]}


def readiness(client):
    status, text = client.get("/readyz", {})
    return status, json.loads(text)["failing"]


def test_sighup_applies_the_file_beside_a_running_source_and_a_bad_file_changes_nothing(tmp_path):
    def value():
        return {one["sensor"]: one["value"] for one in daemon.latest()["sensors"]}.get("gate")

    def hang_up(text, message):
        short_site(tmp_path, text)
        before = len(daemon.events(message))
        daemon.process.send_signal(signal.SIGHUP)
        daemon.until(lambda: len(daemon.events(message)) > before)

    with tcp_devices({1: EKO}) as keys:
        bus = BUS.format(port=keys["port"])
        with serve(tmp_path / "store", "--site", short_site(tmp_path, bus)) as daemon:
            daemon.ready().until(lambda: value() == pytest.approx(12.345), 0.1)
            hang_up(f"{bus}{FILES}[sensors.gate]\ngain = 2", "reloaded the site")
            assert value() == pytest.approx(24.69)
            assert list(sources(daemon)) == ["bus", "logger"]

            hang_up(f"{bus}[sensors.gate]\ngian = 3", "old settings stay")
            assert "gian" in daemon.events("failing")[-1]["cause"]
            assert daemon.metrics()["failing site"] == 1
            assert (value(), list(sources(daemon))) == (pytest.approx(24.69), ["bus", "logger"])

            hang_up(bus, "reloaded the site")
            assert (daemon.latest()["problems"], list(sources(daemon))) == ([], ["bus"])
            states = [event["message"] for event in daemon.events("source bus")]
            assert states == ["source bus is running"]
            assert daemon.stop() == 0


def test_after_a_reload_the_tables_are_those_of_a_replay_with_the_new_settings(tmp_path):
    out, frame = tmp_path / "store", cloudy(900)
    new = Site(analysis=SHORT | {"step_s": 20}, sensors={"a": {"gain": 1.1}}, timezone="UTC")
    naive = frame.with_columns(pl.col("time").dt.replace_time_zone(None))
    with inside(out, Site(analysis=SHORT)) as client:
        client.put(batch(frame[:600]))
        eventually(lambda: client.metrics().get("finished_timestamp_seconds") == NOON + 594)
        writer, answers = client.stream(batch(naive).schema)
        with writer:
            writer.write_batch(batch(naive)[:0])
            answers.read()
            client.daemon.reload(new)
            writer.write_batch(batch(naive[600:]))  # the open stream now knows the zone
            assert json.loads(answers.read().to_pybytes())["rows"] == 300
        with pytest.raises(InputError, match="follow UTC"):
            client.daemon.reload(Site(timezone="Asia/Tokyo"))
        assert readiness(client) == (200, [])
    assert_equals_replay(out, frame, site=new)


def test_a_source_takes_up_other_reading_settings_where_it_left_off(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,ghi\n2024-06-01T12:00:00Z,1\n2024-06-01T12:00:01Z,777\n")
    with inside(tmp_path / "store", short_site(tmp_path, FILES)) as client:
        eventually(lambda: sources(client)["logger"]["samples"] == 2)
        short_site(tmp_path, f"{FILES}[reading]\nmissing = [777]")
        client.daemon.reload()
        with log.open("a") as file:
            file.write("2024-06-01T12:00:02Z,777\n2024-06-01T12:00:03Z,4\n")
        eventually(lambda: sources(client)["logger"]["samples"] == 1)
    assert read(tmp_path / "store", "samples")["value"].to_list() == [1, 777, 4]


def test_new_retention_applies_without_waiting_for_midnight(tmp_path):
    with inside(tmp_path, Site(analysis=SHORT, retention_days={"samples": 9})) as client:
        client.put(*(batch(cloudy(30, NOON + day * 86_400)) for day in range(3)))
        eventually(lambda: client.latest()["daily"]["date"] == "2024-06-02")
        client.daemon.reload(Site(analysis=SHORT, retention_days={"samples": 1}))
        eventually(lambda: len(Store(tmp_path).days("samples")) == 2)


def test_readyz_needs_no_token_and_fails_with_any_part_while_healthz_does_not(tmp_path):
    with inside(tmp_path / "store", short_site(tmp_path, FILES), token="made-up") as client:
        eventually(lambda: readiness(client) == (503, ["sources"]))  # no file matches
        (tmp_path / "log.csv").write_text("time,ghi\n")
        eventually(lambda: readiness(client) == (200, []))
        monitor = client.daemon.pipeline.monitor
        for part in ("rows", "daily", "damage"):
            monitor.fail(part, OSError("made up"))
            assert (readiness(client), client.get("/healthz")[0]) == ((503, [part]), 200)
            assert client.metrics()[f"failing {part}"] == 1
            monitor.clear(part)
