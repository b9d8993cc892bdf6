"""Input past the daemon's limits. The process has a cap on its memory, descriptors and CPU time."""

import json
import resource
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import psutil
import pyarrow as pa
import pytest
from pyarrow import flight

from heliostream.stream import Site, read, send
from heliostream.stream.daemon import daily_worker, day_limit, inbox, listener
from heliostream.stream.store.store import Store
from support.daemon import batch, inside, serve
from support.sinks import eventually
from support.stores import NOON, cloudy

ROOM_MB, OPEN_FILES, CPU_S = 500, 256, 60


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("capped") / "store") as daemon:
        pid = daemon.ready().process.pid
        for kind, limit in (
            (resource.RLIMIT_DATA, psutil.Process(pid).memory_info().data + ROOM_MB * 10**6),
            (resource.RLIMIT_NOFILE, OPEN_FILES),
            (resource.RLIMIT_CPU, round(daemon.cpu_s()) + CPU_S),
        ):
            resource.prlimit(pid, kind, (limit, limit))
        yield daemon


def readings(seconds, name="roof"):
    count = len(seconds)
    stamps = pa.array(np.asarray(seconds), pa.timestamp("s", "UTC"))
    names = pa.DictionaryArray.from_arrays(np.zeros(count, np.int8), [name])
    return pa.record_batch({"time": stamps, "sensor": names, "value": np.zeros(count)})


def connect(url):
    return socket.create_connection(("127.0.0.1", urlsplit(url).port), timeout=60)


@pytest.mark.parametrize(("codec", "rows"), [(None, 2**26), ("zstd", 2**25)])
def test_a_huge_batch_is_refused_on_its_way_after_the_answers_that_are_owed(capped, codec, rows):
    before_mb, small = capped.peak_mb(), readings([NOON])
    options = flight.FlightCallOptions(write_options=pa.ipc.IpcWriteOptions(compression=codec))
    descriptor, client = flight.FlightDescriptor.for_path("samples"), capped.client()
    writer, answers = client.do_put(descriptor, small.schema, options)
    for one in (small, small, readings(np.zeros(rows, np.int64), "gate")):
        writer.write_batch(one)
    assert [json.loads(answers.read().to_pybytes())["batch"] for _ in range(2)] == [0, 1]
    with pytest.raises(flight.FlightServerError, match=f"too large, with {17 * rows >> 20:,} MiB"):
        writer.close()
    assert capped.peak_mb() - before_mb < 100
    writer, answers = client.do_put(descriptor, small.schema)  # on the same connection
    with writer:
        writer.write_batch(small)
        assert json.loads(answers.read().to_pybytes())["samples"] == 1


def test_grpcs_own_compression_works_and_hides_no_huge_batch(capped):
    before_mb, small = capped.peak_mb(), readings([NOON])
    gzip = [("grpc.default_compression_algorithm", 2), ("grpc.enable_http_proxy", 0)]
    client = flight.connect(capped.flight_url, generic_options=gzip)
    writer, answers = client.do_put(flight.FlightDescriptor.for_path("samples"), small.schema)
    with pytest.raises(flight.FlightUnavailableError), writer:
        writer.write_batch(small)
        assert json.loads(answers.read().to_pybytes())["samples"] == 1
        writer.write_batch(readings(np.zeros(2**24, np.int64)))
    assert "too large" in capped.until(lambda: capped.events("closed a connection"))[0]["cause"]
    assert capped.peak_mb() - before_mb < 100


def test_a_batch_of_fifty_years_is_refused_and_makes_no_folder(capped):
    with pytest.raises(flight.FlightServerError, match=r"on 16,000 days, and the limit is 3,700"):
        capped.put(readings(NOON - 86_400 * np.arange(16_000)))
    assert len(Store(capped.out).days("samples")) <= 1


