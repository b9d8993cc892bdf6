"""Zoneless stamps of a live stream in the repeated hour. The true instants are zoneinfo's."""

import time
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from heliostream.stream.site.site import Site
from heliostream.stream.tabular.batches import BatchReader
from heliostream.stream.tabular.repeated_hour import UNKNOWN_PASS, RepeatedHour
from heliostream.stream.tabular.samples import ReadStats

BERLIN = Site(timezone="Europe/Berlin")
CHANGE_S = int(datetime(2024, 10, 27, 1, tzinfo=UTC).timestamp())


def placed(folder, minutes, site=BERLIN, change_s=CHANGE_S, column="ghi"):
    """Which `minutes` after the change a new process stores. Each must have its true instant."""
    zone, stats, reader = ZoneInfo(site.timezone), ReadStats(), BatchReader(site)
    reader.state.repeated_hour = RepeatedHour(folder / "places.jsonl")
    stamps = [datetime.fromtimestamp(change_s + 60 * n, zone).replace(tzinfo=None) for n in minutes]
    samples = reader.read(pa.record_batch({"time": stamps, column: list(minutes)}), stats)
    assert samples.time_us.tolist() == [(change_s + 60 * n) * 10**6 for n in samples.value]
    assert stats.aside.total() == stats.aside[UNKNOWN_PASS] == len(minutes) - len(samples)
    return samples.value.tolist()


@pytest.mark.parametrize("step", [1, 10, 30, 60])
@pytest.mark.parametrize("size", [1, 7, 500])
def test_a_restart_after_each_batch_loses_nothing(tmp_path, step, size):
    minutes = range(-180 if step > 1 else -63, 65, step)
    for start in range(0, len(minutes), size):
        assert placed(tmp_path, minutes[start : start + size]) == [*minutes[start : start + size]]


@pytest.mark.parametrize(
    ("zone", "change"),
    [("Australia/Lord_Howe", (2024, 4, 6, 15)), ("America/Santiago", (2024, 4, 7, 3))],
)
def test_half_an_hour_and_a_change_at_midnight(tmp_path, zone, change):
    change_s, site = int(datetime(*change, tzinfo=UTC).timestamp()), Site(timezone=zone)
    for minute in range(-70, 70, 5):
        assert placed(tmp_path, [minute], site, change_s) == [minute]


def test_rows_sent_again_across_the_change_keep_their_instants(tmp_path):
    for minutes in (range(-70, 1), [-1], range(-20, 5), [4], range(90, -90, -1)):
        assert placed(tmp_path, minutes) == [*minutes]


def test_what_nothing_places_is_set_aside_until_something_does(tmp_path):
    assert placed(tmp_path, range(-70, -40), column="other")
    assert placed(tmp_path, range(-40, 0)) == []
    assert placed(tmp_path, [0]) == [0]
    assert placed(tmp_path, range(30, 40)) == []
    assert placed(tmp_path, range(40, 62)) == [*range(40, 62)]


def test_the_time_of_arrival_places_prompt_rows_but_not_a_backlog(tmp_path, monkeypatch):
    def at(minute):
        monkeypatch.setattr(time, "time_ns", lambda: (CHANGE_S + 60 * minute) * 10**9)

    at(-30)
    assert placed(tmp_path, [-31, -30]) == placed(tmp_path, [-31, -30], column="held") == [-31, -30]
    at(35)
    assert placed(tmp_path, [35]) == [35]  # after an outage of just over an hour
    assert placed(tmp_path, range(-29, -10), column="held") == [*range(-29, -10)]
    assert placed(tmp_path, range(-50, -10), column="new") == []
