import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from heliostream.stream.site.site import Site
from heliostream.stream.sources.live.messages import Message, MessageReader
from heliostream.stream.tabular.samples import ReadStats
from support.sinks import rows_of

NOON = 1_718_884_800_000_000  # 2024-06-20 12:00 UTC
SECOND = 10**6


def reader_for(topics="plant", source=None, **site_keys):
    keys = {"type": "mqtt", "host": "127.0.0.1", "topics": topics, **(source or {})}
    site = Site(sources=[keys], **site_keys)
    return MessageReader(site.sources[0], site, "broker")


def read(*payloads, topic="plant", reader=None, **keys):
    texts = [one if isinstance(one, str | bytes) else json.dumps(one) for one in payloads]
    messages = [Message(topic, one.encode() if isinstance(one, str) else one) for one in texts]
    stats = ReadStats()
    return (reader or reader_for(**keys)).read(messages, stats), stats


def campbell(*rows):
    units = {"Slr_Avg": "kW/m^2", "BattV": "Volts", "AirTC": "Deg C", "Mystery": "mV"}
    fields = [{"name": name, "type": "xsd:float", "units": unit} for name, unit in units.items()]
    data = [{"time": time, "no": number, "vals": vals} for number, (time, vals) in enumerate(rows)]
    return {"head": {"signature": 1, "fields": fields}, "data": data}


def test_campbells_json_is_read_as_its_toa5_file_would_be():
    message = campbell(
        ("2024-06-20T14:00:00", [0.8123, 13.1, 21.5, 7]),
        ("2024-06-20T14:00:01.5", ["NAN", 13.1, -7999, 7]),
        ("2024-06-20T14:00:02", [0.8]),
        ("2024-06-20T14:00:03", [-7999, 13.1, 21.6, 7]),
    )
    samples, stats = read(
        message, topic="cs/v1/data/4711/Sec/cj", topics="cs/v1/data/+/Sec/cj", timezone="+02:00"
    )
    assert rows_of(samples) == [
        ("4711_Slr_Avg", NOON, 812.3),
        ("4711_AirTC", NOON, 21.5),
        ("4711_AirTC", NOON + 3 * SECOND, 21.6),
    ]
    assert samples.described["4711_AirTC"].role == "temperature"
    assert stats.missing == 3
    assert [(item.line, item.reason) for item in stats.kept] == [(3, "wrong number of fields")]