def test_idle_connections_displace_each_other_and_no_sender_and_are_logged_once(capped):
    rows = readings([NOON])
    writer, answers = capped.stream(rows.schema)
    with writer, ExitStack() as held:
        writer.write_batch(rows)
        answers.read()
        lines = len(capped.log)
        starts = {capped.flight_url: b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n", capped.http_url: b"GET /"}
        for number in range(OPEN_FILES + 50):
            for url, start in starts.items():
                held.enter_context(connect(url)).sendall(start * (number % 2))
        assert capped.get("/healthz")[0] == 200
        assert capped.put(rows)[0]["samples"] == 1
        assert psutil.Process(capped.process.pid).num_fds() < OPEN_FILES
        writer.write_batch(rows)
        assert json.loads(answers.read().to_pybytes())["samples"] == 1
    assert sorted(event["message"] for event in capped.log[lines:]) == [
        f"too many {port} connections: idle ones are closed" for port in ("Flight", "HTTP")
    ]


def test_a_connection_that_makes_no_call_is_closed_and_a_quiet_stream_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr(listener, "UNUSED_S", 1.0)
    with inside(tmp_path) as client:
        writer, answers = client.stream(readings([NOON]).schema)
        with writer, connect(client.flight_url) as one, connect(client.http_url) as other:
            assert one.recv(1) == other.recv(1) == b""
            writer.write_batch(readings([NOON]))
            assert answers.read()


def test_tables_fit_a_client_with_grpcs_usual_limit(tmp_path):
    with inside(tmp_path, Site(sensors={"x" * 256: {"role": "other"}})) as client:
        client.put(readings(NOON + np.arange(20_000), "x" * 256))
        limit = [("grpc.max_receive_message_length", 4 * 2**20), ("grpc.enable_http_proxy", 0)]
        with flight.connect(client.flight_url, generic_options=limit) as strict:
            chunks = [chunk.data for chunk in strict.do_get(flight.Ticket("samples"))]
            assert list(strict.list_flights())
    sizes = [pa.ipc.get_record_batch_size(chunk) for chunk in chunks]
    assert sum(map(len, chunks)) == 20_000
    assert max(sizes) < 4 * 2**20 < sum(sizes)


@pytest.mark.parametrize("way", ["send", "source"])
def test_our_own_senders_cut_a_log_of_many_days(tmp_path, monkeypatch, way):
    monkeypatch.setattr(day_limit, "MAX_BATCH_DAYS", 3)
    monkeypatch.setattr(day_limit, "PIECE_DAYS", 3)
    frame = cloudy(8 * 86_400, names=["ghi"], missing=0, period_s=86_400)
    frame.write_csv(log := tmp_path / "log.csv")
    sources = [{"type": "files", "paths": str(log)}] * (way == "source")
    with inside(tmp_path / "store", Site(sources=sources)) as client:
        if way == "send":
            assert send(log, client.flight_url).batches == 3
        eventually(lambda: client.metrics()["samples_taken_total"] == 8)
    assert read(tmp_path / "store", "samples")["value"].to_list() == frame["ghi"].to_list()


def test_a_flight_batch_of_some_years_is_taken_in_pieces_and_answered_once(tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "UNCUT_DAYS", 3)
    monkeypatch.setattr(day_limit, "PIECE_DAYS", 3)
    with inside(tmp_path) as client:
        (answer,) = client.put(readings(NOON + 86_400 * np.arange(8)))
        assert (answer["samples"], client.metrics()["batches_total"]) == (8, 3)


def test_live_samples_get_their_rows_while_a_backfill_waits_for_the_daily_stage(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(daily_worker, "_BEHIND_DAYS", 1)
    now, stuck = int(time.time()) - 400, [True]
    live, close = cloudy(300, now, missing=0), daily_worker.DailyWorker._close
    monkeypatch.setattr(daily_worker.DailyWorker, "_close", lambda *a: not stuck and close(*a))
    with inside(tmp_path) as client, ThreadPoolExecutor(1) as pool:
        try:
            client.put(batch(live[:100]))
            client.put(readings(NOON + 86_400 * np.arange(3)))
            eventually(lambda: client.daemon.pipeline.daily_worker.behind)
            waiting = pool.submit(client.put, readings(NOON - 86_400 * np.arange(1, 3)))
            client.put(batch(live[100:]))
            eventually(lambda: client.metrics().get("finished_timestamp_seconds") == now + 294)
            assert not waiting.done()
        finally:
            stuck.clear()
        assert waiting.result()[0]["samples"] == 2
