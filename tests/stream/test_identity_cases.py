"""Small files in the layouts of real ones, read in place. Their README gives the right results."""

import pytest

from heliostream.stream import Site, read, replay
from support import reading

MEANINGS = {
    "planes.csv": "horizontal rear rear tilted tilted unknown",
    "net-radiometer.dat": "horizontal other other other other reflected",
    "inverter-columns.csv": "dc dc inverter inverter tilted tilted",
    "inverter-status.txt": "power power",
    "volts-and-inclinometers.dat": "other other",
    "meter-and-inverter.csv": "dc inverter meter tilted",
    "dwd-10min.txt": "diffuse horizontal other other",
    "bracketed-names.csv": "horizontal horizontal",
    "repeated-heading.csv": "dc dc inverter inverter other",
    "text-column.csv": "horizontal pm2_5",
    "tracker-75-days.csv": "horizontal horizontal tracking",
}


@pytest.mark.parametrize("name", MEANINGS)
def test_each_column_is_taken_for_what_it_is(shared, name):
    found = reading.read(shared / "cases" / name, timezone="UTC")
    assert sorted(reading.meanings(found).values()) == MEANINGS[name].split()
    assert not found.stats.aside


def test_joules_on_a_square_centimetre_become_watts(shared):
    found = reading.read(shared / "cases/dwd-10min.txt", timezone="UTC")
    assert max(found.values("GS_10")) == pytest.approx(833, abs=0.5)


@pytest.mark.parametrize(
    ("name", "table", "sensor", "expected"),
    [
        ("meter-and-inverter.csv", "tests", "power", {"slope": 4.9}),
        ("wrapped-power.csv", "days", "pv_power_w", {"energy_wh": 26_000, "impossible_slots": 1}),
        ("wh-per-m2.csv", "days", "GHI", {"insolation_wh_m2": 6111}),
    ],
)
def test_the_days_figures_are_right(shared, tmp_path, name, table, sensor, expected):
    replay(shared / "cases" / name, tmp_path / "store", Site(timezone="UTC"))
    rows = read(tmp_path / "store", table)
    row = rows.filter(rows["sensor" if table == "days" else "y"] == sensor).row(0, named=True)
    assert {key: row[key] for key in expected} == pytest.approx(expected, rel=0.02)
