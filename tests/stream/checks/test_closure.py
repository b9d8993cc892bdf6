from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pvanalytics.quality.irradiance import check_irradiance_consistency_qcrad
from pvlib.solarposition import get_solarposition

from heliostream.benches.faults import dtu, station
from heliostream.benches.faults.trials import record_of
from heliostream.stream import Site, read, replay
from heliostream.stream.checks import closure
from heliostream.stream.daily.components import Components, stations
from heliostream.stream.daily.prepared import PreparedDay
from heliostream.stream.daily.quality import quality_table
from support.days import GULF_OF_GUINEA, arc, day_from
from support.stores import saved

JUNE = date(2016, 6, 1)


def test_april_2015_at_dtu_fails_where_pvanalytics_says_and_has_its_finding(shared, tmp_path):
    april = pl.col("time").is_between(*(datetime(2015, m, 1, tzinfo=UTC) for m in (4, 5)), "left")
    log = pl.read_parquet(shared / "data/dtu/2015-2017.parquet").filter(april)
    site = Site(latitude=dtu.LATITUDE, longitude=dtu.LONGITUDE, analysis={"scales_s": [600]})
    replay(saved(log, tmp_path / "log"), tmp_path / "s", site)
    frame = log.to_pandas().set_index("time")
    sun = get_solarposition(frame.index + pd.Timedelta("30s"), dtu.LATITUDE, dtu.LONGITUDE)
    zenith = sun["apparent_zenith"].set_axis(frame.index)
    passed = check_irradiance_consistency_qcrad(
        zenith, frame["GHI"], frame["DHI"], frame["DNI"], outside_domain=True
    )
    failed = int((~passed[0] & frame["GHI"].notna()).sum())
    days = read(tmp_path / "s", "days")
    assert days["closure_slots"].sum() == pytest.approx(failed, rel=0.05)
    (finding,) = read(tmp_path / "s", "findings").to_dicts()
    assert (finding["kind"], finding["since"]) == ("closure", date(2015, 4, 1))
    assert f"{days['closure_slots'].sum():,} of" in finding["message"] and finding["size"] > 8


def test_both_comparisons_are_those_of_pvanalytics():
    ghi, dni, dhi, zenith = np.random.default_rng(0).uniform(0, 1, (4, 5000))
    dni, dhi, zenith = 300 * dni**3, 300 * dhi - 5, 90 * zenith
    ghi, height = (
        (0.7 + 0.6 * ghi) * (dhi + dni * np.cos(np.radians(zenith))),
        np.cos(np.radians(zenith)),
    )
    series = map(pd.Series, (zenith, ghi, dhi, dni))
    closes, in_ratio = check_irradiance_consistency_qcrad(*series, outside_domain=True)
    light = Components(ghi, dni * height, dhi, height)
    assert np.array_equal(light.fails_closure, ~closes) and not closes.all()
    assert np.array_equal(light.fails_diffuse_ratio, ~in_ratio) and not in_ratio.all()


def test_too_much_diffuse_light_is_flagged_on_the_diffuse_sensor():
    site = Site(**GULF_OF_GUINEA, sensors={"dhi": {"plane": "diffuse"}})
    dhi = arc(60, 200)
    dhi[720:750] *= 1.2
    day = day_from({"ghi": arc(60, 200), "dhi": dhi}, site=site, period_s=60)
    assert quality_table(PreparedDay(day))[1]["diffuse_ratio"].tolist() == [30, 0]


def findings(light):
    days = station.summaries(light, JUNE)
    return list(closure.judge(record_of(station.SITE, station.NAMES, days, 60)))


@pytest.mark.parametrize("case", [0, 1, 2, 4], ids=lambda case: station.CASES[case][0])
def test_the_instrument_at_fault_is_named_on_real_sunny_days(shared, case):
    _, _, sensor, fault = station.CASES[case]
    light = dtu.measured(shared / "data").during(JUNE, 4)
    assert not findings(light)
    assert [each.sensor for each in findings(fault(light))] == [sensor]


def test_a_horizontal_sensor_far_from_the_tracker_is_not_tested():
    places = {"dhi": 0, "dni": 0, "ghi_far": 0.001, "ghi_near": 0.0001}
    planes = {"dhi": "diffuse", "dni": "direct"}
    sensors = {
        name: {"plane": planes.get(name, "horizontal"), "latitude": north, "longitude": 0}
        for name, north in places.items()
    }
    (found,) = stations(list(places), Site(sensors=sensors))
    assert (found.diffuse, found.direct, found.horizontal) == (0, 1, [3])
