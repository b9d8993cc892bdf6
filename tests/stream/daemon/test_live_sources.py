"""``heliostream serve`` with a followed file, a real mosquitto and pymodbus servers at once."""

import json
import time
from datetime import UTC, datetime

import polars as pl
import pytest

from heliostream.stream import read
from support.broker import Broker
from support.daemon import serve, short_site
from support.modbus_devices import EKO, KIPP_ZONEN, tcp_devices
from support.programs import heliostream
from support.sinks import TOA5_HEAD, free_port

POLL_S = 0.2
TOPIC = "cs/v1/data/4711/Sec/cj"
SITE = """
timezone = "UTC"

[[sources]]
name = "logger"
type = "files"
paths = "*.dat"
poll_s = 0.05

[[sources]]
name = "broker"
type = "mqtt"
host = "127.0.0.1"
port = {broker}
topics = "cs/v1/data/+/Sec/cj"

[[sources]]
name = "bus"
type = "modbus"
host = "127.0.0.1"
port = {bus}
devices = [
  {{ id = 1, preset = "kipp-zonen", sensor = "roof" }},
  {{ id = 2, preset = "eko", sensor = "gate" }},
]

[[sources]]
name = "unplugged"
type = "modbus"
serial = "{folder}/no-such-port"
devices = [{{ preset = "hukseflux", sensor = "mast" }}]
"""


class Logger:
    """Writes and publishes simulated records. Record n holds n, at n seconds after `start_s`."""

    def __init__(self, path, broker):
        self.path, self.broker, self.start_s = path, broker, int(time.time()) - 120

    def stamp(self, number):
        return datetime.fromtimestamp(self.start_s + number, UTC).replace(tzinfo=None)

    def write(self, numbers, tail=""):
        head = "" if self.path.exists() else TOA5_HEAD.format("GHI", "DHI")
        rows = "".join(f'"{self.stamp(n)}",{n},{n},"NAN"\r\n' for n in numbers)
        with self.path.open("ab") as file:
            file.write((head + rows + tail).encode())

    def publish(self, numbers):
        head = {"fields": [{"name": "GHI", "units": "W/m^2"}]}
        records = ([{"time": self.stamp(n).isoformat(), "vals": [n]}] for n in numbers)
        self.broker.publish(TOPIC, *(json.dumps({"head": head, "data": one}) for one in records))


def sources(daemon):
    return {source["name"]: source for source in daemon.latest()["sources"]}


def wait_for(daemon, key, **wanted):
    def found():
        return {name: source[key] for name, source in sources(daemon).items() if name in wanted}

    daemon.until(lambda: found() == wanted, POLL_S)


def values(daemon):
    return {sensor["sensor"]: sensor["value"] for sensor in daemon.latest()["sensors"]}


def test_failing_sources_and_a_kill_cost_the_others_no_sample(tmp_path):
    store, silent, bus_port = tmp_path / "store", {2}, free_port()
    with Broker(tmp_path) as broker, tcp_devices({1: KIPP_ZONEN, 2: EKO}, bus_port, silent=silent):
        site = short_site(tmp_path, SITE.format(broker=broker.port, bus=bus_port, folder=tmp_path))
        logger = Logger(tmp_path / "mast.dat", broker)
        logger.write(range(20))
        with serve(store, "--site", site) as daemon:
            states = {"logger": "running", "broker": "running", "bus": "degraded"}
            wait_for(daemon, "state", **states, unplugged="retrying")
            assert sources(daemon)["bus"]["error"] == "device 2 (gate): no answer in 0.3 s"
            assert "No such file" in sources(daemon)["unplugged"]["error"]
            logger.write(range(20, 40), tail="not a record\r\n")
            broker.publish(TOPIC, "{not JSON")
            logger.publish(range(40))
            daemon.until(lambda: values(daemon) == {"GHI": 39, "4711_GHI": 39, "roof": 997}, POLL_S)
            wait_for(daemon, "set_aside", logger=1, broker=1)
            daemon.kill()
        killed_at = datetime.now(UTC)

        logger.write(range(40, 60))
        logger.path.rename(tmp_path / "mast.dat.backup")
        logger.write(range(60, 80))
        logger.publish(range(40, 80))
        silent.clear()
        with serve(store, "--site", site) as daemon:
            wait_for(daemon, "state", bus="running", unplugged="retrying")
            last = {"GHI": 79, "4711_GHI": 79, "roof": 997, "gate": pytest.approx(12.345)}
            daemon.until(lambda: values(daemon) == last, POLL_S)
            assert daemon.ready().stop() == 0, daemon.log
            assert not [event for event in daemon.log if event["level"] in ("raw", "error")]

    samples = read(store, "samples").sort("time")
    for name in ("GHI", "4711_GHI"):
        own = samples.filter(sensor=name).select(pl.col("time").dt.epoch("s"), "value")
        assert own.rows() == [(logger.start_s + n, n) for n in range(80)]
    roof = samples.filter(sensor="roof")["time"]
    assert roof.min() < killed_at < roof.max()
    assert set(read(store, "variation")["sensor"]) >= {"GHI", "4711_GHI"}
    aside = map(json.loads, (store / "aside" / "daemon.jsonl").read_text().splitlines())
    assert {(item["line"], item["text"]) for item in aside} == {
        (45, "not a record"),  # after four lines of header and 40 records
        (1, "{not JSON"),
    }


def test_a_source_that_cannot_be_set_up_stops_the_start_with_its_key(tmp_path):
    section = 'type = "mqtt"\nhost = "127.0.0.1"\ntopics = "a"\nca_file = "absent.pem"'
    site = short_site(tmp_path, f"[[sources]]\n{section}\nport = {free_port()}")
    ports = ["--flight", "127.0.0.1:0", "--http", "127.0.0.1:0"]
    done = heliostream("serve", "--out", tmp_path / "store", "--site", site, *ports, status=2)
    assert f"sources.0.mqtt: ca_file: {tmp_path / 'absent.pem'}" in done.stderr
