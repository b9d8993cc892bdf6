"""Days at any rate and with any stamps. The light is a simulated arc, whose sum is known."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from heliostream.stream import Site, read, replay
from support.stores import MIDNIGHT, saved

DAY = 86_400
ARC_WH = 1000 * 24 / np.pi  # 1000 W/m2 times half a sine over twelve hours


def arc(seconds):
    return 1000 * np.maximum(-np.cos(2 * np.pi * seconds / DAY), 0)


def logged(name, seconds, values=None):
    time = pl.Series(np.rint((MIDNIGHT + seconds) * 1e6).astype(int)).cast(pl.Datetime("us", "UTC"))
    values = arc(seconds) if values is None else values
    return pl.DataFrame({"time": time, "sensor": name, "value": values})


def run(folder, *frames, **keys):
    site = Site(timezone="UTC", **keys)
    return replay(saved(pl.concat(frames), folder / "log.parquet"), folder / "store", site)


@pytest.mark.parametrize("stamps", [None, "end"])
@pytest.mark.parametrize(("slow", "fast"), [(900, 300), (900, 600), (3600, 60), (60, 10)])
def test_a_logger_may_change_its_rate_and_its_neighbour_keep_it(tmp_path, slow, fast, stamps):
    switch = DAY + 11 * 3600
    changing = np.append(np.arange(slow, switch, slow), np.arange(switch, 3 * DAY + 1, fast))
    steady = np.arange(slow, 3 * DAY + 1, slow)
    found = run(tmp_path, logged("a", changing), logged("b", steady), stamps=stamps)
    days = read(found.store, "days")
    assert (found.period_s, found.days, len(days)) == (fast, 3, 6)
    assert days["coverage"].min() > 0.999
    assert found.coverage > 0.99
    # An hourly sample that stands for the hour beside it is that far out on half a day.
    assert days["insolation_wh_m2"].to_list() == pytest.approx([ARC_WH] * 6, rel=slow / 50_000)
    assert not [text for text in found.warnings if "hold" in text]
    assert days["stuck_slots"].sum() == 0


def test_an_outage_or_samples_lost_at_random_are_no_slower_rate(tmp_path):
    minutes, quarters = np.arange(0, DAY, 60), np.arange(0, DAY, 900)
    lossy = minutes[np.random.default_rng(0).random(len(minutes)) < 0.6]
    broken = quarters[(quarters < 10 * 3600) | (quarters >= 13 * 3600)]
    found = run(tmp_path, logged("a", minutes), logged("b", lossy), logged("c", broken))
    assert read(found.store, "days")["valid_slots"].to_list() == [1440, len(lossy), 1440 - 180]


@pytest.mark.parametrize(
    ("period", "wobble"),
    [
        (3600, lambda index: -60.0 * (index // 5 % 2)),
        (3600, lambda index: -60.0 * (index % 2)),
        (60, lambda index: np.random.default_rng(1).integers(-2, 3, len(index))),
        (10, lambda index: np.random.default_rng(2).uniform(-2, 2, len(index))),
    ],
)
def test_stamps_that_wobble_round_the_edge_give_the_rows_of_exact_ones(tmp_path, period, wobble):
    exact = np.arange(0, DAY, period)
    stamps = exact + wobble(np.arange(len(exact))) * (exact > 3 * period)
    found = run(tmp_path, logged("exact", exact), logged("wobbly", stamps, arc(exact)))
    assert found.period_s == period
    for table in ("variation", "minutes"):
        first, second = read(found.store, table).partition_by("sensor", include_key=False)
        assert first.equals(second)


def test_stamps_that_are_always_late_in_their_slot_stay_in_it(tmp_path):
    hours = np.arange(0, DAY, 3600)
    minutes = read(run(tmp_path, logged("a", hours + 3540, arc(hours))).store, "minutes")
    assert minutes["mean"].to_list() == arc(hours).tolist()
    assert minutes["time"].dt.hour().to_list() == list(range(24))


@pytest.mark.parametrize("period", [300, 3600, DAY])
def test_stamps_that_end_their_intervals_give_the_days_of_those_that_start_them(tmp_path, period):
    starts, tables = np.arange(0, 3 * DAY, period), []
    for stamps, seconds in (("start", starts), ("end", starts + period)):
        (folder := tmp_path / stamps).mkdir()
        rows = logged("a", seconds, arc(starts + period / 2) + starts // DAY)
        found = run(folder, rows, stamps=stamps, latitude=0, longitude=0)
        tables.append([read(found.store, table) for table in ("days", "minutes")])
    assert tables[0][0]["date"].to_list() == [date(2024, 6, day) for day in (2, 3, 4)]
    assert all(first.equals(second) for first, second in zip(*tables, strict=True))


def test_a_sensor_that_closes_at_midnight_has_no_day_after_it(tmp_path):
    hours = np.arange(0, 2 * DAY + 1, 3600)
    found = run(tmp_path, logged("a", hours[:25]), logged("b", hours), latitude=0, longitude=0)
    assert read(found.store, "days")["sensor"].to_list() == ["a", "b", "b"]
    assert (found.days, found.daylight_coverage, found.added) == (2, 1, 25 + 49)


@pytest.mark.parametrize(
    ("name", "days", "wh_m2"),
    [("rate-change", 6, 6875), ("minute-59", 3, 6850), ("closing-midnight", 2, None)],
)
def test_the_shared_cases_have_whole_days(shared, tmp_path, name, days, wh_m2):
    place = {} if wh_m2 else {"latitude": 50, "longitude": 9}
    found = replay(shared / f"cases/{name}.csv", tmp_path, Site(timezone="UTC", **place))
    rows = read(tmp_path, "days")
    assert (found.days, len(rows), found.daylight_coverage) == (days, days, pytest.approx(1))
    if wh_m2:
        assert rows["insolation_wh_m2"].to_list() == pytest.approx([wh_m2] * days, rel=0.005)
