import numpy as np
import pytest

from heliostream.stream import Site, read, replay
from heliostream.stream.checks.peers import peer_groups
from support.planes import readings, record, simulated_sky

FLAT, SOUTH, EAST = (0, 180), (25, 180), (20, 90)


def parted(sky, values, **site_keys):
    return sorted(group.tolist() for group in peer_groups(record(sky, values, **site_keys)))


@pytest.mark.parametrize("period_s", [600, 3600])
def test_planes_are_told_apart_without_a_location_even_around_an_equinox(period_s):
    sky = simulated_sky(first="2024-03-06", days=30, period_s=period_s)
    values = readings(sky, [FLAT, SOUTH, FLAT, EAST, SOUTH, "one axis", FLAT])
    assert parted(sky, values) == [[0, 2, 6], [1, 4], [3], [5]]


def test_a_step_a_drift_or_an_outage_parts_nobody():
    sky = simulated_sky(days=30)
    values = readings(sky, [FLAT] * 4)
    values[0, 3300:] *= 0.6
    values[1] *= np.linspace(1, 0.8, len(sky))
    values[2, 1000:3000] = np.nan
    assert parted(sky, values) == [[0, 1, 2, 3]]


def test_the_site_file_decides_but_tilted_alone_names_no_plane():
    sky = simulated_sky(days=10)
    values = readings(sky, [SOUTH, SOUTH, EAST])
    assert parted(sky, values, sensors={"*": {"plane": "horizontal"}}) == [[0, 1, 2]]
    assert parted(sky, values, sensors={"*": {"plane": "tilted"}}) == [[0, 1], [2]]


@pytest.mark.parametrize("case", ["tracker", "three-planes"])
def test_sound_sensors_on_other_planes_raise_no_alarm(shared, tmp_path, case):
    replay(shared / f"cases/{case}-75-days.csv", tmp_path, Site(timezone="-07:00"))
    assert read(tmp_path, "findings").is_empty()
    assert read(tmp_path, "health")["state"][-1] == "no peers"
