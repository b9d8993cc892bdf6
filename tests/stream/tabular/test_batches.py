from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pytest

from heliostream.stream.errors import InputError
from heliostream.stream.site.site import Site
from heliostream.stream.tabular.batches import BatchReader, screen, to_batch, to_samples
from heliostream.stream.tabular.samples import MAX_NAME_LENGTH, MAX_SENSORS, ReadStats
from support.reading import Reading, at

NOON = at("2024-03-04T12:00:00")
NOON_S = 1_709_553_600  # date -ud '2024-03-04 12:00' +%s


def convert(columns, **site_keys):
    site, stats = Site(**site_keys), ReadStats()
    batch = pa.record_batch(columns) if isinstance(columns, dict) else columns
    return Reading(to_samples(batch, site, stats, source="feed"), stats, site)


def seconds(count, kind="s"):
    return pa.array(range(NOON_S, NOON_S + count), pa.timestamp(kind, "UTC"))


@pytest.mark.parametrize(
    "time",
    [
        *(pa.array([NOON], pa.timestamp(unit, "Asia/Tokyo")) for unit in ("s", "ms", "us", "ns")),
        *([NOON_S * 10**power] for power in (0, 3, 6, 9)),
        *([float(NOON_S * 10**power)] for power in (0, 3, 6)),
        pa.array([NOON_S], pa.uint32()),
        pa.array([Decimal(NOON_S)]),
        ["2024-03-04T12:00:00Z"],
        ["2024-03-04 02:00:00.000000000-10:00"],
        pa.array(["2024-03-04T13:00+0100"]).dictionary_encode(),
        pa.array([str(NOON_S)], pa.string_view()),
    ],
    ids=lambda time: f"{getattr(time, 'type', '')} {time[0]}",
)
def test_stamps_of_every_type_are_the_same_instant(time):
    assert convert({"Time": time, "a": [1.5]}).rows == [(NOON, "a", 1.5)]


def test_epoch_fractions_keep_their_microseconds():
    assert convert({"time": [NOON_S + 0.000_123], "a": [1]}).times("a") == [
        NOON + timedelta(microseconds=123)
    ]


def test_stamps_without_a_zone_need_the_sites():
    columns = {"time": [datetime(2024, 3, 4, 2)], "a": [1.0]}
    with pytest.raises(InputError, match=r"feed: .*--timezone"):
        convert(columns)
    assert convert(columns, timezone="-10:00").times("a") == [NOON]
    assert convert({"date": [date(2024, 3, 5)], "a": [1]}, timezone="+12").times("a") == [NOON]


@pytest.mark.parametrize(
    "sensor",
    [["7", "12"], [7, 12], pa.array(["x", "7", "12"]).dictionary_encode().slice(1), [" 7", "12 "]],
)
def test_a_long_batch_names_sensors_by_text_dictionary_or_integer(sensor):
    reading = convert({"VALUE": [1, 2], "Sensor": sensor, "TIME": [NOON, NOON]})
    assert reading.rows == [(NOON, "12", 2), (NOON, "7", 1)]


@pytest.mark.parametrize("width", [3, 50])
def test_a_wide_batch_gives_each_sensors_run_in_name_order(width):
    kinds = [pa.float32(), pa.int16(), pa.float64()]
    columns = {f"s{i:02}": pa.array([0, i, i + 100, None], kinds[i % 3]) for i in range(width)}
    batch = pa.record_batch({**dict(reversed(columns.items())), "time": seconds(4)}).slice(1)
    reading = convert(batch)
    assert reading.names == tuple(columns)
    assert reading.samples.sensor.tolist() == np.repeat(range(width), 2).tolist()
    assert reading.samples.value.tolist() == [v for i in range(width) for v in (i, i + 100)]
    assert reading.stats.missing == width


@pytest.mark.parametrize("kind", [pa.float32(), pa.float64()])
def test_missing_codes_are_counted_before_any_conversion(kind):
    codes = [-99999, -9999, -9999.9, -7999, -2147483648, np.nan, np.inf, -np.inf, None]
    values = pa.array([*codes, 7999, -2], pa.float64()).cast(kind)
    reading = convert({"time": seconds(len(values)), "power_kw": values})
    assert reading.values("power_kw") == [7_999_000, -2000]
    assert reading.stats.missing == len(codes)


def test_wrong_clocks_are_set_aside_with_their_rows_and_without_overflow():
    stamps = [NOON_S + second for second in range(30)]
    stamps[2], stamps[4], stamps[6], stamps[8] = 5, 2**63 - 1, -(2**62), None
    stamps[10] = NOON_S + 200 * 86_400
    reading = convert({"time": pa.array(stamps, pa.timestamp("s", "UTC")), "a": range(30)})
    assert reading.values("a") == [row for row in range(30) if row not in (2, 4, 6, 8, 10)]
    assert [line for line, _ in reading.aside] == [3, 5, 7, 9, 11]
    assert {item.source for item in reading.stats.kept} == {"feed"}


