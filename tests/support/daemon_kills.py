"""Kills the real daemon at random moments while simulated loggers send to it.

Meanwhile it forecasts and sends alerts, and its store is backed up.

A batch is sent again only if it was not acknowledged, so one that the daemon lost would be missing
at the end. For the long run: ``PYTHONPATH=tests python -m support.daemon_kills KILLS [SEED]``.
"""

import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException
from itertools import pairwise
from pathlib import Path

import polars as pl
import pyarrow as pa
from polars.testing import assert_frame_equal

from heliostream.stream import backup, read, verify
from heliostream.stream.simulate import Simulation
from heliostream.stream.sources.site_text import toml
from support.daemon import assert_equals_replay, serve
from support.stores import NOON, long
from support.webhook import webhook

SKY = Simulation(sensors=4, cloud_cover=0.5, missing=0.01)
MOMENTS = ("running", "recovering", "stopping", "running", "running")


class Logger:
    """Sends its sensors in batches of uneven length, from `start_s` on."""

    def __init__(self, names, start_s, seed):
        self.names, self.start_s, self.acknowledged_s = names, start_s, start_s
        self._random = random.Random(seed)
        self._owed_s = self._random.randint(1, 300)

    def table(self, start_s, end_s):
        return SKY.table(start_s * 10**6, end_s * 10**6).select(["time", *self.names])

    def send(self, daemon, enough):
        """Until the daemon is gone, or until `enough` is set and nothing is owed."""
        schema = self.table(0, 1).schema
        with suppress(pa.ArrowException, OSError):
            writer, answers = daemon.stream(schema)
            with writer:
                while True:
                    end_s = self.acknowledged_s + self._owed_s
                    writer.write_table(self.table(self.acknowledged_s, end_s))
                    if answers.read() is None:
                        return
                    self.acknowledged_s, self._owed_s = end_s, self._random.randint(1, 300)
                    if enough.wait(0.01):
                        return


def kill_often(folder, kills, seed=0):
    """Kill and restart, then stop cleanly and compare with a replay. Returns what was met."""
    with webhook() as hook:
        keys = SKY.site.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        keys["alerts"] = [hook.keys | {"ramp_sensors": ["*"]}]
        (folder / "site.toml").write_text("".join(f"{k} = {toml(v)}\n" for k, v in keys.items()))
        met = _kill_often(folder, kills, seed)
    _assert_alternating(hook.got, met)
    return met


def _kill_often(folder, kills, seed):
    chance, out, met = random.Random(seed), folder / "store", Counter()
    starts_s = (NOON + 14_400, NOON + 14_400, NOON + 10_800)  # the last is an hour late
    loggers = [Logger(SKY.names[n::3], start_s, 3 * seed + n) for n, start_s in enumerate(starts_s)]
    for turn in range(kills + 1):
        enough = threading.Event()
        site = ("--site", folder / "site.toml")
        with ThreadPoolExecutor(len(loggers) + 2) as pool, serve(out, *site) as daemon:
            moment = MOMENTS[turn % len(MOMENTS)] if turn < kills else "end"
            if moment != "recovering":
                daemon.ready()
            if moment == "end":
                enough.set()
            sending = [pool.submit(logger.send, daemon, enough) for logger in loggers]
            if moment == "running":
                delay_s = chance.uniform(0, 2.5)
                sending.append(pool.submit(_back_up, out, loggers, delay_s, met))
                sending.append(pool.submit(_watch_forecasts, daemon, met))
            if moment == "end":
                [future.result() for future in sending]
                assert daemon.stop() == 0
            else:
                time.sleep(chance.uniform(0, 0.6 if moment == "recovering" else 2.5))
                if moment == "stopping":
                    daemon.process.send_signal(signal.SIGTERM)
                    time.sleep(chance.uniform(0.1, 0.6))
                met[f"kills while {moment}"] += 1
        [future.result() for future in sending]
        assert not [event for event in daemon.log if event["level"] == "error"], daemon.log
        met["kills that left a journal"] += any(out.glob(".journal/*.log"))
        met["kills that left a file half made"] += any(out.glob(".work/*"))
        _assert_readable(out)
        print(f"run {turn + 1} of {kills + 1} is over", file=sys.stderr)
    if (out / "stale.json").exists():  # a slow machine's stop ran out of time
        met["stops cut short"] += 1
        with serve(out) as daemon:
            daemon.ready().until(lambda: not daemon.metrics()["pending_days"], 0.2)
            assert daemon.stop() == 0
    frames = [pl.DataFrame(one.table(one.start_s, one.acknowledged_s)) for one in loggers]
    acknowledged = pl.concat(map(long, frames)).sort("time", "sensor")
    assert_frame_equal(read(out, "samples"), acknowledged, check_exact=True)
    assert_equals_replay(out, acknowledged, site=SKY.site)
    assert verify(out).damage == []
    met["samples acknowledged"] = len(acknowledged)
    met["days"] = len(list(out.glob("days/*")))
    return met


def _back_up(out, loggers, delay_s, met):
    """A backup, which the kill may fall into, is whole and has all that was acknowledged."""
    time.sleep(delay_s)
    reached_s, copy = [one.acknowledged_s for one in loggers], out.with_name("backup")
    backup(out, copy)
    assert verify(copy).damage == []
    for one, end_s in zip(loggers, reached_s, strict=True):
        if (start_s := max(one.start_s, end_s - 3600)) < end_s:
            rows = read(
                copy, "samples", start=start_s * 10**6, end=end_s * 10**6, sensors=one.names
            )
            assert_frame_equal(rows, long(pl.DataFrame(one.table(start_s, end_s))))
    met["backups verified"] += 1


def _watch_forecasts(daemon, met):
    with suppress(OSError, HTTPException):
        while True:
            met["forecasts served"] += bool(daemon.latest()["network_forecast"])
            time.sleep(0.3)


def _assert_alternating(messages, met):
    """Each alert is raised and cleared in turn. Only the message that a kill fell on may repeat."""
    standing = {}
    for before, one in pairwise([None, *messages]):
        key = [one.get(name) for name in ("kind", "sensor", "sign", "finding", "part")]
        if one == before:
            met["alerts sent again, with their id"] += 1
        elif one["state"] == "raised":
            assert standing.setdefault(str(key), one["id"]) == one["id"], one
            met["alerts raised"] += 1
        else:
            assert standing.pop(str(key)) == one["id"], one


def _assert_readable(out):
    """To a reader that knows nothing of ours, the latest days are whole and have no row twice."""
    keys = {"samples": ["sensor"], "variation": ["sensor"], "bands": ["sensor", "scale_s"]}
    for table in out.glob("[a-z]*/"):
        for day in sorted(table.glob("date=*"))[-2:]:
            rows = pl.read_parquet(day / "*.parquet")
            if table.name in keys:
                assert rows.n_unique(["time", *keys[table.name]]) == len(rows), day


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for what, count in kill_often(Path(name), *map(int, sys.argv[1:])).items():
            print(f"{what}: {count:,}")
    print("Every acknowledged sample is there once, and every table equals a replay's.")
