import numpy as np
import pytest

from heliostream.stream.sources.files.advice import fitting_hold_s
from support.reading import read, read_text

VARENNES = {"latitude": 45.6, "longitude": -73.4, "analysis": {"hold_s": 60}}


@pytest.mark.parametrize(
    ("zone", "warned"),
    [("-05:00", None), ("UTC", "early"), ("-04:00", "early"), ("-08:00", "late")],
)
def test_a_wrong_zone_is_noticed_from_a_real_days_light(shared, zone, warned):
    path = shared / "data/varennes/20150226_VAR01.csv.gz"
    warnings = read(path, timezone=zone, **VARENNES).stats.warnings
    assert [warned in w and "solar noon" in w for w in warnings] == ([True] if warned else [])


@pytest.mark.parametrize("hours", [range(24), range(14, 17)])
def test_a_dull_morning_or_an_afternoon_alone_is_no_wrong_zone(tmp_path, hours):
    def light(hour):
        return max(0, 900 * np.cos((hour - 12.1) * np.pi / 12)) * (0.2 if hour < 13 else 1)

    rows = (f"2024-03-20 {h:02}:{m:02},{light(h + m / 60)}\n" for h in hours for m in range(60))
    reading = read_text(tmp_path, "time,a\n" + "".join(rows), latitude=10, longitude=0)
    assert not reading.stats.warnings


def test_only_uneven_stamps_with_long_gaps_call_for_a_hold():
    random, seconds = np.random.default_rng(1), np.arange(7200)
    cloudy = (seconds // 600 % 2 == 0) & (random.random(7200) < 0.3)
    assert fitting_hold_s(seconds[cloudy | (seconds % 30 == 0)] * 10**6) == 30
    for regular in (
        seconds,
        seconds[::60],
        seconds[random.random(7200) < 0.6],
        seconds[seconds % 1000 > 500],
    ):
        assert fitting_hold_s(regular * 10**6) is None
