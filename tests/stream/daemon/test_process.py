import io
import json
import os
import random
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal
from pyarrow import flight

from heliostream.benches.daemon.served import Client, Served
from heliostream.stream import Site, read, replay
from heliostream.stream.store.journal import Journal
from support.daemon import assert_equals_replay, batch, inside, serve, short_site
from support.daemon_kills import kill_often
from support.programs import heliostream
from support.stores import assert_same_tables, cloudy, long, samples_of


def test_an_oahu_day_from_several_clients_with_late_and_repeated_batches_equals_replay(
    shared, tmp_path
):
    day, positions = shared / "data/oahu/20100324.csv.gz", shared / "data/oahu/positions.csv"
    stamps = pl.col("time").str.to_datetime("%Y-%m-%d %H:%M:%S%:z")
    frame = pl.read_csv(day).with_columns(stamps)
    names, chance = frame.columns[1:], random.Random(3)
    # A client's sensors, how far behind it is, and whether it sends long batches.
    clients = [(names[:5], 0, False), (names[5:11], 0, True), (names[11:16], 0, False)]
    clients.append((names[16:], 3600, True))

    def half_hour(own, behind_s, as_long, second):
        rows = frame[max(second - behind_s, 0) : max(second + 1800 - behind_s, 0)]
        rows = long(rows.select("time", *own)) if as_long else rows.select("time", *own)
        batches, first = [], 0
        while first < len(rows):
            size = chance.choice([1, 7, 61, 997, 2503])
            batches += [batch(rows[first : first + size])] * chance.choice([1, 1, 1, 2])
            first += size
        return batches

    options = ["--positions", positions, "--timezone=-10:00"]
    with serve(tmp_path / "live", *options) as daemon, ThreadPoolExecutor(4) as pool:
        daemon.ready()
        for second in range(0, len(frame) + 3600, 1800):
            turns = filter(None, [half_hour(*client, second) for client in clients])
            list(pool.map(lambda batches: daemon.put(*batches), turns))
            if second in (7200, 21_600):  # so that the late samples find rows to repair
                daemon.until(lambda: _has_caught_up(daemon.metrics()), 0.1)
        daemon.until(lambda: not daemon.metrics()["queue_samples"], 0.1)
        figures = daemon.metrics()
        assert daemon.stop() == 0
    assert figures["samples_stored_total"] == 17 * 36_000
    assert figures["samples_duplicate_total"] == figures["samples_taken_total"] - 17 * 36_000 > 0
    assert figures["samples_late_total"] > 30_000
    assert daemon.log[-1]["message"] == "stopped"
    assert not list((tmp_path / "live").glob(".journal/*"))
    replay(day, tmp_path / "replayed", Site.load(positions=positions))
    assert_same_tables(tmp_path / "live", tmp_path / "replayed")


def _has_caught_up(figures):
    return figures.get("finished_timestamp_seconds", 0) > figures["clock_timestamp_seconds"] - 60


def test_kills_at_random_moments_lose_and_double_nothing(tmp_path):
    met = kill_often(tmp_path, 3)
    assert met["kills that left a journal"]
    assert met["samples acknowledged"] > 1000


def test_a_journal_with_a_torn_tail_is_recovered_and_an_idle_stream_holds_up_no_stop(tmp_path):
    out, frame = tmp_path / "store", cloudy(600)
    out.mkdir()
    journal = Journal(out)
    for rows in (frame[:200], frame[200:400], frame[400:]):
        journal.append(journal.encode(samples_of(rows)))
    os.truncate(next(out.glob(".journal/*.log")), journal.size_bytes - 100)
    journal.close()
    with serve(out, "--site", short_site(tmp_path)) as daemon:
        assert daemon.ready().events("ready")[0]["recovered_samples"] == len(long(frame[:400]))
        assert daemon.events("torn record")
        assert_frame_equal(read(out, "samples"), long(frame[:400]))
        assert "another writer" in heliostream("serve", "--out", out, status=2).stderr

        writer, answers = daemon.stream(batch(frame).schema)
        writer.write_batch(batch(frame[400:]))
        answers.read()
        assert daemon.stop(signal.SIGINT) == 0
    assert all(event["level"] != "raw" for event in daemon.log)
    assert daemon.log[-1]["message"] == "stopped"
    assert_equals_replay(out, frame)


