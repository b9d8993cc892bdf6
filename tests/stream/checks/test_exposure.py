from datetime import date, timedelta

import numpy as np
import pytest

from heliostream.benches.faults import exposure as cases
from heliostream.stream.checks.finding import findings_table
from heliostream.stream.checks.registry import judge
from support.planes import COLORADO, DTU, dtu_sky, on_plane, readings, record, simulated_sky

FLAT, SOUTH = (0, 180), (30, 180)
PLACE = {"latitude": COLORADO[0], "longitude": COLORADO[1]}
ONSET = date(2024, 4, 10)  # of the 75 days from the first of March


def changed(sky, values, light, plane=FLAT, onset=ONSET):
    """The readings, with the first sensor taking in other light from `onset` on."""
    after, usual = sky.index.date >= onset, on_plane(sky, plane)
    values[0, after] *= (light / np.maximum(usual, 1e-9))[after]
    return values


def shaded(sky, from_deg, to_deg):
    hidden = sky["azimuth"].between(from_deg, to_deg)
    return on_plane(sky, FLAT) - hidden * sky["dni"] * np.cos(np.radians(sky["apparent_zenith"]))


def findings(sky, values, **site_keys):
    found, _ = judge(record(sky, values, **PLACE, **site_keys))
    assert all('"x":[]' not in each for each in findings_table(found)["evidence"])
    return found


@pytest.mark.parametrize(
    ("azimuth_deg", "word", "period_s"), [(90, "east", 900), (0, "north", 900), (270, "west", 3600)]
)
def test_a_tilt_is_named_with_its_direction_and_is_no_step(azimuth_deg, word, period_s):
    sky = simulated_sky(period_s=period_s)
    values = changed(sky, readings(sky, [FLAT] * 3), on_plane(sky, (2.5, azimuth_deg)))
    (found,) = findings(sky, values)
    assert (found.sensor, found.kind) == ("s01", "tilt")
    assert found.size == pytest.approx(2.5, abs=0.7)
    assert abs(found.since - ONSET) <= timedelta(3) and f"to the {word} " in found.message


def test_a_sensor_on_a_bracket_that_sags_is_named_though_no_angles_are_given():
    sky = simulated_sky(period_s=900)
    values = changed(sky, readings(sky, [SOUTH] * 3), on_plane(sky, (33, 180)), SOUTH)
    (found,) = findings(sky, values, sensors={"*": {"plane": "tilted"}})
    assert (found.sensor, found.kind) == ("s01", "tilt") and "to the south" in found.message


def test_a_step_is_no_tilt_and_a_sensor_that_was_levelled_again_is_sound():
    sky = simulated_sky(period_s=900)
    stepped = changed(sky, readings(sky, [FLAT] * 3), 0.95 * on_plane(sky, FLAT))
    assert [each.kind for each in findings(sky, stepped)] == ["step"]
    mended = changed(sky, readings(sky, [(3, 90), FLAT, FLAT]), on_plane(sky, FLAT), (3, 90))
    assert not findings(sky, mended)


@pytest.mark.parametrize(("sensors", "period_s"), [(4, 900), (2, 3600), (1, 900)])
def test_shade_is_named_with_the_energy_that_it_takes_and_its_hours(sensors, period_s):
    sky = simulated_sky(period_s=period_s)
    light = shaded(sky, 235, 255).to_numpy()
    (found,) = findings(sky, changed(sky, readings(sky, [FLAT] * sensors), light))
    after = sky.index.date >= ONSET
    lost_pct = 100 * (1 - light[after].sum() / on_plane(sky, FLAT)[after].sum())
    assert (found.sensor, found.kind) == ("s01", "shade")
    assert found.size == pytest.approx(lost_pct, rel=0.25)
    assert "from 20:" in found.message or "from 21:" in found.message  # UTC


def test_planes_that_were_always_other_than_assumed_are_orientations_and_nothing_grows():
    sky = simulated_sky(period_s=900)
    values = readings(sky, [FLAT, FLAT, FLAT, SOUTH, (20, 90), "one axis", (2.5, 270)])
    found = findings(sky, values)
    assert [(each.sensor, each.kind) for each in found] == [
        (name, "orientation") for name in ("s04", "s05", "s06", "s07")
    ]
    assert [found[row].size for row in (0, 1, 3)] == pytest.approx([30, 20, 2.5], rel=0.2)
    assert 'plane = "tracking"' in found[2].advice


def test_a_declared_change_of_plane_starts_anew():
    sky = simulated_sky(period_s=900)
    values = changed(sky, readings(sky, [FLAT] * 3), on_plane(sky, SOUTH))
    change = {"from": "2024-04-10T00:00:00", "tilt_deg": 30, "azimuth_deg": 180}
    assert not findings(sky, values, sensors={"s01": {"changes": [change]}})


def test_a_shadow_put_into_a_real_station_is_named(shared):
    trial = cases.real_trial(
        shared / "data", "", "shade", date(2016, 5, 5), cases.shadow(140, 148), alone=False
    )
    assert ("GHI", "shade") in {(each.sensor, each.kind) for each in judge(trial.record)[0]}


def test_a_tracker_in_a_northern_winter_is_not_called_shaded(shared):
    sky = dtu_sky(shared, "2016-01-01", 40, 900)
    values = readings(sky, [FLAT] * 3 + ["one axis"], seed=1)
    found, _ = judge(record(sky, values, latitude=DTU[0], longitude=DTU[1]))
    assert "shade" not in [each.kind for each in found]