def test_a_stamp_is_plausible_up_to_a_year_ahead():
    now = datetime.now(UTC)
    reading = convert({"time": [now + timedelta(360), now + timedelta(370)], "a": [1, 2]})
    assert reading.values("a") == [1]


def test_a_real_stretch_after_months_and_sparse_rows_are_kept():
    stretch = [NOON_S + second + 10**7 * (second >= 50) for second in range(56)]
    sparse = [NOON_S + 86_400 * day for day in (*range(30), 200)]
    for stamps in (stretch, sparse):
        assert len(convert({"time": stamps, "a": [1] * len(stamps)}).rows) == len(stamps)


def test_rows_without_a_sensor_are_set_aside():
    reading = convert({"time": seconds(3), "sensor": ["a", None, " "], "value": [1, 2, 3]})
    assert reading.rows == [(NOON, "a", 1)]
    assert reading.aside == [(2, "no sensor name"), (3, "no sensor name")]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"a": [1.0], "b": [2.0]}, "no time column"),
        ({"time": [NOON], "note": ["sunny"]}, "no column of measurements"),
        ({"time": [NOON], "sensor": ["a"], "value": [[1.0]]}, "no column of measurements"),
        ({"time": [NOON], "sensor": [["a"]], "value": [1.0]}, "cannot name sensors"),
        ({"time": [True], "a": [1.0]}, "no time column"),
        ({"time": [NOON], "x" * (MAX_NAME_LENGTH + 1): [1]}, "limit of 256"),
        ({"time": [NOON], "sensor": ["x" * (MAX_NAME_LENGTH + 1)], "value": [1]}, "limit of 256"),
    ],
)
def test_a_batch_that_cannot_be_read_is_refused_with_the_cause(columns, cause):
    with pytest.raises(InputError, match=cause):
        convert(columns)


def test_too_many_sensors_are_refused():
    ids = np.arange(MAX_SENSORS + 1)
    with pytest.raises(InputError, match="limit of 100,000"):
        convert({"time": ids * 0 + NOON_S, "sensor": ids, "value": ids})


def test_a_dictionary_index_out_of_bounds_is_refused():
    sensor = pa.DictionaryArray.from_arrays(pa.array([9]), pa.array(["a"]), safe=False)
    with pytest.raises(InputError, match="malformed Arrow data"):
        convert({"time": [NOON], "sensor": sensor, "value": [1.0]})


def test_a_batch_made_of_samples_reads_back_and_converts_nothing_twice():
    time = pa.array([NOON], pa.timestamp("us", "Pacific/Honolulu"))
    first = convert({"time": time, "power_kw": [1.5], "x (degF)": [50], "b": [3]})
    again = convert(to_batch(first.samples))
    assert again.rows == first.rows == [(NOON, "b", 3), (NOON, "power_kw", 1500), (NOON, "x", 10)]
    assert again.samples.zone == "Pacific/Honolulu"
    assert again.sensor("x").role == "temperature"


def test_the_site_file_renames_converts_and_ignores():
    sensors = {
        "roof": {"column": "ch1", "unit": "kW/m2"},
        "RECORD": {"role": "irradiance"},
        "b": {"role": "ignore"},
        "ap1": {"gain": 2.0},
    }
    columns = {"time": [NOON], "CH1": [0.8951], "RECORD": [4], "b": [5], "AP1": [6]}
    assert convert(columns, sensors=sensors).rows == [
        (NOON, "RECORD", 4),
        (NOON, "ap1", 6),  # spelled as the site spells it, and not calibrated
        (NOON, "roof", 895.1),
    ]


def test_a_reader_carries_the_repeated_hour_from_batch_to_batch():
    reader, stats = BatchReader(Site(timezone="Europe/Berlin")), ReadStats()
    clock = [datetime(2024, 10, 27, 2, minute) for minute in (20, 50, 20, 50)]
    batches = (pa.record_batch({"time": [time], "a": [1]}) for time in clock)
    times = [reader.read(batch, stats).time_us[0] for batch in batches]
    assert np.diff(times).tolist() == [1800 * 10**6] * 3


def test_plain_readings_are_screened_as_batches_are():
    stats = ReadStats()
    stamps = [NOON_S * 10**6] * 3 + [0]
    samples = screen(["a", "b", "BattV", "a"], stamps, [1, -9999, 12, 2], Site(), stats)
    assert Reading(samples, stats, Site()).rows == [(NOON, "a", 1)]
    assert (stats.missing, stats.aside.total()) == (1, 1)
