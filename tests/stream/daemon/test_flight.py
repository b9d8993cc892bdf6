import json

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal
from pyarrow import flight

from heliostream.stream import Site, read
from heliostream.stream.daemon import flight as server
from heliostream.stream.tabular import batches
from support.daemon import batch, inside
from support.sinks import eventually
from support.stores import NOON, SHORT, cloudy, long

STAMP = pa.array([NOON], pa.timestamp("s", "UTC"))


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with inside(tmp_path_factory.mktemp("store"), max_sensors=50) as client:
        yield client


def fetch(client, ticket):
    text = ticket if isinstance(ticket, str) else json.dumps(ticket)
    return pl.DataFrame(client.client().do_get(flight.Ticket(text)).read_all())


def readings(names, stamps=None, values=None):
    stamps = pa.concat_arrays([STAMP] * len(names)) if stamps is None else stamps
    columns = [stamps, names, [1.0] * len(names) if values is None else values]
    return pa.record_batch(columns, ["time", "sensor", "value"])


def test_long_and_wide_batches_are_each_answered_and_can_be_read_back_at_once(client):
    wide, other = cloudy(100, names="ab"), long(cloudy(100, names="cd", seed=1))
    answers = client.put(batch(wide[:30]), batch(wide[30:])) + client.put(batch(other))
    assert [(answer["batch"], answer["rows"]) for answer in answers] == [
        (0, 30),
        (1, 70),
        (0, len(other)),
    ]
    expected = pl.concat([long(wide), other]).sort("time", "sensor")
    assert sum(answer["samples"] for answer in answers) == len(expected)
    assert sum(answer["missing"] for answer in answers) == 200 - len(long(wide))
    found = fetch(client, {"table": "samples", "sensors": list("abcd")})
    assert_frame_equal(found.sort("time", "sensor"), expected)


def test_a_client_that_reads_no_answer_still_has_every_batch_stored(client):
    frame = cloudy(2000, names="e", missing=0)
    writer, _ = client.stream(batch(frame).schema)
    with writer:
        writer.write_table(frame.to_arrow(), max_chunksize=7)
    assert_frame_equal(fetch(client, {"table": "samples", "sensors": ["e"]}), long(frame))


def test_an_empty_batch_is_answered_and_a_bad_row_costs_that_row(client):
    stamps = pa.array([NOON, 0, NOON + 1], STAMP.type)
    empty, answer = client.put(readings(["f"])[:0], readings(["f"] * 3, stamps))
    assert (empty["samples"], answer["samples"]) == (0, 2)
    assert answer["set_aside"] == {"stamp before 1980 or over a year ahead": 1}
    aside = (client.daemon.pipeline.store.path / "aside/daemon.jsonl").read_text()
    assert "1970-01-01" in json.loads(aside.splitlines()[-1])["text"]


def test_a_series_that_is_not_stored_is_named_in_the_answer_and_once_in_the_log(client, caplog):
    answers = client.put(
        *[readings(["f", "status", "status"], pa.array([NOON] * 3, STAMP.type))] * 2
    )
    assert [(answer["samples"], answer["ignored"]) for answer in answers] == [
        (1, {"status": 2})
    ] * 2
    assert caplog.text.count("'status'") == 1


def test_do_get_serves_a_table_by_time_and_sensor_and_the_tables_are_listed(client):
    client.put(batch(cloudy(3000, names="gh")))
    ticket = {
        "table": "variation",
        "start": "2024-06-01T12:10",
        "end": "2024-06-01T12:11",
        "sensors": ["g"],
    }
    rows = eventually(lambda: len(rows := fetch(client, ticket)) == 6 and [rows])[0]
    assert rows["time"].dt.epoch("s").to_list() == list(range(NOON + 600, NOON + 660, 10))
    assert_frame_equal(rows, read(client.daemon.pipeline.store.path, **ticket))
    listed = {info.descriptor.path[0]: info for info in client.client().list_flights()}
    assert listed[b"variation"].schema.names == rows.columns
    assert fetch(client, "health").is_empty()


@pytest.mark.parametrize(
    ("ticket", "cause"),
    [
        ("../store.json", "no table"),
        ('{"table": "samples", "from": 1}', "a ticket is"),
        ('{"table": "samples", "start": "noon"}', "not an ISO time"),
    ],
)
def test_a_wrong_ticket_is_explained(client, ticket, cause):
    with pytest.raises(flight.FlightServerError, match=cause):
        fetch(client, ticket)


