import json
import time
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from heliostream.stream import InputError, Site, read, replay, send
from heliostream.stream.daemon import playback
from heliostream.stream.sources.inputs import open_inputs
from heliostream.stream.tabular.samples import ReadStats
from support.daemon import batch, inside
from support.programs import heliostream
from support.sinks import eventually, free_port
from support.stores import NOON, SHORT, assert_same_tables, cloudy, long, saved


def test_logs_sent_by_the_command_give_the_store_of_a_replay(tmp_path):
    """The zone, which cuts the days, and the roles come from the files and not from the daemon."""
    log = tmp_path / "log.csv"
    frame = cloudy(900, names=["GHI (W/m2)", "north", "air temperature"])
    frame.with_columns(pl.col("time").dt.convert_time_zone("Pacific/Auckland")).write_csv(log)
    with inside(tmp_path / "live") as client:
        sent = json.loads(heliostream("send", log, "--to", client.flight_url, "--json").stdout)
    assert sent["samples"] == len(long(frame))
    replay(log, tmp_path / "replayed", Site(analysis=SHORT))
    assert_same_tables(tmp_path / "live", tmp_path / "replayed")


def test_send_waits_for_a_daemon_and_carries_on_through_its_restart(tmp_path):
    frame, out, address = cloudy(200), tmp_path / "store", f"127.0.0.1:{free_port()}"
    with ThreadPoolExecutor() as pool:
        sending = pool.submit(send, saved(frame, tmp_path / "log.parquet"), address, speed=100)
        with inside(out, flight=address) as client:
            eventually(lambda: client.metrics()["batches_total"])
        with inside(out, flight=address):
            sent = sending.result()
    assert sent.samples == len(long(frame))
    assert_frame_equal(read(out, "samples"), long(frame))


def test_send_fails_and_says_how_far_it_came_when_nobody_answers_or_a_batch_is_refused(tmp_path):
    log = saved(cloudy(10), tmp_path / "log.parquet")
    refusal = pytest.raises(OSError, match=r"limit of 2 sensors.*0 samples were acknowledged")
    with inside(tmp_path / "store", max_sensors=2) as client, refusal:
        send(log, client.flight_url)
    done = heliostream("send", log, "--to", client.flight_url, "--retry-s", 0, status=1)
    assert "gave up" in done.stderr


def test_send_exits_with_1_if_the_daemon_set_samples_aside(tmp_path):
    log, out = saved(cloudy(10, missing=0), tmp_path / "log.parquet"), tmp_path / "store"
    with inside(out, Site(analysis=SHORT, retention_days={"samples": 1})) as client:
        client.put(batch(cloudy(10)), batch(cloudy(10, NOON + 5 * 86_400)))
    with inside(out, Site(analysis=SHORT, retention_days={"samples": 1})) as client:
        done = heliostream("send", log, "--to", client.flight_url, status=1)
    assert "Not stored: 30 (older than the store's retention)" in done.stdout


class Clock:
    now = 0.0
    time_ns = staticmethod(time.time_ns)

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def test_at_a_speed_files_are_merged_by_time_and_each_sample_goes_when_due(tmp_path, monkeypatch):
    monkeypatch.setattr(playback, "time", clock := Clock())
    files = [
        saved(cloudy(50, NOON + start, names=name, missing=0), tmp_path / f"{name}.parquet")
        for name, start in (("a", 20), ("b", 0))
    ]
    count = 0
    for samples in playback.play(open_inputs(files, Site(), ReadStats()), Site(), 10, now=False):
        assert (samples.time_us / 1e6 - NOON) / 10 == pytest.approx(clock.now, abs=0.021)
        count += len(samples)
    assert count == 100


def test_now_moves_the_first_stamp_to_the_present_by_whole_seconds(tmp_path):
    log, before = saved(cloudy(20, missing=0), tmp_path / "log.parquet"), int(time.time())
    with inside(tmp_path / "store") as client:
        send(log, client.flight_url, now=True)
    stamps = read(tmp_path / "store", "samples", sensors=["a"])["time"].dt.epoch("us") / 1e6
    assert before <= stamps[0] <= time.time()
    assert stamps.to_list() == list(range(int(stamps[0]), int(stamps[0]) + 20))


@pytest.mark.parametrize(
    ("to", "keys", "cause"),
    [("http://127.0.0.1:1", {}, "neither grpc"), ("127.0.0.1:1", {"speed": 0}, "above 0")],
)
def test_a_wrong_option_is_refused_before_anything_is_read(to, keys, cause):
    with pytest.raises(InputError, match=cause):
        send("missing.csv", to, **keys)
