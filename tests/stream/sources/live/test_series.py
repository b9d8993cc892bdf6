"""Which sensor an MQTT series becomes, at first and after a restart."""

import json

import pytest

from heliostream.stream.site.sensor import Sensor
from heliostream.stream.site.site import Site
from heliostream.stream.sources.live.messages import CLASH
from support.messages import NOON_S, Subscriber, campbell_row, geojson, telegraf


def pyranometers(samples):
    site = Site().having_found(samples.described)
    return [name for name in samples.names if site.sensor(name).role == "irradiance"]


@pytest.mark.parametrize("together", [True, False], ids=["in one batch", "one by one"])
def test_the_reported_messages_are_as_many_sensors_as_their_senders_have(shared, together):
    for case in map(json.loads, (shared / "cases" / "mqtt.jsonl").read_text().splitlines()):
        subscriber = Subscriber(case["topics"], timezone="UTC")
        samples = subscriber.read(*case["messages"], together=together)
        found = len(samples.names), len(pyranometers(samples)), subscriber.stats.kept
        assert found == (case["sensors"], case["pyranometers"], []), case["case"]


def reading(**keys):
    return {"time": NOON_S, **keys}


EAST, WEST = "cs/v2/data/cr6/71/Fast/cj", "cs/v2/data/cr6/72/Fast/cj"
KINDS = {
    "loggers by exact topic": (
        [EAST, WEST],
        [(EAST, campbell_row("71", Slr=1)), (WEST, campbell_row("72", Slr=2))],
        {"71_Slr": 1, "72_Slr": 2},
    ),
    "loggers on one topic": (
        "mast",
        [("mast", campbell_row("71", Slr=1)), ("mast", campbell_row("72", Slr=2))],
        {"71_Slr": 1, "72_Slr": 2},
    ),
    "GeoJSON": (
        "cs/v2/data/#",
        [
            ("cs/v2/data/Q7/Fast", geojson("Q7", Slr=1)),
            ("cs/v2/data/Q8/Fast", geojson("Q8", "Properties", Slr=2)),
        ],
        {"Q7_Fast_Slr": 1, "Q8_Fast_Slr": 2},
    ),
    "a shared subscription": (
        "$share/pool/roof/+",
        [("roof/a", reading(poa=1)), ("roof/b", reading(gti=2))],
        {"a_poa": 1, "b_gti": 2},
    ),
    "Influx measurements": (
        "w",
        [
            ("w", f"{name},mast=m1 value={n} {NOON_S}")
            for n, name in enumerate(["battery", "dni", "dhi"])
        ],
        {"m1_dni": 1, "m1_dhi": 2},
    ),
    "Influx tags beside sensor": (
        "w",
        [("w", f"light,row=r{n},sensor=pyr value={n} {NOON_S}") for n in (1, 2)],
        {"r1_pyr": 1, "r2_pyr": 2},
    ),
    "Telegraf": (
        "t/#",
        [
            ("t/x", {"metrics": [telegraf({"host": "box", "slave_id": f"{n}"}, ghi=n)]})
            for n in (1, 2)
        ],
        {"box_1_ghi": 1, "box_2_ghi": 2},
    ),
    "station, name and value": (
        "w",
        [("w", reading(station="m1", name=name, value=n)) for n, name in enumerate(["dni", "rh"])],
        {"m1_dni": 0, "m1_rh": 1},
    ),
    "names that only spell alike": (
        "w",
        [("w", reading(station="a_b", c=1)), ("w", reading(station="a", b_c=2))],
        {"a_b_c": 1, "a_2_b_c": 2},
    ),
}


@pytest.mark.parametrize(("topics", "messages", "expected"), KINDS.values(), ids=KINDS)
def test_a_name_holds_what_tells_its_series_apart(topics, messages, expected):
    subscriber = Subscriber(topics, timezone="UTC")
    assert subscriber.values(*messages) == expected
    assert not subscriber.stats.kept


def test_the_first_series_keeps_its_short_name_whichever_comes_first_after_a_restart(tmp_path):
    a, b = ("a", reading(ghi=1)), ("b", reading(ghi=2))
    subscriber = Subscriber(["a", "b"], tmp_path)
    assert subscriber.values(a, b, together=False) == {"ghi": 1, "b_ghi": 2}
    assert "several MQTT series would be called 'ghi'" in subscriber.stats.warnings[0]
    with (tmp_path / "mqtt-series.txt").open("a") as file:
        file.write('\n[["cut short')
    for topics, host in ((["a", "b"], "127.0.0.1"), ("+", "127.0.0.1"), (["a", "b"], "localhost")):
        restarted = Subscriber(topics, tmp_path, {"host": host})
        assert restarted.values(b, a, together=False) == {"ghi": 1, "b_ghi": 2}


def test_a_name_follows_a_topic_that_is_renamed(tmp_path):
    assert Subscriber("old", tmp_path).values(("old", reading(ghi=1))) == {"ghi": 1}
    assert Subscriber("new", tmp_path).values(("new", reading(ghi=2))) == {"ghi": 2}


def test_two_brokers_do_not_feed_one_name(tmp_path):
    hosts = ["127.0.0.1", "localhost"]
    sources = [{"type": "mqtt", "host": host, "topics": "w"} for host in hosts]
    both = [Subscriber("w", tmp_path, {"host": host}, others=sources) for host in hosts]
    names = [one.read(("w", reading(ghi=1))).names for one in both]
    assert names == [("ghi",), ("localhost_ghi",)]


def test_a_tag_that_is_no_identity_can_be_ignored_later(tmp_path):
    first, second = (("w", f"light,fw={n},sensor=pyr value={n} {NOON_S + n}") for n in (1, 2))
    assert Subscriber("w", tmp_path).values(first, second, together=False) == {"pyr": 1, "2_pyr": 2}
    assert Subscriber("w", tmp_path, {"ignore_tags": ["fw"]}).values(second) == {"pyr": 2}


def test_a_store_keeps_the_names_that_it_has():
    found = {"modbus_ghi": Sensor(), "dni": Sensor()}
    point = telegraf({"host": "box", "name": "roof"}, ghi=1)
    subscriber = Subscriber(["t", "$share/pool/roof/+"], found=found)
    assert subscriber.values(("t", point), ("roof/a", reading(dni=2))) == {
        "modbus_ghi": 1,
        "dni": 2,
    }


@pytest.mark.parametrize("together", [True, False])
def test_series_that_nothing_known_tells_apart_are_reported_and_a_resend_is_not(together):
    subscriber = Subscriber("w")
    left, right = ("w", reading(side="left", ghi=1)), ("w", reading(side="right", ghi=2))
    subscriber.read(left, left, right, together=together)
    kept = [(item.reason, item.text) for item in subscriber.stats.kept]
    assert kept == [(CLASH, "2024-06-20T12:00:00+00:00,ghi,1.0")]
