"""Distinct series never become one sensor, and none vanishes uncounted."""

import csv
import io
import json
import tempfile
from pathlib import Path

import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heliostream.stream.site.sensor import Sensor
from heliostream.stream.site.site import Site
from heliostream.stream.site.sources import MqttSettings
from heliostream.stream.sources.live.messages import Message, MessageReader
from heliostream.stream.tabular.batches import BatchReader, long_batch, to_samples
from heliostream.stream.tabular.samples import ReadStats, joined
from support.messages import NOON_S, Subscriber, campbell_row, telegraf
from support.reading import read_text

STEMS = ("Pyr", "pyr", "Row 4", "ghi", "GHI", "power", "temp", "a_b", "Pyr_2", "status")
ENDS = ("", " [north]", " [south]", " (W)", " (S)", " (E)", " [W]", " (kW)", " (°C)", " (V)")
LABELS = st.builds(str.__add__, st.sampled_from(STEMS), st.sampled_from((*ENDS, " (kW/m2)")))
SITES = st.sampled_from([{}, {"ghi": {"gain": 2}, "Pyr": {"gain": 2}}])
quick = settings(max_examples=60, deadline=None, derandomize=True)


def table(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def through_file(rows, sensors):
    with tempfile.TemporaryDirectory() as folder:
        reading = read_text(Path(folder), table(rows), sensors=sensors)
    return reading.samples, reading.stats


def wide_file(labels, sensors):
    rows = ([NOON_S + second, 1, *range(len(labels))] for second in range(2))
    samples, stats = through_file([["time", "rh", *labels], *rows], sensors)
    return samples.take(samples.sensor != samples.names.index("rh")), stats


def long_file(labels, sensors):
    rows = ([NOON_S + second, label, 5] for second in range(2) for label in labels)
    return through_file([["time", "sensor", "value"], *rows], sensors)


def flight_batches(labels, sensors):
    """A batch for each sample, through the reader that a Flight stream has."""
    reader, stats = BatchReader(Site(sensors=sensors)), ReadStats()
    batches = (
        long_batch([label], [(NOON_S + second) * 10**6], [5])
        for second in range(2)
        for label in labels
    )
    return joined([reader.read(batch, stats) for batch in batches]), stats


def topics(labels, sensors):
    broker = MqttSettings(type="mqtt", host="localhost", topics=["site/#"])
    reader, stats = MessageReader(broker, Site(sensors=sensors), "mqtt"), ReadStats()
    messages = (
        Message(f"site/{label}", json.dumps({"time": NOON_S + second, "value": 5}).encode())
        for second in range(2)
        for label in labels
    )
    return joined([reader.read([message], stats) for message in messages]), stats


@pytest.mark.parametrize("route", [wide_file, long_file, flight_batches, topics])
@quick
@given(st.lists(LABELS, min_size=1, max_size=8, unique=True), SITES)
def test_each_series_is_its_own_sensor_or_is_counted(route, labels, sensors):
    samples, stats = route(labels, sensors)
    stored = set(zip(samples.sensor.tolist(), samples.time_us.tolist(), strict=True))
    assert len(stored) + stats.ignored.total() == 2 * len(labels)
    assert len(set(samples.sensor.tolist())) == len(stored) / 2


WORDS = st.sampled_from(["a", "b", "a_b", "2"])
FORMS = {
    "influx": lambda x, y, field, n: f"{field},sensor={x},row={y} value={n} {NOON_S}",
    "fields": lambda x, y, field, n: f"{x},mast={y} {field}={n} {NOON_S}",
    "telegraf": lambda x, y, field, n: telegraf({"host": x, "name": y}, **{field: n}),
    "campbell": lambda x, y, field, n: campbell_row(f"{x}-{y}", **{field: n}),
    "json": lambda x, y, field, n: {"time": NOON_S, "station": x, "device": y, field: n},
    "long": lambda x, y, field, n: {
        "ts": NOON_S,
        "site": x,
        "sensor": y,
        "name": field,
        "value": n,
    },
}
SERIES = st.tuples(
    st.sampled_from(["p/a", "p/b", "q/a"]),
    st.sampled_from(sorted(FORMS)),
    WORDS,
    WORDS,
    st.sampled_from(["ghi", "GHI", "temp", "b_ghi"]),
)


@quick
@given(
    st.lists(SERIES, min_size=2, max_size=10, unique=True),
    st.sampled_from([["#"], ["p/a", "p/b", "q/a"], ["p/+", "$share/g/q/+"]]),
    SITES,
    st.booleans(),
)
def test_topics_tags_and_loggers_stay_apart_and_keep_their_names(
    series, filters, sensors, together
):
    messages = [(topic, FORMS[form](*words, n)) for n, (topic, form, *words) in enumerate(series)]
    with tempfile.TemporaryDirectory() as folder:
        first, restarted = (
            Subscriber(filters, Path(folder), timezone="UTC", sensors=sensors).values(
                *ordered, together=together
            )
            for ordered in (messages, messages[::-1])
        )
    assert sorted(first.values()) == list(range(len(series)))
    assert restarted == first


@pytest.mark.parametrize("route", [wide_file, long_file, flight_batches, topics])
@pytest.mark.parametrize("labels", [("Pyr [north]", "Pyr [south]"), ("Row 4 (S)", "Row 4 (W)")])
def test_a_place_in_brackets_is_part_of_a_pyranometers_name(route, labels):
    samples, _ = route(labels, {})
    site = Site().having_found(samples.described)
    assert [name for name in samples.names if site.sensor(name).role == "irradiance"] == [*labels]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,a,a_1\n@,1,2,3", {"a_2": 1, "a_3": 2, "a_1": 3}),
        ("sensor,value\n@,ghi (kW/m2),1\n@,roof (°F),50", {"ghi": 1000, "roof (°F)": 10}),
        ("sensor,value,unit\n@,a,1,W/m2\n@,a,2,degC", {"a": 1, "a_2": 2}),
        ("site,variable,value\n@,a_b,c,1\n@,a,b_c,2", {"a_b_c": 1, "a_b_c_2": 2}),
        ("Zähler,P (W)\n@,1,50\n@,2,60\n#,1,51\n#,2,61", {"1_P": 51, "2_P": 61}),
    ],
)
def test_series_of_one_name_are_told_apart(tmp_path, text, expected):
    text = text.replace("@", str(NOON_S)).replace("#", str(NOON_S + 1))
    reading = read_text(tmp_path, f"time,{text}\n")
    assert {name: reading.values(name)[-1] for name in reading.names} == expected


def test_a_sensor_that_a_store_has_without_its_brackets_keeps_that_name():
    site = Site().having_found({"Pyr": Sensor(), "roof": Sensor(role="temperature")})
    wide = pa.record_batch({"time": [NOON_S], "Pyr [north]": [5.0]})
    assert to_samples(wide, site, ReadStats()).names == ("Pyr",)
    long = long_batch(["roof (°C)"], [NOON_S * 10**6], [5])
    assert to_samples(long, site, ReadStats()).names == ("roof",)