def test_a_full_disk_acknowledges_nothing_and_the_daemon_goes_on_once_there_is_room(tmp_path):
    """The kernel's limit on file size stands for the disk: writes fall short and then fail."""
    out, frame = tmp_path / "store", cloudy(1200)
    with serve(out, "--site", short_site(tmp_path)) as daemon:
        pid = daemon.ready().process.pid
        limits = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (500, limits[1]))
        daemon.put(batch(frame[:3]))  # this fits in the journal, but not in a Parquet file
        with pytest.raises(flight.FlightUnavailableError, match="cannot write the journal"):
            daemon.put(batch(frame[3:600]))
        figures = daemon.until(lambda: (now := daemon.metrics())["failing store"] and now, 0.1)
        assert figures["samples_taken_total"] == len(long(frame[:3]))
        assert daemon.get("/healthz") == (503, '{"status": "failing"}')

        resource.prlimit(pid, resource.RLIMIT_FSIZE, limits)
        daemon.until(lambda: daemon.get("/healthz")[0] == 200, 0.1)
        daemon.put(batch(frame[600:]))
        assert daemon.stop() == 0
    assert_equals_replay(out, frame[:3], frame[600:])


def test_standard_input_is_live_and_a_stream_cut_short_keeps_its_whole_batches(tmp_path):
    out, frame, sink = tmp_path / "store", cloudy(900), io.BytesIO()
    ends = []
    with pa.ipc.new_stream(sink, batch(frame).schema) as writer:
        for first in (0, 300, 600):
            writer.write_batch(batch(frame[first : first + 300]))
            ends.append(sink.tell())
    with serve(out, "--site", short_site(tmp_path), "--stdin", stdin=subprocess.PIPE) as daemon:
        with daemon.process.stdin as pipe:
            pipe.write(sink.getvalue()[: ends[0]])
            pipe.flush()
            daemon.until(lambda: daemon.latest()["sensors"])
            pipe.write(sink.getvalue()[ends[0] : ends[2] - 50])
        assert daemon.wait() == 0
    assert daemon.events("cut short; the 2 whole batches")
    assert json.loads((out / "aside/daemon.jsonl").read_text())["reason"] == "cut short"
    assert_equals_replay(out, frame[:600])


def test_sigterm_during_a_long_job_stops_in_time_and_the_next_start_finishes_it(tmp_path):
    """An empty cache makes the job, which is to compile every kernel. The stop is given 0.2 s."""
    out, frame = tmp_path / "store", cloudy(300)
    cold = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    hasty = "from heliostream.stream.daemon import process; process._STOP_S = 0.2"
    program = [sys.executable, "-c", f"{hasty}; from heliostream.stream.cli import main; main()"]
    with Served(out, "--site", short_site(tmp_path), program=program, env=cold) as daemon:
        daemon.put(batch(frame))
        assert daemon.get("/healthz") == (503, '{"status": "starting"}')
        assert daemon.stop() == 0
    assert daemon.events("stopped with work left")
    with inside(out):
        pass
    assert_equals_replay(out, frame)


def test_a_script_that_embeds_a_daemon_exits_though_a_stream_is_open(tmp_path):
    script = """if True:
        import sys
        from heliostream.stream import Daemon
        with Daemon(sys.argv[1], flight="0", http="0") as daemon:
            print(daemon.flight_url, flush=True)
            input()
    """
    command, rows = [sys.executable, "-c", script, tmp_path], batch(cloudy(10, missing=0))
    process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    try:
        writer, answers = Client(process.stdout.readline().strip(), "").stream(rows.schema)
        writer.write_batch(rows)
        answers.read()
        process.communicate("\n", timeout=300)
    finally:
        process.kill()
    assert process.returncode == 0
    assert len(read(tmp_path, "samples")) == 30
