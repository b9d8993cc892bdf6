"""Guessed pyranometers against a simulated day of their values."""

import numpy as np
import polars as pl
import pytest

from heliostream.stream import Site, read, replay
from heliostream.stream.sources.inputs import open_inputs
from heliostream.stream.sources.inspection import inspect_inputs
from heliostream.stream.tabular.daily_course import LIGHT, verdicts
from heliostream.stream.tabular.samples import ReadStats

HOURS = np.arange(24) + 0.5
SUN = np.maximum(0, 900 * np.cos((HOURS - 12.1) * np.pi / 12))
NOT_LIGHT = {
    "status": 60.0 * (SUN > 0),
    "kilowatts": SUN / 200,
    "watts": 5 * SUN,
    "long-wave": 320 + SUN / 20,
    "volts": (SUN > 0) * (600 - SUN / 40),
    "counter": SUN.cumsum() / 10,
    "degrees": 12 + SUN / 100,
}
IS_LIGHT = {
    "east": np.roll(SUN, -2),
    "diffuse": 4 * np.sqrt(SUN),
    "offset": SUN + 40,
    "late clock": np.roll(SUN, 4),
    "tracker": 33 * np.sqrt(SUN),
}


@pytest.mark.parametrize("kind", [*NOT_LIGHT, *IS_LIGHT])
def test_only_light_passes_for_light(kind):
    found = verdicts(["ghi", "x1"], np.stack([SUN, (NOT_LIGHT | IS_LIGHT)[kind]]), Site())
    assert (found["x1"] == LIGHT) == (kind in IS_LIGHT)


def test_a_faulty_pyranometer_stays_one():
    means = np.stack([SUN, SUN, SUN / 100, 0 * SUN + 400, 0 * SUN])
    found = verdicts(["s1", "s2", "s3", "roof", "mast"], means, Site())
    assert found == dict.fromkeys(["s1", "s2", "s3"], LIGHT)


def test_the_role_is_the_same_however_the_input_is_cut_and_the_site_file_decides(tmp_path):
    series = {
        "G1": SUN,
        "P1": 5 * SUN,
        "U1": NOT_LIGHT["volts"],
        "L (W/m2)": NOT_LIGHT["long-wave"],
    }
    time = 1_710_374_400 + 3600 * np.arange(24)
    rows = pl.DataFrame({"time": time, **series}).unpivot(index="time", variable_name="sensor")
    rows.write_csv(tmp_path / "whole.csv")
    (tmp_path / "cut").mkdir()
    for number, piece in enumerate(rows.sample(fraction=1, shuffle=True, seed=1).iter_slices(7)):
        piece.write_parquet(tmp_path / f"cut/{number}.parquet")

    def roles(name, out, site=None):
        warnings = replay(tmp_path / name, tmp_path / out, site).warnings
        days = read(tmp_path / out, "days").sort("sensor")
        return days["role"].to_list(), sum("not analysed" in warning for warning in warnings)

    expected = ["irradiance", "other", "other", "other"]
    assert roles("whole.csv", "a") == roles("cut", "b") == (expected, 3)
    assert roles("whole.csv", "a") == (expected, 0)
    site, stats = Site(), ReadStats()
    [report] = inspect_inputs(
        open_inputs([tmp_path / "whole.csv"], site, stats), site, stats
    ).inputs
    assert [role for _, role in sorted((c.sensor, c.role) for c in report.columns)] == expected
    declared = Site(sensors={"P1": {"role": "power"}})
    assert roles("whole.csv", "a", declared)[0] == ["irradiance", "other", "power", "other"]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"a": SUN, "xq": 1013 + 0 * SUN}, "'xq': stored but not analysed"),
        ({"Irradiation (Wh/m2)": SUN.cumsum()}, "not analysed, as the values only rise"),
        ({"poa": SUN, "Insolation": SUN.cumsum()}, "irradiance, but the values only rise"),
        ({"xq": SUN / 100}, "too small for sunlight"),
    ],
)
def test_what_is_not_light_gets_one_doubt(tmp_path, columns, expected):
    time = 1_710_374_400 + 3600 * np.arange(24)
    table = pl.DataFrame({"time": time, **columns}).with_columns(pl.from_epoch("time"))
    table.write_csv(tmp_path / "day.csv")
    site, stats = Site(timezone="UTC", latitude=0, longitude=0), ReadStats()
    [warning] = inspect_inputs(
        open_inputs([tmp_path / "day.csv"], site, stats), site, stats
    ).warnings
    assert expected in warning
