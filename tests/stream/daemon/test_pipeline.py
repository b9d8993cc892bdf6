import logging
from datetime import date

import polars as pl
import pytest

from heliostream.stream import Site, read, replay, send
from heliostream.stream.daemon import daily_worker, flush_worker, step_worker
from heliostream.stream.store.store import Store
from support.daemon import assert_equals_replay, batch, inside
from support.sinks import eventually
from support.stores import MIDNIGHT, NOON, SHORT, assert_same_tables, cloudy, long, saved

DAY = date(2024, 6, 1)


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    for module, name in (
        (flush_worker, "QUIET_S"),
        (flush_worker, "_SHORTEST_S"),
        (daily_worker, "_SETTLED_S"),
    ):
        monkeypatch.setattr(module, name, 0.02)
    monkeypatch.setattr(daily_worker, "_REST", 0)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "store"


def last_row_s(out, sensor="a"):
    rows = read(out, "variation", sensors=[sensor])
    return rows["time"].dt.epoch("s").max()


def finished(client, second):
    """Wait until the rows due before an instant are done."""
    eventually(lambda: client.metrics().get("finished_timestamp_seconds") == second)


def test_a_row_is_finished_when_the_datas_clock_is_the_allowance_past_it(out):
    frame = cloudy(200, missing=0)
    with inside(out, allowance_s=20) as client:
        client.put(batch(frame[:121]))  # the slot at 100 s ends at 101 s
        finished(client, NOON + 100)
        assert last_row_s(out) == NOON + 90
        client.put(batch(frame[121:122]))
        finished(client, NOON + 101)
        assert last_row_s(out) == NOON + 100


def test_a_silent_sensor_holds_nobody_up_and_a_wrong_clock_makes_nobody_late(out):
    frame, ahead = cloudy(300, names="abcd", missing=0), cloudy(300, NOON + 864_000, names="e")
    with inside(out) as client:
        client.put(batch(frame[:100]))
        for first in range(100, 300, 10):
            client.put(batch(ahead[first : first + 10]))
            assert client.put(batch(frame[first : first + 10].drop("d")))[0]["late"] == 0
        finished(client, NOON + 294)
        assert last_row_s(out) == NOON + 290
        states = {sensor["sensor"]: sensor["state"] for sensor in client.latest()["sensors"]}
        assert (states["a"], states["e"]) == ("ok", "ahead")
        assert states["d"] in ("late", "silent")
    assert_equals_replay(out, frame[:100], frame[100:].drop("d"), ahead[100:])


def test_late_samples_and_corrections_repair_finished_rows_without_a_stop(out):
    frame = cloudy(900)
    corrected = frame[200:210].select("time", a=pl.lit(900.0))
    with inside(out) as client:
        client.put(batch(frame.drop("c")))
        finished(client, NOON + 894)
        late = long(frame[:500].select("time", "c"))
        assert client.put(batch(late))[0]["late"] == len(late)
        client.put(batch(corrected))
        window = pl.concat([frame[151:200]["a"], corrected["a"], frame[210:211]["a"]])
        at = {"start": (NOON + 210) * 10**6, "end": (NOON + 211) * 10**6}
        eventually(lambda: read(out, "variation", **at)["mean"][0] == pytest.approx(window.mean()))
        eventually(lambda: last_row_s(out, "c") == NOON + 500)
        assert client.metrics()["samples_conflicting_total"] == corrected.height
    assert_equals_replay(out, frame.drop("c"), late, corrected)


def test_the_daily_stage_runs_as_a_day_closes_and_again_after_late_data(out):
    frame = cloudy(1200, MIDNIGHT - 900)
    with inside(out) as client:
        client.put(batch(frame[:800].drop("c")))
        finished(client, MIDNIGHT - 106)
        assert client.latest()["daily"]["date"] is None
        client.put(batch(frame[800:].drop("c")))
        eventually(lambda: client.latest()["daily"]["date"] == "2024-06-01")
        assert read(out, "days").select("date", "sensor").rows() == [(DAY, "a"), (DAY, "b")]
        client.put(batch(frame.select("time", "c")))
        eventually(lambda: len(client.latest()["daily"]["health"]) == 3)
        assert read(out, "days")["sensor"].to_list() == ["a", "b", "c"]
    assert_equals_replay(out, frame)


def test_a_day_closes_by_the_wall_clock_when_every_logger_sleeps(out, monkeypatch):
    monkeypatch.setattr(step_worker, "_SILENCE_S", 0.1)
    with inside(out, allowance_s=0) as client:
        client.put(batch(cloudy(600, MIDNIGHT - 600)))
        eventually(lambda: client.latest()["daily"]["date"] == "2024-06-01")


def test_ingestion_and_rows_go_on_while_the_daily_stage_is_stuck_or_fails(out, monkeypatch):
    frame, stuck, free = cloudy(1200, MIDNIGHT - 300), [], []

    def break_down(*_):
        stuck.append(True)
        eventually(lambda: free)
        raise ZeroDivisionError("made up")

    with inside(out) as client:
        with monkeypatch.context() as patch:
            patch.setattr(daily_worker, "refresh_days", break_down)
            patch.setattr(daily_worker, "_RETRY_S", 0)
            client.put(batch(frame[:600]))
            eventually(lambda: stuck)
            client.put(batch(frame[600:900]))
            finished(client, MIDNIGHT + 594)
            free.append(True)
            eventually(lambda: "made up" in str(client.latest()["problems"]))
            client.put(batch(frame[900:]))
            finished(client, MIDNIGHT + 894)
            assert client.get("/healthz")[0] == 200
        eventually(lambda: not client.metrics()["failing daily"])
    assert_equals_replay(out, frame)


