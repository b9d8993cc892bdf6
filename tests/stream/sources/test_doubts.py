import json

import numpy as np
import polars as pl
import pytest

from heliostream.stream import Site
from heliostream.stream.sources.inputs import open_inputs
from heliostream.stream.sources.inspection import inspect_inputs
from heliostream.stream.sources.site_draft import draft_site
from heliostream.stream.tabular.samples import ReadStats
from support.planes import COLORADO, DTU, drafted, dtu_sky, logged, readings, simulated_sky
from support.programs import heliostream
from support.reading import write

FLAT = (0, 180)
PLANES = [FLAT, FLAT, (25, 180), (45, 160), (20, 90), (30, 250), "one axis", "two axes"]


def placed(location, **keys):
    return Site(timezone="UTC", latitude=location[0], longitude=location[1], **keys)


def doubts(path, site):
    stats = ReadStats()
    return inspect_inputs(open_inputs([path], site, stats), site, stats).doubts


def assert_drafts_the_planes(folder, sky, location, planes=PLANES):
    site = drafted(folder, sky, readings(sky, planes), placed(location))
    for sensor, plane in zip(site.sensors.values(), planes, strict=True):
        if isinstance(plane, str):
            assert sensor.plane == "tracking"
        elif plane == FLAT:
            assert sensor.plane in (None, "horizontal")
        else:
            assert sensor.tilt_deg == pytest.approx(plane[0], abs=5)
            assert sensor.azimuth_deg == pytest.approx(plane[1], abs=10)
    assert not doubts(folder / "log.parquet", site)


@pytest.mark.parametrize("period_s", [900, 3600])
def test_init_finds_simulated_planes_under_neutral_names(tmp_path, period_s):
    assert_drafts_the_planes(tmp_path, simulated_sky(days=120, period_s=period_s, seed=1), COLORADO)


@pytest.mark.parametrize("planes", [PLANES, PLANES[3:4]], ids=["a site", "a lone sensor"])
def test_init_finds_planes_under_real_weather(shared, tmp_path, planes):
    assert_drafts_the_planes(tmp_path, dtu_sky(shared, "2016-03-01", 200), DTU, planes)


def test_a_wrong_clock_or_calibration_is_not_taken_for_a_tilt(tmp_path):
    sky = simulated_sky()
    values = readings(sky, [FLAT])
    for wrong in (np.roll(values, 6), 0.8 * values):
        assert not doubts(logged(tmp_path / "log.parquet", sky, wrong), placed(COLORADO))


def test_what_does_not_follow_the_sun_is_drafted_as_other(tmp_path):
    sky = simulated_sky(days=10)
    light = readings(sky, [FLAT])[0]
    long_wave, status, kilowatts, watts = (
        300 + light / 20,
        512.0 * (light > 5),
        light / 200,
        9 * light,
    )
    path = logged(
        tmp_path / "a.parquet", sky, np.array([light, long_wave, status, kilowatts, watts])
    )
    draft = draft_site([path], Site(), ReadStats())
    site = Site.load(write(tmp_path, draft, "site.toml"))
    assert [name for name, each in site.sensors.items() if each.role == "other"] == [
        "s02",
        "s04",
        "s05",
    ]
    assert '# role = "other"' in draft.split("[sensors.s03]")[1].split("[sensors.s04]")[0]
    path = logged(tmp_path / "b.parquet", sky, np.array([light, long_wave]))
    pl.read_parquet(path).rename({"s02": "ghi"}).write_parquet(tmp_path / "named.parquet")
    (doubt,) = doubts(tmp_path / "named.parquet", Site())
    assert doubt.sensors == ("ghi",) and "not near zero at night" in doubt.message


def test_the_lines_that_replay_prints_settle_its_doubt(tmp_path):
    sky = simulated_sky(days=6, period_s=3600, seed=2)
    path = logged(tmp_path / "log.parquet", sky, readings(sky, [FLAT, FLAT, (40, 90)]))
    done = heliostream("replay", path, "--out", tmp_path / "store", "--json")
    assert [doubt["sensors"] for doubt in json.loads(done.stdout)["doubts"]] == [["s03"]]
    lines = [line for line in done.stderr.splitlines() if line.startswith("    ")]
    assert not doubts(path, Site.load(write(tmp_path, "\n".join(lines), "site.toml")))
