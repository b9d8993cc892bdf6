"""What real folders and wrong clocks come to, through the whole of replay."""

import csv

import pytest

from heliostream.stream import Site, read, replay
from heliostream.stream.store.store import Store
from support.programs import heliostream
from support.reading import at, write

UNITS = [f"VAR{unit:02}" for unit in range(1, 18)]


def test_varennes_as_it_comes_has_34_sensors_paired_by_plane_and_placed_by_unit(shared, tmp_path):
    folder, out = shared / "data/varennes", tmp_path / "store"
    site = write(tmp_path, '[sensors."*_G2"]\nplane = "tilted"\n', "site.toml")
    with (folder / "positions.csv").open() as file:
        places = {
            name: (float(north), float(east)) for name, north, east in [*csv.reader(file)][1:]
        }
    for options in ((), ("--site", site)):
        done = heliostream(
            "replay", folder, "--timezone", "-05:00", "--hold-s", 60, "--out", out, *options
        )
        assert "warning" not in done.stderr
        assert set(read(out, "samples")["sensor"]) == {f"{u}_G{n}" for u in UNITS for n in (1, 2)}
        pairs = set(read(out, "correlation").select("sensor_a", "sensor_b").rows())
        assert {pair for pair in pairs if "G1" in "".join(pair)} == {
            (f"{a}_G1", f"{b}_G1") for a in UNITS for b in UNITS if a < b
        }
        assert {unit: Store(out).site.sensor(f"{unit}_G1").position for unit in UNITS} == places


def test_varennes_without_a_hold_says_what_to_set(shared, tmp_path):
    summary = replay(shared / "data/varennes", tmp_path, Site(timezone="-05:00"))
    [warning] = summary.warnings
    assert "recorded on change" in warning and "--hold-s 60" in warning


@pytest.mark.parametrize(
    "stray", ["1970-01-01 00:00:07", "2024-12-01 10:00:00", "2099-01-01 00:00"]
)
def test_a_wrong_clock_makes_no_day_and_no_other_row_late(tmp_path, stray):
    rows = [f"2024-03-14 10:00:{second:02},{second}\n" for second in range(60)]
    log = write(tmp_path, "".join(["time,a\n", *rows[:30], f"{stray},1\n", *rows[30:]]))
    summary = replay(log, tmp_path / "store", Site(timezone="UTC"))
    samples = read(tmp_path / "store", "samples")
    assert samples["value"].to_list() == list(range(60))
    assert samples["time"][0] == at("2024-03-14T10:00")
    assert {path.name for path in (tmp_path / "store").glob("*/date=*")} == {"date=2024-03-14"}
    assert sum(summary.set_aside.values()) == 1