def test_a_faulty_sensor_is_named_in_the_log_the_metrics_and_the_latest_values(out, caplog):
    """Half-hourly readings of one sky keep 45 days small; from the 36th, c reads 6% low."""
    sky = cloudy(45 * 86_400, MIDNIGHT, names="a", missing=0, period_s=1800)
    noise = cloudy(45 * 86_400, MIDNIGHT, names="wxyz", missing=0, period_s=1800, seed=1)
    step = pl.when(pl.col("time").dt.epoch("s") >= MIDNIGHT + 35 * 86_400).then(0.94).otherwise(1)
    pairs = zip("abcd", "wxyz", strict=True)
    frame = sky.with_columns(**{name: pl.col("a") + noise[own] / 200 for name, own in pairs})
    site = Site(analysis={"scales_s": [3600]})
    with inside(out, site) as client:
        client.put(batch(frame.with_columns(pl.col("c") * step)))
        eventually(lambda: client.latest()["daily"]["date"] == "2024-07-15")
        figures, daily = client.metrics(), client.latest()["daily"]
    (finding,), health = daily["findings"], daily["health"]
    assert (finding["sensor"], finding["kind"], finding["since"]) == ("c", "step", "2024-07-07")
    assert (figures["findings"], figures["finding_size step c %"]) == (1, finding["size"])
    assert [(row["sensor"], row["since"]) for row in health if row["since"]] == [
        ("c", "2024-07-07")
    ]
    assert figures["sensor_health c stepped"] == 1
    assert figures["sensor_fault_percent c"] == pytest.approx(-6, abs=0.5)
    assert figures["sensor_fault_since_timestamp_seconds c"] == MIDNIGHT + 35 * 86_400
    warnings = [record for record in caplog.records if record.levelno == logging.WARNING]
    assert [(record.sensor, record.state) for record in warnings] == [("c", "stepped")]
    replay(saved(read(out, "samples"), out.parent / "log"), out.parent / "replayed", site)
    assert_same_tables(out, out.parent / "replayed", ("summaries", "findings", "health"))


def test_a_batch_that_meets_a_damaged_file_is_kept_and_can_be_sent_again(out):
    frame = cloudy(300)
    with inside(out) as client:
        client.put(batch(frame.drop("c")))
        finished(client, NOON + 294)
        (file,) = out.glob("samples/*/*.parquet")
        sound = file.read_bytes()
        file.write_bytes(sound[:-20])
        (answer,) = client.put(batch(frame.select("time", "c")))
        eventually(lambda: client.metrics()["samples_unstored_total"] == answer["samples"])
        file.write_bytes(sound)
        send(out / "aside/unstored", client.flight_url)
    assert_equals_replay(out, frame)


def test_small_files_are_merged_and_the_journal_is_trimmed(out):
    frame = cloudy(300)
    with inside(out, allowance_s=0) as client:
        for first in range(0, 300, 15):
            client.put(batch(frame[first : first + 15]))
            eventually(lambda: not client.metrics()["journal_bytes"])
        finished(client, NOON + 299)
        eventually(lambda: len(Store(out).parts("samples", DAY)) < 8)
    assert_equals_replay(out, frame)


def test_retention_deletes_only_the_tables_named_and_refuses_samples_that_are_too_old(out):
    frames = [cloudy(300, NOON + day * 86_400) for day in range(4)]
    with inside(out, Site(analysis=SHORT, retention_days={"samples": 1})) as client:
        client.put(*map(batch, frames))
        eventually(lambda: Store(out).days("samples") == [date(2024, 6, 3), date(2024, 6, 4)])
        (answer,) = client.put(batch(frames[0]))
        assert answer["samples"] == 0
        assert answer["set_aside"] == {"older than the store's retention": len(long(frames[0]))}
    assert len(Store(out).days("variation")) == len(Store(out).days("days")) == 4


def test_a_slow_logger_gets_the_grid_that_replay_gives_it(out):
    frame = cloudy(60 * 60, period_s=60)
    with inside(out, Site()) as client:
        for first, end in ((0, 1), (1, 2), (2, 60)):
            client.put(batch(frame[first:end]))
            eventually(lambda: not client.metrics()["queue_samples"])
        eventually(lambda: client.latest()["period_s"] == 60)
    assert_equals_replay(out, frame, site=Site())


def test_a_live_source_is_stored_and_its_bad_line_is_kept_aside(out, tmp_path):
    log = tmp_path / "logger.csv"
    lines = cloudy(200, names=["ghi"], missing=0).write_csv().splitlines(keepends=True)
    log.write_text("".join([*lines[:101], "garbled,line\n"]))
    site = Site(analysis=SHORT, sources=[{"type": "files", "paths": str(log), "poll_s": 0.1}])
    with inside(out, site) as client:
        eventually(lambda: client.latest()["sources"][0]["samples"] == 100)
    with log.open("a") as file:
        file.writelines(lines[101:])
    with inside(out, site) as client:
        eventually(lambda: client.latest()["sources"][0]["samples"] == 100)
    assert len(read(out, "samples")) == 200
    aside = pl.read_ndjson(out / "aside/daemon.jsonl")
    assert aside.select("source", "line", "text").rows() == [(str(log), 102, "garbled,line")]