@pytest.mark.parametrize(
    "payload",
    [
        {"time": "2024-06-20T12:00:00Z", "dh3": 812.5},
        {"Timestamp": "2024-06-20 02:00:00-10:00", "sensor": "dh3", "value": "812.5"},
        {"ts": NOON // 1000, "values": {"dh3": 812.5}, "status": "ok", "online": True},
        {"time": NOON * 1000 + 999, "dh3": {"value": 812.5}, "battery": 3.3},
        {"time": str(NOON // SECOND), "sensor": "dh3", "value": 0.8125, "unit": "kW/m2"},
        [{"time": NOON / SECOND, "dh3 (kW/m2)": 0.8125}],
        {"samples": [{"time": NOON, "dh3": 812.5}]},
        f'\ufeff{{"time": {NOON}, "dh3": 812.5}}\n{{"time": {NOON}, "dh3": null}}\n',
        f"irradiance,sensor=dh3,site=oahu value=812.5 {NOON}000",
        f'# a note\nweather dh3=812.5,note="a, b=\\"c\\" d" {NOON // SECOND}\r\n',
        f"dh3 value=8.125e2 {NOON // 1000}",
    ],
)
def test_each_spelling_gives_the_same_sample(payload):
    samples, stats = read(payload)
    assert rows_of(samples) == [("dh3", NOON, 812.5)]
    assert not stats.kept


def test_influx_tags_name_the_sensor_and_a_bad_line_costs_only_itself():
    lines = [
        f"weather,station=north\\ mast ghi=800i,rh=40u {NOON}",
        "weather ghi=",
        f"temperature,id=t1 value=20 {NOON}",
    ]
    samples, stats = read("\n".join(lines))
    assert [row[::2] for row in rows_of(samples)] == [
        ("north mast_ghi", 800),
        ("north mast_rh", 40),
        ("t1", 20),
    ]
    assert samples.described["t1"].role == "temperature"
    assert [(item.line, item.text) for item in stats.kept] == [(2, "weather ghi=")]


@pytest.mark.parametrize(
    ("topics", "names", "field", "expected"),
    [
        ("plant/+/data", "topic", "ghi", "north_ghi"),
        ("plant/#", "topic", "ghi", "north_data_ghi"),
        ("plant/north/data", "topic", "ghi", "ghi"),
        ("plant/+/data", "field", "ghi", "ghi"),
        ("plant/+/data", "field", "value", "north"),
        ("plant/north/data", "topic", "value", "data"),
    ],
)
def test_the_levels_under_wildcards_lead_a_name(topics, names, field, expected):
    keys = {"topic": "plant/north/data", "topics": topics, "source": {"sensor_names": names}}
    assert read({"time": NOON, field: 1}, **keys)[0].names == (expected,)


def test_the_site_file_renames_converts_and_overrides():
    sensors = {"roof": {"column": "ch1", "unit": "kW/m2"}, "index": {"role": "irradiance"}}
    samples, _ = read({"time": NOON, "ch1": 0.5, "index": 7}, sensors=sensors)
    assert rows_of(samples) == [("roof", NOON, 500), ("index", NOON, 7)]


def test_the_repeated_hour_is_told_apart_across_messages():
    reader = reader_for(timezone="Europe/Berlin")
    stamps = [
        read({"time": f"2024-10-27 {clock}", "ghi": 0}, reader=reader)[0].time_us[0]
        for clock in ("02:59:59", "02:00:00")
    ]
    assert stamps[1] - stamps[0] == SECOND


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        ('{"time": 17', "malformed JSON"),
        ("[" * 100_000, "malformed JSON"),
        ("online", "neither JSON nor Influx"),
        ("a," * 100_000, "neither JSON nor Influx"),
        (b" " * (16 * 2**20 + 1), "over the limit of 16 MB"),
        ("[" + "{}," * 20_000 + "{}]", "over 10,000 unusable records"),
        ("a\n" * 1_000_002, "limit of 1,000,000 lines"),
        (dict.fromkeys(map(str, range(20_001)), 1), "limit of 20,000 fields"),
        ({"properties": {"observations": []}}, "GeoJSON without"),
        ({"ghi": 1}, "stamp_on_arrival"),
        ({"time": "2024-06-20 12:00:00", "ghi": 1}, "set timezone"),
        ({"time": "soon", "ghi": 1}, "no readable stamp"),
        ({"time": 12, "ghi": 1}, "before 1980"),
        ({"time": 10**40, "ghi": 1}, "over a year ahead"),
        ({"time": NOON, "ghi": "broken"}, "not a number"),
        ({"time": NOON, "state": "online"}, "no reading"),
        ({"time": NOON, "x" * 300: 1}, "unusable sensor name"),
        ({"time": NOON, "\ud800": 1}, "unusable sensor name"),
        ({"head": {}, "data": []}, "Campbell JSON without"),
    ],
    ids=lambda value: str(value)[:24].encode("ascii", "replace").decode(),
)
def test_a_bad_message_is_set_aside_with_its_reason_and_the_next_is_read(payload, reason):
    samples, stats = read(payload, {"time": NOON, "good": 1})
    assert rows_of(samples) == [("good", NOON, 1)]
    (item,) = stats.kept
    assert reason in item.reason
    assert item.source == "broker plant"


_KEYS = st.sampled_from(
    [
        *("time", "sensor", "value", "unit", "head", "fields", "name", "data", "vals", "ghi", ""),
        *("tags", "station", "measurement", "properties", "observations", "observationNames"),
    ]
)
_JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(NOON) | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner, max_size=4),
    max_leaves=10,
)


@given(
    st.lists(
        st.binary(max_size=30)
        | _JSON
        | st.dictionaries(_KEYS, _JSON).map(lambda keys: {**keys, "time": NOON}),
        max_size=5,
    )
)
def test_no_message_stops_the_reader(payloads):
    samples, _ = read(*payloads, {"time": NOON, "good": 1})
    assert ("good", NOON, 1) in rows_of(samples)