def beyond_its_dictionary():
    return readings(pa.DictionaryArray.from_arrays(pa.array([7]), pa.array(["a"]), safe=False))


def not_utf8():
    return readings(pa.array([b"\xff\xfe"]).view(pa.string()))


def oversized():
    nothing = np.zeros(server.MAX_BATCH_CELLS // 2 + 1, np.int8)
    return pa.record_batch([nothing, nothing], ["time", "a"])


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (beyond_its_dictionary, "malformed Arrow"),
        (not_utf8, "malformed Arrow"),
        (lambda: pa.record_batch({"sensor": ["a"], "value": [1.0]}), "time"),
        (lambda: pa.record_batch({"time": STAMP, "a": [[1.0]]}), "column"),
        (lambda: readings(["a"], STAMP.cast(pa.timestamp("s"))), "no time zone"),
        (oversized, "too large.*the limit is 128 MiB"),
        (lambda: readings(["x" * 257]), "limit of 256 characters"),
        (lambda: readings([f"s{n}" for n in range(51)]), "limit of 50 sensors"),
    ],
)
def test_a_bad_batch_gets_its_cause_while_another_client_goes_on(client, make, cause):
    writer, answers = client.stream(readings(["a"]).schema)
    with writer:
        writer.write_batch(readings(["bystander"]))
        answers.read()
        before = client.metrics()
        with pytest.raises(flight.FlightServerError, match=cause) as refusal:
            client.put(make())
        writer.write_batch(readings(["bystander"]))
        assert json.loads(answers.read().to_pybytes())["samples"] == 1
    assert "Traceback" not in str(refusal.value)
    after = client.metrics()
    assert after["calls_refused_total"] == before["calls_refused_total"] + 1
    assert after["samples_taken_total"] == before["samples_taken_total"] + 1


def test_the_batches_before_a_refused_one_are_acknowledged_and_kept(client):
    writer, answers = client.stream(readings(["a"]).schema)
    writer.write_batch(readings(["kept"]))
    writer.write_batch(readings(["x" * 257]))
    assert json.loads(answers.read().to_pybytes())["samples"] == 1
    with pytest.raises(flight.FlightServerError, match="256"):
        writer.close()
    assert len(fetch(client, {"table": "samples", "sensors": ["kept"]})) == 1


def test_another_descriptor_is_refused_by_name(client):
    descriptor = flight.FlightDescriptor.for_path("variation")
    writer, _ = client.client().do_put(descriptor, readings(["a"]).schema)
    with pytest.raises(flight.FlightServerError, match="'samples'"):
        writer.close()


def test_each_of_many_wide_loggers_has_its_columns_decided_once(tmp_path, monkeypatch):
    decided, decide = [], batches.find_layout
    with inside(tmp_path) as client:
        monkeypatch.setattr(batches, "find_layout", lambda *a: decided.append(1) or decide(*a))
        loggers = [batch(cloudy(2, names=[f"ghi_{n}"], missing=0)) for n in range(20)]
        streams = [client.stream(rows.schema) for rows in loggers]
        for second in (0, 1):
            for rows, (writer, answers) in zip(loggers, streams, strict=True):
                writer.write_batch(rows.slice(second, 1))
                answers.read()
        for writer, _ in streams:
            writer.close()
    assert len(decided) == 20


def test_the_repeated_hour_goes_on_across_streams_and_a_restart(tmp_path):
    def put(client, name, *clocks):
        stamps = [f"2024-10-27 {clock}" for clock in clocks]
        return client.put(pa.record_batch({"time": stamps, name: [0.0] * len(clocks)}))[0]

    site = Site(timezone="Europe/Berlin", analysis=SHORT)
    with inside(tmp_path, site) as client:
        put(client, "a", "01:40", "02:00", "02:20")
        put(client, "a", "02:40", "02:00")
    with inside(tmp_path, site) as client:
        put(client, "a", "02:20", "02:40")
        (reason,) = put(client, "b", "02:20")["set_aside"]
    assert "the hour that daylight saving repeats" in reason
    stamps = read(tmp_path, "samples")["time"].dt.epoch("s").to_list()
    assert stamps == [1_729_986_000 + 1200 * row for row in range(7)]  # from 23:40 UTC
