"""Dated changes and events in the site file."""

from datetime import datetime

import pytest

from heliostream.stream import InputError, Site

FILE = """
timezone = "Europe/Berlin"
[sensors.a]
gain = 2
latitude = 50
longitude = 9
[[sensors.a.changes]]
from = 2024-06-01
tilt_deg = 30
latitude = 50.5
longitude = 9
[[sensors.a.changes]]
from = 2024-05-01T10:00:00
gain = 1.05
[[sensors."*".changes]]
from = 2024-07-01T00:00:00Z
clock_offset_s = 4
[[events]]
from = 2024-05-01T09:00:00
to = 2024-05-01T10:00:00
sensors = ["a"]
exclude = true
[[events]]
from = 2024-05-02
note = "mown"
"""


def us(text):
    return round(datetime.fromisoformat(text).timestamp()) * 10**6


def test_each_key_of_a_change_holds_from_its_instant_on_the_sites_clock(tmp_path):
    (tmp_path / "site.toml").write_text(FILE)
    loaded = Site.load(tmp_path / "site.toml", hold_s=3)
    for site in (loaded, Site(**loaded.model_dump(mode="json", exclude_unset=True))):
        first = us("2024-05-01T08:00Z")
        assert [site.at(t).sensor("a").gain for t in (first - 1, first)] == [2, 1.05]
        last = site.at().sensor("a")
        assert (last.gain, last.plane, last.clock_offset_s) == (1.05, "tilted", 4)
        assert (last.position, site.at().location) == ((50.5, 9), site.location)
        instants = [first, us("2024-05-31T22:00Z"), us("2024-07-01T00:00Z")]
        assert [instant for instant, _ in site.changes("a")] == instants
        assert (site.excluded("a"), site.excluded("b")) == ([(first - 3600 * 10**6, first)], [])


def test_a_loggers_clock_is_its_sensors_but_its_gain_is_not():
    change = {"from": "2024-05-01", "clock_offset_s": 3, "gain": 2}
    sensor = Site(sensors={"L1": {"changes": [change]}}).at().sensor("L1_ghi")
    assert (sensor.clock_offset_s, sensor.gain) == (3, None)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"events": [{"from": 20240501}]}, "events.0.from: give a date"),
        ({"events": [{"form": "2024-05-01"}]}, r"is it from\?"),
        ({"events": [{"from": "2024-05-02", "to": "2024-05-01"}]}, "must be later"),
        ({"sensors": {"a": {"changes": [{"from": "2024-05-01", "gain": 0}]}}}, "gain cannot"),
    ],
)
def test_a_mistake_is_refused_by_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        Site(**keys)
